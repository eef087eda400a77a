// Makes the calls that it reads, one a line, and prints each answer. See puppets.py.

#include <cxxabi.h>
#include <dynopt/client.h>
#include <google/protobuf/struct.pb.h>
#include <google/protobuf/util/json_util.h>

#include <future>
#include <iostream>
#include <sstream>
#include <thread>

#include "../../../client/cpp/src/address.h"

namespace v1 = dynopt::v1;
using google::protobuf::Struct;
using google::protobuf::Value;
using Texts = std::vector<std::string>;

template <class Message>
Message Parse(const std::string& json) {
  Message message;
  if (!google::protobuf::util::JsonStringToMessage(json, &message).ok())
    throw std::logic_error(json);
  return message;
}

std::string Json(const google::protobuf::Message& message) {
  std::string json;
  if (!google::protobuf::util::MessageToJsonString(message, &json).ok())
    throw std::logic_error("JSON");
  return json;
}

std::string Json(const std::string& text) {
  Value value;
  value.set_string_value(text);
  return Json(value);
}

template <class Item>
std::string Json(const std::vector<Item>& items) {
  std::string json;
  for (const auto& item : items) json += (json.empty() ? "" : ",") + Json(item);
  return "[" + json + "]";
}

std::string Json(const dynopt::Step& step) {
  return R"({"events":)" + Json(step.events) + R"(,"candidates":)" + Json(step.candidates) + "}";
}

std::string Text(const std::string& json) { return Parse<Value>(json).string_value(); }

Value At(const Struct& object, const std::string& key) {
  return object.fields().count(key) ? object.fields().at(key) : Value();
}

std::vector<v1::Result> Results(const std::string& json) {
  const auto request = Parse<v1::TellRequest>(R"({"results":)" + json + "}");
  return {request.results().begin(), request.results().end()};
}

std::vector<v1::Observation> Observations(const std::string& json) {
  const auto request = Parse<v1::ObserveRequest>(R"({"observations":)" + json + "}");
  return {request.observations().begin(), request.observations().end()};
}

dynopt::Params Numbers(const Value& object) {
  dynopt::Params numbers;
  for (const auto& [name, value] : object.struct_value().fields())
    numbers[name] = value.number_value();
  return numbers;
}

dynopt::Details Details(const Struct& given) {
  dynopt::Details details{Numbers(At(given, "outputs")), Numbers(At(given, "conditions"))};
  if (const auto error = At(given, "uncertainty"); error.kind_case())
    details.uncertainty = error.number_value();
  return details;
}

template <class Record>
dynopt::Visitor<Record> Into(std::vector<Record>& records, std::size_t most = -1) {
  return [&records, most](const Record& record) {
    records.push_back(record);
    return records.size() < most;
  };
}

std::optional<dynopt::Client> client;
std::optional<dynopt::Session> session;

void Connect(const std::string& address, const Struct& given) {
  dynopt::ConnectOptions options;
  options.token = At(given, "token").string_value();
  options.connect_timeout = At(given, "connectTimeout").number_value();
  options.retry_timeout = At(given, "retryTimeout").number_value();
  if (const auto limit = At(given, "callTimeout"); limit.kind_case())
    options.call_timeout = limit.number_value();
  if (const auto tls = At(given, "tls"); tls.kind_case()) {
    const auto pem = [&](const char* key) { return At(tls.struct_value(), key).string_value(); };
    options.tls = dynopt::Tls{pem("ca"), pem("cert"), pem("key")};
  }
  client.emplace(address, options);
}

std::string Enter(const Texts& given, bool join) {
  const auto more = Parse<Struct>(given.back());
  const dynopt::SessionOptions options{At(more, "worker").string_value(),
                                       At(more, "stream").bool_value()};
  const auto limit = static_cast<std::uint64_t>(At(more, "historyLimit").number_value());
  session = join ? client->Join(Text(given[0]), options)
                 : client->Open(Text(given[0]), Parse<v1::Definition>(given[1]), options, limit);
  return Json(std::to_string(session->definition().seed()));
}

Texts CloseUnderWaiters() {
  auto watcher =
      std::async(std::launch::async, [] { session->Watch([](const auto&) { return true; }); });
  auto asker = std::async(std::launch::async, []() -> std::string {
    try {
      return Json(session->Ask());
    } catch (const dynopt::DynoptError& error) {
      return error.what();
    }
  });
  std::this_thread::sleep_for(std::chrono::milliseconds(300));
  session->Close();
  watcher.get();
  return {"ended", asker.get()};
}

std::string Hex(const std::string& bytes) {
  std::string hex;
  for (const unsigned char byte : bytes)
    hex += {"0123456789abcdef"[byte / 16], "0123456789abcdef"[byte % 16]};
  return hex;
}

dynopt::Events Pause(const Value& point) {
  if (point.has_struct_value()) return session->Pause(Numbers(point));
  v1::NamedPoint named{};
  return v1::NamedPoint_Parse(point.string_value(), &named) ? session->Pause(named)
                                                            : session->Pause();
}

std::string Made() {
  return Json(dynopt::MakeDefinition({{"x", 0, 10}}, v1::GOAL_MAXIMIZE,
                                     {{"nox", -dynopt::kUnbounded, 40}}, {{"load", 20, 100}}));
}

std::string Call(const std::string& name, const Texts& given) {
  const auto whole = [&](int index) { return std::stoull(given[index]); };
  const auto number = [&](int index) { return std::stod(given[index]); };
  const auto options = [&](std::size_t index) {
    return Parse<Struct>(index < given.size() ? given[index] : "{}");
  };
  const auto conditions = [&](int index) { return Numbers(At(options(index), "conditions")); };
  dynopt::Events events;
  std::vector<v1::Measurement> lines;
  if (name == "connect") return Connect(Text(given[0]), Parse<Struct>(given[1])), "null";
  if (name == "open" || name == "join") return Enter(given, name == "join");
  if (name == "sessions") return Json(client->Sessions());
  if (name == "delete") return client->Delete(Text(given[0])) ? "true" : "false";
  if (name == "optimizers") return Json(client->Optimizers());
  if (name == "close") return session.reset(), "null";
  if (name == "closeUnderWaiters") return Json(CloseUnderWaiters());
  if (name == "isLoopback") return dynopt::internal::IsLoopback(Text(given[0])) ? "true" : "false";
  if (name == "makeDefinition") return Made();
  if (name == "definition") return Json(session->definition());
  if (name == "ask" && given.size() > 1) return Json(session->Ask(conditions(1), number(0)));
  if (name == "ask") return Json(given.empty() ? session->Ask() : session->Ask(number(0)));
  if (name == "askMany") return Json(session->AskMany(whole(0), number(1), conditions(2)));
  if (name == "tell") return Json(session->Tell(whole(0), number(1), Details(options(2))));
  if (name == "tellMany") return Json(session->TellMany(Results(given[0])));
  if (name == "tellAndAsk") {
    const auto next = Numbers(At(options(2), "nextConditions"));
    return Json(session->TellAndAsk(whole(0), number(1), Details(options(2)), next));
  }
  if (name == "tellAndAskMany")
    return Json(session->TellAndAskMany(Results(given[0]), whole(1), conditions(2)));
  if (name == "amend") return Json(session->Amend(Parse<v1::AmendRequest>(given[0])));
  if (name == "withdraw") {
    auto request = Parse<v1::WithdrawRequest>(given[1]);
    const auto ids = Parse<v1::WithdrawRequest>(R"({"ids":)" + given[0] + "}").ids();
    if (ids.empty()) return Json(session->Withdraw(request));
    return Json(session->Withdraw({ids.begin(), ids.end()}, request.reason()));
  }
  if (name == "pause") return Json(Pause(given.empty() ? Value() : Parse<Value>(given[0])));
  if (name == "unpause") return Json(session->Unpause());
  if (name == "status") return Json(session->Status());
  if (name == "fail") return Json(session->Fail(whole(0), Text(given[1])));
  if (name == "failInLatin1")
    return Json(session->Fail(whole(0),
                              "above 90 \xB0"
                              "C, 5 \xC2\xB5m"));
  if (name == "release") return session->Release({whole(0)}), "null";
  if (name == "signalChange") return Json(session->SignalChange());
  if (name == "best") {
    const auto best = session->Best(Numbers(Parse<Value>(given.empty() ? "{}" : given[0])));
    return best ? Json(*best) : "null";
  }
  if (name == "pending") return Json(session->Pending());
  if (name == "info") return Json(session->Info());
  if (name == "dump") return Json(Hex(session->Dump()));
  if (name == "events") return session->ListEvents(Into(events), whole(0)), Json(events);
  if (name == "watch") return session->Watch(Into(events, whole(1)), whole(0)), Json(events);
  if (name == "history") return session->ListHistory(Into(lines), whole(0)), Json(lines);
  if (name == "observe")
    return Json(session->Observe(Numbers(Parse<Value>(given[0])), number(1), Details(options(2))));
  if (name == "observeMany") return Json(session->ObserveMany(Observations(given[0])));
  if (name == "importObservations")
    return std::to_string(session->ImportObservations(Observations(given[0])));
  throw std::logic_error(name);
}

int main() {
  for (std::string line; std::getline(std::cin, line);) {
    std::istringstream parts(line);
    Texts texts;
    for (std::string text; std::getline(parts, text, '\t');) texts.push_back(text);
    try {
      const auto value = Call(texts[0], {texts.begin() + 1, texts.end()});
      std::cout << R"({"value":)" << value << "}" << std::endl;
    } catch (const dynopt::DynoptError& error) {
      const std::string kind = abi::__cxa_demangle(typeid(error).name(), nullptr, nullptr, nullptr);
      std::cout << R"({"error":)" << Json(kind.substr(kind.rfind(':') + 1)) << R"(,"field":)"
                << Json(error.field()) << R"(,"message":)" << Json(error.what()) << "}"
                << std::endl;
    }
  }
  session.reset();
  client.reset();
}
