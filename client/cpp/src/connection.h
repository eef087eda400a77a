// The way to a server, or to several on one database: deadlines, retries and typed errors.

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

// The time that one try may take, on top of any wait that it asks for.
inline constexpr double kTrySeconds = 120;

std::chrono::system_clock::time_point After(double seconds);
// Seconds from any origin, on a clock that is never set back.
double Now();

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
    explicit Attempt(Connection& connection);
    ~Attempt();
    // Throws the typed error, unless the status is OK.
    void Check(const grpc::Status& status);

    grpc::ClientContext context;

   private:
    Connection& connection_;
  };

  Connection(const std::string& address, const ConnectOptions& options);
  // The copy shares the channels, and closes by itself.
  Connection(const Connection& other) : route_(other.route_) {}

  Stub& stub() { return *route_->at(route_->turn).stub; }
  bool closed() const { return closed_; }
  void Close();

  // Runs `attempt` again, at the next server if there is one, while it throws UnavailableError.
  void Retrying(const std::function<void()>& attempt, std::optional<double> patience = {});

  template <class Request, class Response>
  Response Call(Method<Request, Response> method, const Request& request,
                double limit = kTrySeconds, std::optional<double> patience = {}) {
    Response response;
    const auto send = [&] {
      Attempt attempt(*this);
      attempt.context.set_deadline(After(limit));
      attempt.Check((stub().*method)(&attempt.context, request, &response));
    };
    Retrying(send, patience);
    return response;
  }

 private:
  struct Server {
    std::shared_ptr<grpc::Channel> channel;
    std::unique_ptr<Stub> stub;
  };

  struct Route {
    const Server& at(std::size_t index) const { return servers[index % servers.size()]; }

    std::string address;
    std::string authorization;
    double connect_timeout;
    double retry_timeout;
    std::vector<Server> servers;
    std::atomic<std::size_t> turn{0};
    std::atomic<bool> reached{false};
  };

  void AwaitConnection(grpc::Channel& channel) const;
  void RefuseIfClosed() const;

  std::shared_ptr<Route> route_;
  std::mutex mutex_;
  std::set<grpc::ClientContext*> contexts_;
  std::atomic<bool> closed_{false};
};

}  // namespace dynopt::internal
