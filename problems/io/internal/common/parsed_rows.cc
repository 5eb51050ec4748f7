#include "problems/io/internal/common/parsed_rows.h"

#include <algorithm>
#include <utility>

namespace ceres_ext::problems::internal {

bool ParsedRows::SortOpenRow(uint32_t* repeated_index) {
  const size_t begin = starts.back();
  std::vector<std::pair<uint32_t, double>> entries;
  entries.reserve(indices.size() - begin);
  for (size_t k = begin; k < indices.size(); ++k) {
    entries.emplace_back(indices[k], values[k]);
  }
  std::sort(entries.begin(), entries.end());
  indices.resize(begin);
  values.resize(begin);
  for (size_t k = 0; k < entries.size(); ++k) {
    if (k > 0 && entries[k].first == entries[k - 1].first) {
      *repeated_index = entries[k].first;
      return false;
    }
    Add(entries[k].first, entries[k].second);
  }
  return true;
}

void ParsedRows::DropZerosOfOpenRow() {
  size_t kept = starts.back();
  for (size_t k = kept; k < values.size(); ++k) {
    indices[kept] = indices[k];
    values[kept] = values[k];
    kept += values[k] != 0 ? 1 : 0;
  }
  indices.resize(kept);
  values.resize(kept);
}

void ParsedRows::Restrict(int64_t begin, int64_t end) {
  int64_t kept = 0;
  int64_t k = 0;
  for (int64_t i = 0; i < size(); ++i) {
    for (; k < starts[i + 1]; ++k) {
      if (indices[k] < begin || indices[k] >= end) continue;
      indices[kept] = indices[k];
      values[kept++] = values[k];
    }
    starts[i + 1] = kept;
  }
  indices.resize(kept);
  values.resize(kept);
}

void ParsedRows::Select(const std::vector<int>& kept_indices, int first) {
  const int64_t end = first + static_cast<int64_t>(kept_indices.size());
  for (uint32_t& index : indices) {
    const auto wanted = static_cast<int>(index);
    const auto found =
        std::lower_bound(kept_indices.begin(), kept_indices.end(), wanted);
    const bool is_kept = found != kept_indices.end() && *found == wanted;
    index = static_cast<uint32_t>(
        is_kept ? first + (found - kept_indices.begin()) : end);
  }
  Restrict(first, end);
}

void ParsedRows::Clear() {
  starts.resize(1);
  indices.clear();
  values.clear();
  targets.clear();
  weights.clear();
  offsets.clear();
}

}  // namespace ceres_ext::problems::internal
