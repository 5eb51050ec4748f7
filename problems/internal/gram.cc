#include "problems/internal/gram.h"

#include <algorithm>
#include <array>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::NumChunks;
using ::ceres_ext::internal::ParallelFor;

// Threads own the rows of the matrix in turn, this many at a time.
constexpr uint32_t kOwnedRows = 16;
constexpr double kMinCyclesPerOwner = 400.0;
constexpr int kUnpackedRows = 32;

double PanelCycles(const Rows& data) {
  const double n = data.num_columns();
  return 35.0 + 1.3 * n + n * n / 50.0 +
         (data.matrix().is_dense() ? 0.0 : 2.0 * data.EntriesPerRow());
}

double PairCycles(const Rows& data) {
  // Longer rows count for more than their share, so their length is sampled.
  const int64_t num_rows = data.matrix().num_rows;
  const int64_t count = std::min<int64_t>(num_rows, 64);
  double cycles = 0.0;
  for (int64_t i = 0; i < count; ++i) {
    const int64_t row = i * num_rows / count;
    const auto size = static_cast<double>(data.NumEntries(row, row + 1));
    cycles += size * (0.45 * size + 6.0) / static_cast<double>(count);
  }
  // A larger matrix leaves the second-level cache.
  return 40.0 + cycles * (data.num_columns() > 512 ? 2.0 : 1.0);
}

bool PairsAreCheaper(const Rows& data) {
  return !data.matrix().is_dense() && PairCycles(data) < PanelCycles(data);
}

// Adds the products of the entries of one row of data, each of the `count`
// entries that `chosen` lists with those up to it. Four rows of the matrix
// share a loop, so some sums land above the diagonal.
template <typename Positions>
void AddPairsOfRow(const uint32_t* columns, const double* values, double weight,
                   Positions chosen, size_t count,
                   const HessianOutput& output) {
  const size_t stride = output.size;
  for (; count >= 4; count -= 4) {
    std::array<double*, 4> rows;
    std::array<double, 4> factors;
    for (size_t r = 0; r < 4; ++r) {
      const size_t a = chosen(count - 1 - r);
      rows[r] = output.matrix + columns[a] * stride;
      factors[r] = weight * values[a];
    }
    for (size_t b = 0, last = chosen(count - 1); b <= last; ++b) {
      const size_t column = columns[b];
      const double value = values[b];
      for (size_t r = 0; r < 4; ++r) rows[r][column] += factors[r] * value;
    }
  }
  for (size_t i = 0; i < count; ++i) {
    const size_t a = chosen(i);
    double* row = output.matrix + columns[a] * stride;
    const double factor = weight * values[a];
    for (size_t b = 0; b <= a; ++b) row[columns[b]] += factor * values[b];
  }
}

// Adds to the rows of the matrix that `owner` has.
void AddPairsOfBlock(const Entries& entries, const double* weights,
                     uint32_t owner, uint32_t num_owners,
                     const HessianOutput& output) {
  std::vector<uint32_t> owned(num_owners > 1 ? output.size : 0);
  for (size_t i = 0; i + 1 < entries.starts.size(); ++i) {
    const uint32_t* columns = entries.columns.data() + entries.starts[i];
    const double* values = entries.values.data() + entries.starts[i];
    const size_t size = entries.starts[i + 1] - entries.starts[i];
    if (num_owners == 1) {
      AddPairsOfRow(
          columns, values, weights[i], [](size_t a) { return a; }, size,
          output);
      continue;
    }
    size_t count = 0;
    for (size_t a = 0; a < size; ++a) {
      owned[count] = a;
      count += columns[a] / kOwnedRows % num_owners == owner ? 1 : 0;
    }
    AddPairsOfRow(
        columns, values, weights[i], [&](size_t a) { return owned[a]; }, count,
        output);
  }
}

}  // namespace

double GramCycles(const Rows& data) {
  return PairsAreCheaper(data) ? PairCycles(data) : PanelCycles(data);
}

void AddWeightedGram(const Rows& data, const WeightedRows& sample,
                     const HessianOutput& output) {
  if (sample.rows.empty()) return;
  if (PairsAreCheaper(data)) {
    AddGramByPairs(data, sample, output);
  } else {
    AddGramByPanels(data, sample, output);
  }
}

void AddGramByPairs(const Rows& data, const WeightedRows& sample,
                    const HessianOutput& output) {
  const RowList list = sample.list();
  const size_t n = data.num_columns();
  const bool intercept = output.size > data.num_columns();
  // Each entry is summed in the order of the rows, whichever thread owns it.
  // Every owner reads all rows, which pays only if they are long.
  const double cycles = PairCycles(data);
  const int num_owners = std::min(
      {output.num_threads,
       1 + static_cast<int>(std::min(cycles / kMinCyclesPerOwner, 1e3)),
       NumChunks(cycles * static_cast<double>(list.size))});
  ParallelFor(num_owners, num_owners, [&](int64_t owner, int /*thread*/) {
    thread_local Entries entries;
    for (int64_t first = 0; first < list.size; first += kUnpackedRows) {
      ::ceres_ext::internal::Interruption::Poll();
      const RowList block = list.Slice(first, kUnpackedRows);
      const double* weights = sample.weights.data() + first;
      data.Unpack(block, &entries);
      AddPairsOfBlock(entries, weights, owner, num_owners, output);
      if (intercept && owner == 0) {
        double* last_row = output.matrix + n * (n + 1);
        data.Accumulate(block, {}, weights, last_row);
        for (int64_t i = 0; i < block.size; ++i) last_row[n] += weights[i];
      }
    }
  });
}

}  // namespace ceres_ext::problems::internal
