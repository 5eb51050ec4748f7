#include "problems/internal/leverage.h"

#include <algorithm>
#include <array>

#include "problems/internal/packing.h"

namespace ceres_ext::problems::internal {
namespace {

// The estimates come from this share of the rows, within these limits.
constexpr int64_t kSubsetShare = 32;
constexpr int64_t kMinSubsetRows = 128;
constexpr int64_t kMaxSubsetRows = 8192;
// Even on disk, in case the rows are sorted.
constexpr int64_t kMinSubsetRuns = 16;

std::vector<int64_t> SpreadRows(int64_t num_rows, int64_t run) {
  const int64_t wanted = std::min(
      num_rows,
      std::clamp(num_rows / kSubsetShare, kMinSubsetRows, kMaxSubsetRows));
  run = std::clamp<int64_t>(wanted / kMinSubsetRuns, 1, run);
  const int64_t num_runs = wanted / run;
  std::vector<int64_t> rows;
  rows.reserve(wanted);
  for (int64_t r = 0; r < num_runs; ++r) {
    const int64_t first = r * num_rows / num_runs;
    for (int64_t i = 0; i < run; ++i) rows.push_back(first + i);
  }
  return rows;
}

}  // namespace

Leverage::Leverage(const Rows& data, int64_t run) : data_(data) {
  // Short runs cost no more than single rows, and break up periodic patterns.
  const std::vector<int64_t> rows =
      SpreadRows(data.matrix().num_rows, std::max<int64_t>(run, 4));
  if (rows.empty()) return;
  const RowList subset = {rows.data(), static_cast<int64_t>(rows.size())};
  weights_.assign(data.num_columns() + kRowPadding, 0.0);
  if (data.matrix().is_dense()) {
    EstimateVariances(subset);
  } else {
    EstimateMeanSquares(subset);
  }
  weights_.resize(data.num_columns());
  double unseen = 0.0;
  for (double& weight : weights_) {
    unseen += weight > 0.0 ? 0.0 : 1.0;
    weight = 1.0 / std::max(weight, 1e-300);
  }
  // A feature not seen is in less than about one row per subset. Together such
  // features may then have a few times the weight of all the others, and none
  // more than if it were in a single row.
  const double others = std::min(static_cast<double>(weights_.size()),
                                 4.0 * data.EntriesPerRow());
  cap_ = std::min(static_cast<double>(data.matrix().num_rows),
                  static_cast<double>(subset.size) *
                      std::max(1.0, 2.0 * others / std::max(unseen, 1.0)));
}

void Leverage::EstimateVariances(RowList subset) {
  // Moments about the first row, so that a large mean does not cancel.
  const int n = data_.num_columns();
  centers_.assign(weights_.size(), 0.0);
  data_.Densify(subset.Slice(0, 1), {}, centers_.data(), 0);
  std::vector<double> sums(weights_.size(), 0.0);
  std::array<double, kRowPadding> ones;
  ones.fill(1.0);
  Panel<double> group;
  group.Reshape(kRowPadding, n);
  for (int64_t i = 0; i < subset.size; i += kRowPadding) {
    const RowList block = subset.Slice(i, kRowPadding);
    group.set_num_rows(block.size);
    data_.Densify(block, subset.Slice(i + kRowPadding, kRowPadding),
                  group.row(0), group.stride());
    CenterRows(group,
               {centers_.data(), ones.data(), sums.data(), weights_.data()}, 0,
               &group);
  }
  const auto count = static_cast<double>(subset.size);
  for (int j = 0; j < n; ++j) {
    const double mean = sums[j] / count;
    centers_[j] += mean;
    weights_[j] = weights_[j] / count - mean * mean;
  }
}

void Leverage::EstimateMeanSquares(RowList subset) {
  std::array<double, kMaxBlockRows> shares;
  shares.fill(1.0 / static_cast<double>(subset.size));
  for (int64_t i = 0; i < subset.size; i += kMaxBlockRows) {
    data_.AccumulateSquares(subset.Slice(i, kMaxBlockRows),
                            subset.Slice(i + kMaxBlockRows, kMaxBlockRows),
                            shares.data(), weights_.data());
  }
}

void Leverage::Write(int64_t begin, int64_t end, double base,
                     float* out) const {
  std::array<double, kMaxBlockRows> norms;
  ForEachBlockOfRange(
      begin, end, data_.BlockRows(), [&](RowList block, RowList next) {
        data_.WeightedNorms(block, next, centers_.data(), weights_.data(), cap_,
                            norms.data());
        for (int64_t i = 0; i < block.size; ++i) {
          *out++ = static_cast<float>(base + norms[i]);
        }
      });
}

}  // namespace ceres_ext::problems::internal
