#include "problems/internal/column_picker.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr int kPickedRowsAtOnce = 32;
constexpr double kPickCyclesPerEntry = 4;

}  // namespace

ColumnPicker::ColumnPicker(const Rows& data, const std::vector<int>& columns)
    : data_(data), columns_(columns) {
  if (data.matrix().is_dense()) return;
  places_.assign(data.num_columns(), -1);
  for (size_t k = 0; k < columns.size(); ++k) {
    places_[columns[k]] = static_cast<int32_t>(k);
  }
}

void ColumnPicker::Append(RowList list, Entries* picked) const {
  thread_local std::vector<double> dense;
  thread_local Entries unpacked;
  const size_t n = data_.num_columns();
  const bool is_dense = data_.matrix().is_dense();
  const int at_once = is_dense ? kRowPadding : kPickedRowsAtOnce;
  size_t size = picked->starts.back();
  const auto reserve = [&](size_t more) {
    if (picked->values.size() > size + more) return;
    picked->values.resize(2 * size + more + 1);
    if (!is_dense) picked->columns.resize(picked->values.size());
  };
  if (is_dense) reserve(list.size * columns_.size());
  for (int64_t first = 0; first < list.size; first += at_once) {
    ::ceres_ext::internal::Interruption::Poll();
    const RowList block = list.Slice(first, at_once);
    if (is_dense) {
      dense.resize(at_once * n);
      data_.Densify(block, list.Slice(first + at_once, at_once), dense.data(),
                    n);
      for (int64_t i = 0; i < block.size; ++i) {
        const double* row = dense.data() + i * n;
        for (const int column : columns_) picked->values[size++] = row[column];
        picked->starts.push_back(size);
      }
      continue;
    }
    data_.Unpack(block, &unpacked);
    reserve(unpacked.starts[block.size]);
    uint32_t* columns = picked->columns.data();
    double* values = picked->values.data();
    for (int64_t i = 0; i < block.size; ++i) {
      const size_t end = unpacked.starts[i + 1];
      for (size_t k = unpacked.starts[i]; k < end; ++k) {
        const int32_t place = places_[unpacked.columns[k]];
        columns[size] = place;
        values[size] = unpacked.values[k];
        size += place >= 0 ? 1 : 0;
      }
      picked->starts.push_back(size);
    }
  }
}

FeatureMatrix ColumnPicker::PickRows(RowList list) const {
  Entries picked;
  picked.starts.assign(1, 0);
  Append(list, &picked);
  FeatureMatrix matrix;
  matrix.num_rows = list.size;
  matrix.num_columns = static_cast<int>(columns_.size());
  matrix.values = SharedArray<double>(std::move(picked.values));
  if (data_.matrix().is_dense()) return matrix;
  matrix.indices = SharedArray<uint32_t>(std::move(picked.columns));
  matrix.row_starts = SharedArray<int64_t>(
      std::vector<int64_t>(picked.starts.begin(), picked.starts.end()));
  return matrix;
}

void ColumnPicker::PickColumns(const Rows& data,
                               const std::vector<int>& columns,
                               const WeightedRows& sample, bool intercept,
                               int num_threads,
                               ::ceres_ext::internal::ScaledColumns* out) {
  const bool is_new = out->starts.empty() || out->terms != sample.rows;
  if (is_new) {
    out->num_rows = sample.list().size;
    out->terms = sample.rows;
    out->places.assign(data.num_columns() + size_t{1}, -1);
    out->starts.assign(1, 0);
    out->rows.clear();
    out->values.clear();
    out->inverse_roots.resize(out->num_rows);
  }
  std::vector<double> factors(out->num_rows);
  for (int64_t i = 0; i < out->num_rows; ++i) {
    const double root = std::sqrt(sample.weights[i]);
    factors[i] = root * std::exchange(out->inverse_roots[i], 1.0 / root);
  }
  for (size_t k = 0; k < out->values.size(); ++k) {
    out->values[k] *= factors[out->rows[k]];
  }

  std::vector<int> missing;
  auto place = static_cast<int32_t>(out->starts.size() - 1);
  for (const int column : columns) {
    if (out->places[column] >= 0) continue;
    out->places[column] = place++;
    missing.push_back(column);
  }
  if (is_new) out->places.back() = place;
  if (is_new || !missing.empty()) {
    ColumnPicker(data, missing)
        .AppendColumns(sample, intercept && is_new, num_threads, out);
  }
}

// A counting sort, in which each chunk of rows fills its part of each column.
// The intercept's column follows, and may be empty.
void ColumnPicker::AppendColumns(
    const WeightedRows& sample, bool intercept, int num_threads,
    ::ceres_ext::internal::ScaledColumns* out) const {
  using ::ceres_ext::internal::Chunk;
  const RowList list = sample.list();
  const size_t m = columns_.size();
  const bool is_dense = data_.matrix().is_dense();
  const int num_chunks =
      std::min(num_threads, ::ceres_ext::internal::NumChunks(
                                kPickCyclesPerEntry * data_.EntriesPerRow() *
                                static_cast<double>(list.size)));
  std::vector<Entries> parts(num_chunks);
  std::vector<std::vector<int64_t>> next(num_chunks);
  // Calls visit(row, place, value) for a chunk's entries that are not zero.
  const auto for_each_entry = [&](const Chunk& chunk, auto visit) {
    const Entries& part = parts[chunk.index];
    for (int64_t row = chunk.begin; row < chunk.end; ++row) {
      if (row % kMaxBlockRows == 0) ::ceres_ext::internal::Interruption::Poll();
      const size_t begin = part.starts[row - chunk.begin];
      const size_t end = part.starts[row - chunk.begin + 1];
      const double root = std::sqrt(sample.weights[row]);
      for (size_t k = begin; k < end; ++k) {
        if (part.values[k] == 0.0) continue;
        visit(row, is_dense ? k - begin : part.columns[k],
              root * part.values[k]);
      }
      if (intercept) visit(row, m, root);
    }
  };
  ::ceres_ext::internal::ForEachChunk(
      num_threads, list.size, num_chunks, [&](const Chunk& chunk) {
        parts[chunk.index].starts.assign(1, 0);
        Append(list.Slice(chunk.begin, chunk.end - chunk.begin),
               &parts[chunk.index]);
        std::vector<int64_t>& counts = next[chunk.index];
        counts.assign(m + 1, 0);
        for_each_entry(chunk, [&](int64_t /*row*/, size_t place,
                                  double /*value*/) { ++counts[place]; });
      });

  int64_t size = out->starts.back();
  for (size_t place = 0; place <= m; ++place) {
    for (std::vector<int64_t>& counts : next) {
      if (!counts.empty()) size += std::exchange(counts[place], size);
    }
    out->starts.push_back(size);
  }
  out->rows.resize(size);
  out->values.resize(size);
  ::ceres_ext::internal::ForEachChunk(
      num_threads, list.size, num_chunks, [&](const Chunk& chunk) {
        int64_t* places = next[chunk.index].data();
        for_each_entry(chunk, [&](int64_t row, size_t place, double value) {
          const int64_t at = places[place]++;
          out->rows[at] = static_cast<uint32_t>(row);
          out->values[at] = value;
        });
      });
}

}  // namespace ceres_ext::problems::internal
