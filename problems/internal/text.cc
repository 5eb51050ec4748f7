#include "problems/internal/text.h"

#include <array>
#include <cstdint>

namespace ceres_ext::problems::internal {

// RFC 3629: the shortest form only, and no surrogates.
size_t CharacterSize(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  if (lead < 0x80) return 1;
  const size_t size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc0 || lead > 0xf7 || text.size() < size) return 0;
  uint32_t code = lead & (0x7f >> size);
  for (size_t i = 1; i < size; ++i) {
    if ((text[i] & 0xc0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3f);
  }
  constexpr std::array<uint32_t, 3> kLeast = {0x80, 0x800, 0x10000};
  const bool is_surrogate = code >= 0xd800 && code < 0xe000;
  return code >= kLeast[size - 2] && code <= 0x10ffff && !is_surrogate ? size
                                                                       : 0;
}

bool IsAscii(std::string_view text) {
  char bits = 0;
  for (const char c : text) bits |= c;
  return (bits & 0x80) == 0;
}

bool IsUtf8(std::string_view text) {
  while (!text.empty()) {
    const size_t size = CharacterSize(text);
    if (size == 0) return false;
    text.remove_prefix(size);
  }
  return true;
}

std::string Printable(std::string_view text) {
  constexpr std::string_view kHexDigits = "0123456789abcdef";
  const bool is_utf8 = IsUtf8(text);
  std::string result;
  for (const unsigned char byte : text) {
    if (byte < ' ' || byte == 0x7f || (byte > 0x7f && !is_utf8)) {
      result += {'\\', 'x', kHexDigits[byte / 16], kHexDigits[byte % 16]};
    } else {
      result += static_cast<char>(byte);
    }
  }
  return result;
}

std::string Quote(std::string_view text) {
  constexpr size_t kMaxBytes = 60;
  if (text.size() <= kMaxBytes) return '"' + Printable(text) + '"';
  size_t size = kMaxBytes;
  while (size > kMaxBytes - 3 && (text[size] & 0xc0) == 0x80) --size;
  return '"' + Printable(text.substr(0, size)) + "...\"";
}

}  // namespace ceres_ext::problems::internal
