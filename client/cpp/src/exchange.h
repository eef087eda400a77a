// Tells over one two-way stream, which is opened again after an error.

#pragma once

#include "connection.h"

namespace dynopt::internal {

class Exchange {
 public:
  explicit Exchange(Connection& connection);
  ~Exchange();

  // Threads take turns, because an error ends the stream for all that are on it.
  v1::TellResponse Tell(const v1::TellRequest& tell);

 private:
  class Stream;

  Connection& connection_;
  std::mutex mutex_;
  std::unique_ptr<Stream> stream_;
};

}  // namespace dynopt::internal
