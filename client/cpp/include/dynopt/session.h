// A session on a server, with the calls of Python's dynopt.Session. The records are the messages
// of dynopt.proto, which describes their fields.

#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dynopt/errors.h"
#include "dynopt/v1/dynopt.pb.h"

namespace dynopt {

namespace internal {
class Connection;
}

using Params = std::map<std::string, double>;
using Events = std::vector<v1::Event>;

// Is called with each record in turn, for as long as it returns true.
template <class Record>
using Visitor = std::function<bool(const Record&)>;

inline constexpr double kForever = std::numeric_limits<double>::infinity();

struct SessionOptions {
  // A worker with a name gets the candidates that it held back after a restart.
  std::string worker;
  // Send tells over one two-way stream, and not as a call each.
  bool stream = false;
};

// The answer to a tell that also asks.
struct Step {
  Events events;
  // Empty if other results are needed first.
  std::vector<v1::Candidate> candidates;
};

// Threads may share one. It renews the leases of its candidates on a thread of its own, and gives
// them back when it is closed or destroyed. Times are in seconds.
class Session {
 public:
  Session(Session&&) noexcept;
  Session& operator=(Session&&) noexcept;
  ~Session();

  // With the seed and every option filled in.
  const v1::Definition& definition() const;

  // One candidate. If results are needed first it waits, and then throws ResultsNeededError.
  v1::Candidate Ask(double timeout = kForever);
  // Up to `count` candidates; none if results are still needed after the timeout.
  std::vector<v1::Candidate> AskMany(std::uint32_t count, double timeout = 0);

  Events Tell(std::uint64_t id, double value);
  // All are taken, or none. A v1::Result also holds the readback, feasibility and the plant's time.
  Events TellMany(const std::vector<v1::Result>& results);
  // Tell and AskMany in one round trip.
  Step TellAndAsk(std::uint64_t id, double value);
  Step TellAndAskMany(const std::vector<v1::Result>& results, std::uint32_t count);
  // No value could be had. The point is not tried again.
  Events Fail(std::uint64_t id, const std::string& reason = "");
  // Gives candidates back untried. Their points go to the next asks.
  void Release(const std::vector<std::uint64_t>& ids);

  // Reports a point that was not asked for: an operator's move.
  Events Observe(const Params& params, double value);
  // All are taken, or none. A v1::Observation can also be old data.
  Events ObserveMany(const std::vector<v1::Observation>& observations);
  // Says that the system has changed. Values of the candidates out are no longer wanted.
  Events SignalChange();

  // The recommendation; none before the first value.
  std::optional<v1::Best> Best();
  // The candidates that are out, with any worker.
  std::vector<v1::Candidate> Pending();
  // The session as it stands: its epoch, and how far its history and events reach.
  v1::Session Info();

  // These two visit the records so far whose sequence number is above `after`.
  void ListEvents(const Visitor<v1::Event>& visit, std::uint64_t after = 0);
  void ListHistory(const Visitor<v1::Measurement>& visit, std::uint64_t after = 0);
  // ListEvents, and then new events as they happen, until `visit` returns false or Close is called.
  void Watch(const Visitor<v1::Event>& visit, std::uint64_t after = 0);
  // The bytes that Python's dynopt.Session.load goes on from.
  std::string Dump();

  // Gives back the candidates that are out, and ends the calls that other threads wait in.
  void Close() noexcept;

 private:
  friend class Client;
  struct Parts;

  Session(const internal::Connection& connection, const v1::Session& info, const SessionOptions&);
  Step Send(const std::vector<v1::Result>& results, std::optional<std::uint32_t> count);

  std::unique_ptr<Parts> parts_;
};

// A result with a value, to which more can be added.
v1::Result MakeResult(std::uint64_t id, double value);

}  // namespace dynopt
