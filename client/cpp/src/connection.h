// Calls to a server, or to several on one database: deadlines, retries and typed errors.

#pragma once

#include <grpcpp/grpcpp.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "dynopt/client.h"
#include "dynopt/v1/dynopt.grpc.pb.h"

namespace dynopt::internal {

using Stub = v1::SessionService::Stub;
template <class Request, class Response>
using Method = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&, Response*);

std::chrono::system_clock::time_point After(double seconds);
// Seconds from any origin, on a clock that is never set back.
double Now();

// The times of one call, in seconds.
struct Timing {
  // What one attempt may take, although its server answers pings.
  double limit = 120;
  // In place of the retry timeout.
  std::optional<double> retry_for = {};
  // How long the server is asked to wait, on top of the limit.
  double wait = 0;
  // The call's timeouts count from here.
  double began = Now();
};

// A request that begins with a session's name and id.
template <class Request>
Request About(const v1::Session& session) {
  Request request;
  request.set_session(session.name());
  request.set_session_id(session.id());
  return request;
}

class Connection {
 public:
  // One try at a call. It carries the token, and is cancelled if the connection closes.
  class Attempt {
   public:
    explicit Attempt(Connection& connection, double limit = kForever);
    ~Attempt();
    // Throws the typed error, unless the status is OK.
    void Check(const grpc::Status& status);

    grpc::ClientContext context;

   private:
    Connection& connection_;
  };

  Connection(const std::string& address, const ConnectOptions& options);
  // The copy shares the channels, and closes by itself.
  Connection(const Connection& other) : failover_(other.failover_) {}

  Stub& stub() { return *failover_->at(failover_->turn).stub; }
  bool closed() const { return closed_; }
  void Close();

  // Runs `attempt` again, at the next server if there is one, while it throws UnavailableError.
  // It must end within `limit`, which includes the `wait` that it may ask of the server.
  void Retrying(const std::function<void(double limit, double wait)>& attempt, Timing = {});

  // One attempt at a unary call.
  template <class Request, class Response>
  Response Send(Method<Request, Response> method, const Request& request, double limit) {
    Response response;
    Attempt attempt(*this, limit);
    attempt.Check((stub().*method)(&attempt.context, request, &response));
    return response;
  }

  template <class Request, class Response>
  Response Call(Method<Request, Response> method, const Request& request, Timing timing = {}) {
    Response response;
    Retrying([&](double limit, double) { response = Send(method, request, limit); }, timing);
    return response;
  }

 private:
  struct Server {
    std::shared_ptr<grpc::Channel> channel;
    std::unique_ptr<Stub> stub;
  };

  struct Failover {
    const Server& at(std::size_t index) const { return servers[index % servers.size()]; }

    std::string address;
    std::string authorization;
    double connect_timeout;
    double retry_timeout;
    double call_timeout;
    std::vector<Server> servers;
    std::atomic<std::size_t> turn{0};
    std::atomic<bool> answered{false};
  };

  void AwaitConnection(grpc::Channel& channel, double latest) const;
  void RefuseIfClosed() const;

  std::shared_ptr<Failover> failover_;
  std::mutex mutex_;
  std::set<grpc::ClientContext*> contexts_;
  std::atomic<bool> closed_{false};
};

}  // namespace dynopt::internal
