#ifndef PROBLEMS_IO_INTERNAL_COMMON_PARSED_ROWS_H_
#define PROBLEMS_IO_INTERNAL_COMMON_PARSED_ROWS_H_

#include <cstddef>
#include <cstdint>
#include <vector>

namespace ceres_ext::problems::internal {

// A few rows in the one plain form that every parser writes and every storage
// layout is made from. It is small enough to stay in a core's cache.
struct ParsedRows {
  int64_t size() const { return static_cast<int64_t>(starts.size()) - 1; }

  void Add(uint32_t index, double value) {
    if (value == 0.0) return;
    indices.push_back(index);
    values.push_back(value);
  }
  void EndRow() { starts.push_back(static_cast<int64_t>(indices.size())); }

  // Adds a row of `count` values, with indices from `first` on. It has no
  // branch that depends on them.
  template <typename T>
  void AddDenseRow(const T* row, int64_t count, uint32_t first = 0) {
    size_t end = indices.size();
    indices.resize(end + count);
    values.resize(end + count);
    for (int64_t j = 0; j < count; ++j) {
      indices[end] = first + static_cast<uint32_t>(j);
      values[end] = row[j];
      end += row[j] != 0;
    }
    indices.resize(end);
    values.resize(end);
    EndRow();
  }

  // Sorts the row that is being added, whose zeros may have been pushed too,
  // and drops those. Fails on an index that occurs twice.
  bool SortOpenRow(uint32_t* repeated_index);

  void DropZerosOfOpenRow();

  // Drops the entries whose index is outside [begin, end).
  void Restrict(int64_t begin, int64_t end);

  // Keeps the entries whose index is in the ascending list, and numbers them by
  // their place in it, from `first` on.
  void Select(const std::vector<int>& kept_indices, int first);

  void Clear();

  // Row i has the nonzeros [starts[i], starts[i + 1]), by ascending index.
  std::vector<int64_t> starts = {0};
  std::vector<uint32_t> indices;
  std::vector<double> values;

  // Each is empty, or has one number per row.
  std::vector<double> targets;
  std::vector<double> weights;
  std::vector<double> offsets;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_PARSED_ROWS_H_
