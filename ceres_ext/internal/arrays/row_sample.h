#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_SAMPLE_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_SAMPLE_H_

#include <cstdint>
#include <vector>

namespace ceres_ext::internal {

// Some rows of an array, or blocks of a stratum, in ascending order. It takes
// no memory per row, as each is computed from its position in the sample.
//
// A draw cuts the rows into equal cells and takes one at random from each. On
// sorted data that is better than a uniform draw, and otherwise no worse.
class RowSample {
 public:
  RowSample() = default;
  // All rows.
  explicit RowSample(int64_t num_rows) : size_(num_rows) {}

  // `size` of this sample's rows.
  RowSample Draw(int64_t size, uint64_t seed) const;

  // The rows at its even positions, or at its odd ones.
  RowSample Half(int parity) const;

  // Writes the rows at the positions [begin, end).
  void List(int64_t begin, int64_t end, int32_t* rows) const;

  int64_t size() const { return size_; }

 private:
  struct Stage {
    int64_t population;
    int64_t size;
    uint64_t seed;
    // Negative for a draw.
    int parity;
  };

  int64_t size_ = 0;
  // The latest draw comes first.
  std::vector<Stage> stages_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_SAMPLE_H_
