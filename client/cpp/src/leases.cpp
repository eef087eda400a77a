#include "leases.h"

#include <algorithm>

namespace dynopt::internal {
namespace {

constexpr int kMostIds = 10'000;
constexpr double kReleaseSeconds = 2;

}  // namespace

Leases::Leases(Connection& connection, const v1::Session& session)
    : connection_(connection), session_(session) {}

Leases::~Leases() {
  {
    std::lock_guard lock(mutex_);
    ending_ = true;
  }
  wake_.notify_one();
  if (renewer_.joinable()) renewer_.join();
}

void Leases::Hold(const std::vector<v1::Candidate>& candidates) {
  std::lock_guard lock(mutex_);
  for (const auto& candidate : candidates) held_.insert(candidate.id());
  if (!held_.empty() && !renewer_.joinable()) renewer_ = std::thread(&Leases::KeepRenewing, this);
}

void Leases::Drop(const std::vector<std::uint64_t>& ids) {
  std::lock_guard lock(mutex_);
  for (const auto id : ids) held_.erase(id);
}

// No more can be out at once, nor fit one call.
template <class Request>
Request Leases::Newest() {
  auto request = About<Request>(session_);
  std::lock_guard lock(mutex_);
  for (auto id = held_.rbegin(); id != held_.rend() && request.ids_size() < kMostIds; ++id) {
    request.add_ids(*id);
  }
  std::reverse(request.mutable_ids()->begin(), request.mutable_ids()->end());
  return request;
}

void Leases::ReleaseAll() {
  const auto request = Newest<v1::ReleaseLeasesRequest>();
  if (request.ids().empty()) return;
  Drop({request.ids().begin(), request.ids().end()});
  try {
    // A copy, because the session's own connection is closed by now.
    Connection(connection_).Call(&Stub::ReleaseLeases, request, {kReleaseSeconds, 0});
  } catch (const DynoptError&) {
    // Closing must not throw.
  }
}

void Leases::KeepRenewing() {
  // A lease then outlasts one renewal that is lost.
  const double period = std::min(session_.definition().lease_seconds() / 3, 3600.0);
  const auto ended = [&] {
    std::unique_lock lock(mutex_);
    return wake_.wait_for(lock, std::chrono::duration<double>(period), [&] { return ending_; });
  };
  while (!ended()) {
    const auto request = Newest<v1::RenewLeasesRequest>();
    if (request.ids().empty()) continue;
    try {
      const Timing timing{std::max(period, kReleaseSeconds), period};
      const auto kept = connection_.Call(&Stub::RenewLeases, request, timing);
      std::set<std::uint64_t> lost(request.ids().begin(), request.ids().end());
      for (const auto id : kept.ids()) lost.erase(id);
      Drop({lost.begin(), lost.end()});
    } catch (const DynoptError&) {
      // The next period tries again, and the caller's next call meets the cause.
    }
  }
}

}  // namespace dynopt::internal
