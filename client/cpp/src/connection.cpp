#include "connection.h"

#include <algorithm>
#include <map>
#include <sstream>
#include <thread>

namespace dynopt::internal {
namespace {

using Thrower = void (*)(const std::string& message, const std::string& field);

template <class Kind>
void Throw(const std::string& message, const std::string& field) {
  throw Kind(message, field);
}

Thrower ThrowerFor(const std::string& kind, const grpc::Status& status) {
  static const std::map<std::string, Thrower> kinds = {
      {"BusyError", Throw<BusyError>},
      {"ConflictError", Throw<ConflictError>},
      {"ForgottenCandidateError", Throw<ForgottenCandidateError>},
      {"FormatError", Throw<FormatError>},
      {"LimitError", Throw<LimitError>},
      {"UnknownCandidateError", Throw<UnknownCandidateError>},
      {"UnknownSessionError", Throw<UnknownSessionError>},
  };
  if (auto found = kinds.find(kind); found != kinds.end()) return found->second;
  // The status alone tells the other kinds, and what gRPC or a proxy refused.
  switch (status.error_code()) {
    case grpc::CANCELLED:
    case grpc::DEADLINE_EXCEEDED:
    case grpc::UNAVAILABLE:
      return Throw<UnavailableError>;
    case grpc::INVALID_ARGUMENT:
      return Throw<InvalidArgumentError>;
    case grpc::RESOURCE_EXHAUSTED:
      if (status.error_message().find("larger than max") == std::string::npos)
        return Throw<BusyError>;
      return Throw<LimitError>;
    case grpc::UNAUTHENTICATED:
      return Throw<UnauthenticatedError>;
    case grpc::PERMISSION_DENIED:
      return Throw<PermissionDeniedError>;
    default:
      return Throw<DynoptError>;
  }
}

InvalidArgumentError Invalid(const std::string& field, const std::string& message) {
  return InvalidArgumentError(field + ": " + message, field);
}

std::string Trimmed(const std::string& text) {
  const auto first = text.find_first_not_of(" \t\r\n");
  if (first == std::string::npos) return "";
  return text.substr(first, text.find_last_not_of(" \t\r\n") + 1 - first);
}

std::string Authorization(const std::string& token) {
  const auto trimmed = Trimmed(token);
  if (trimmed.empty()) return "";
  // gRPC aborts the process on such a header. The message leaves the token out: errors get logged.
  if (std::any_of(trimmed.begin(), trimmed.end(), [](char c) { return c < ' ' || c > '~'; })) {
    throw Invalid("token", "must be printable ASCII");
  }
  return "Bearer " + trimmed;
}

const std::string& Pem(const std::string& given, const std::string& field) {
  if (given.empty() || given.find("-----BEGIN ") != std::string::npos) return given;
  throw Invalid(field, "must be the contents of a PEM file, not its name");
}

std::shared_ptr<grpc::ChannelCredentials> Credentials(const std::optional<Tls>& tls) {
  if (!tls) return grpc::InsecureChannelCredentials();
  if (tls->cert.empty() != tls->key.empty())
    throw Invalid("tls", "give both cert and key, or neither");
  return grpc::SslCredentials(
      {Pem(tls->ca, "tls.ca"), Pem(tls->key, "tls.key"), Pem(tls->cert, "tls.cert")});
}

grpc::ChannelArguments Arguments() {
  grpc::ChannelArguments arguments;
  // By default, gRPC would come back up to two minutes after the server.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  // Pings find a server that has vanished while a call waits.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetMaxReceiveMessageSize(-1);
  return arguments;
}

}  // namespace

std::chrono::system_clock::time_point After(double seconds) {
  using Clock = std::chrono::system_clock;
  const std::chrono::duration<double> duration(seconds);
  return Clock::now() + std::chrono::duration_cast<Clock::duration>(duration);
}

double Now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

Connection::Attempt::Attempt(Connection& connection) : connection_(connection) {
  const auto& authorization = connection.route_->authorization;
  if (!authorization.empty()) context.AddMetadata("authorization", authorization);
  std::lock_guard lock(connection.mutex_);
  connection.RefuseIfClosed();
  connection.contexts_.insert(&context);
}

Connection::Attempt::~Attempt() {
  std::lock_guard lock(connection_.mutex_);
  connection_.contexts_.erase(&context);
}

void Connection::Attempt::Check(const grpc::Status& status) {
  const auto trailer = [&](const char* key) {
    const auto& trailers = context.GetServerTrailingMetadata();
    const auto found = trailers.find(key);
    return found == trailers.end() ? "" : std::string(found->second.begin(), found->second.end());
  };
  const auto kind = status.ok() ? "" : trailer("dynopt-error");
  if (status.ok() || !kind.empty()) connection_.route_->reached = true;
  if (status.ok()) return;
  ThrowerFor(kind, status)(status.error_message(), trailer("dynopt-field-bin"));
}

Connection::Connection(const std::string& address, const ConnectOptions& options)
    : route_(std::make_shared<Route>()) {
  if (!(options.connect_timeout >= 0)) throw Invalid("connect_timeout", "must be 0 or more");
  if (!(options.retry_timeout >= 0)) throw Invalid("retry_timeout", "must be 0 or more");
  route_->address = address;
  route_->authorization = Authorization(options.token);
  route_->connect_timeout = options.connect_timeout;
  route_->retry_timeout = options.retry_timeout;
  const auto credentials = Credentials(options.tls);
  std::istringstream list(address + ',');
  for (std::string one; std::getline(list, one, ',');) {
    one = Trimmed(one);
    if (one.find(':') == std::string::npos || one.find('/') != std::string::npos) {
      throw Invalid("address", "must be HOST:PORT, such as 127.0.0.1:50051");
    }
    const auto channel = grpc::CreateCustomChannel(one, credentials, Arguments());
    route_->servers.push_back({channel, v1::SessionService::NewStub(channel)});
  }
}

void Connection::Close() {
  std::lock_guard lock(mutex_);
  closed_ = true;
  for (auto* context : contexts_) context->TryCancel();
}

void Connection::Retrying(const std::function<void()>& attempt, std::optional<double> patience) {
  auto& route = *route_;
  const double began = Now();
  std::optional<double> failed;
  for (std::size_t tries = 1;; ++tries) {
    std::size_t turn = route.turn;
    auto& channel = *route.at(turn).channel;
    try {
      AwaitConnection(channel);
      return attempt();
    } catch (const UnavailableError& error) {
      RefuseIfClosed();
      route.turn.compare_exchange_strong(turn, turn + 1);
      if (!failed) failed = Now();
      const double end = route.reached ? *failed + patience.value_or(route.retry_timeout)
                                       : began + route.connect_timeout;
      if (Now() >= end && tries >= route.servers.size()) {
        const auto hint = "; is dynopt-server running there, and do both sides agree on TLS?";
        throw UnavailableError("no dynopt server answers at " + route.address +
                               (route.reached ? "" : hint) + " (" + error.what() + ")");
      }
    }
    // This is the pause: gRPC is slow to reconnect unless a thread waits in it.
    channel.WaitForStateChange(channel.GetState(true), After(std::min(0.02 * tries, 0.5)));
  }
}

// A host that drops packets refuses nothing, and would use up a call's whole deadline.
void Connection::AwaitConnection(grpc::Channel& channel) const {
  const double end = Now() + std::max(route_->connect_timeout / route_->servers.size(), 1.0);
  for (;;) {
    const auto state = channel.GetState(true);
    if (state != GRPC_CHANNEL_IDLE && state != GRPC_CHANNEL_CONNECTING) return;
    if (closed_ || Now() >= end) throw UnavailableError("no connection in time");
    channel.WaitForStateChange(state, After(0.1));
  }
}

void Connection::RefuseIfClosed() const {
  if (closed_) throw DynoptError("the session is closed");
}

}  // namespace dynopt::internal
