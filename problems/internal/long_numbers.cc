#include "problems/internal/long_numbers.h"

#include <array>
#include <charconv>

namespace ceres_ext::problems::internal {

std::string AllDigits(std::string_view text, double value, char decimal_mark) {
  std::string digits;
  for (const char c : text.substr(0, text.find(decimal_mark))) {
    if (c >= (digits.empty() ? '1' : '0') && c <= '9') digits += c;
  }
  if (value < 0) digits.insert(0, "-");
  double same = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), same);
  if (same == value) return digits;
  // It has an exponent, so it stands for the double.
  std::array<char, 320> all{};
  return {all.data(), std::to_chars(all.data(), all.data() + all.size(), value,
                                    std::chars_format::fixed, 0)
                          .ptr};
}

}  // namespace ceres_ext::problems::internal
