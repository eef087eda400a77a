#include "connection.h"

#include <algorithm>
#include <map>
#include <sstream>
#include <utility>

#include "address.h"

namespace dynopt::internal {
namespace {

// A frozen server is found in twice this time. Servers refuse pings less than 5 s apart.
constexpr int kSilenceMs = 8'000;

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

grpc::ChannelArguments Arguments(const std::string& address) {
  grpc::ChannelArguments arguments;
  // By default, gRPC would come back up to two minutes after the server.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  // Despite its name, this is the time that making a connection may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, kSilenceMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kSilenceMs);
  // Which of these two ends a ping depends on gRPC's release.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kSilenceMs);
  arguments.SetInt("grpc.http2.ping_timeout_ms", kSilenceMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, !IsLoopback(address));
  arguments.SetMaxReceiveMessageSize(-1);
  return arguments;
}

}  // namespace

std::chrono::system_clock::time_point After(double seconds) {
  using Clock = std::chrono::system_clock;
  if (seconds > 1e9) return Clock::time_point::max();
  const std::chrono::duration<double> duration(seconds);
  return Clock::now() + std::chrono::duration_cast<Clock::duration>(duration);
}

double Now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

Connection::Attempt::Attempt(Connection& connection, double limit) : connection_(connection) {
  context.set_deadline(After(limit));
  const auto& authorization = connection.failover_->authorization;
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
  if (status.ok() || !kind.empty()) connection_.failover_->answered = true;
  if (status.ok()) return;
  ThrowerFor(kind, status)(status.error_message(), trailer("dynopt-field-bin"));
}

Connection::Connection(const std::string& address, const ConnectOptions& options)
    : failover_(std::make_shared<Failover>()) {
  if (!(options.connect_timeout >= 0)) throw Invalid("connect_timeout", "must be 0 or more");
  if (!(options.retry_timeout >= 0)) throw Invalid("retry_timeout", "must be 0 or more");
  if (!(options.call_timeout > 0)) throw Invalid("call_timeout", "must be above 0");
  failover_->address = address;
  failover_->authorization = Authorization(options.token);
  failover_->connect_timeout = options.connect_timeout;
  failover_->retry_timeout = options.retry_timeout;
  failover_->call_timeout = options.call_timeout;
  const auto credentials = Credentials(options.tls);
  std::istringstream list(address + ',');
  for (std::string one; std::getline(list, one, ',');) {
    one = Trimmed(one);
    if (one.find(':') == std::string::npos || one.find('/') != std::string::npos) {
      throw Invalid("address", "must be HOST:PORT, such as 127.0.0.1:50051");
    }
    const auto channel = grpc::CreateCustomChannel(one, credentials, Arguments(one));
    failover_->servers.push_back({channel, v1::SessionService::NewStub(channel)});
  }
}

void Connection::Close() {
  std::lock_guard lock(mutex_);
  closed_ = true;
  for (auto* context : contexts_) context->TryCancel();
}

void Connection::Retrying(const std::function<void(double, double)>& attempt, Timing timing) {
  auto& failover = *failover_;
  const auto servers = failover.servers.size();
  auto& [limit, retry_for, wait, began] = timing;
  for (std::size_t tries = 1;; ++tries) {
    std::size_t turn = failover.turn;
    auto& channel = *failover.at(turn).channel;
    // A silent server must leave some of the time to those that have not been tried.
    const auto untried = servers - std::min(tries, servers) + 1;
    const double end = Now() + std::min(limit, (began + failover.call_timeout - Now()) / untried);
    const double backoff = std::min(0.02 * tries, 0.5);
    try {
      AwaitConnection(channel, end);
      return attempt(end + wait - Now(), wait);
    } catch (const UnavailableError& error) {
      RefuseIfClosed();
      failover.turn.compare_exchange_strong(turn, turn + 1);
      // An ask's own wait does not count. It waits again once a server has answered.
      began = std::min(began + std::exchange(wait, 0), Now());
      const double spent = Now() - began;
      const double allowed =
          failover.answered ? retry_for.value_or(failover.retry_timeout) : failover.connect_timeout;
      if ((spent >= allowed && tries >= servers) || spent + backoff >= failover.call_timeout) {
        const auto hint = "; is dynopt-server running there, and do both sides agree on TLS?";
        throw UnavailableError("no dynopt server answers at " + failover.address +
                               (failover.answered ? "" : hint) + " (" + error.what() + ")");
      }
    }
    // In place of a sleep: gRPC is slow to reconnect unless a thread waits in it.
    channel.WaitForStateChange(channel.GetState(true), After(backoff));
  }
}

// A host that is frozen or drops packets refuses nothing, and would use up a whole attempt.
void Connection::AwaitConnection(grpc::Channel& channel, double latest) const {
  const double share = std::max(failover_->connect_timeout / failover_->servers.size(), 1.0);
  const double end = std::min(latest, Now() + share);
  for (;;) {
    const auto state = channel.GetState(true);
    if (state != GRPC_CHANNEL_IDLE && state != GRPC_CHANNEL_CONNECTING) return;
    if (closed_ || Now() >= end) throw UnavailableError("no connection in time");
    channel.WaitForStateChange(state, After(std::min(0.1, end - Now())));
  }
}

void Connection::RefuseIfClosed() const {
  if (closed_) throw DynoptError("the session is closed");
}

}  // namespace dynopt::internal
