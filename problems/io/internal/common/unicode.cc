#include "problems/io/internal/common/unicode.h"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cstdlib>

namespace ceres_ext::problems::internal {
namespace {

const utf8proc_uint8_t* AsUtf8Bytes(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

void AppendWindows1252(unsigned char byte, std::string* text) {
  // Bytes from 0xa0 on are their own code points.
  constexpr std::u16string_view kFrom0x80 =
      u"€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
  static_assert(kFrom0x80.size() == 32);
  std::array<utf8proc_uint8_t, 4> bytes{};
  const auto size = utf8proc_encode_char(
      byte < 0xa0 ? kFrom0x80[byte - 0x80] : byte, bytes.data());
  text->append(bytes.begin(), bytes.begin() + size);
}

std::string MapCharacters(const std::string& text, int options) {
  utf8proc_uint8_t* mapped = nullptr;
  const auto size = utf8proc_map(
      AsUtf8Bytes(text), static_cast<utf8proc_ssize_t>(text.size()), &mapped,
      static_cast<utf8proc_option_t>(options | UTF8PROC_COMPOSE |
                                     UTF8PROC_STABLE));
  if (size < 0) return text;
  std::string result(mapped, mapped + size);
  std::free(mapped);
  return result;
}

}  // namespace

std::string NormalizeText(std::string_view text) {
  if (IsAscii(text)) return std::string(text);
  std::string valid;
  while (!text.empty()) {
    const size_t size = CharacterSize(text);
    if (size == 0) AppendWindows1252(text[0], &valid);
    valid += text.substr(0, size);
    text.remove_prefix(std::max<size_t>(size, 1));
  }
  // Composing takes time quadratic in the length of a run of accents.
  constexpr size_t kMaxComposedBytes = 4096;
  return valid.size() > kMaxComposedBytes ? valid : MapCharacters(valid, 0);
}

std::string_view TrimInvisible(std::string_view text) {
  for (size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank :
         {" ", "\t", "\u00a0", "\u200b", "\u202f", "\u3000", "\ufeff"}) {
      const size_t size = blank.size();
      if (text.substr(0, size) == blank) text.remove_prefix(size);
      if (text.size() >= size && text.substr(text.size() - size) == blank) {
        text.remove_suffix(size);
      }
    }
  }
  return text;
}

std::string LooseKey(std::string_view text) {
  constexpr size_t kMaxKeyBytes = 4096;
  std::string key = NormalizeText(text.substr(0, kMaxKeyBytes));
  if (IsAscii(key)) {
    for (char& c : key)
      c = c >= 'A' && c <= 'Z' ? static_cast<char>(c | 0x20) : c;
  } else {
    key = MapCharacters(key, UTF8PROC_CASEFOLD | UTF8PROC_COMPAT);
  }
  const auto is_filler = [](unsigned char c) { return c <= ' ' || c == '_'; };
  key.erase(std::remove_if(key.begin(), key.end(), is_filler), key.end());
  if (!key.empty() && key.back() == '.') key.pop_back();
  return key;
}

}  // namespace ceres_ext::problems::internal
