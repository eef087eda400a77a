#include "exchange.h"

namespace dynopt::internal {

// It uses gRPC's asynchronous calls, because the blocking ones have no deadline for one message.
class Exchange::Stream {
 public:
  Stream(Connection& connection, double limit)
      : deadline_(After(limit)),
        attempt_(connection),
        call_(connection.stub().AsyncExchange(&attempt_.context, &queue_, this)) {
    Await();
  }

  ~Stream() {
    attempt_.context.TryCancel();
    if (!finished_) Finish();
    queue_.Shutdown();
  }

  v1::TellResponse Send(const v1::ExchangeRequest& request, double end) {
    deadline_ = After(end - Now());
    v1::ExchangeResponse response;
    call_->Write(request, this);
    // If the write failed, so does the read.
    Await();
    call_->Read(&response, this);
    if (Await()) return std::move(*response.mutable_tell());
    attempt_.Check(Finish());
    throw UnavailableError("the stream ended");
  }

 private:
  // Waits for the one operation that is under way, and says whether it succeeded.
  bool Await() {
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, deadline_) == grpc::CompletionQueue::TIMEOUT) {
      attempt_.context.TryCancel();
      queue_.Next(&tag, &ok);
    }
    return ok;
  }

  grpc::Status Finish() {
    grpc::Status status;
    call_->Finish(&status, this);
    Await();
    finished_ = true;
    return status;
  }

  std::chrono::system_clock::time_point deadline_;
  grpc::CompletionQueue queue_;
  Connection::Attempt attempt_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<v1::ExchangeRequest, v1::ExchangeResponse>> call_;
  bool finished_ = false;
};

Exchange::Exchange(Connection& connection) : connection_(connection) {}

Exchange::~Exchange() = default;

v1::TellResponse Exchange::Tell(const v1::TellRequest& tell) {
  v1::ExchangeRequest request;
  *request.mutable_tell() = tell;
  v1::TellResponse response;
  const auto send = [&](double limit, double) {
    const double end = Now() + limit;
    // An error destroys the stream on its way out.
    auto stream = stream_ ? std::move(stream_) : std::make_unique<Stream>(connection_, limit);
    response = stream->Send(request, end);
    stream_ = std::move(stream);
  };
  // The time that a thread waits for its turn counts.
  const Timing timing;
  std::lock_guard lock(mutex_);
  connection_.Retrying(send, timing);
  return response;
}

}  // namespace dynopt::internal
