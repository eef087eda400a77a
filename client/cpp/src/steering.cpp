// An operator's commands to a session.

#include "session_parts.h"
#include "text.h"

namespace dynopt {

using internal::Stub;
using internal::ToVector;

Events Session::Amend(const v1::AmendRequest& amendment) {
  const auto reply = parts_->connection.Call(&Stub::Amend, parts_->Command(amendment));
  parts_->set_definition(reply.definition());
  return ToVector(reply.events());
}

Events Session::Withdraw(const std::vector<std::uint64_t>& ids, const std::string& reason) {
  v1::WithdrawRequest request;
  request.mutable_ids()->Add(ids.begin(), ids.end());
  request.set_reason(internal::AsUtf8(reason));
  return Withdraw(request);
}

Events Session::Withdraw(const v1::WithdrawRequest& withdrawal) {
  return ToVector(parts_->connection.Call(&Stub::Withdraw, parts_->Command(withdrawal)).events());
}

Events Session::Pause(v1::NamedPoint point) {
  auto request = parts_->Command<v1::PauseRequest>();
  request.set_point(point);
  return ToVector(parts_->connection.Call(&Stub::Pause, request).events());
}

Events Session::Pause(const Params& params) {
  // On the wire, no params would mean the best.
  if (params.empty()) throw InvalidArgumentError("point: must hold some params", "point");
  auto request = parts_->Command<v1::PauseRequest>();
  internal::Fill(request.mutable_params(), params);
  return ToVector(parts_->connection.Call(&Stub::Pause, request).events());
}

Events Session::Unpause() {
  const auto request = parts_->Command<v1::UnpauseRequest>();
  return ToVector(parts_->connection.Call(&Stub::Unpause, request).events());
}

}  // namespace dynopt
