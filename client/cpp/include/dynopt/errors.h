// The errors of the contract, under the same names as in Python.

#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace dynopt {

// The base of all errors. A call that the server refuses has changed nothing.
class DynoptError : public std::runtime_error {
 public:
  explicit DynoptError(const std::string& message, std::string field = "")
      : std::runtime_error(message), field_(std::move(field)) {}

  // The field at fault, with which the message begins; empty if there is none.
  const std::string& field() const noexcept { return field_; }

 private:
  std::string field_;
};

// An argument is malformed, out of range or misspelt.
struct InvalidArgumentError : DynoptError {
  using DynoptError::DynoptError;
};
// An argument is larger than a stated limit.
struct LimitError : InvalidArgumentError {
  using InvalidArgumentError::InvalidArgumentError;
};
// No candidate came in time: some of those that are out must be told first.
struct ResultsNeededError : DynoptError {
  using DynoptError::DynoptError;
};
// The server has no session of this name.
struct UnknownSessionError : DynoptError {
  using DynoptError::DynoptError;
};
// No candidate has this id.
struct UnknownCandidateError : DynoptError {
  using DynoptError::DynoptError;
};
// The candidate is too old for the session to know whether it has been told.
struct ForgottenCandidateError : DynoptError {
  using DynoptError::DynoptError;
};
// An id or a name is already taken, with other content.
struct ConflictError : DynoptError {
  using DynoptError::DynoptError;
};
// The stored session cannot be read.
struct FormatError : DynoptError {
  using DynoptError::DynoptError;
};
// As much is in use as a limit of the server allows.
struct BusyError : DynoptError {
  using DynoptError::DynoptError;
};
// The token is missing or wrong.
struct UnauthenticatedError : DynoptError {
  using DynoptError::DynoptError;
};
// The token allows reading only.
struct PermissionDeniedError : DynoptError {
  using DynoptError::DynoptError;
};
// The server or its store cannot be reached.
struct UnavailableError : DynoptError {
  using DynoptError::DynoptError;
};

}  // namespace dynopt
