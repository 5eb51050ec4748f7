#include "problems/io/internal/table/name_index.h"

#include <algorithm>
#include <cmath>

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {

int NameIndex::FindExactly(const std::string& name, size_t guess) const {
  // A few searches cost less than a table does.
  constexpr int kMaxSearches = 16;
  if (guess < names_.size() && names_[guess] == name)
    return static_cast<int>(guess);
  if (num_searches_ < kMaxSearches) {
    ++num_searches_;
    const auto found = std::find(names_.begin(), names_.end(), name);
    return found == names_.end() ? -1
                                 : static_cast<int>(found - names_.begin());
  }
  for (size_t c = exact_.size(); c < names_.size(); ++c)
    exact_.emplace(names_[c], c);
  const auto exact = exact_.find(name);
  return exact == exact_.end() ? -1 : exact->second;
}

int NameIndex::Find(const std::string& name, size_t guess) const {
  if (const int exact = FindExactly(name, guess); exact >= 0) return exact;
  for (size_t c = loose_.empty() ? 0 : names_.size(); c < names_.size(); ++c) {
    const auto [entry, is_new] = loose_.emplace(LooseKey(names_[c]), c);
    if (!is_new) entry->second = -1;
  }
  const auto loose = loose_.find(LooseKey(name));
  return loose == loose_.end() ? -1 : loose->second;
}

int NameIndex::FindOption(const std::string& name) const {
  const int found = Find(NormalizeText(name));
  double position = 0;
  if (found >= 0 || !ParseNumber(name, &position)) return found;
  return position >= 1 && position <= names_.size() &&
                 position == std::floor(position)
             ? static_cast<int>(position) - 1
             : -1;
}

std::string NameIndex::DescribeAbsence(const std::string& name) const {
  constexpr size_t kMaxListed = 20;
  std::string text = "there is no column " + Quote(name) + "; there are ";
  for (size_t c = 0; c < std::min(names_.size(), kMaxListed); ++c) {
    text += (c > 0 ? ", " : "") + Quote(names_[c]);
  }
  return names_.size() > kMaxListed ? text + ", ..." : text;
}

}  // namespace ceres_ext::problems::internal
