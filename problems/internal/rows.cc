#include "problems/internal/rows.h"

#include <type_traits>
#include <variant>

namespace ceres_ext::problems::internal {
namespace {

// Three blocks fit in a first-level cache.
constexpr double kBlockBytes = 8 << 10;

template <typename Variant>
size_t BytesPerElement(const Variant& variant) {
  return std::visit(
      [](const auto& array) -> size_t {
        if constexpr (std::is_empty_v<std::decay_t<decltype(array)>>) {
          return 0;
        } else {
          return sizeof(array[0]);
        }
      },
      variant);
}

}  // namespace

void Rows::Unpack(RowList block, Entries* entries) const {
  entries->starts.assign(1, 0);
  entries->columns.clear();
  entries->values.clear();
  for (int64_t i = 0; i < block.size; ++i) {
    matrix_.ForEachInRow(block[i], [&](int column, double value) {
      entries->columns.push_back(column);
      entries->values.push_back(value);
    });
    entries->starts.push_back(entries->columns.size());
  }
}

int64_t Rows::NumEntries(int64_t begin, int64_t end) const {
  if (begin == end) return 0;
  return matrix_.is_dense()
             ? (end - begin) * matrix_.num_columns
             : matrix_.row_starts[end] - matrix_.row_starts[begin];
}

double Rows::EntriesPerRow() const {
  if (matrix_.is_dense()) return matrix_.num_columns;
  return static_cast<double>(NumEntries(0, matrix_.num_rows)) /
         static_cast<double>(std::max<int64_t>(matrix_.num_rows, 1));
}

double Rows::BytesPerRow() const {
  return EntriesPerRow() *
         static_cast<double>(BytesPerElement(matrix_.values) +
                             BytesPerElement(matrix_.indices));
}

int Rows::BlockRows() const {
  const double rows = std::clamp<double>(kBlockBytes / (BytesPerRow() + 1.0),
                                         kRowPadding, kMaxBlockRows);
  return static_cast<int>(rows) / kRowPadding * kRowPadding;
}

std::unique_ptr<Rows> MakeRows(const FeatureMatrix& matrix) {
  return matrix.is_dense() ? MakeDenseRows(matrix) : MakeSparseRows(matrix);
}

}  // namespace ceres_ext::problems::internal
