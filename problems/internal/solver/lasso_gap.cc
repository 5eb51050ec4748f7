#include "problems/internal/solver/lasso_gap.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <tuple>

#include "ceres_ext/internal/base/interruption.h"

namespace ceres_ext::internal {
namespace {

// Shares of the tolerance: for theta, and for the parameters' small errors.
constexpr double kScalingShare = 0.2;
constexpr double kParametersShare = 0.1;
// A smaller gain in room saves fewer products than its pass costs.
constexpr double kLeastWidening = 4;
// Of the tolerance. Where rows with more curvature than this outrun the model,
// refinement is slow, and to take the step gains more.
constexpr double kCutRowsShare = 1e-3;
// Of iterative refinement.
constexpr int kMaxGapRounds = 3;
// A loose bound on rounding makes parameters exact that need not be, and unless
// H is a matrix, each costs a product. Measuring the rounding errors costs
// about as much as this many rows of them.
constexpr size_t kFewExactRows = 4;
constexpr size_t kMaxExactRows = 128;
// Below this share of its diagonal entries, a pivot from a matrix is mostly
// rounding error. One from a product with the terms holds down to its square.
constexpr double kLeastExactPivot = 1e-12;

}  // namespace

LassoGap::LassoGap(ScoreModel* model, const StepPenalties& penalties,
                   const WorkingSet& set, WorkingHessian* hessian,
                   const Request& request)
    : model_(model),
      penalties_(penalties),
      set_(set),
      hessian_(hessian),
      request_(request),
      point_(model->point()),
      outputs_(model->shape().num_outputs),
      ridge_(model->Ridge()),
      sizes_(DataSizes::Of(model)),
      rounding_(RoundingErrors::Bound(model, sizes_)),
      scaling_room_(kScalingShare * request.tolerance / point_.value),
      scaling_price_(point_.value),
      parameter_room_(kParametersShare * request.tolerance /
                      std::max(set.size(), 1)),
      places_(model->size(), -1) {
  for (int i = 0; i < set.size(); ++i) places_[set.indices[i]] = i;
  const size_t few = kFewExactRows * outputs_;
  // With a matrix, more digits cost less than a pass.
  if (!hessian->solves_exactly() || CountHeavy() > few) WidenScalingRoom();
  if (request.is_thorough ||
      !(rounding_.first_order < 0.02 * request.tolerance) ||
      CountHeavy() > few) {
    rounding_ = RoundingErrors::Measure(model);
  }
}

size_t LassoGap::CountHeavy() const {
  return std::count_if(set_.indices.begin(), set_.indices.end(), [&](int j) {
    const double error = rounding_.gradient(j / outputs_);
    return error > 0.5 * ScalingSlack(j) &&
           error * error > ridge_[j] * parameter_room_;
  });
}

// Scaling also adds up to 2 (1 - theta) sum_j |q_j x_j| to the last sum.
void LassoGap::WidenScalingRoom() {
  double penalty = 0.0;
  bool has_l1 = false;
  for (const int j : set_.indices) {
    const double size = std::abs(point_.x[j]);
    penalty += 2.0 * size * (penalties_[j].weight + ridge_[j] * size);
    has_l1 |= penalties_[j].weight > 0.0;
  }
  const double budget = kScalingShare * request_.tolerance;
  // R is about d^2 f, so this gives the two prices half of the budget each.
  const double room =
      std::min(0.5 * budget / penalty,
               std::sqrt(0.5 * budget / (kProbeRatio * point_.value)));
  if (!has_l1 || !(room > kLeastWidening * scaling_room_)) return;

  LinearQuery query = {LinearQuery::Kind::kShrinkageGap, point_.x};
  query.share = std::min(kProbeRatio * room, 1.0);
  const double price = model_->Ask(query)[0] / query.share;
  const double found =
      std::min(query.share / kProbeRatio, budget / (price + penalty));
  if (!(found > kLeastWidening * scaling_room_)) return;
  scaling_room_ = found;
  scaling_price_ = price;
  rows_factor_ = kStretchedRowsFactor;
}

// A ridge puts the optimal q_j beyond the L1 weight, which uses up room.
double LassoGap::ScalingSlack(int j) const {
  return std::max(
      scaling_room_ * penalties_[j].weight - ridge_[j] * std::abs(point_.x[j]),
      0.0);
}

bool LassoGap::is_hopeless() const {
  return !(2.0 * rounding_.first_order + rounding_.second_order <
           request_.tolerance);
}

double LassoGap::Bound(LassoModel* lasso) {
  if (sizes_.IsZeroToRounding(*model_)) return 0.0;
  if (is_hopeless()) return HUGE_VAL;
  const Vector residuals = AffordableResiduals();
  LassoModel::Goal goal;
  goal.residuals = &residuals;
  goal.max_decrease = request_.tolerance;
  goal.max_cycles = request_.max_cycles;
  for (int round = 0; round < kMaxGapRounds; ++round) {
    if (!lasso->Minimize(goal) && !request_.is_thorough) break;
    step_.setZero(ridge_.size());
    step_(set_.indices) = lasso->step();
    const Vector sums = model_->Ask({LinearQuery::Kind::kMoveSlopes, step_});
    q_ = ridge_.cwiseProduct(point_.x) - point_.gradient -
         sums.head(step_.size());
    const double rows_gap = sums[step_.size()];
    if (!(rows_gap < request_.tolerance)) break;
    // Many exact parameters are dear, so a finer step is tried before them.
    const bool is_last = round + 1 == kMaxGapRounds;
    const size_t max_exact = !is_last ? kMaxExactRows + outputs_
                             : hessian_->solves_exactly()
                                 ? SIZE_MAX
                                 : kMaxExactRows * outputs_;
    const double gap = Evaluate(rows_gap, max_exact);
    if (gap <= request_.tolerance) return gap;
    is_early_ = request_.may_wait &&
                sums[step_.size() + 1] > kCutRowsShare * request_.tolerance;
    if (misses_parameter_ || is_early_) break;
    // The shift, and rows whose move was cut short, set the two apart.
    const Vector slopes = ridge_.cwiseProduct(point_.x + step_) - q_;
    lasso->CorrectSlopes(slopes(set_.indices));
  }
  return HUGE_VAL;
}

Vector LassoGap::AffordableResiduals() const {
  const Vector roots = hessian_->diagonal().cwiseSqrt();
  Vector residuals(set_.size());
  // Making one parameter exact moves all the others, so it must be as near to
  // that as any of them is, for its curvature.
  double least = std::sqrt(parameter_room_ / request_.max_weight);
  for (int i = 0; i < set_.size(); ++i) {
    const int j = set_.indices[i];
    residuals[i] =
        0.3 * std::max(ScalingSlack(j), std::sqrt(ridge_[j] * parameter_room_));
    if (residuals[i] > 0.0) least = std::min(least, residuals[i] / roots[i]);
  }
  // Rounding leaves no less than this.
  least = std::max(least, 16.0 * DBL_EPSILON * std::sqrt(point_.value));
  return residuals.cwiseMax(least * roots);
}

double LassoGap::Evaluate(double rows_gap, size_t max_exact) {
  const int size = static_cast<int>(q_.size());
  Indices exact;
  std::vector<bool> is_exact(size, false);
  double move = 0.0;
  double theta = 1.0;
  for (int round = 0;; ++round) {
    const size_t known = exact.size();
    theta = 1.0;
    for (int j = 0; j < size; ++j) {
      const StepPenalty penalty = penalties_[j];
      const double error = Error(j, move);
      const double reach = std::abs(q_[j]) + error;
      if (is_exact[j] || (penalty.x == 0.0 && reach <= penalty.weight))
        continue;
      const double target = Target(j);
      if (WorstParameterGap(j, q_[j], error) - ParameterGap(j, target) <=
          parameter_room_) {
        continue;
      }
      const double room = scaling_room_ * penalty.weight;
      if (std::abs(q_[j] - target) + error <= room &&
          reach - penalty.weight <= room) {
        theta = std::min(theta, penalty.weight / reach * (1.0 - 1e-15));
      } else if (places_[j] >= 0) {
        is_exact[j] = true;
        exact.push_back(places_[j]);
      } else {
        misses_parameter_ = true;
        return HUGE_VAL;
      }
    }
    if (exact.size() == known) break;
    if (exact.size() > max_exact) return HUGE_VAL;
    Indices solved = exact;
    solved.erase(std::remove_if(solved.begin(), solved.end(),
                                [&](int place) {
                                  return IsImplied(set_.indices[place],
                                                   is_exact);
                                }),
                 solved.end());
    // A longer move unsettles more parameters, which lengthen it again.
    // Allowing for twice what is needed ends that in a few rounds.
    const double needed = MoveToExact(solved);
    if (!(needed <= move)) move = round == 0 ? needed : 2.0 * needed;
    if (!(move * move < request_.tolerance)) return HUGE_VAL;
  }

  // The rows' gap is a sum of squares, so errors add to its root. Twice the
  // cost's own error is what choosing among points by their cost can lose.
  double gap =
      rows_factor_ *
          std::pow(std::sqrt(rows_gap) + std::sqrt(request_.max_weight) * move +
                       std::sqrt(rounding_.second_order),
                   2) +
      (1.0 - theta) * scaling_price_ + 2.0 * rounding_.first_order;
  for (int j = 0; j < size; ++j) {
    if (!is_exact[j]) {
      gap += WorstParameterGap(j, theta * q_[j], theta * Error(j, move));
    } else {
      gap += ParameterGap(
          j, theta * (IsImplied(j, is_exact) ? ImpliedTarget(j) : Target(j)));
    }
  }
  return gap;
}

double LassoGap::ParameterGap(int j, double q) const {
  return penalties_[j].Gap(q, ridge_[j]);
}

double LassoGap::WorstParameterGap(int j, double q, double error) const {
  return penalties_[j].WorstGap(q, error, ridge_[j]);
}

double LassoGap::Target(int j) const {
  const double ridge = ridge_[j] * (point_.x[j] + step_[j]);
  return ridge + penalties_[j].NearestSubgradient(step_[j], q_[j] - ridge);
}

bool LassoGap::IsImplied(int j, const std::vector<bool>& is_exact) const {
  if (outputs_ == 1) return false;
  const auto rank = [&](int k) {
    return std::tuple(!penalties_[k].IsSmoothAt(step_[k]),
                      hessian_->diagonal()[places_[k]], k);
  };
  const int first = j - j % outputs_;
  for (int k = first; k < first + outputs_; ++k) {
    if (!is_exact[k] || rank(k) > rank(j)) return false;
  }
  return true;
}

double LassoGap::ImpliedTarget(int j) const {
  const int first = j - j % outputs_;
  long double sum = 0.0;
  for (int k = first; k < first + outputs_; ++k) {
    if (k != j) sum -= Target(k);
  }
  return static_cast<double>(sum);
}

// By Cauchy's inequality, |(H d)_j| <= sqrt(H_jj d'Hd).
double LassoGap::Error(int j, double move) const {
  const int row = j / outputs_;
  const double root =
      places_[j] >= 0 ? std::sqrt(hessian_->diagonal()[places_[j]])
                      : sizes_.rows[row] * std::sqrt(sizes_.total_curvature);
  return rounding_.gradient(row) + root * move;
}

Matrix LassoGap::BlockOf(const Indices& places) const {
  Indices classes;
  for (const int place : places) {
    const int j = set_.indices[place];
    if (j / outputs_ == rounding_.intercept_row)
      classes.push_back(j % outputs_);
  }
  // That of the intercepts is known, and would take a product for each class.
  if (classes.size() == places.size()) {
    return sizes_.intercept_hessian(classes, classes);
  }
  Matrix block = hessian_->Block(places);
  block.diagonal() -= set_.ridge(places);
  return block;
}

// Gaussian elimination. A parameter that the earlier ones determine, as that of
// a repeated column, must be solved with them.
double LassoGap::MoveToExact(const Indices& exact) const {
  const auto size = static_cast<int64_t>(exact.size());
  Matrix block = BlockOf(exact);
  Vector residuals(size);
  Vector errors(size);
  Vector ridge(size);
  const Vector diagonal = hessian_->diagonal()(exact);
  double l1_cost = 0.0;
  for (int64_t i = 0; i < size; ++i) {
    const int j = set_.indices[exact[i]];
    ridge[i] = ridge_[j];
    l1_cost += penalties_[j].weight * std::abs(point_.x[j]);
    residuals[i] = q_[j] - Target(j);
    errors[i] = rounding_.gradient(j / outputs_);
    const double slope = point_.gradient[j] - ridge_[j] * point_.x[j];
    if (!rounding_.HasRoomFor(residuals[i], slope, j / outputs_)) {
      return HUGE_VAL;
    }
  }
  // Row i becomes the combination of the first rows that is H-orthogonal to
  // them, and the block's row becomes H times that.
  Matrix combinations = Matrix::Identity(size, size);
  Vector pivots = Vector::Zero(size);
  double square = 0.0;
  for (int64_t i = 0; i < size; ++i) {
    Interruption::Poll();
    auto own = combinations.row(i);
    for (int64_t k = 0; k < i; ++k) {
      if (pivots[k] == 0.0) continue;
      const double share = block.row(k).dot(own) / pivots[k];
      own.head(k + 1) -= share * combinations.row(k).head(k + 1);
      block.row(i) -= share * block.row(k);
    }
    const double scale = own.cwiseAbs2().dot(diagonal);
    double pivot = block.row(i).dot(own);
    if (!(pivot > kLeastExactPivot * scale)) {
      block.row(i) = set_.Multiply(model_, exact, own.transpose()) -
                     ridge.cwiseProduct(own.transpose());
      pivot = block.row(i).dot(own);
    }
    const double residual = std::abs(own.dot(residuals));
    const double error = own.cwiseAbs().dot(errors);
    const double slope = residual + error;
    const double price = pivot > kLeastExactPivot * kLeastExactPivot * scale
                             ? slope * slope / pivot
                             : HUGE_VAL;
    // Without curvature, only the penalty limits what a hidden slope can gain.
    const double weight = penalties_[set_.indices[exact[i]]].weight;
    double flat_price = ridge[i] > 0.0 ? slope * slope / ridge[i] : HUGE_VAL;
    if (slope < weight) {
      flat_price = std::min(flat_price, 2.0 * slope / weight * l1_cost);
    } else if (weight == 0.0 && ridge[i] == 0.0) {
      flat_price = 0.0;
    }
    if (pivot > kLeastExactPivot * scale || residual > error ||
        price <= flat_price) {
      pivots[i] = pivot;
      square += price;
    } else {
      square += flat_price;
    }
  }
  return std::sqrt(square);
}

}  // namespace ceres_ext::internal
