#include "problems/io/internal/table/name_index.h"

#include <algorithm>
#include <cmath>

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {

NameIndex::NameIndex(const NameList& names)
    : size_(names.size()),
      name_at_([&names](size_t c) { return std::string(names[c]); }) {}

NameIndex::NameIndex(const std::vector<TableColumn>& columns)
    : size_(columns.size()),
      name_at_([&columns](size_t c) { return columns[c].name; }) {}

int NameIndex::FindExactly(const std::string& name, size_t guess) const {
  if (guess < size_ && name_at_(guess) == name) return static_cast<int>(guess);
  if (!exact_) {
    exact_.emplace(size_, name_at_);
    for (size_t c = 0; c < size_; ++c) exact_->Add(name_at_(c), c);
  }
  return exact_->Find(name);
}

int NameIndex::Find(const std::string& name, size_t guess) const {
  if (const int exact = FindExactly(name, guess); exact >= 0) return exact;
  if (!loose_) {
    const auto key_at = [at = name_at_](size_t c) { return LooseKey(at(c)); };
    loose_.emplace(size_, key_at);
    is_ambiguous_.resize(size_);
    for (size_t c = 0; c < size_; ++c) {
      const std::string key = key_at(c);
      if (!loose_->Add(key, c)) is_ambiguous_[loose_->Find(key)] = true;
    }
  }
  const int loose = loose_->Find(LooseKey(name));
  return loose < 0 || is_ambiguous_[loose] ? -1 : loose;
}

int NameIndex::FindOption(const std::string& name) const {
  const int found = Find(NormalizeText(name));
  double position = 0;
  if (found >= 0 || !ParseNumber(name, &position)) return found;
  return position >= 1 && position <= size_ && position == std::floor(position)
             ? static_cast<int>(position) - 1
             : -1;
}

std::string NameIndex::DescribeAbsence(const std::string& name) const {
  constexpr size_t kMaxListed = 20;
  std::string text = "there is no column " + Quote(name) + "; there are ";
  for (size_t c = 0; c < std::min(size_, kMaxListed); ++c) {
    text += (c > 0 ? ", " : "") + Quote(name_at_(c));
  }
  return size_ > kMaxListed ? text + ", ..." : text;
}

}  // namespace ceres_ext::problems::internal
