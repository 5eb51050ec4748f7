#include "problems/fit/least_squares.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <type_traits>
#include <utility>
#include <variant>

#include "problems/internal/least_squares/kernels.h"
#include "problems/internal/least_squares/solvers.h"

namespace ceres_ext::problems {
namespace {

internal::WeightedRows RowsWithWeight(int64_t count,
                                      const SharedArray<double>& weights) {
  internal::WeightedRows rows;
  rows.rows.reserve(count);
  rows.weights.reserve(count);
  for (int64_t i = 0; i < count; ++i) {
    rows.Add(i, weights.empty() ? 1.0 : weights[i]);
  }
  return rows;
}

// The digests of an array's chunks, which follow its size.
template <typename Array>
void AppendDigests(const Array& array, int num_threads,
                   std::vector<internal::Digest>* digests) {
  if constexpr (!std::is_empty_v<Array>) {
    const size_t unit = sizeof(array[0]), at = digests->size() + 1;
    const int chunks = ::ceres_ext::internal::NumChunks(
        0.1 * static_cast<double>(unit * array.size()));
    digests->push_back({array.size(), unit});
    digests->resize(at + chunks);
    ::ceres_ext::internal::ForEachChunk(
        num_threads, array.size(), chunks, [&](const internal::Chunk& chunk) {
          internal::Digest digest = {};
          internal::AddToDigest(array.data() + chunk.begin,
                                unit * (chunk.end - chunk.begin), &digest);
          (*digests)[at + chunk.index] = digest;
        });
  }
}

// They cover all that a Hessian depends on.
std::vector<internal::Digest> DigestsOf(const FeatureMatrix& features,
                                        const SharedArray<double>& weights,
                                        const internal::Workshop& workshop) {
  std::vector<internal::Digest> digests;
  const auto append = [&](const auto& array) {
    AppendDigests(array, workshop.num_threads, &digests);
  };
  append(std::vector<double>{static_cast<double>(features.num_columns),
                             features.divisor, workshop.intercept ? 1.0 : 0.0});
  std::visit(append, features.values);
  std::visit(append, features.indices);
  append(features.row_starts);
  append(weights);
  return digests;
}

}  // namespace

struct LeastSquares::Memo::Contents {
  std::vector<internal::Digest> of_features;
  std::vector<internal::Digest> of_targets;
  internal::Vector means;
  internal::Vector lengths;
  internal::Matrix products;
  std::shared_ptr<const internal::ColumnSet> set;
};

struct LeastSquares::State {
  State(const FeatureMatrix& features, SharedArray<double> values,
        const SharedArray<double>& weights, Options options)
      : workshop{options.intercept, options.num_threads,
                 std::move(options.go_on)},
        data(internal::MakeRows(features)),
        whole(*data, RowsWithWeight(features.num_rows, weights), &workshop),
        hessians(whole) {
    if (options.memo) {
      of_features = DigestsOf(features, weights, workshop);
      AppendDigests(values, workshop.num_threads, &of_targets);
    }
    targets.num_rows = features.num_rows;
    targets.num_columns = static_cast<int>(values.size() / features.num_rows);
    targets.values = std::move(values);

    const Memo::Contents* memo =
        options.memo ? options.memo->contents_.get() : nullptr;
    const bool is_known = memo != nullptr && memo->of_features == of_features;
    Pose(&whole, is_known && memo->of_targets == of_targets ? memo : nullptr);
    if (is_known) problem->set = memo->set;
  }

  void Pose(internal::Design* design, const Memo::Contents* memo = nullptr) {
    problem.emplace(internal::SquaresProblem{
        design->Center(targets), *design, &hessians, {}, {}});
    if (memo != nullptr) {
      design->means = memo->means;
      design->lengths = memo->lengths;
      problem->products = memo->products;
    } else if (IsWide(*design)) {
      // A ridge would not use the products.
      design->Measure();
    } else {
      problem->products = design->Measure(problem->targets);
    }
  }

  // Calls solve(&fits), and completes its results. Fit k is of the target
  // `target`, or of the k-th if that is negative.
  template <typename Solver>
  Fits Collect(size_t count, int target, double* weights, Solver solve) {
    const internal::Design& design = problem->design;
    Fits result = {std::vector<double>(count), std::vector<double>(count),
                   std::vector<double>(count),
                   std::vector<double>(count, HUGE_VAL)};
    const auto size = static_cast<int64_t>(count);
    internal::SquaresFits fits = {{weights, size, design.num_columns()},
                                  {result.costs.data(), size},
                                  {result.gaps.data(), size}};
    solve(&fits);
    for (int64_t k = 0; k < size; ++k) {
      const auto row = fits.weights.row(k).transpose();
      const int64_t own = target < 0 ? k : target;
      result.intercepts[k] = problem->target_means[own] - design.means.dot(row);
      result.null_costs[k] = 0.5 * problem->squares[own];
      const double root =
          std::sqrt(result.gaps[k]) +
          std::sqrt(design.CostOfRounding(row, result.intercepts[k]));
      result.gaps[k] = root >= 0.0 ? root * root : HUGE_VAL;
    }
    return result;
  }

  internal::Workshop workshop;
  const std::unique_ptr<internal::Rows> data;
  FeatureMatrix targets;
  std::vector<internal::Digest> of_features;
  std::vector<internal::Digest> of_targets;
  internal::Design whole;
  internal::Hessians hessians;
  std::optional<internal::Design> fold;
  std::optional<internal::SquaresProblem> problem;
};

LeastSquares::LeastSquares(const FeatureMatrix& features,
                           SharedArray<double> targets,
                           const SharedArray<double>& weights, Options options)
    : state_(std::make_unique<State>(features, std::move(targets), weights,
                                     std::move(options))) {}

LeastSquares::~LeastSquares() = default;

bool LeastSquares::IsFinite() const {
  return state_->whole.lengths.allFinite();
}

void LeastSquares::SelectRows(const SharedArray<double>& counts) {
  State& state = *state_;
  state.problem.reset();
  state.hessians.Forget();
  state.fold.reset();
  if (!counts.empty()) {
    const internal::WeightedRows& all = state.whole.sample;
    internal::WeightedRows rows;
    for (size_t i = 0; i < all.rows.size(); ++i) {
      rows.Add(all.rows[i], all.weights[i] * counts[all.rows[i]]);
    }
    state.fold.emplace(*state.data, std::move(rows), &state.workshop);
  }
  state.Pose(state.fold ? &*state.fold : &state.whole);
}

LeastSquares::Memo LeastSquares::Remember() const {
  const State& state = *state_;
  Memo memo;
  if (state.of_features.empty() || state.fold || state.workshop.cancelled) {
    return memo;
  }
  const double room =
      std::max(0x1p18, state.data->BytesPerRow() *
                           static_cast<double>(state.targets.num_rows) / 16);
  const auto& set = state.problem->set;
  const bool is_small =
      set && static_cast<double>(set->hessian.matrix.size()) <= room;
  memo.contents_ = std::make_shared<Memo::Contents>(Memo::Contents{
      state.of_features, state.of_targets, state.whole.means,
      state.whole.lengths, state.problem->products, is_small ? set : nullptr});
  return memo;
}

std::vector<double> LeastSquares::Slopes(int target) {
  const auto slopes = state_->problem->Products().col(target);
  return {slopes.begin(), slopes.end()};
}

LeastSquares::Fits LeastSquares::FitRidge(const std::vector<double>& ridges,
                                          double tolerance, double* weights) {
  std::map<double, std::vector<int>> groups;
  for (size_t k = 0; k < ridges.size(); ++k) groups[ridges[k]].push_back(k);
  return state_->Collect(ridges.size(), -1, weights, [&](auto* fits) {
    for (const auto& [ridge, targets] : groups) {
      if (state_->workshop.IsCancelled()) return;
      SolveRidge(&*state_->problem, targets, ridge, tolerance, fits);
    }
  });
}

LeastSquares::Fits LeastSquares::FitPath(int target,
                                         const std::vector<double>& l1s,
                                         const std::vector<double>& ridges,
                                         bool positive, double tolerance,
                                         double* weights) {
  std::vector<internal::LassoPenalty> penalties;
  penalties.reserve(l1s.size());
  for (size_t k = 0; k < l1s.size(); ++k) {
    penalties.push_back({l1s[k], ridges[k]});
  }
  return state_->Collect(l1s.size(), target, weights, [&](auto* fits) {
    SolveLassoPath(&*state_->problem, target, penalties, positive, tolerance,
                   fits);
  });
}

std::vector<double> LeastSquares::LeaveOneOut(const std::vector<double>& ridges,
                                              double* errors) {
  const internal::Matrix sums =
      internal::LeaveOneOut(&*state_->problem, ridges, errors);
  return {sums.data(), sums.data() + sums.size()};
}

}  // namespace ceres_ext::problems
