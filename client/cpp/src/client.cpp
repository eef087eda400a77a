#include "dynopt/client.h"

#include "connection.h"

namespace dynopt {

using internal::Stub;

namespace {

template <class Message>
void AddRanges(google::protobuf::RepeatedPtrField<Message>* field,
               const std::vector<Range>& ranges) {
  for (const auto& [name, low, high] : ranges) {
    auto& message = *field->Add();
    message.set_name(name);
    message.set_low(low);
    message.set_high(high);
  }
}

}  // namespace

Client::Client(const std::string& address, const ConnectOptions& options)
    : connection_(std::make_shared<internal::Connection>(address, options)) {}

Session Client::Open(const std::string& name, const v1::Definition& definition,
                     const SessionOptions& options, std::uint64_t history_limit) {
  v1::CreateSessionRequest request;
  request.set_name(name);
  *request.mutable_definition() = definition;
  request.set_history_limit(history_limit);
  return Session(*connection_, connection_->Call(&Stub::CreateSession, request).session(), options);
}

Session Client::Join(const std::string& name, const SessionOptions& options) {
  v1::GetSessionRequest request;
  request.set_session(name);
  return Session(*connection_, connection_->Call(&Stub::GetSession, request).session(), options);
}

std::vector<v1::Session> Client::Sessions() {
  std::vector<v1::Session> sessions;
  v1::ListSessionsRequest request;
  do {
    const auto page = connection_->Call(&Stub::ListSessions, request);
    sessions.insert(sessions.end(), page.sessions().begin(), page.sessions().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return sessions;
}

bool Client::Delete(const std::string& name) {
  v1::DeleteSessionRequest request;
  request.set_session(name);
  return connection_->Call(&Stub::DeleteSession, request).deleted();
}

std::vector<v1::Optimizer> Client::Optimizers() {
  const auto reply = connection_->Call(&Stub::ListOptimizers, v1::ListOptimizersRequest());
  return {reply.optimizers().begin(), reply.optimizers().end()};
}

v1::Definition MakeDefinition(const std::vector<Range>& space, v1::Goal goal,
                              const std::vector<Range>& constraints,
                              const std::vector<Range>& conditions) {
  v1::Definition definition;
  AddRanges(definition.mutable_space(), space);
  AddRanges(definition.mutable_constraints(), constraints);
  AddRanges(definition.mutable_conditions(), conditions);
  definition.set_goal(goal);
  return definition;
}

}  // namespace dynopt
