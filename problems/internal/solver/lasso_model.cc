#include "problems/internal/solver/lasso_model.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/internal/solver/lasso_sweeps.h"

namespace ceres_ext::internal {
namespace {

// Of sweeps and steps on a face. What is left falls to the next iteration.
constexpr int kMaxLassoRounds = 300;
// Sweeps that each gain less than this share of the last need no help.
constexpr double kFastSweepRate = 0.3;
constexpr int kMaxProjections = 3;
constexpr int kMaxStiffenings = 60;

}  // namespace

LassoModel::LassoModel(WorkingHessian* hessian,
                       std::vector<StepPenalty> penalties, Vector gradient,
                       Vector shift, Random* random)
    : hessian_(hessian),
      penalties_(std::move(penalties)),
      gradient_(std::move(gradient)),
      shift_(std::move(shift)),
      diagonal_(hessian->diagonal() + shift_),
      random_(random),
      step_(Vector::Zero(gradient_.size())),
      order_(gradient_.size()) {
  std::iota(order_.begin(), order_.end(), 0);
  const auto has_penalty = [&](int j) {
    const StepPenalty& penalty = penalties_[j];
    return penalty.weight > 0.0 || std::isfinite(penalty.lower) ||
           std::isfinite(penalty.upper);
  };
  num_penalised_ = static_cast<int>(
      std::stable_partition(order_.begin(), order_.end(), has_penalty) -
      order_.begin());
}

LassoModel::~LassoModel() = default;

bool LassoModel::Minimize(const Goal& goal) {
  if (hessian_->state() != nullptr) {
    if (!sweeps_) sweeps_ = std::make_unique<LassoSweeps>(this);
    return sweeps_->Minimize(goal);
  }
  // Sweeps gain little in a narrow valley, however far its end is. So where a
  // face can be solved exactly, only the sweep after that is a fair judge.
  bool may_judge = !hessian_->solves_exactly();
  double last = 0.0;
  int num_sweeps = 0;
  for (int round = 0; round < kMaxLassoRounds;) {
    Interruption::Poll();
    CentreClassRows();
    if (hessian_->has_cheap_moves()) Shuffle();
    const SweepOutcome sweep = hessian_->has_cheap_moves()
                                   ? Sweep(goal.residuals, /*is_whole=*/true)
                                   : SweepAtOnce(goal.residuals);
    decrease_ += sweep.decrease;
    const double rate = sweep.decrease / last;
    if (!(sweep.decrease > 0.0)) return sweep.decrease == 0.0;
    if (may_judge &&
        (goal.residuals != nullptr ? sweep.is_within_residuals
                                   : IsEnough(goal, sweep.decrease, last))) {
      return true;
    }
    if (IsOverBudget(goal)) return false;
    last = sweep.decrease;
    may_judge = !hessian_->solves_exactly();

    const Indices face = Face();
    if (++num_sweeps <
        hessian_->SweepsPerSolve(static_cast<int>(face.size()))) {
      continue;
    }
    ++round;
    if (may_judge && rate < kFastSweepRate) continue;
    may_judge |= StepOnFaces(face, goal);
    last = 0.0;
    num_sweeps = 0;
  }
  return false;
}

bool LassoModel::IsEnough(const Goal& goal, double gain,
                          double last_gain) const {
  const double rate = gain / last_gain;
  // The sum of a geometric series, or else a guess at the next sweeps.
  const double left = rate < 0.9 ? gain * rate / (1.0 - rate) : 9.0 * gain;
  return left <= goal.share_left * decrease_;
}

bool LassoModel::IsOverBudget(const Goal& goal) const {
  return decrease_ > goal.max_decrease || hessian_->cycles() > goal.max_cycles;
}

Vector LassoModel::Slopes() {
  Vector slopes(step_.size());
  for (int j = 0; j < slopes.size(); ++j) slopes[j] = Slope(j);
  return slopes;
}

double LassoModel::Curvature() {
  double sum = 0.0;
  for (int j = 0; j < step_.size(); ++j) {
    if (step_[j] != 0.0) sum += step_[j] * (Slope(j) - gradient_[j]);
  }
  return sum;
}

void LassoModel::MoveTo(int j, double step) {
  if (step == step_[j]) return;
  hessian_->Move(j, step - step_[j]);
  step_[j] = step;
}

// A fixed order can be many times slower on correlated columns.
void LassoModel::Shuffle() {
  for (int i = num_penalised_; i > 1; --i) {
    std::swap(order_[i - 1], order_[(random_->Next() >> 32) * i >> 32]);
  }
}

LassoModel::SweepOutcome LassoModel::Sweep(const Vector* residuals,
                                           bool is_whole) {
  SweepOutcome outcome;
  for (const int j : order_) {
    if (!is_whole && !penalties_[j].IsSmoothAt(step_[j])) continue;
    const double step =
        penalties_[j].Minimizer(step_[j], Slope(j), diagonal_[j]);
    const double change = step - step_[j];
    // It is more where a kink is met, but this much is free of cancellation.
    outcome.decrease += 0.5 * diagonal_[j] * change * change;
    outcome.is_within_residuals &=
        residuals == nullptr ||
        diagonal_[j] * std::abs(change) <= (*residuals)[j];
    MoveTo(j, step);
  }
  return outcome;
}

LassoModel::SweepOutcome LassoModel::SweepAtOnce(const Vector* residuals) {
  const Vector from = step_;
  const Vector slopes = Slopes();
  for (int attempt = 0;; ++attempt) {
    for (int j = 0; j < from.size(); ++j) {
      MoveTo(j, penalties_[j].Minimizer(from[j], slopes[j],
                                        stiffness_ * diagonal_[j]));
    }
    const Vector change = step_ - from;
    const Vector forces = stiffness_ * diagonal_.cwiseProduct(change);
    const double assumed = change.dot(forces);
    const double actual = change.dot(Slopes() - slopes);
    if (!(assumed > 0.0)) return {assumed};
    // Up to twice the assumed curvature, the model still falls.
    const bool falls = actual < 1.5 * assumed;
    stiffness_ = std::max(1.0, stiffness_ * std::max(actual / assumed, 0.5));
    if (falls || attempt == kMaxStiffenings) {
      return {assumed - 0.5 * actual,
              residuals == nullptr ||
                  (forces.array().abs() <= residuals->array()).all()};
    }
  }
}

void LassoModel::CentreClassRows() {
  std::vector<std::pair<double, int>> weights(num_classes_);
  for (const int first : class_rows_) {
    int balance = 0;
    for (int j = first; j < first + num_classes_; ++j) {
      const double weight = penalties_[j].x + step_[j];
      weights[j - first] = {weight, j};
      balance += weight > 0.0 ? 1 : 0;
    }
    const auto median =
        weights.begin() +
        (num_classes_ - (2 * balance > num_classes_ ? 1 : 0)) / 2;
    std::nth_element(weights.begin(), median, weights.end());
    const double move = -median->first;
    if (2 * balance > num_classes_ ? move >= 0.0 : move <= 0.0) continue;
    double change = 0.0;
    for (auto& [to, j] : weights) {
      const StepPenalty& penalty = penalties_[j];
      to = to + move - penalty.x;
      change += to < penalty.lower || to > penalty.upper
                    ? HUGE_VAL
                    : penalty.Change(step_[j], to) +
                          0.5 * shift_[j] * move * (step_[j] + to);
    }
    if (!(change < 0.0)) continue;
    for (const auto& [to, j] : weights) MoveTo(j, to);
    decrease_ -= change;
  }
}

Indices LassoModel::Face() const {
  Indices face;
  for (int j = 0; j < step_.size(); ++j) {
    if (penalties_[j].IsSmoothAt(step_[j])) face.push_back(j);
  }
  return face;
}

// A factor is cheap to shrink, so it serves until a step gets through.
bool LassoModel::StepOnFaces(Indices face, const Goal& goal) {
  bool may_project = true;
  for (size_t steps = face.size() + 1; steps > 0; --steps) {
    Interruption::Poll();
    bool is_unblocked = true;
    decrease_ += StepOnFace(face, may_project, &is_unblocked);
    if (is_unblocked) return true;
    Indices next = Face();
    if (!hessian_->solves_exactly() || decrease_ > goal.max_decrease) break;
    may_project = next.size() + 1 < face.size();
    face = std::move(next);
  }
  return false;
}

double LassoModel::StepOnFace(const Indices& face, bool may_project,
                              bool* is_unblocked) {
  const auto size = static_cast<int64_t>(face.size());
  if (size == 0) return 0.0;
  // With the slopes of the penalties.
  Vector slopes(size);
  for (int64_t i = 0; i < size; ++i) {
    slopes[i] = Slope(face[i]) + penalties_[face[i]].SlopeAt(step_[face[i]]);
  }
  const Vector direction = hessian_->Solve(face, shift_(face), -slopes);
  if (!(direction.dot(slopes) < 0.0) || !direction.allFinite()) return 0.0;

  Vector target;
  double length = 0.0;
  double change = SearchLine(face, slopes, direction, &target, &length);
  *is_unblocked = Project(face, direction, 1.0) == step_(face) + direction;
  // A projection lets many parameters reach zero in one step.
  double trial = 1.0;
  for (int i = 0; i < kMaxProjections && may_project && !*is_unblocked &&
                  trial > 0.9 * length;
       ++i, trial *= 0.4) {
    Vector projected = Project(face, direction, trial);
    const double other = ChangeAt(face, slopes, projected);
    if (other < change) {
      change = other;
      target = std::move(projected);
      length = trial;
      break;
    }
  }
  hessian_->AdaptCg(length > 0.5);
  if (!(change < 0.0)) {
    *is_unblocked = true;
    return 0.0;
  }
  for (int64_t i = 0; i < size; ++i) MoveTo(face[i], target[i]);
  return -change;
}

double LassoModel::ChangeAt(const Indices& face, const Vector& slopes,
                            const Vector& target) {
  const Vector move = target - step_(face);
  Vector product;
  hessian_->Multiply(face, move, &product);
  return move.dot(slopes + 0.5 * (product + shift_(face).cwiseProduct(move)));
}

// Along a line the model is a parabola whose slope jumps up at each kink.
double LassoModel::SearchLine(const Indices& face, const Vector& slopes,
                              const Vector& direction, Vector* target,
                              double* length) {
  Vector product;
  hessian_->Multiply(face, direction, &product);
  const double curvature = std::max(
      direction.dot(product + shift_(face).cwiseProduct(direction)), 0.0);
  struct Kink {
    double t;
    double jump;
    int64_t i;
    double step;
  };
  std::vector<Kink> kinks;
  for (int64_t i = 0; i < direction.size(); ++i) {
    const StepPenalty& penalty = penalties_[face[i]];
    const auto add = [&](double step, double jump) {
      const double t = (step - step_[face[i]]) / direction[i];
      if (t > 0.0 && t < 2.0) kinks.push_back({t, jump, i, step});
    };
    add(direction[i] < 0.0 ? penalty.lower : penalty.upper, HUGE_VAL);
    if (penalty.weight > 0.0) {
      add(-penalty.x, 2.0 * penalty.weight * std::abs(direction[i]));
    }
  }
  // The direction is about a Newton step, so its end is at 1 or before.
  kinks.push_back({2.0, HUGE_VAL, -1, 0.0});
  std::stable_sort(kinks.begin(), kinks.end(),
                   [](const Kink& a, const Kink& b) { return a.t < b.t; });

  double t = 0.0;
  double slope = direction.dot(slopes);
  double change = 0.0;
  const Kink* last = nullptr;
  for (const Kink& kink : kinks) {
    const bool is_reached = slope + (kink.t - t) * curvature <= 0.0;
    const double span = is_reached ? kink.t - t : -slope / curvature;
    change += span * (slope + 0.5 * span * curvature);
    slope += span * curvature + kink.jump;
    t += span;
    last = is_reached ? &kink : nullptr;
    if (!is_reached || slope >= 0.0) break;
  }
  *target = step_(face) + t * direction;
  for (int64_t i = 0; i < direction.size(); ++i) {
    const StepPenalty& penalty = penalties_[face[i]];
    (*target)[i] = std::clamp((*target)[i], penalty.lower, penalty.upper);
  }
  if (last != nullptr && last->i >= 0) (*target)[last->i] = last->step;
  *length = t;
  return change;
}

Vector LassoModel::Project(const Indices& face, const Vector& direction,
                           double length) const {
  Vector target = step_(face) + length * direction;
  for (int64_t i = 0; i < target.size(); ++i) {
    target[i] = penalties_[face[i]].StopAtKink(step_[face[i]], target[i]);
  }
  return target;
}

}  // namespace ceres_ext::internal
