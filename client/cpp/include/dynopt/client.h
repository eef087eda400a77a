// The C++ client of dynopt. Every failure is thrown as one of the errors in errors.h.

#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dynopt/session.h"

namespace dynopt {

// Certificates and a key in PEM: the contents of the files, not their names.
struct Tls {
  // The authority that signed the server's certificate; the system's if empty.
  std::string ca;
  // For mutual TLS.
  std::string cert;
  std::string key;
};

struct ConnectOptions {
  std::string token;
  std::optional<Tls> tls;
  // Seconds to try at first contact.
  double connect_timeout = 3;
  // Seconds to go on trying a call once a server has answered.
  double retry_timeout = 600;
  // Seconds that a call may take, retries included and an ask's own wait aside.
  double call_timeout = kForever;
};

// It connects with its first call. Threads may share one, and its sessions may outlive it.
class Client {
 public:
  // Several servers on one database are given with commas between.
  explicit Client(const std::string& address = "127.0.0.1:50051", const ConnectOptions& = {});

  // Creates a session, or joins the one of that name if it has or had this definition.
  // `history_limit` is the most measurements that the server keeps; 0 keeps all.
  Session Open(const std::string& name, const v1::Definition& definition,
               const SessionOptions& options = {}, std::uint64_t history_limit = 0);
  // Joins a session that exists, whatever its definition.
  Session Join(const std::string& name, const SessionOptions& options = {});
  // The server's sessions, by name.
  std::vector<v1::Session> Sessions();
  // Deletes a session with its history. False if there was none of that name.
  bool Delete(const std::string& name);
  // The methods that the server has, each with the JSON Schema of its options.
  std::vector<v1::Optimizer> Optimizers();

 private:
  std::shared_ptr<internal::Connection> connection_;
};

struct Range {
  std::string name;
  double low;
  double high;
};

// The open end of a constraint, as in {"nox", -kUnbounded, 40}.
inline constexpr double kUnbounded = std::numeric_limits<double>::infinity();

// A definition with what is required, and its named ranges. Its setters give the rest.
v1::Definition MakeDefinition(const std::vector<Range>& space, v1::Goal goal,
                              const std::vector<Range>& constraints = {},
                              const std::vector<Range>& conditions = {});

}  // namespace dynopt
