// The addresses of servers.

#pragma once

#include <cstdlib>
#include <regex>
#include <string>

namespace dynopt::internal {

// Whether HOST:PORT means this machine by its spelling, so that no proxy could reach it.
inline bool IsLoopback(const std::string& address) {
  static const std::regex local(
      R"(((.+\.)?localhost[46]?(\.localdomain6?)?|ip6-(localhost|loopback))\.?)"
      R"(|\[[0:]*:(0*1?|ffff:(127\.[\d.]+|7f\w\w:\w+|0[0.:]+))(%\w+)?\])",
      std::regex::icase);
  // With the old short forms, such as 127.1.
  static const std::regex ipv4(R"((0x[\da-f]+|\d+)(\.(0x[\da-f]+|\d+)){0,3})", std::regex::icase);
  const auto host = address.substr(0, address.rfind(':'));
  if (!std::regex_match(host, ipv4)) return std::regex_match(host, local);
  char* rest = nullptr;
  const auto first = std::strtoull(host.c_str(), &rest, 0);
  return (*rest ? first : first >> 24) == 127 || host.find_first_not_of("0.") == std::string::npos;
}

}  // namespace dynopt::internal
