#include "ceres_ext/internal/sparse/block_matrix.h"

#include <limits>
#include <utility>

namespace ceres_ext::internal {

BlockMatrix::BlockMatrix(std::vector<int> starts, const Lists& cliques)
    : starts_(std::move(starts)) {
  const int count = static_cast<int>(starts_.size()) - 1;
  const Lists cliques_of = cliques.Transposed(count);
  std::vector<int> seen_in(count, -1);
  for (int j = 0; j < count; ++j) {
    std::vector<int32_t>& rows = columns_.items;
    rows.push_back(j);
    for (const int clique : cliques_of[j]) {
      for (const int i : cliques[clique]) {
        if (std::exchange(seen_in[i], j) != j && i > j) rows.push_back(i);
      }
    }
    std::sort(rows.begin() + columns_.starts.back(), rows.end());
    columns_.Close();
  }
}

void BlockMatrix::Allocate() {
  // The table may have this many entries for each block in the pattern.
  constexpr size_t kTableEntriesPerBlock = 64;
  if (!offsets_.empty()) return;
  offsets_.push_back(0);
  for (int j = 0; j < num_blocks(); ++j) {
    for (const int i : columns_[j]) {
      offsets_.push_back(offsets_.back() + PadToQuad(size(i)) * size(j));
    }
  }
  values_.Reserve(offsets_.back());
  const size_t square = size_t{1} * num_blocks() * num_blocks();
  constexpr int32_t kLargest = std::numeric_limits<int32_t>::max();
  if (square > kTableEntriesPerBlock * offsets_.size() || square > kLargest ||
      offsets_.back() > kLargest) {
    return;
  }
  table_.resize(square);
  auto offset = offsets_.begin();
  for (int j = 0; j < num_blocks(); ++j) {
    for (const int i : columns_[j]) table_[j * num_blocks() + i] = *offset++;
  }
}

}  // namespace ceres_ext::internal
