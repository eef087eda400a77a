#include "dynopt/session.h"

#include <algorithm>
#include <random>

#include "connection.h"
#include "exchange.h"
#include "leases.h"
#include "text.h"

namespace dynopt {

using internal::About;
using internal::Connection;
using internal::Stub;

namespace {

// A long wait is made of short ones, so that a dead connection is noticed.
constexpr double kWaitSeconds = 20;

std::string NewRequestId() {
  thread_local std::random_device random;
  std::string id;
  for (int part = 0; part < 4; ++part) id += std::to_string(random()) + '.';
  return id;
}

template <class Record>
std::vector<Record> ToVector(const google::protobuf::RepeatedPtrField<Record>& records) {
  return {records.begin(), records.end()};
}

// Visits a page, and moves the request on past it. False if the visitor has had enough.
template <class Record, class Request>
bool VisitPage(const google::protobuf::RepeatedPtrField<Record>& page, const Visitor<Record>& visit,
               Request& request) {
  return std::all_of(page.begin(), page.end(), [&](const Record& record) {
    request.set_after(record.sequence());
    return visit(record);
  });
}

// A response's events, with those that did not fit it.
template <class Response>
Events AllEvents(Session& session, const Response& response) {
  auto events = ToVector(response.events());
  std::set<std::uint64_t> omitted(response.omitted_events().begin(),
                                  response.omitted_events().end());
  const auto collect = [&](const v1::Event& event) {
    if (omitted.erase(event.sequence())) events.push_back(event);
    return !omitted.empty();
  };
  if (!omitted.empty()) session.ListEvents(collect, *omitted.begin() - 1);
  return events;
}

}  // namespace

struct Session::Parts {
  Parts(const Connection& shared, const v1::Session& info, const SessionOptions& options)
      : connection(shared), info(info), options(options) {}

  ~Parts() { Close(); }

  void Close() {
    // In this order, because a waiting ask would take the points straight back.
    connection.Close();
    leases.ReleaseAll();
  }

  template <class Ask>
  void FillAsk(Ask& ask, std::uint32_t count) const {
    ask.set_count(count);
    ask.set_worker(options.worker);
    ask.set_request_id(NewRequestId());
  }

  Connection connection;
  const v1::Session info;
  const SessionOptions options;
  internal::Exchange exchange{connection};
  internal::Leases leases{connection, info};
};

Session::Session(const Connection& connection, const v1::Session& info,
                 const SessionOptions& options)
    : parts_(std::make_unique<Parts>(connection, info, options)) {}

Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

const v1::Definition& Session::definition() const { return parts_->info.definition(); }

v1::Candidate Session::Ask(double timeout) {
  auto candidates = AskMany(1, timeout);
  if (!candidates.empty()) return std::move(candidates.front());
  throw ResultsNeededError(
      "results are needed first: tell, fail or release the pending candidates");
}

std::vector<v1::Candidate> Session::AskMany(std::uint32_t count, double timeout) {
  if (!(timeout >= 0)) throw InvalidArgumentError("timeout: must be 0 or more", "timeout");
  const double end = internal::Now() + timeout;
  auto request = About<v1::AskRequest>(parts_->info);
  parts_->FillAsk(request, count);
  for (;;) {
    const double wait = std::clamp(end - internal::Now(), 0.0, kWaitSeconds);
    request.set_wait_seconds(wait);
    const auto reply = parts_->connection.Call(&Stub::Ask, request, internal::kTrySeconds + wait);
    auto candidates = ToVector(reply.candidates());
    parts_->leases.Hold(candidates);
    if (!candidates.empty() || count == 0 || internal::Now() >= end) return candidates;
  }
}

Events Session::Tell(std::uint64_t id, double value) { return TellMany({MakeResult(id, value)}); }

Events Session::TellMany(const std::vector<v1::Result>& results) {
  return Send(results, std::nullopt).events;
}

Step Session::TellAndAsk(std::uint64_t id, double value) {
  return Send({MakeResult(id, value)}, 1);
}

Step Session::TellAndAskMany(const std::vector<v1::Result>& results, std::uint32_t count) {
  return Send(results, count);
}

Events Session::Fail(std::uint64_t id, const std::string& reason) {
  v1::Result result;
  result.set_id(id);
  result.set_failure(internal::AsUtf8(reason));
  return TellMany({result});
}

Step Session::Send(const std::vector<v1::Result>& results, std::optional<std::uint32_t> count) {
  auto request = About<v1::TellRequest>(parts_->info);
  std::vector<std::uint64_t> ids;
  for (const auto& result : results) {
    *request.add_results() = result;
    ids.push_back(result.id());
  }
  if (count) parts_->FillAsk(*request.mutable_next(), *count);
  const auto response = parts_->options.stream ? parts_->exchange.Tell(request)
                                               : parts_->connection.Call(&Stub::Tell, request);
  auto candidates = ToVector(response.candidates());
  parts_->leases.Drop(ids);
  parts_->leases.Hold(candidates);
  return {AllEvents(*this, response), std::move(candidates)};
}

void Session::Release(const std::vector<std::uint64_t>& ids) {
  auto request = About<v1::ReleaseLeasesRequest>(parts_->info);
  request.mutable_ids()->Add(ids.begin(), ids.end());
  parts_->connection.Call(&Stub::ReleaseLeases, request);
  parts_->leases.Drop(ids);
}

Events Session::Observe(const Params& params, double value) {
  v1::Observation observation;
  observation.mutable_params()->insert(params.begin(), params.end());
  observation.set_value(value);
  return ObserveMany({observation});
}

Events Session::ObserveMany(const std::vector<v1::Observation>& observations) {
  auto request = About<v1::ObserveRequest>(parts_->info);
  request.mutable_observations()->Add(observations.begin(), observations.end());
  request.set_request_id(NewRequestId());
  return AllEvents(*this, parts_->connection.Call(&Stub::Observe, request));
}

Events Session::SignalChange() {
  auto request = About<v1::SignalChangeRequest>(parts_->info);
  request.set_request_id(NewRequestId());
  return ToVector(parts_->connection.Call(&Stub::SignalChange, request).events());
}

std::optional<v1::Best> Session::Best() {
  const auto reply =
      parts_->connection.Call(&Stub::GetBest, About<v1::GetBestRequest>(parts_->info));
  return reply.has_best() ? std::optional(reply.best()) : std::nullopt;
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
  return parts_->connection.Call(&Stub::GetSession, request).session();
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
  connection.Retrying([&] {
    data.clear();
    Connection::Attempt attempt(connection);
    const auto stream = connection.stub().DumpSession(&attempt.context, request);
    for (v1::DumpSessionResponse piece; stream->Read(&piece);) data += piece.data();
    attempt.Check(stream->Finish());
  });
  return data;
}

void Session::Close() noexcept { parts_->Close(); }

v1::Result MakeResult(std::uint64_t id, double value) {
  v1::Result result;
  result.set_id(id);
  result.set_value(value);
  return result;
}

}  // namespace dynopt
