#include "problems/fit/least_squares.h"

#include <cmath>
#include <map>
#include <optional>
#include <utility>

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

}  // namespace

struct LeastSquares::State {
  State(const FeatureMatrix& features, SharedArray<double> targets,
        const SharedArray<double>& weights, Options options)
      : workshop{options.intercept, options.num_threads,
                 std::move(options.go_on)},
        data(internal::MakeRows(features)),
        targets(std::move(targets)),
        whole(*data, RowsWithWeight(features.num_rows, weights), &workshop),
        hessians(whole) {}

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
  const SharedArray<double> targets;
  const internal::Design whole;
  internal::Hessians hessians;
  std::optional<internal::Design> fold;
  std::optional<internal::SquaresProblem> problem;
};

LeastSquares::LeastSquares(const FeatureMatrix& features,
                           SharedArray<double> targets,
                           const SharedArray<double>& weights, Options options)
    : state_(std::make_unique<State>(features, std::move(targets), weights,
                                     std::move(options))) {
  SelectRows({});
}

LeastSquares::~LeastSquares() = default;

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
  const internal::Design& design = state.fold ? *state.fold : state.whole;
  const int64_t n = state.data->matrix().num_rows;
  const Eigen::Map<const internal::Matrix> targets(
      state.targets.data(), n, static_cast<int64_t>(state.targets.size()) / n);
  state.problem.emplace(internal::SquaresProblem{
      design.Center(targets), design, &state.hessians, {}});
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
