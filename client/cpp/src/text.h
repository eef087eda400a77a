#pragma once

#include <string>

namespace dynopt::internal {

// The length of the UTF-8 character at `at`, or 0 if there is none (Unicode, table 3-7).
inline std::size_t CharacterLength(const std::string& text, std::size_t at) {
  const unsigned char lead = text[at];
  if (lead < 0x80) return 1;
  if (lead < 0xC2 || lead > 0xF4) return 0;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  int low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
  int high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
  // The string's final NUL ends a character that is cut short.
  for (std::size_t next = 1; next < length; ++next, low = 0x80, high = 0xBF) {
    const unsigned char byte = text[at + next];
    if (byte < low || byte > high) return 0;
  }
  return length;
}

// The text with U+FFFD for each stray byte. A simulator's message may be in any encoding, and
// protobuf takes only UTF-8.
inline std::string AsUtf8(const std::string& text) {
  std::string valid;
  for (std::size_t at = 0; at < text.size();) {
    const auto length = CharacterLength(text, at);
    valid += length ? text.substr(at, length) : "\xEF\xBF\xBD";
    at += length ? length : 1;
  }
  return valid;
}

}  // namespace dynopt::internal
