#include "problems/io/internal/table/name_index.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {

NameIndex::NameIndex(std::vector<std::string> names)
    : names_(std::move(names)) {
  for (size_t c = 0; c < names_.size(); ++c) {
    exact_.emplace(names_[c], c);
    const auto [entry, is_new] = loose_.emplace(LooseKey(names_[c]), c);
    if (!is_new) entry->second = -1;
  }
}

int NameIndex::FindExactly(const std::string& name) const {
  const auto exact = exact_.find(name);
  return exact == exact_.end() ? -1 : exact->second;
}

int NameIndex::Find(const std::string& name) const {
  if (const int exact = FindExactly(name); exact >= 0) return exact;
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
