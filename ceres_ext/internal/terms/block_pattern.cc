#include "ceres_ext/internal/terms/block_pattern.h"

#include <algorithm>
#include <utility>

namespace ceres_ext::internal {
namespace {

uint64_t CellKey(int row, int column) {
  return static_cast<uint64_t>(column) << 32 | static_cast<uint64_t>(row);
}

}  // namespace

void BlockPattern::AddClique(const int* variables, int count) {
  columns_.resize(space_->blocks().size());
  for (int a = 0; a < count; ++a) {
    if (variables[a] < 0) continue;
    // Until Finish, the height only marks a diagonal cell as listed.
    if (std::exchange(columns_[variables[a]].height, 1) == 0) {
      cells_.push_back(CellKey(variables[a], variables[a]));
    }
    for (int b = 0; b < a; ++b) {
      if (variables[b] < 0) continue;
      cells_.push_back(CellKey(std::max(variables[a], variables[b]),
                               std::min(variables[a], variables[b])));
    }
  }
}

SparseMatrix BlockPattern::Finish() {
  std::sort(cells_.begin(), cells_.end());
  cells_.erase(std::unique(cells_.begin(), cells_.end()), cells_.end());
  cells_.shrink_to_fit();
  const std::vector<ParameterSpace::Block>& blocks = space_->blocks();
  const auto row_of = [&](int cell) -> const ParameterSpace::Block& {
    return blocks[static_cast<uint32_t>(cells_[cell])];
  };

  columns_.assign(blocks.size(), Column());
  rows_above_.resize(cells_.size());
  int cell = 0;
  int64_t num_values = 0;
  for (size_t c = 0; c < blocks.size(); ++c) {
    Column& column = columns_[c];
    column.first_cell = cell;
    for (; cell < static_cast<int>(cells_.size()) && cells_[cell] >> 32 == c;
         ++cell) {
      rows_above_[cell] = column.height;
      column.height += row_of(cell).size;
    }
    column.end_cell = cell;
    column.first_value = num_values;
    num_values += static_cast<int64_t>(column.height) * blocks[c].size;
  }

  SparseMatrix matrix(space_->size(), space_->size());
  matrix.reserve(num_values);
  for (size_t c = 0; c < blocks.size(); ++c) {
    for (int j = blocks[c].offset; j < blocks[c].offset + blocks[c].size; ++j) {
      matrix.startVec(j);
      for (int k = columns_[c].first_cell; k < columns_[c].end_cell; ++k) {
        for (int i = 0; i < row_of(k).size; ++i) {
          matrix.insertBack(row_of(k).offset + i, j) = 0.0;
        }
      }
    }
  }
  matrix.finalize();
  return matrix;
}

int64_t BlockPattern::Locate(int row, int column) const {
  const Column& cells = columns_[column];
  if (row == column) return cells.first_value;
  const auto cell =
      std::lower_bound(cells_.begin() + cells.first_cell,
                       cells_.begin() + cells.end_cell, CellKey(row, column));
  return cells.first_value + rows_above_[cell - cells_.begin()];
}

void BlockPattern::Scatter(const int* variables, int count, const double* local,
                           size_t stride, double weight, double* values) const {
  const std::vector<ParameterSpace::Block>& blocks = space_->blocks();
  size_t a_offset = 0;
  for (int a = 0; a < count; ++a) {
    if (variables[a] < 0) continue;
    const int a_size = blocks[variables[a]].size;
    size_t b_offset = 0;
    for (int b = 0; b <= a; ++b) {
      if (variables[b] < 0) continue;
      const int b_size = blocks[variables[b]].size;
      const int column = std::min(variables[a], variables[b]);
      double* cell =
          values + Locate(std::max(variables[a], variables[b]), column);
      // The stored cell is the transpose of the local one if a comes first.
      const size_t height = columns_[column].height;
      const size_t a_step = variables[a] >= variables[b] ? 1 : height;
      const size_t b_step = variables[a] >= variables[b] ? height : 1;
      for (int i = 0; i < a_size; ++i) {
        const double* row = local + (a_offset + i) * stride + b_offset;
        for (int j = 0; j < (a == b ? i + 1 : b_size); ++j) {
          cell[i * a_step + j * b_step] += weight * row[j];
          if (a == b && j < i) cell[j + i * height] += weight * row[j];
        }
      }
      b_offset += b_size;
    }
    a_offset += a_size;
  }
}

}  // namespace ceres_ext::internal
