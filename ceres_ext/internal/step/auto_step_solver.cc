#include "ceres_ext/internal/step/auto_step_solver.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/step/intercept_probe.h"
#include "ceres_ext/internal/step/rare_parameters.h"

namespace ceres_ext::internal {
namespace {

constexpr double kEndless = std::numeric_limits<double>::infinity();

// What CG takes with a fresh factor, and with one of the usual age.
constexpr double kFreshCgIterations = 3;
constexpr double kUsualCgIterations = 5;
constexpr int kMaxAutoCgIterations = 500;
// A factor is bought when the rent reaches this share of its price. The first
// is bought sooner, and at once if it costs only this many passes over all
// terms.
constexpr double kRentShare = 0.5;
constexpr double kFirstRentShare = 0.3;
constexpr double kCheapFactorPasses = 20;
// The dual is worth a try only if a factor costs more passes than this.
constexpr double kDearFactorPasses = 100;
constexpr double kWastedShare = 0.25;

// After a relative decrease below this, the Hessian has hardly changed.
constexpr double kSettledDecrease = 1e-3;
// No step leaves less than about one part in this many of what it gains.
constexpr double kMaxLeap = 1e4;
// Below this relative decrease, the minimum is near enough for Newton's method.
constexpr double kNewtonDecrease = 0.05;
constexpr int kNewtonPause = 3;
// Damping holds a step back if it makes up this share of its curvature.
constexpr double kHeldBackShare = 0.1;

}  // namespace

AutoStepSolver::AutoStepSolver(const Settings& settings, QuadraticModel* model,
                               bool may_damp)
    : settings_(settings),
      model_(model),
      costs_(*model),
      sample_(model, costs_, settings.options.automatic.importance_sampling),
      damping_(may_damp ? settings.initial_damping : 0.0) {
  if (settings.hessian_rule != HessianSampleRule::AUTOMATIC ||
      settings.damped || model->space().has_bounds() ||
      costs_.weak_kind() != FactorKind::kDiagonal) {
    return;
  }
  if (settings.options.automatic.dual_ascent) {
    dual_.emplace(model, settings.num_threads);
  }
  if (settings.options.automatic.quasi_newton) {
    quasi_newton_.emplace(costs_.QuasiNewtonPairs(), settings.num_threads);
  }
}

Step AutoStepSolver::Compute(const StepRequest& request) {
  spent_ = 0.0;
  newton_ = false;
  if (std::optional<Step> last = ConfirmConvergence(request)) return *last;

  const bool direct = DirectIsCheaper(request);
  if (direct || BuyFactor(request)) quasi_newton_.reset();
  if (direct || price_ < kDearFactorPasses * costs_.FullPass()) dual_.reset();
  if (dual_) {
    if (std::optional<Step> step = dual_->Compute(request)) {
      used_dual_ = true;
      return std::move(*step);
    }
    dual_.reset();
  }
  if (quasi_newton_) {
    quasi_newton_->Begin(model_->point());
    if (phase_.IsDue(model_->point(), request))
      return StepByQuasiNewton(request);
  }
  return MakeStep(direct ? SolveDirectly(request) : SolveIteratively(request),
                  request);
}

std::optional<Step> AutoStepSolver::ConfirmConvergence(
    const StepRequest& request) {
  const Point& point = model_->point();
  if (last_sample_size_ != point.sample_size ||
      last_decrease_ > kSettledDecrease * std::abs(point.value) ||
      damping_.is_on() || model_->space().has_bounds() ||
      model_->shape().curvature_jumps || request.hessian_fraction || !system_ ||
      !settings_.options.automatic.reuse_factorization) {
    return std::nullopt;
  }
  // The diagonal is too rough for more than the bound that the ridge gives.
  const double least = system_->kind() == FactorKind::kDiagonal
                           ? system_->eigenvalue_bound()
                       : last_step_was_good_ ? min_eigenvalue_
                                             : 0.0;
  if (least == 0.0 ||
      last_decrease_ * least > kMaxLeap * request.final_decrease)
    return std::nullopt;
  LinearSolution solution;
  system_->Solve(-point.gradient, &solution.x);
  solution.curvature = -solution.x.dot(point.gradient);
  solution.remaining_decrease = 0.5 * solution.curvature * (1.0 / least - 1.0);
  Step step = MakeStep(std::move(solution), request);
  if (!(step.possible_decrease <= request.final_decrease)) return std::nullopt;
  return step;
}

bool AutoStepSolver::DirectIsCheaper(const StepRequest& request) const {
  if (!model_->shape().has_implicit_curvature) return true;
  const FactorKind kind = costs_.strong_kind();
  const double available = sample_.Available(request);
  const double iteration =
      costs_.Pass(std::min(sample_.ProductTerms(), available)) +
      costs_.Solve(kind);
  return kind == FactorKind::kDense &&
         settings_.options.automatic.factorization &&
         costs_.Build(kind, std::min(sample_.LeastDirectTerms(), available)) <=
             kUsualCgIterations * iteration + costs_.Pass(available) + wasted_;
}

bool AutoStepSolver::BuyFactor(const StepRequest& request) {
  const AutoOptions& options = settings_.options.automatic;
  const FactorKind strong = costs_.strong_kind();
  price_ = kEndless;
  if (strong == costs_.weak_kind() || !options.factorization) return false;
  const double terms = sample_.PreconditionerTerms(strong);
  price_ = costs_.Build(strong, std::min(terms, sample_.Available(request)));
  const bool is_due =
      system_ && system_->kind() == strong
          ? rent_ >= kRentShare * price_ || !options.reuse_factorization
          : rent_ >= kFirstRentShare * price_ ||
                price_ <= kCheapFactorPasses * costs_.FullPass();
  if (!is_due) return false;
  sample_.Draw(request, terms);
  Form(strong);
  system_->Factorize(shift_, Vector());
  rent_ = 0.0;
  min_eigenvalue_ = 1.0;
  return true;
}

LinearSolution AutoStepSolver::SolveDirectly(const StepRequest& request) {
  const Point& point = model_->point();
  newton_ = damping_.is_on() && newton_pause_ == 0 && last_step_was_good_ &&
            last_decrease_ < kNewtonDecrease * point.value &&
            model_->shape().has_negative_curvature;
  sample_.Draw(request, sample_.DirectTerms(), newton_);
  Form(costs_.strong_kind());
  if (newton_ &&
      !(system_->is_exact() && system_->TryFactorize(shift_, Vector()))) {
    newton_ = false;
    sample_.Draw(request, sample_.DirectTerms());
    Form(costs_.strong_kind());
  }
  min_eigenvalue_ = 1.0;
  if (!system_->is_exact()) {
    return RunCg(request, kMaxAutoCgIterations, /*refactorize=*/true);
  }
  return MinimizeWithinBounds(
      point, [&](const Vector& v, Vector* product) { Multiply(v, product); },
      [&](const Vector& b, const Vector& free) {
        system_->Factorize(shift_, free);
        LinearSolution solution;
        system_->Solve(b, &solution.x);
        solution.curvature = solution.x.dot(b);
        if (!system_->is_exact()) solution.remaining_decrease = kEndless;
        return solution;
      });
}

LinearSolution AutoStepSolver::SolveIteratively(const StepRequest& request) {
  const double terms = sample_.ProductTerms();
  const double available = sample_.Available(request);
  const bool has_strong = system_ && system_->kind() != costs_.weak_kind();
  if (has_strong) {
    sample_.Draw(request, terms);
    shift_ = damping_.Shift(system_->diagonal());
  } else {
    // With few terms per parameter, weighing them costs more than it saves.
    sample_.Draw(request, terms > available ? kEndless : terms);
    Form(costs_.weak_kind());
  }
  const bool probes =
      system_->kind() == FactorKind::kDiagonal &&
      model_->point().sample_size == model_->shape().num_terms &&
      !std::exchange(has_probed_, true);
  if (probes) {
    system_->Factorize(shift_, Vector());
    min_eigenvalue_ =
        std::min(min_eigenvalue_, ProbeIntercept(*system_, model_));
  }
  const double iteration =
      costs_.Pass(std::min(terms, available)) + costs_.Solve(system_->kind());
  // CG gives up where a new factor would have been the better buy.
  const double limit = std::min<double>(
      2 * kUsualCgIterations + price_ / iteration, kMaxAutoCgIterations);
  LinearSolution solution = RunCg(request, static_cast<int>(limit),
                                  /*refactorize=*/!has_strong && !probes);
  rent_ += iteration * std::max(solution.iterations - kFreshCgIterations, 0.0);
  return solution;
}

Step AutoStepSolver::StepByQuasiNewton(const StepRequest& request) {
  rent_ += costs_.Pass(sample_.Available(request));
  const bool renews_diagonal =
      phase_.RenewsDiagonal() || quasi_newton_->empty();
  if (renews_diagonal) {
    sample_.Draw(request, kEndless);
    Form(FactorKind::kDiagonal);
    system_->Factorize(shift_, Vector());
    Vector inverse = Vector::Ones(model_->size());
    system_->Solve(inverse, &inverse);
    quasi_newton_->SetInverseDiagonal(inverse);
  }
  // One CG iteration sets the scale for the steps that follow.
  Step step = quasi_newton_->empty()
                  ? MakeStep(RunCg(request, 1, /*refactorize=*/false), request)
                  : quasi_newton_->ComputeStep(model_->point());
  if (renews_diagonal) step.hessian_sample_size = model_->sample_size();
  step.possible_decrease = step.possible_length = kEndless;
  used_quasi_newton_ = step.is_quasi_newton = true;
  return step;
}

LinearSolution AutoStepSolver::RunCg(const StepRequest& request,
                                     int max_iterations, bool refactorize) {
  CgOptions options;
  options.eta = request.eta;
  options.max_iterations =
      std::min(max_iterations, settings_.max_cg_iterations);
  // The step that is to uncover a jump must be accurate, however small.
  if (looks_final_ || !model_->shape().curvature_jumps) {
    options.final_decrease = request.final_decrease;
  }
  options.min_eigenvalue = min_eigenvalue_;
  options.num_threads = settings_.num_threads;
  const LinearMap multiply = [&](const Vector& v, Vector* product) {
    Multiply(v, product);
  };
  const LinearMap precondition = [&](const Vector& b, Vector* x) {
    system_->Solve(b, x);
  };
  LinearSolution solution = MinimizeWithinBounds(
      model_->point(), multiply, [&](const Vector& b, const Vector& free) {
        if (refactorize) system_->Factorize(shift_, free);
        return ConjugateGradient(Restrict(multiply, free),
                                 Restrict(precondition, free), b, options);
      });
  min_eigenvalue_ = solution.min_eigenvalue;
  used_cg_ = true;
  spent_ += solution.iterations *
            (costs_.Pass(static_cast<double>(model_->sample_size())) +
             costs_.Solve(system_->kind()));
  return solution;
}

void AutoStepSolver::Form(FactorKind kind) {
  const bool is_diagonal = kind == FactorKind::kDiagonal;
  if (!system_ || system_->kind() != kind) {
    system_.emplace(kind, settings_, model_);
    min_eigenvalue_ = 1.0;
  }
  system_->Form();
  spent_ += costs_.Build(kind, static_cast<double>(model_->sample_size()));
  if (is_diagonal) {
    min_eigenvalue_ =
        std::max(std::min({min_eigenvalue_, phase_.LikelyMinEigenvalue(),
                           system_->eigenvalue_ceiling()}),
                 system_->eigenvalue_bound());
  }
  if (is_diagonal && !damping_.is_on()) return;
  shift_ = damping_.Shift(system_->diagonal());
  // The cost is not negative, so no parameter is to promise more than all of
  // it. That tames those along which the model is flat.
  const Point& point = model_->point();
  if (!is_diagonal && point.value > 0.0) {
    shift_ = shift_.cwiseMax(point.gradient.cwiseAbs2() / (4.0 * point.value) -
                             system_->diagonal());
  }
}

void AutoStepSolver::Multiply(const Vector& v, Vector* product) {
  model_->Multiply(v, product);
  if (shift_.size() > 0) *product += shift_.cwiseProduct(v);
}

Step AutoStepSolver::MakeStep(LinearSolution solution,
                              const StepRequest& request) {
  Step step;
  step.direction = std::move(solution.x);
  step.slope = step.direction.dot(model_->point().gradient);
  const double damped =
      shift_.size() > 0 ? shift_.dot(step.direction.cwiseAbs2()) : 0.0;
  step.curvature = solution.curvature - damped;
  step.cg_iterations = solution.iterations;
  step.hessian_sample_size = model_->sample_size();
  step.is_held_back =
      damping_.can_fall() && damped > kHeldBackShare * solution.curvature;
  if (model_->shape().num_batched_terms > 0) {
    step.cost =
        spent_ / costs_.Pass(static_cast<double>(model_->point().sample_size));
  }

  // A prescribed sample may be poor, and says nothing of the minimum.
  if (request.hessian_fraction.value_or(1.0) < 1.0) return step;
  if (solution.remaining_decrease <= step.predicted_decrease()) {
    step.possible_length = step.direction.norm();
  }
  const double possible =
      step.predicted_decrease() + solution.remaining_decrease;
  const bool looked_final =
      std::exchange(looks_final_, possible <= request.final_decrease);
  if (MovesRareParameter(*model_, system_->diagonal(), step.direction,
                         request.final_decrease)) {
    sample_.WeighAllTerms();
  } else if (looked_final || !model_->shape().curvature_jumps) {
    step.possible_decrease = possible;
  }
  return step;
}

void AutoStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  if (dual_) return;
  if (quasi_newton_) quasi_newton_->End(model_->point(), step, outcome);
  phase_.Observe(step, outcome);
  sample_.Observe(step, outcome);
  // Inexact steps zigzag among the kinks of a hinge.
  if (model_->shape().curvature_jumps && !step.is_quasi_newton &&
      outcome.step_length < 1.0) {
    wasted_ += kWastedShare * spent_;
  }
  const bool good = outcome.is_good() && !step.is_quasi_newton;
  newton_pause_ =
      newton_ && !good ? kNewtonPause : std::max(newton_pause_ - 1, 0);
  if (!newton_ || good) damping_.Observe(outcome);
  last_sample_size_ = model_->point().sample_size;
  last_decrease_ = outcome.decrease;
  last_step_was_good_ = good;
}

std::string AutoStepSolver::Describe() const {
  if (!system_) return used_dual_ ? "dual coordinate ascent" : "none needed";
  return std::string(damping_.is_on() ? "Levenberg-Marquardt damping, " : "") +
         (used_dual_ ? "dual coordinate ascent, then " : "") +
         (used_quasi_newton_ ? "L-BFGS, then " : "") +
         (used_cg_ ? "conjugate gradients with " : "") + system_->name();
}

}  // namespace ceres_ext::internal
