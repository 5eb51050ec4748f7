// How rows are stored. A block of parsed rows, a whole data set in memory and
// the body of a binary file are all one run of bytes with such a layout.

#ifndef PROBLEMS_IO_INTERNAL_STORAGE_STORAGE_LAYOUT_H_
#define PROBLEMS_IO_INTERNAL_STORAGE_STORAGE_LAYOUT_H_

#include <array>
#include <cstdint>
#include <memory>
#include <optional>

#include "problems/dataset.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/common/parsed_rows.h"
#include "problems/io/internal/storage/value_coding.h"

namespace ceres_ext::problems::internal {

// The arrays, in the order in which they are stored.
enum Section { TARGETS, WEIGHTS, OFFSETS, ROW_STARTS, INDICES, VALUES };
inline constexpr int kNumSections = VALUES + 1;
template <typename T>
using PerSection = std::array<T, kNumSections>;

struct StorageLayout {
  // The counts and needs of `rows`, with no columns yet.
  static StorageLayout Of(const ParsedRows& rows);

  // Makes room for the rows of `other`.
  void Extend(const StorageLayout& other);
  // Sets `coding` and `dense`, the latter to what pays unless it is given.
  void Choose(std::optional<bool> is_dense = std::nullopt);

  // Where, in each section, the row `row` starts if `nonzeros` come before it.
  // ROW_STARTS counts from the entry for that row.
  PerSection<int64_t> Position(int64_t row, int64_t nonzeros) const;
  // The same, from the start of the storage. Sections are aligned.
  PerSection<int64_t> Offsets(int64_t row = 0, int64_t nonzeros = 0) const;
  int64_t num_bytes() const;

  // All but `needs`.
  void Transfer(Wire* wire) {
    (*wire)(num_rows, num_columns, num_nonzeros, coding, dense, has_targets,
            has_weights, has_offsets, divisor);
  }

  int64_t num_rows = 0;
  int64_t num_columns = 0;
  int64_t num_nonzeros = 0;
  ValueNeeds needs;
  ValueCoding coding;
  bool dense = false;
  bool has_targets = false;
  bool has_weights = false;
  bool has_offsets = false;
  // Applies on top of the coding.
  double divisor = 1.0;
};

// Stores `rows` in zeroed memory, less `first_column` from each index, as the
// rows from `row` on, which have `nonzeros` before them.
void Encode(const ParsedRows& rows, int64_t first_column,
            const StorageLayout& layout, int64_t row, int64_t nonzeros,
            char* storage);

// A data set, without labels, of the rows [begin, end) in `storage`.
Dataset View(const StorageLayout& layout, const std::shared_ptr<char>& storage,
             int64_t begin, int64_t end);

// The reverse of Encode, for the rows [begin, end). It ignores
// StorageLayout::divisor.
void Decode(const Dataset& dataset, const ValueCoding& coding, int64_t begin,
            int64_t end, int64_t first_column, ParsedRows* rows);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_STORAGE_STORAGE_LAYOUT_H_
