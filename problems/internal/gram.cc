#include "problems/internal/gram.h"

#include <algorithm>

#include "ceres_ext/internal/parallel.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::NumChunks;
using ::ceres_ext::internal::ParallelFor;

// Threads own the rows of the matrix in turn, this many at a time.
constexpr uint32_t kOwnedRows = 2;

double PanelCycles(const Rows& data) {
  const double n = data.num_columns();
  return 15.0 + 0.6 * n + n * (n + 24.0) / 56.0;
}

double PairCycles(const Rows& data) {
  // Longer rows count for more than their share, so their length is sampled.
  const int64_t num_rows = data.matrix().num_rows;
  const int64_t count = std::min<int64_t>(num_rows, 64);
  double cycles = 0.0;
  for (int64_t i = 0; i < count; ++i) {
    const int64_t row = i * num_rows / count;
    const auto size = static_cast<double>(data.NumEntries(row, row + 1));
    cycles += size * (0.6 * size + 5.0) / static_cast<double>(count);
  }
  // A larger matrix leaves the second-level cache.
  return 20.0 + cycles * (data.num_columns() > 512 ? 2.0 : 1.0);
}

bool PairsAreCheaper(const Rows& data) {
  return !data.matrix().is_dense() && PairCycles(data) < PanelCycles(data);
}

// Adds the pairs of one row of data to the rows of the matrix that `owner` has.
void AddPairsOfRow(const uint32_t* columns, const double* values, size_t size,
                   double weight, uint32_t owner, uint32_t num_owners,
                   const HessianOutput& output) {
  const size_t stride = output.size;
  for (size_t a = 0; a < size; ++a) {
    if (num_owners > 1 && columns[a] / kOwnedRows % num_owners != owner) {
      continue;
    }
    double* row = output.matrix + columns[a] * stride;
    const double factor = weight * values[a];
    for (size_t b = 0; b <= a; ++b) row[columns[b]] += factor * values[b];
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
  const int num_owners =
      std::min(output.num_threads,
               NumChunks(PairCycles(data) * static_cast<double>(list.size)));
  ParallelFor(num_owners, num_owners, [&](int64_t owner, int /*thread*/) {
    thread_local Entries entries;
    for (int64_t first = 0; first < list.size; first += kMaxBlockRows) {
      const RowList block = list.Slice(first, kMaxBlockRows);
      const double* weights = sample.weights.data() + first;
      data.Unpack(block, &entries);
      for (int64_t i = 0; i < block.size; ++i) {
        const size_t start = entries.starts[i];
        AddPairsOfRow(entries.columns.data() + start,
                      entries.values.data() + start,
                      entries.starts[i + 1] - start, weights[i], owner,
                      num_owners, output);
      }
      if (intercept && owner == 0) {
        double* last_row = output.matrix + n * (n + 1);
        data.Accumulate(block, {}, weights, last_row);
        for (int64_t i = 0; i < block.size; ++i) last_row[n] += weights[i];
      }
    }
  });
}

}  // namespace ceres_ext::problems::internal
