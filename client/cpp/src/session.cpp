// Asking, telling and observing.

#include <algorithm>

#include "session_parts.h"
#include "text.h"

namespace dynopt {

using internal::About;
using internal::Connection;
using internal::Fill;
using internal::Stub;
using internal::ToVector;

namespace {

// A long wait is made of short ones, so that a dead connection is noticed.
constexpr double kWaitSeconds = 20;
constexpr std::size_t kImportBatch = 100;

template <class Ask>
void FillAsk(Ask& ask, std::uint32_t count, const std::string& worker, const Params& conditions) {
  ask.set_count(count);
  ask.set_worker(worker);
  ask.set_request_id(internal::NewRequestId());
  Fill(ask.mutable_conditions(), conditions);
}

template <class Record>
Record Measured(double value, const Details& details) {
  Record record;
  record.set_value(value);
  Fill(record.mutable_outputs(), details.outputs);
  Fill(record.mutable_conditions(), details.conditions);
  if (details.uncertainty) record.set_uncertainty(*details.uncertainty);
  return record;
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

Session::Session(const Connection& connection, const v1::Session& info,
                 const SessionOptions& options)
    : parts_(std::make_unique<Parts>(connection, info, options)) {}

Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

v1::Candidate Session::Ask(double timeout) { return Ask(Params(), timeout); }

v1::Candidate Session::Ask(const Params& conditions, double timeout) {
  auto candidates = AskMany(1, timeout, conditions);
  if (!candidates.empty()) return std::move(candidates.front());
  throw ResultsNeededError(
      "results are needed first: tell, fail or release the pending candidates");
}

std::vector<v1::Candidate> Session::AskMany(std::uint32_t count, double timeout,
                                            const Params& conditions) {
  if (!(timeout >= 0)) throw InvalidArgumentError("timeout: must be 0 or more", "timeout");
  const double end = internal::Now() + timeout;
  auto request = About<v1::AskRequest>(parts_->info);
  FillAsk(request, count, parts_->options.worker, conditions);
  v1::AskResponse reply;
  const auto send = [&](double limit, double wait) {
    request.set_wait_seconds(wait);
    reply = parts_->connection.Send(&Stub::Ask, request, limit);
  };
  for (;;) {
    internal::Timing timing;
    timing.wait = std::clamp(end - internal::Now(), 0.0, kWaitSeconds);
    parts_->connection.Retrying(send, timing);
    auto candidates = ToVector(reply.candidates());
    parts_->leases.Hold(candidates);
    if (!candidates.empty() || count == 0 || internal::Now() >= end) return candidates;
  }
}

Events Session::Tell(std::uint64_t id, double value, const Details& details) {
  return TellMany({MakeResult(id, value, details)});
}

Events Session::TellMany(const std::vector<v1::Result>& results) {
  return Send(results, std::nullopt, {}).events;
}

Step Session::TellAndAsk(std::uint64_t id, double value, const Details& details,
                         const Params& next_conditions) {
  return Send({MakeResult(id, value, details)}, 1, next_conditions);
}

Step Session::TellAndAskMany(const std::vector<v1::Result>& results, std::uint32_t count,
                             const Params& conditions) {
  return Send(results, count, conditions);
}

Events Session::Fail(std::uint64_t id, const std::string& reason) {
  v1::Result result;
  result.set_id(id);
  result.set_failure(internal::AsUtf8(reason));
  return TellMany({result});
}

Step Session::Send(const std::vector<v1::Result>& results, std::optional<std::uint32_t> count,
                   const Params& conditions) {
  auto request = About<v1::TellRequest>(parts_->info);
  std::vector<std::uint64_t> ids;
  for (const auto& result : results) {
    *request.add_results() = result;
    ids.push_back(result.id());
  }
  if (count) FillAsk(*request.mutable_next(), *count, parts_->options.worker, conditions);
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

Events Session::Observe(const Params& params, double value, const Details& details) {
  auto observation = Measured<v1::Observation>(value, details);
  Fill(observation.mutable_params(), params);
  return ObserveMany({observation});
}

Events Session::ObserveMany(const std::vector<v1::Observation>& observations) {
  auto request = parts_->Command<v1::ObserveRequest>();
  request.mutable_observations()->Add(observations.begin(), observations.end());
  return AllEvents(*this, parts_->connection.Call(&Stub::Observe, request));
}

std::uint64_t Session::ImportObservations(const std::vector<v1::Observation>& observations) {
  auto& connection = parts_->connection;
  const auto command = parts_->Command<v1::ImportObservationsRequest>();
  v1::ImportObservationsResponse response;
  const auto send = [&](double limit, double) {
    Connection::Attempt attempt(connection, limit);
    const auto stream = connection.stub().ImportObservations(&attempt.context, &response);
    for (std::size_t from = 0;; from += kImportBatch) {
      const auto to = std::min(from + kImportBatch, observations.size());
      auto request = command;
      request.mutable_observations()->Add(observations.begin() + from, observations.begin() + to);
      request.set_last(to == observations.size());
      if (!stream->Write(request) || request.last()) break;
    }
    stream->WritesDone();
    attempt.Check(stream->Finish());
  };
  connection.Retrying(send, {kForever});
  return response.imported();
}

Events Session::SignalChange() {
  const auto request = parts_->Command<v1::SignalChangeRequest>();
  return ToVector(parts_->connection.Call(&Stub::SignalChange, request).events());
}

void Session::Close() noexcept { parts_->Close(); }

v1::Result MakeResult(std::uint64_t id, double value, const Details& details) {
  auto result = Measured<v1::Result>(value, details);
  result.set_id(id);
  return result;
}

}  // namespace dynopt
