#include "problems/fit/internal/used_columns.h"

#include <algorithm>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>
#include <variant>

#include "hwy/base.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

// Renumbering costs a pass over the entries. It pays only for a wide matrix
// with few entries per column, of which enough columns are empty.
constexpr int kFewColumns = 1024;
constexpr double kMaxEntriesPerColumn = 16.0;
constexpr double kMaxUsedShare = 0.9;

// Calls visit(column) for each entry of a sparse matrix, in order.
template <typename Visitor>
void ForEachIndex(const FeatureMatrix& matrix, Visitor visit) {
  std::visit(
      [&](const auto& indices) {
        if constexpr (!std::is_empty_v<std::decay_t<decltype(indices)>>) {
          std::for_each_n(indices.begin() + matrix.row_starts[0],
                          matrix.num_entries(), visit);
        }
      },
      matrix.indices);
}

bool IsWideAndSparse(const FeatureMatrix& matrix, Communicator* communicator) {
  if (matrix.num_columns < kFewColumns) return false;
  const double most = kMaxEntriesPerColumn * matrix.num_columns;
  const bool suits =
      !matrix.is_dense() && !matrix.on_disk && !matrix.row_starts.empty();
  return SumOverRanks(
             communicator,
             suits ? static_cast<double>(matrix.num_entries()) : most) < most;
}

// Those that have an entry on some rank, in order. The marks are bits, so that
// a few documents do not pay for the size of their vocabulary.
std::vector<int> ListUsedColumns(const FeatureMatrix& matrix,
                                 Communicator* communicator) {
  std::vector<uint64_t> marks(matrix.num_columns / 64 + 1);
  const auto mark = [&marks](size_t j) {
    marks[j / 64] |= uint64_t{1} << (j % 64);
  };
  ForEachIndex(matrix, mark);
  if (communicator != nullptr) {
    std::vector<double> users(matrix.num_columns);
    ForEachIndex(matrix, [&users](size_t j) { users[j] = 1.0; });
    SumOverRanks(communicator, &users);
    for (size_t j = 0; j < users.size(); ++j) {
      if (users[j] > 0.0) mark(j);
    }
  }
  size_t count = 0;
  for (const uint64_t word : marks) count += hwy::PopCount(word);
  std::vector<int> columns(count);
  int* next = columns.data();
  for (size_t i = 0; i < marks.size(); ++i) {
    for (uint64_t word = marks[i]; word != 0; word &= word - 1) {
      *next++ =
          static_cast<int>(64 * i + hwy::Num0BitsBelowLS1Bit_Nonzero64(word));
    }
  }
  return columns;
}

template <typename Index>
SharedArray<Index> Renumber(const FeatureMatrix& matrix,
                            const std::vector<int>& columns) {
  // Only the used columns' entries are written, or read.
  const std::unique_ptr<Index[]> numbers(new Index[matrix.num_columns]);
  for (size_t k = 0; k < columns.size(); ++k) {
    numbers[columns[k]] = static_cast<Index>(k);
  }
  std::vector<Index> indices(matrix.num_entries());
  Index* next = indices.data();
  ForEachIndex(matrix, [&](size_t j) { *next++ = numbers[j]; });
  return SharedArray<Index>(std::move(indices));
}

// A rank's share of a mapped file starts in the middle of the file's entries.
void StartAtFirstEntry(FeatureMatrix* matrix) {
  const int64_t first = matrix->row_starts[0];
  if (first == 0) return;
  std::visit(
      [first](auto& values) {
        if constexpr (!std::is_empty_v<std::decay_t<decltype(values)>>) {
          values = {values.data() + first, values.size() - first, nullptr};
        }
      },
      matrix->values);
  std::vector<int64_t> starts(matrix->row_starts.begin(),
                              matrix->row_starts.end());
  for (int64_t& start : starts) start -= first;
  matrix->row_starts = SharedArray<int64_t>(std::move(starts));
}

}  // namespace

std::optional<UsedColumns> UsedColumns::Find(const FeatureMatrix& matrix,
                                             Communicator* communicator) {
  if (!IsWideAndSparse(matrix, communicator)) return std::nullopt;
  UsedColumns used;
  used.num_all_columns_ = matrix.num_columns;
  used.columns_ = ListUsedColumns(matrix, communicator);
  const auto count = static_cast<int>(used.columns_.size());
  if (count == 0 || count > kMaxUsedShare * matrix.num_columns) {
    return std::nullopt;
  }
  used.matrix_ = matrix;
  used.matrix_.num_columns = count;
  if (count <= 1 << 16) {
    used.matrix_.indices = Renumber<uint16_t>(matrix, used.columns_);
  } else {
    used.matrix_.indices = Renumber<uint32_t>(matrix, used.columns_);
  }
  StartAtFirstEntry(&used.matrix_);
  return used;
}

std::vector<double> UsedColumns::Narrow(const std::vector<double>& all,
                                        int width) const {
  if (all.empty()) return {};
  std::vector<double> used;
  used.reserve((columns_.size() + 1) * width);
  for (const size_t j : columns_) {
    const double* row = &all[j * width];
    used.insert(used.end(), row, row + width);
  }
  used.insert(used.end(), all.begin() + num_all_columns_ * width, all.end());
  return used;
}

std::vector<double> UsedColumns::Widen(const std::vector<double>& used,
                                       int width) const {
  if (used.empty()) return {};
  std::vector<double> all(used.size() +
                          (num_all_columns_ - columns_.size()) * width);
  const double* row = used.data();
  for (const size_t j : columns_) {
    for (int k = 0; k < width; ++k) all[j * width + k] = *row++;
  }
  std::copy(row, used.data() + used.size(),
            all.begin() + num_all_columns_ * width);
  return all;
}

}  // namespace ceres_ext::problems::internal
