// The calls that read a session.

#include <google/protobuf/util/message_differencer.h>

#include <algorithm>
#include <thread>

#include "session_parts.h"

namespace dynopt {

using internal::About;
using internal::Connection;
using internal::Stub;

namespace {

// Visits a page, and moves the request on past it. False if the visitor has had enough.
template <class Record, class Request>
bool VisitPage(const google::protobuf::RepeatedPtrField<Record>& page, const Visitor<Record>& visit,
               Request& request) {
  return std::all_of(page.begin(), page.end(), [&](const Record& record) {
    request.set_after(record.sequence());
    return visit(record);
  });
}

}  // namespace

const v1::Definition& Session::Parts::definition() {
  std::lock_guard lock(mutex_);
  return definitions_.back();
}

void Session::Parts::set_definition(const v1::Definition& latest) {
  using google::protobuf::util::MessageDifferencer;
  std::lock_guard lock(mutex_);
  if (!MessageDifferencer::Equals(latest, definitions_.back())) definitions_.push_back(latest);
}

const v1::Definition& Session::definition() const { return parts_->definition(); }

std::optional<v1::Best> Session::Best(const Params& conditions) {
  auto request = About<v1::GetBestRequest>(parts_->info);
  internal::Fill(request.mutable_conditions(), conditions);
  const auto reply = parts_->connection.Call(&Stub::GetBest, request);
  return reply.has_best() ? std::optional(reply.best()) : std::nullopt;
}

v1::SessionStatus Session::Status() {
  const auto request = About<v1::GetStatusRequest>(parts_->info);
  return parts_->connection.Call(&Stub::GetStatus, request).status();
}

std::vector<v1::Candidate> Session::Pending() {
  auto request = About<v1::GetSessionRequest>(parts_->info);
  std::vector<v1::Candidate> all;
  for (;;) {
    const auto page = parts_->connection.Call(&Stub::GetSession, request);
    all.insert(all.end(), page.pending().begin(), page.pending().end());
    if (!page.more_pending()) return all;
    request.set_pending_after(all.back().id());
  }
}

v1::Session Session::Info() {
  const auto request = About<v1::GetSessionRequest>(parts_->info);
  auto info = parts_->connection.Call(&Stub::GetSession, request).session();
  if (info.has_definition()) parts_->set_definition(info.definition());
  return info;
}

void Session::ListEvents(const Visitor<v1::Event>& visit, std::uint64_t after) {
  auto request = About<v1::ListEventsRequest>(parts_->info);
  request.set_after(after);
  for (;;) {
    const auto page = parts_->connection.Call(&Stub::ListEvents, request);
    if (!VisitPage(page.events(), visit, request) || !page.more()) return;
  }
}

void Session::ListHistory(const Visitor<v1::Measurement>& visit, std::uint64_t after) {
  auto request = About<v1::ListHistoryRequest>(parts_->info);
  request.set_after(after);
  for (;;) {
    const auto page = parts_->connection.Call(&Stub::ListHistory, request);
    if (!VisitPage(page.measurements(), visit, request) || !page.more()) return;
  }
}

void Session::Watch(const Visitor<v1::Event>& visit, std::uint64_t after) {
  auto& connection = parts_->connection;
  auto request = About<v1::WatchEventsRequest>(parts_->info);
  request.set_after(after);
  // An error that the visitor throws is the caller's own, and never a reason to try again.
  bool visiting = false;
  const auto follow = [&] {
    Connection::Attempt attempt(connection);
    const auto stream = connection.stub().WatchEvents(&attempt.context, request);
    for (v1::WatchEventsResponse page; stream->Read(&page); visiting = false) {
      visiting = true;
      if (!VisitPage(page.events(), visit, request)) return false;
    }
    const auto status = stream->Finish();
    try {
      attempt.Check(status);
    } catch (const UnavailableError&) {
    }
    return true;
  };
  try {
    while (follow()) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
      // This waits for the server as long as any call does.
      Info();
    }
  } catch (const DynoptError&) {
    if (visiting || !connection.closed()) throw;
  }
}

std::string Session::Dump() {
  auto& connection = parts_->connection;
  const auto request = About<v1::DumpSessionRequest>(parts_->info);
  std::string data;
  connection.Retrying([&](double limit, double) {
    data.clear();
    Connection::Attempt attempt(connection, limit);
    const auto stream = connection.stub().DumpSession(&attempt.context, request);
    for (v1::DumpSessionResponse piece; stream->Read(&piece);) data += piece.data();
    attempt.Check(stream->Finish());
  });
  return data;
}

}  // namespace dynopt
