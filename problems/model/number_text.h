#ifndef PROBLEMS_MODEL_NUMBER_TEXT_H_
#define PROBLEMS_MODEL_NUMBER_TEXT_H_

#include <array>
#include <charconv>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>

namespace ceres_ext::problems {

// Appends the shortest text that reads back as `value`, whatever the locale.
inline void AppendNumber(double value, std::string* text) {
  std::array<char, 32> buffer;
  char* const begin = buffer.data();
  text->append(begin, std::to_chars(begin, begin + buffer.size(), value).ptr);
}

// The finite number that all of `text` spells, if any.
inline std::optional<double> ToNumber(std::string_view text) {
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') {
    text.remove_prefix(1);
  }
  double value = 0.0;
  const char* const end = text.data() + text.size();
  const auto [stop, failure] = std::from_chars(text.data(), end, value);
  if (failure != std::errc() || stop != end || !std::isfinite(value)) {
    return std::nullopt;
  }
  return value;
}

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_MODEL_NUMBER_TEXT_H_
