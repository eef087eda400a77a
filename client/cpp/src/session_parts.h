// What the calls of a session share.

#pragma once

#include <list>
#include <random>

#include "connection.h"
#include "dynopt/session.h"
#include "exchange.h"
#include "leases.h"

namespace dynopt {
namespace internal {

inline std::string NewRequestId() {
  thread_local std::random_device random;
  std::string id;
  for (int part = 0; part < 4; ++part) id += std::to_string(random()) + '.';
  return id;
}

template <class Record>
std::vector<Record> ToVector(const google::protobuf::RepeatedPtrField<Record>& records) {
  return {records.begin(), records.end()};
}

inline void Fill(google::protobuf::Map<std::string, double>* field, const Params& numbers) {
  field->insert(numbers.begin(), numbers.end());
}

}  // namespace internal

struct Session::Parts {
  Parts(const internal::Connection& shared, const v1::Session& info, const SessionOptions& options)
      : connection(shared), info(info), options(options), definitions_{info.definition()} {}

  ~Parts() { Close(); }

  void Close() {
    // In this order, because a waiting ask would take the points straight back.
    connection.Close();
    leases.ReleaseAll();
  }

  // The request, addressed to this session and with the id by which a retry counts once.
  template <class Request>
  Request Command(Request request = {}) const {
    request.set_session(info.name());
    request.set_session_id(info.id());
    if (request.request_id().empty()) request.set_request_id(internal::NewRequestId());
    return request;
  }

  const v1::Definition& definition();
  void set_definition(const v1::Definition& latest);

  internal::Connection connection;
  const v1::Session info;
  const SessionOptions options;
  internal::Exchange exchange{connection};
  internal::Leases leases{connection, info};

 private:
  std::mutex mutex_;
  // The earlier ones stay, since callers may hold references to them.
  std::list<v1::Definition> definitions_;
};

}  // namespace dynopt
