#include "problems/io/internal/common/loose_index.h"

#include <algorithm>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {
namespace {

std::string SpellingKey(std::string_view text, char decimal_mark) {
  if (text.size() > 2 && text.front() == '\'' && text.back() == '\'') {
    text = text.substr(1, text.size() - 2);
  }
  // Longer numbers, such as serial numbers, may differ and round alike.
  constexpr double kMaxExact = 1e15;
  double value = 0;
  if (ParseNumber(text, &value, decimal_mark) && value < kMaxExact &&
      value > -kMaxExact) {
    return FormatNumber(value);
  }
  std::string key = LooseKey(text);
  key.erase(std::remove_if(key.begin(), key.end(),
                           [](char c) { return c == '"' || c == '\\'; }),
            key.end());
  // Without its blank, "1 2" must not become the number 12.
  return ParseNumber(key, &value) ? std::string(text) : key;
}

}  // namespace

LooseIndex::LooseIndex(const std::vector<std::string>& names,
                       char decimal_mark) {
  for (size_t i = 0; i < names.size(); ++i) {
    const auto [entry, is_new] =
        by_key_.emplace(SpellingKey(names[i], decimal_mark), i);
    if (!is_new) entry->second = -1;
  }
  by_key_.erase("");
}

int LooseIndex::Find(std::string_view text, char decimal_mark) const {
  const auto found = by_key_.find(SpellingKey(text, decimal_mark));
  return found == by_key_.end() ? -1 : found->second;
}

}  // namespace ceres_ext::problems::internal
