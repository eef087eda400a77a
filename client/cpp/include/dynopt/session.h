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

// What else is known of a measurement.
struct Details {
  // Every constrained output, and any others for the history.
  Params outputs = {};
  // Those under which it was measured. A name left out stood as it did at the ask.
  Params conditions = {};
  // The standard error of the value.
  std::optional<double> uncertainty = {};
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

  // With the seed and every option filled in. Info fetches another client's amendment.
  const v1::Definition& definition() const;

  // One candidate. If results are needed first it waits, and then throws ResultsNeededError.
  v1::Candidate Ask(double timeout = kForever);
  // The same, under the conditions of now. A name left out stands as last known.
  v1::Candidate Ask(const Params& conditions, double timeout = kForever);
  // Up to `count` candidates; none if results are still needed after the timeout.
  std::vector<v1::Candidate> AskMany(std::uint32_t count, double timeout = 0,
                                     const Params& conditions = {});

  Events Tell(std::uint64_t id, double value, const Details& = {});
  // All are taken, or none. A v1::Result also holds the readback, feasibility and the plant's time.
  Events TellMany(const std::vector<v1::Result>& results);
  // Tell and AskMany in one round trip.
  Step TellAndAsk(std::uint64_t id, double value, const Details& = {},
                  const Params& next_conditions = {});
  Step TellAndAskMany(const std::vector<v1::Result>& results, std::uint32_t count,
                      const Params& conditions = {});
  // No value could be had. The point is not tried again.
  Events Fail(std::uint64_t id, const std::string& reason = "");
  // Gives candidates back untried. Their points go to the next asks.
  void Release(const std::vector<std::uint64_t>& ids);

  // Reports a point that was not asked for: an operator's move.
  Events Observe(const Params& params, double value, const Details& = {});
  // All are taken, or none. A v1::Observation can also be old data.
  Events ObserveMany(const std::vector<v1::Observation>& observations);
  // Takes old data of any size, all or none, and gives their number.
  std::uint64_t ImportObservations(const std::vector<v1::Observation>& observations);
  // Says that the system has changed. Values of the candidates out are no longer wanted.
  Events SignalChange();

  // Changes what is named of the definition, and keeps what was learnt. In a request that is passed
  // here or to Withdraw, the session and the request id may be left empty.
  Events Amend(const v1::AmendRequest& amendment);
  // Takes back the results of these candidates. They stay in the history, marked.
  Events Withdraw(const std::vector<std::uint64_t>& ids, const std::string& reason = "");
  // A request can also name observations and stretches of time.
  Events Withdraw(const v1::WithdrawRequest& withdrawal);
  // Makes every ask lead to a point within the step limits, and then stay there.
  Events Pause(v1::NamedPoint point = v1::NAMED_POINT_BEST);
  Events Pause(const Params& params);
  Events Unpause();

  // The recommendation for these conditions, or the last known; none if there is none yet.
  std::optional<v1::Best> Best(const Params& conditions = {});
  // The answers to an operator's questions.
  v1::SessionStatus Status();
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
  Step Send(const std::vector<v1::Result>& results, std::optional<std::uint32_t> count,
            const Params& conditions);

  std::unique_ptr<Parts> parts_;
};

// A result with a value, to which more can be added.
v1::Result MakeResult(std::uint64_t id, double value, const Details& = {});

}  // namespace dynopt
