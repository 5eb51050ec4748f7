#include "problems/io/internal/common/numbers.h"

#include <fast_float/fast_float.h>

#include <array>
#include <charconv>
#include <cmath>

namespace ceres_ext::problems::internal {
namespace {

bool ConsumePrefix(std::string_view prefix, std::string_view* text) {
  if (text->substr(0, prefix.size()) != prefix) return false;
  text->remove_prefix(prefix.size());
  return true;
}

size_t ConsumeDigits(std::string_view* text, std::string* digits) {
  size_t count = 0;
  while (count < text->size() && IsDigit((*text)[count])) ++count;
  *digits += text->substr(0, count);
  text->remove_prefix(count);
  return count;
}

}  // namespace

const char* ScanNumber(const char* begin, const char* end, double* value,
                       char decimal_mark) {
  if (end - begin > 1 && *begin == '+' && begin[1] != '-') ++begin;
  const auto result = fast_float::from_chars_advanced(
      begin, end, *value,
      fast_float::parse_options(fast_float::chars_format::general,
                                decimal_mark));
  // Later versions of fast_float call an underflow out of range.
  return result.ec != std::errc::invalid_argument && std::isfinite(*value)
             ? result.ptr
             : nullptr;
}

bool ParseTypesetNumber(std::string_view text, double* value,
                        char decimal_mark) {
  if (text.empty() || !IsDigit(text.back())) return false;
  std::string plain;
  if (ConsumePrefix("-", &text) || ConsumePrefix("\u2212", &text)) plain = "-";
  const bool may_group = !text.empty() && text[0] != '0';
  const size_t leading_digits = ConsumeDigits(&text, &plain);
  if (leading_digits == 0) return false;
  if (may_group && leading_digits <= 3) {
    for (const char* separator : {decimal_mark == '.' ? "," : ".", " ", "'",
                                  "\u00a0", "\u202f", "\u2019"}) {
      if (!ConsumePrefix(separator, &text)) continue;
      do {
        const size_t digits = ConsumeDigits(&text, &plain);
        // In India, only the last group has three: 12,34,567.
        const bool is_inner_pair =
            digits == 2 && *separator == ',' && text.substr(0, 1) == ",";
        if (digits != 3 && !is_inner_pair) return false;
      } while (ConsumePrefix(separator, &text));
      break;
    }
  }
  return ParseNumber(plain.append(text), value, decimal_mark);
}

bool ParseFortranNumber(std::string_view text, double* value,
                        char decimal_mark) {
  if (text.size() < 4 || !IsDigit(text.back())) return false;
  const size_t letter = text.find_first_of("DdQq");
  if (letter == std::string_view::npos ||
      (text.find(decimal_mark) > letter && IsDigit(text[letter + 1])))
    return false;
  std::string plain(text);
  plain[letter] = 'e';
  return ParseNumber(plain, value, decimal_mark);
}

std::string FormatNumber(double value) {
  std::array<char, 32> text{};
  char* const end = text.data() + text.size();
  const bool whole = std::abs(value) < 1e15 && value == std::floor(value);
  return {text.data(),
          whole
              ? std::to_chars(text.data(), end, static_cast<int64_t>(value)).ptr
              : std::to_chars(text.data(), end, value).ptr};
}

}  // namespace ceres_ext::problems::internal
