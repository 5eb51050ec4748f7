#include "problems/internal/solver/duality_gap.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <optional>
#include <vector>

#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "problems/internal/solver/free_parameters.h"
#include "problems/internal/solver/rounding_errors.h"

namespace ceres_ext::internal {
namespace {

// Shares of the tolerance. Rounding that takes more than the first is worth
// measuring; the second is for that of the columns left to their ridge; and CG
// may leave the third.
constexpr double kRoundingShare = 0.05;
constexpr double kColumnsShare = 0.01;
constexpr double kResidualShare = 0.3;
// A free parameter costs a product with H, and a vector. Measuring the rounding
// errors costs about as much as this many rows of them.
constexpr size_t kFewFreeRows = 8;
constexpr size_t kMaxHeavyRows = 32;
constexpr int64_t kMaxFreeParameters = 1024;
// The rounds of iterative refinement.
constexpr int kMaxRefinements = 6;

class GapSearch {
 public:
  GapSearch(ScoreModel* model, const FactoredSystem& system,
            const GapRequest& request)
      : model_(model),
        system_(system),
        request_(request),
        point_(model->point()),
        outputs_(model->num_outputs()),
        num_rows_(model->size() / outputs_),
        ridge_(model->Ridge()),
        sizes_(DataSizes::Of(model)) {}

  GapBound Run() {
    GapBound bound;
    if (sizes_.IsZeroToRounding(*model_)) {
      bound.gap = 0.0;
    } else if (Prepare(/*measure=*/request_.is_thorough)) {
      bound.gap = Search();
      bound.step = free_->Direction(
          std::move(uncut_step_.size() > 0 ? uncut_step_ : step_));
    } else {
      bound.is_hopeless = true;
    }
    return bound;
  }

 private:
  double ridge_of(int row) const { return ridge_[int64_t{row} * outputs_]; }

  // Chooses the free parameters. Returns false if rounding leaves no room.
  bool Prepare(bool measure) {
    rounding_ = measure ? RoundingErrors::Measure(model_)
                        : RoundingErrors::Bound(model_, sizes_);
    const std::vector<int> rows = FreeRows();
    const double room = kRoundingShare * request_.tolerance;
    if (!measure &&
        (rows.size() > kFewFreeRows || !(2.0 * rounding_.first_order < room))) {
      return Prepare(/*measure=*/true);
    }
    free_.emplace(
        model_, rows,
        FreeParameters::Known{ridge_, sizes_.intercept_hessian, sizes_.rows,
                              rounding_, request_.max_weight,
                              kColumnsShare * room, request_.is_thorough});
    const Vector zero = Vector::Zero(ridge_.size());
    const double least = Total(RidgeGap(zero), zero);
    if (!measure && !(free_->is_complete() && least < room)) {
      return Prepare(/*measure=*/true);
    }
    return free_->is_complete() && least < request_.tolerance;
  }

  // Those without a ridge, from the intercept on; then those whose rounding
  // errors cost the most, until the rest cost little.
  std::vector<int> FreeRows() {
    std::vector<int> rows;
    Vector costs = Vector::Zero(num_rows_);
    for (int row = num_rows_ - 1; row >= 0; --row) {
      const double error = rounding_.gradient(row);
      if (ridge_of(row) == 0.0) {
        rows.push_back(row);
      } else {
        costs[row] = outputs_ * error * error / (2.0 * ridge_of(row));
      }
    }
    const double room = kColumnsShare * request_.tolerance;
    if (costs.sum() <= room && !request_.is_thorough) return rows;

    std::vector<int> order;
    for (int row = 0; row < num_rows_; ++row) {
      if (ridge_of(row) > 0.0) order.push_back(row);
    }
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return costs[a] > costs[b]; });
    size_t count = order.size();
    for (double sum = 0.0; count > 0; --count) {
      sum += costs[order[count - 1]];
      if (!(sum <= room)) break;
    }
    const Vector diagonal =
        request_.is_thorough ? model_->Diagonal() : Vector::Zero(ridge_.size());
    const size_t most = std::min(kMaxFreeParameters,
                                 FreeParameters::kMaxEntries / ridge_.size()) /
                        outputs_;
    for (size_t i = 0; i < order.size() && rows.size() < most; ++i) {
      const double curvature =
          diagonal.segment(int64_t{order[i]} * outputs_, outputs_).maxCoeff();
      if (i < count || (rows.size() < kMaxHeavyRows &&
                        curvature > kHeavyColumn * ridge_of(order[i]))) {
        rows.push_back(order[i]);
      }
    }
    return rows;
  }

  // The second sum of the bound, over the parameters that are not free.
  double RidgeGap(const Vector& slopes) const {
    const Vector& weights = free_->gap_weights();
    const double gap = Dot(request_.num_threads, weights, slopes.cwiseAbs2());
    const double error =
        outputs_ *
        weights(Eigen::seqN(0, num_rows_, outputs_))
            .dot((rounding_.unit * rounding_.magnitudes).cwiseAbs2());
    return std::pow(std::sqrt(gap) + std::sqrt(error), 2);
  }

  // The gap is a sum of squares, so errors add to its root. Twice the cost's
  // own error is what choosing among points by their cost can lose.
  double Total(double gap, const Vector& residual) const {
    return std::pow(std::sqrt(gap) + free_->RootGapOf(residual) +
                        std::sqrt(rounding_.second_order),
                    2) +
           2.0 * rounding_.first_order;
  }

  double Search() {
    step_ = Vector::Zero(ridge_.size());
    if (request_.step != nullptr) {
      const Vector no_residual = step_;
      step_ = *request_.step;
      free_->Eliminate(no_residual, &step_);
    }
    double aim = kResidualShare * request_.tolerance;
    double last = std::numeric_limits<double>::infinity();
    for (int round = 0;; ++round) {
      Vector slopes = point_.gradient;
      double moves = free_->Gap(step_);
      if (round > 0 || request_.step != nullptr) {
        const Vector sums =
            model_->Ask({LinearQuery::Kind::kMoveSlopes, step_});
        slopes += sums.head(slopes.size());
        moves += sums[slopes.size()];
        // A move that is cut short leaves a residual that no step removes.
        // Later rounds add its correction again and again, and so overshoot.
        if (round > 0 && sums[slopes.size() + 1] > 0.0 &&
            uncut_step_.size() == 0) {
          uncut_step_ = step_;
        }
      }
      Vector residual = free_->Residual(slopes, step_);
      const double gap = Total(moves + RidgeGap(slopes), residual);
      if (gap <= request_.tolerance && free_->IsSettled(residual)) return gap;

      // What would be left if the step were exact.
      const double least =
          moves + 0.5 * Dot(request_.num_threads,
                            (free_->gap_weights().array() > 0.0)
                                .select(ridge_, 0.0)
                                .matrix(),
                            step_.cwiseAbs2());
      const bool is_stuck = gap > request_.tolerance && !(gap < 0.9 * last);
      if (round == kMaxRefinements ||
          (round > 0 && !(least < request_.tolerance)) ||
          (round > 2 && is_stuck)) {
        return std::numeric_limits<double>::infinity();
      }
      last = gap;
      if (round > 0 && gap > request_.tolerance) aim *= 0.1;
      Refine(aim, &residual);
      free_->Eliminate(residual, &step_);
    }
  }

  // Adds to the step until the residual's share of the gap is that small.
  void Refine(double aim, Vector* residual) {
    const Vector& weights = free_->gap_weights();
    if (Dot(request_.num_threads, weights, residual->cwiseAbs2()) <= aim)
      return;
    CgOptions options;
    options.max_iterations = request_.max_cg_iterations;
    options.final_decrease = request_.tolerance;
    Vector left = -*residual;
    // Where columns trade places with the intercept, the residual can hide in
    // the free parameters, and comes back when they are eliminated.
    const double rounding = request_.is_thorough
                                ? free_->RootGapOf(Vector::Zero(left.size()))
                                : 0.0;
    options.is_small_enough = [&](const Vector& latest) {
      left = latest;
      const double hidden =
          request_.is_thorough ? free_->RootGapOf(left) - rounding : 0.0;
      return hidden * hidden +
                 Dot(request_.num_threads, weights, left.cwiseAbs2()) <=
             aim;
    };
    options.num_threads = request_.num_threads;
    const LinearSolution solution = ConjugateGradient(
        [&](const Vector& v, Vector* product) { model_->Multiply(v, product); },
        [&](const Vector& b, Vector* x) { system_.Solve(b, x); }, -*residual,
        options);
    if (!std::isfinite(solution.curvature)) return;
    step_ += solution.x;
    *residual = -left;
  }

  ScoreModel* model_;
  const FactoredSystem& system_;
  const GapRequest& request_;
  const Point& point_;
  const int outputs_;
  const int num_rows_;
  // Twice the coefficients.
  const Vector ridge_;
  const DataSizes sizes_;

  RoundingErrors rounding_;
  std::optional<FreeParameters> free_;
  Vector step_;
  // The Newton step, kept from the first round that cut a slope's move short.
  Vector uncut_step_;
};

}  // namespace

GapBound BoundDualityGap(ScoreModel* model, const FactoredSystem& system,
                         const GapRequest& request) {
  return GapSearch(model, system, request).Run();
}

}  // namespace ceres_ext::internal
