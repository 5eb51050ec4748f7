#ifndef PROBLEMS_FEATURE_MATRIX_H_
#define PROBLEMS_FEATURE_MATRIX_H_

#include <cstdint>
#include <type_traits>
#include <variant>

#include "problems/shared_array.h"

namespace ceres_ext::problems {

// The rows of a data set, dense or sparse, in the narrowest type that holds
// every value exactly. Copies share the storage.
struct FeatureMatrix {
  // Stands for the values of a sparse matrix whose entries are all one.
  struct Ones {
    double operator[](size_t /*index*/) const { return 1.0; }
  };
  // Stands for the column indices of a dense, row-major matrix.
  struct Dense {};

  bool is_dense() const { return std::holds_alternative<Dense>(indices); }

  // Stored entries: all of them if the matrix is dense.
  int64_t num_entries() const {
    return is_dense() ? num_rows * num_columns
                      : row_starts[num_rows] - row_starts[0];
  }

  // Calls visit(column, value) for the stored entries of a row, from left to
  // right.
  template <typename Visitor>
  void ForEachInRow(int64_t row, Visitor visit) const {
    std::visit(
        [&](const auto& index, const auto& value) {
          if constexpr (std::is_same_v<decltype(index), const Dense&>) {
            for (int j = 0; j < num_columns; ++j) {
              visit(j, value[row * num_columns + j] / divisor);
            }
          } else {
            for (int64_t k = row_starts[row]; k < row_starts[row + 1]; ++k) {
              visit(static_cast<int>(index[k]), value[k] / divisor);
            }
          }
        },
        indices, values);
  }

  int64_t num_rows = 0;
  int num_columns = 0;

  // An entry is its stored value over `divisor`: 255 for pixels, and a power of
  // ten for short decimals.
  std::variant<SharedArray<double>, SharedArray<float>, SharedArray<int16_t>,
               SharedArray<uint8_t>, Ones>
      values;
  double divisor = 1.0;

  // Sparse row i has the entries [row_starts[i], row_starts[i + 1]) of `values`
  // and `indices`, with zero-based, strictly ascending indices.
  std::variant<Dense, SharedArray<uint16_t>, SharedArray<uint32_t>> indices;
  SharedArray<int64_t> row_starts;

  // The storage is a mapped file that may not fit in memory, so it is to be
  // read in long runs.
  bool on_disk = false;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FEATURE_MATRIX_H_
