#include "problems/io/internal/storage/storage_layout.h"

#include <algorithm>
#include <type_traits>
#include <variant>

namespace ceres_ext::problems::internal {
namespace {

// Sections start on a cache line. One more line of padding follows the last, so
// that a vector load may read past the end of the values.
constexpr int64_t kSectionAlignment = 64;

int64_t IndexBytes(const StorageLayout& layout) {
  return layout.num_columns <= (1 << 16) ? 2 : 4;
}

// Calls visit(T()) with the type that stores the values, unless they are ones.
template <typename Visitor>
void VisitValueType(ValueType type, Visitor visit) {
  if (type == ValueType::UINT8) visit(uint8_t{});
  if (type == ValueType::INT16) visit(int16_t{});
  if (type == ValueType::FLOAT) visit(float{});
  if (type == ValueType::DOUBLE) visit(double{});
}

// Dense storage is chosen if it is no larger than sparse storage. As dense
// kernels are about three times as fast per entry, it is also chosen if over a
// third of the cells are nonzero and it takes at most 8.4 bytes per nonzero:
// about half of LIBLINEAR's 16.
bool PrefersDense(const StorageLayout& layout) {
  const auto nonzeros = static_cast<double>(layout.num_nonzeros);
  const auto rows = static_cast<double>(layout.num_rows);
  const double cells = rows * static_cast<double>(layout.num_columns);
  if (layout.coding.type == ValueType::ONES) return nonzeros > cells / 2;
  const auto value_bytes = static_cast<double>(layout.coding.num_bytes());
  const double dense_bytes = cells * value_bytes;
  const double sparse_bytes =
      nonzeros * (value_bytes + static_cast<double>(IndexBytes(layout))) +
      rows * sizeof(int64_t);
  return dense_bytes <= sparse_bytes ||
         (nonzeros > cells / 3 && dense_bytes <= 8.4 * nonzeros);
}

// The offsets of the sections, and then the total size.
std::array<int64_t, kNumSections + 1> SectionBounds(
    const StorageLayout& layout) {
  PerSection<int64_t> sizes =
      layout.Position(layout.num_rows, layout.num_nonzeros);
  if (!layout.dense) sizes[ROW_STARTS] += sizeof(int64_t);
  std::array<int64_t, kNumSections + 1> bounds{};
  for (int s = 0; s < kNumSections; ++s) {
    bounds[s + 1] = bounds[s] + (sizes[s] + kSectionAlignment - 1) /
                                    kSectionAlignment * kSectionAlignment;
  }
  bounds.back() += kSectionAlignment;
  return bounds;
}

template <typename T>
void EncodeDense(const ParsedRows& rows, int64_t first_column,
                 const StorageLayout& layout, T* out) {
  const ValueCoding coding = layout.coding;
  for (int64_t i = 0; i < rows.size(); ++i) {
    const int64_t base = i * layout.num_columns - first_column;
    const uint32_t* indices = rows.indices.data();
    const double* values = rows.values.data();
    for (int64_t k = rows.starts[i], end = rows.starts[i + 1]; k < end; ++k) {
      out[base + indices[k]] = static_cast<T>(coding.Encode(values[k]));
    }
  }
}

template <typename T>
void EncodeIndices(const ParsedRows& rows, int64_t first_column, char* out) {
  std::transform(
      rows.indices.begin(), rows.indices.end(), reinterpret_cast<T*>(out),
      [=](uint32_t index) { return static_cast<T>(index - first_column); });
}

void EncodeColumn(const std::vector<double>& column, int64_t size,
                  double fallback, char* out) {
  auto* numbers = reinterpret_cast<double*>(out);
  std::fill(std::copy(column.begin(), column.end(), numbers), numbers + size,
            fallback);
}

template <typename T>
SharedArray<T> ViewArray(const std::shared_ptr<char>& storage, int64_t offset,
                         int64_t size) {
  return {reinterpret_cast<const T*>(storage.get() + offset),
          static_cast<size_t>(size), storage};
}

void DecodeColumn(const SharedArray<double>& column, int64_t begin, int64_t end,
                  std::vector<double>* out) {
  if (!column.empty()) out->assign(column.data() + begin, column.data() + end);
}

void DecodeDense(const FeatureMatrix& matrix, int64_t begin, int64_t end,
                 uint32_t first_column, ParsedRows* rows) {
  std::visit(
      [&](const auto& values) {
        if constexpr (!std::is_empty_v<std::decay_t<decltype(values)>>) {
          for (int64_t i = begin; i < end; ++i) {
            rows->AddDenseRow(values.data() + i * matrix.num_columns,
                              matrix.num_columns, first_column);
          }
        }
      },
      matrix.values);
}

void DecodeSparse(const FeatureMatrix& matrix, int64_t begin, int64_t end,
                  uint32_t first_column, ParsedRows* rows) {
  const int64_t first = matrix.row_starts[begin];
  const int64_t last = matrix.row_starts[end];
  for (int64_t i = begin; i < end; ++i) {
    rows->starts.push_back(matrix.row_starts[i + 1] - first);
  }
  std::visit(
      [&](const auto& indices) {
        if constexpr (!std::is_empty_v<std::decay_t<decltype(indices)>>) {
          rows->indices.assign(indices.data() + first, indices.data() + last);
        }
      },
      matrix.indices);
  for (uint32_t& index : rows->indices) index += first_column;
  std::visit(
      [&](const auto& values) {
        if constexpr (std::is_empty_v<std::decay_t<decltype(values)>>) {
          rows->values.assign(last - first, 1.0);
        } else {
          rows->values.assign(values.data() + first, values.data() + last);
        }
      },
      matrix.values);
}

}  // namespace

StorageLayout StorageLayout::Of(const ParsedRows& rows) {
  StorageLayout layout;
  layout.num_rows = rows.size();
  layout.num_nonzeros = rows.starts.back();
  layout.needs = ValueNeeds::Of(rows.values);
  layout.has_targets = !rows.targets.empty();
  layout.has_weights = !rows.weights.empty();
  layout.has_offsets = !rows.offsets.empty();
  return layout;
}

void StorageLayout::Extend(const StorageLayout& other) {
  num_rows += other.num_rows;
  num_nonzeros += other.num_nonzeros;
  needs.Extend(other.needs);
  has_targets |= other.has_targets;
  has_weights |= other.has_weights;
  has_offsets |= other.has_offsets;
  divisor = std::max(divisor, other.divisor);
}

void StorageLayout::Choose(std::optional<bool> is_dense) {
  coding = needs.Narrowest();
  dense = is_dense.value_or(PrefersDense(*this));
  if (dense || divisor != 1.0) {
    coding.type = std::max(coding.type, ValueType::UINT8);
  }
}

PerSection<int64_t> StorageLayout::Position(int64_t row,
                                            int64_t nonzeros) const {
  const int64_t row_bytes = row * int64_t{sizeof(double)};
  return {has_targets ? row_bytes : 0,
          has_weights ? row_bytes : 0,
          has_offsets ? row_bytes : 0,
          dense ? 0 : row_bytes,
          dense ? 0 : nonzeros * IndexBytes(*this),
          (dense ? row * num_columns : nonzeros) * coding.num_bytes()};
}

PerSection<int64_t> StorageLayout::Offsets(int64_t row,
                                           int64_t nonzeros) const {
  const auto bounds = SectionBounds(*this);
  PerSection<int64_t> offsets = Position(row, nonzeros);
  for (int s = 0; s < kNumSections; ++s) offsets[s] += bounds[s];
  return offsets;
}

int64_t StorageLayout::num_bytes() const { return SectionBounds(*this).back(); }

void Encode(const ParsedRows& rows, int64_t first_column,
            const StorageLayout& layout, int64_t row, int64_t nonzeros,
            char* storage) {
  const PerSection<int64_t> at = layout.Offsets(row, nonzeros);
  const int64_t size = rows.size();
  if (layout.has_targets)
    EncodeColumn(rows.targets, size, 0, storage + at[TARGETS]);
  if (layout.has_weights)
    EncodeColumn(rows.weights, size, 1, storage + at[WEIGHTS]);
  if (layout.has_offsets)
    EncodeColumn(rows.offsets, size, 0, storage + at[OFFSETS]);
  VisitValueType(layout.coding.type, [&](auto zero) {
    using T = decltype(zero);
    T* out = reinterpret_cast<T*>(storage + at[VALUES]);
    if (layout.dense) {
      EncodeDense(rows, first_column, layout, out);
    } else {
      std::transform(rows.values.begin(), rows.values.end(), out,
                     [coding = layout.coding](double value) {
                       return static_cast<T>(coding.Encode(value));
                     });
    }
  });
  if (layout.dense) return;
  // The first start is zero, or belongs to the rows before.
  auto* starts = reinterpret_cast<int64_t*>(storage + at[ROW_STARTS]);
  for (int64_t i = 1; i <= size; ++i) starts[i] = nonzeros + rows.starts[i];
  if (IndexBytes(layout) == 2) {
    EncodeIndices<uint16_t>(rows, first_column, storage + at[INDICES]);
  } else {
    EncodeIndices<uint32_t>(rows, first_column, storage + at[INDICES]);
  }
}

Dataset View(const StorageLayout& layout, const std::shared_ptr<char>& storage,
             int64_t begin, int64_t end) {
  const PerSection<int64_t> at = layout.Offsets(begin, 0);
  const int64_t size = end - begin;
  const auto column = [&](bool present, Section section) {
    return present ? ViewArray<double>(storage, at[section], size)
                   : SharedArray<double>();
  };
  Dataset dataset;
  dataset.targets = column(layout.has_targets, TARGETS);
  dataset.weights = column(layout.has_weights, WEIGHTS);
  dataset.offsets = column(layout.has_offsets, OFFSETS);

  FeatureMatrix& matrix = dataset.features;
  matrix.num_rows = size;
  matrix.num_columns = static_cast<int>(layout.num_columns);
  matrix.divisor = layout.divisor * layout.coding.scale;
  const int64_t entries =
      layout.dense ? size * layout.num_columns : layout.num_nonzeros;
  matrix.values = FeatureMatrix::Ones();
  VisitValueType(layout.coding.type, [&](auto zero) {
    matrix.values = ViewArray<decltype(zero)>(storage, at[VALUES], entries);
  });
  if (layout.dense) return dataset;
  matrix.row_starts = ViewArray<int64_t>(storage, at[ROW_STARTS], size + 1);
  if (IndexBytes(layout) == 2) {
    matrix.indices = ViewArray<uint16_t>(storage, at[INDICES], entries);
  } else {
    matrix.indices = ViewArray<uint32_t>(storage, at[INDICES], entries);
  }
  return dataset;
}

void Decode(const Dataset& dataset, const ValueCoding& coding, int64_t begin,
            int64_t end, int64_t first_column, ParsedRows* rows) {
  rows->Clear();
  DecodeColumn(dataset.targets, begin, end, &rows->targets);
  DecodeColumn(dataset.weights, begin, end, &rows->weights);
  DecodeColumn(dataset.offsets, begin, end, &rows->offsets);
  const FeatureMatrix& matrix = dataset.features;
  const auto first = static_cast<uint32_t>(first_column);
  if (matrix.is_dense()) {
    DecodeDense(matrix, begin, end, first, rows);
  } else {
    DecodeSparse(matrix, begin, end, first, rows);
  }
  if (const double scale = coding.scale; scale != 1) {
    for (double& value : rows->values) value /= scale;
  }
}

}  // namespace ceres_ext::problems::internal
