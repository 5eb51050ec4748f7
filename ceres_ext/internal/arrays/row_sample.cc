#include "ceres_ext/internal/arrays/row_sample.h"

#include <numeric>

#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {

RowSample RowSample::Draw(int64_t size, uint64_t seed) const {
  RowSample result = *this;
  if (size < size_) {
    result.size_ = size;
    result.stages_.insert(result.stages_.begin(), {size_, size, seed, -1});
  }
  return result;
}

RowSample RowSample::Half(int parity) const {
  RowSample result = *this;
  result.size_ = (size_ + 1 - parity) / 2;
  result.stages_.insert(result.stages_.begin(),
                        {size_, result.size_, 0, parity});
  return result;
}

void RowSample::List(int64_t begin, int64_t end, int32_t* rows) const {
  int32_t* const last = rows + (end - begin);
  std::iota(rows, last, static_cast<int32_t>(begin));
  for (const Stage& stage : stages_) {
    if (stage.parity >= 0) {
      for (int32_t* row = rows; row != last; ++row)
        *row = 2 * *row + stage.parity;
      continue;
    }
    // The length of a cell, with 32 bits after the point. It is rounded up so
    // that the last cell ends at the last row.
    const uint64_t cell =
        ((static_cast<uint64_t>(stage.population) << 32) + stage.size - 1) /
        stage.size;
    for (int32_t* row = rows; row != last; ++row) {
      const uint64_t first = cell * *row >> 32;
      const uint64_t length = (cell * (*row + 1) >> 32) - first;
      const uint64_t random = Random::Mix(stage.seed + *row) >> 32;
      *row = static_cast<int32_t>(first + (random * length >> 32));
    }
  }
}

}  // namespace ceres_ext::internal
