#ifndef CERES_EXT_INTERNAL_ARRAYS_BATCH_PREFETCHER_H_
#define CERES_EXT_INTERNAL_ARRAYS_BATCH_PREFETCHER_H_

#include <cstdint>

#include "ceres_ext/internal/arrays/row_kernels.h"
#include "hwy/cache_control.h"

namespace ceres_ext::internal {

// Prefetches a batch of rows in three parts, between the stages of the work on
// an earlier batch. Asked for all of it at once, a processor would stall.
class BatchPrefetcher {
 public:
  // `rows` may be null.
  BatchPrefetcher(const Table& table, int row_size, const int32_t* rows)
      : data_(static_cast<const char*>(table.data)),
        unit_(table.holds_floats ? sizeof(float) : sizeof(double)),
        length_(unit_ * row_size),
        stride_(unit_ * table.stride),
        rows_(rows),
        is_dense_(rows != nullptr && stride_ < length_ + kLine &&
                  AreConsecutive(rows)) {}

  // GCC drops a call that does nothing but prefetch, unless it is inlined.
  HWY_INLINE void Fetch(int part) const {
    if (rows_ == nullptr) return;
    const int first = kBatchRows * part / 3;
    const int end = kBatchRows * (part + 1) / 3;
    if (is_dense_) {
      return FetchBytes(first, (end - 1 - first) * stride_ + length_);
    }
    for (int i = first; i < end; ++i) FetchBytes(i, length_);
  }

 private:
  static constexpr int64_t kLine = 64;

  HWY_INLINE void FetchBytes(int row, int64_t count) const {
    const char* start = data_ + rows_[row] * stride_;
    for (int64_t i = 0; i < count; i += kLine) hwy::Prefetch(start + i);
    hwy::Prefetch(start + count - 1);
  }

  const char* data_;
  int64_t unit_;
  int64_t length_;
  int64_t stride_;
  const int32_t* rows_;
  bool is_dense_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_BATCH_PREFETCHER_H_
