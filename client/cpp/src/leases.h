// Keeps the leases of the candidates that a session has out, and gives them back at the end.

#pragma once

#include <condition_variable>
#include <cstdint>
#include <thread>
#include <vector>

#include "connection.h"

namespace dynopt::internal {

class Leases {
 public:
  Leases(Connection& connection, const v1::Session& session);
  ~Leases();

  void Hold(const std::vector<v1::Candidate>& candidates);
  void Drop(const std::vector<std::uint64_t>& ids);
  // One short try: without a server, the leases end by themselves.
  void ReleaseAll();

 private:
  void KeepRenewing();
  template <class Request>
  Request Newest();

  Connection& connection_;
  const v1::Session& session_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::set<std::uint64_t> held_;
  bool ending_ = false;
  std::thread renewer_;
};

}  // namespace dynopt::internal
