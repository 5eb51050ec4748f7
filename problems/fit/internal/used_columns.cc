#include "problems/fit/internal/used_columns.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <memory>
#include <type_traits>
#include <utility>
#include <variant>

#include "ceres_ext/internal/base/huge_pages.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::NewLargeArray;

// Renumbering costs a pass over the entries. It pays only for a wide matrix
// with few entries per column, of which enough columns are empty.
constexpr int kFewColumns = 1024;
constexpr double kMaxEntriesPerColumn = 16.0;
constexpr double kMaxUsedShare = 0.9;
// Joining copies the values too. A column less makes up for this many.
constexpr int64_t kCopiesPerSavedColumn = 8;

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

// For each column: 0 if no rank uses it, 1 if only one row does, and else more.
// Zeros pad it to whole words.
std::vector<uint8_t> MarkUses(const FeatureMatrix& matrix,
                              Communicator* communicator) {
  std::vector<uint8_t> uses((size_t{1} + matrix.num_columns / 8) * 8);
  ForEachIndex(
      matrix, [marks = uses.data()](size_t j) { marks[j] = 2 * marks[j] + 1; });
  if (communicator == nullptr) return uses;
  std::vector<double> all(uses.begin(), uses.end());
  SumOverRanks(communicator, &all);
  for (size_t j = 0; j < uses.size(); ++j) uses[j] = all[j] > 0.0 ? 3 : 0;
  return uses;
}

int64_t CountAbove(const std::vector<uint8_t>& uses, uint8_t least) {
  int count = 0;
  for (const uint8_t use : uses) count += use > least ? 1 : 0;
  return count;
}

// Empty words are skipped, so that a few documents hardly pay for the size of
// their vocabulary. `count` is what CountAbove returns.
std::vector<int> ListAbove(const std::vector<uint8_t>& uses, uint8_t least,
                           int64_t count) {
  std::vector<int> columns(count + 1);
  int* next = columns.data();
  for (size_t first = 0; first < uses.size(); first += 8) {
    uint64_t word = 0;
    std::memcpy(&word, &uses[first], sizeof(word));
    if (word == 0) continue;
    for (size_t j = first; j < first + 8; ++j) {
      *next = static_cast<int>(j);
      next += uses[j] > least ? 1 : 0;
    }
  }
  columns.pop_back();
  return columns;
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

template <typename Index>
void UsedColumns::Renumber() {
  // Only the used columns' entries are written, or read.
  const std::unique_ptr<Index[]> numbers(new Index[num_all_columns_]);
  for (size_t k = 0; k < columns_.size(); ++k) {
    numbers[columns_[k]] = static_cast<Index>(k);
  }
  const size_t size = matrix_.num_entries();
  const auto indices = NewLargeArray<Index>(size);
  Index* next = indices.get();
  ForEachIndex(matrix_, [&](size_t j) { *next++ = numbers[j]; });
  matrix_.indices = SharedArray<Index>(indices.get(), size, indices);
  matrix_.num_columns = static_cast<int>(columns_.size());
  StartAtFirstEntry(&matrix_);
}

template <typename Index>
bool UsedColumns::Join(Norm norm, size_t num_parts) {
  constexpr Index kPart = std::numeric_limits<Index>::max();
  std::vector<Index> numbers(num_all_columns_, kPart);
  for (size_t k = 0; k < columns_.size(); ++k) {
    numbers[columns_[k]] = static_cast<Index>(k);
  }
  const size_t room = matrix_.num_entries() - num_parts + matrix_.num_rows + 1;
  const auto indices = NewLargeArray<Index>(room);
  const auto values = NewLargeArray<double>(room);
  const auto parts = NewLargeArray<Part>(num_parts + 1);
  std::vector<int64_t> starts = {0};
  auto joined = static_cast<int>(columns_.size());
  Part* end = parts.get();
  for (int64_t row = 0; row < matrix_.num_rows; ++row) {
    Part* const begin = end;
    int64_t size = starts.back();
    // Each entry is written to both lists, and kept in one.
    const auto split = [&](const auto& index, const auto& value) {
      if constexpr (!std::is_empty_v<std::decay_t<decltype(index)>>) {
        const int64_t first = matrix_.row_starts[row];
        const int64_t count = matrix_.row_starts[row + 1] - first;
        int64_t kept = 0;
        for (int64_t k = 0; k < count; ++k) {
          const Index number = numbers[index[first + k]];
          indices[size + kept] = number;
          begin[k - kept].share = values[size + kept] = value[first + k];
          begin[k - kept].column = static_cast<int>(index[first + k]);
          kept += number != kPart ? 1 : 0;
        }
        size += kept;
        end += count - kept;
      }
    };
    std::visit(split, matrix_.indices, matrix_.values);
    if (end != begin) {
      if (norm == Norm::kL1) {
        *begin = *std::max_element(begin, end, [](Part a, Part b) {
          return std::abs(a.share) < std::abs(b.share);
        });
        end = begin + 1;
      }
      double squares = 0.0;
      for (Part* part = begin; part != end; ++part) {
        squares += part->share * part->share;
      }
      if (!std::isnormal(squares)) return false;
      const double length = std::sqrt(squares);
      for (Part* part = begin; part != end; ++part) {
        *part = {part->column, joined, part->share / length};
      }
      indices[size] = static_cast<Index>(joined++);
      values[size++] = length;
    }
    starts.push_back(size);
  }
  parts_ = SharedArray<Part>(parts.get(), end - parts.get(), parts);
  matrix_.num_columns = joined;
  matrix_.indices = SharedArray<Index>(indices.get(), starts.back(), indices);
  matrix_.values = SharedArray<double>(values.get(), starts.back(), values);
  matrix_.row_starts = SharedArray<int64_t>(std::move(starts));
  return true;
}

std::optional<UsedColumns> UsedColumns::Find(const FeatureMatrix& matrix,
                                             Norm norm,
                                             Communicator* communicator) {
  if (!IsWideAndSparse(matrix, communicator)) return std::nullopt;
  const std::vector<uint8_t> uses = MarkUses(matrix, communicator);
  const int64_t num_used = CountAbove(uses, 0);
  const int64_t num_shared = CountAbove(uses, 1);
  UsedColumns used;
  used.num_all_columns_ = matrix.num_columns;
  used.matrix_ = matrix;
  const int64_t most = num_shared + matrix.num_rows;
  if (norm != Norm::kOther &&
      kCopiesPerSavedColumn * (num_used - most) > matrix.num_entries()) {
    used.columns_ = ListAbove(uses, 1, num_shared);
    if (most < 1 << 16 ? used.Join<uint16_t>(norm, num_used - num_shared)
                       : used.Join<uint32_t>(norm, num_used - num_shared)) {
      return used;
    }
  }
  if (num_used == 0 ||
      static_cast<double>(num_used) > kMaxUsedShare * matrix.num_columns) {
    return std::nullopt;
  }
  used.columns_ = ListAbove(uses, 0, num_used);
  if (num_used <= 1 << 16) {
    used.Renumber<uint16_t>();
  } else {
    used.Renumber<uint32_t>();
  }
  return used;
}

int UsedColumns::WideRow(size_t row) const {
  if (row < columns_.size()) return columns_[row];
  for (const Part& part : parts_) {
    if (static_cast<size_t>(part.joined) == row) return part.column;
  }
  return static_cast<int>(num_all_columns_ + row - matrix_.num_columns);
}

std::vector<double> UsedColumns::Narrow(const std::vector<double>& all,
                                        int width) const {
  if (all.empty()) return {};
  std::vector<double> used;
  used.reserve((size_t{1} + matrix_.num_columns) * width);
  for (const size_t j : columns_) {
    const double* row = &all[j * width];
    used.insert(used.end(), row, row + width);
  }
  used.resize(static_cast<size_t>(matrix_.num_columns) * width);
  for (const auto& [j, joined, share] : parts_) {
    for (int64_t k = 0; k < width; ++k) {
      used[int64_t{joined} * width + k] += share * all[int64_t{j} * width + k];
    }
  }
  used.insert(used.end(), all.begin() + num_all_columns_ * width, all.end());
  return used;
}

std::vector<double> UsedColumns::Widen(const std::vector<double>& used,
                                       int width) const {
  if (used.empty()) return {};
  std::vector<double> all(used.size() +
                          (num_all_columns_ - matrix_.num_columns) * width);
  const double* row = used.data();
  for (const size_t j : columns_) {
    for (int k = 0; k < width; ++k) all[j * width + k] = *row++;
  }
  for (const auto& [j, joined, share] : parts_) {
    for (int64_t k = 0; k < width; ++k) {
      // Adding zero turns -0 into 0.
      all[int64_t{j} * width + k] =
          share * used[int64_t{joined} * width + k] + 0.0;
    }
  }
  std::copy(used.begin() + int64_t{matrix_.num_columns} * width, used.end(),
            all.begin() + num_all_columns_ * width);
  return all;
}

}  // namespace ceres_ext::problems::internal
