#include "ceres_ext/internal/auto_step_solver.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres_ext/internal/bounded_step.h"
#include "ceres_ext/internal/tune.h"

namespace ceres_ext::internal {
namespace {

// Hessian terms per parameter. A step from m terms leaves about n / m of the
// distance in cost to the minimum. A preconditioner can be rougher.
const double kMinDirectTerms = Tune("DMIN", 20);
const double kMaxDirectTerms = Tune("DMAX", 500);
const double kDirectPasses = Tune("DPASS", 1.5);
const double kProductTerms = Tune("PROD", 20);
const double kPreconditionerTerms = Tune("PRE", 8);
// Beyond this many times the function sample, only terms that have next to no
// curvature would be added.
const double kMaxFraction = Tune("MAXF", 10);
constexpr double kMaxSampleBoost = 1e6;

// What CG takes even with a fresh factor.
const double kFreshCgIterations = Tune("FRESH", 3);
const double kDirectBias = Tune("DBIAS", 5);
// A factor is bought when the rent reaches this share of its price; the first,
// at once if it costs no more than this many passes over all terms.
const double kRentShare = Tune("RENT", 0.5);
const double kCheapFactorPasses = Tune("CHEAP", 20);
constexpr int kMaxAutoCgIterations = 500;

// After a relative decrease below this, the Hessian has hardly changed.
constexpr double kSettledDecrease = 1e-3;
// Below this relative decrease, the minimum is near enough for Newton's method.
const double kNewtonDecrease = Tune("NEWTON", 0.05);
constexpr int kNewtonPause = 3;

// See MovesRareParameter.
constexpr double kHiddenShareOfTerm = 0.02;
constexpr double kRareCurvature = 100;
constexpr double kRareTolerance = 40;

}  // namespace

AutoStepSolver::AutoStepSolver(const Settings& settings, QuadraticModel* model,
                               bool may_damp)
    : settings_(settings),
      model_(model),
      costs_(*model),
      damping_(may_damp ? settings.initial_damping : 0.0) {
  if (settings.hessian_rule == HessianSampleRule::AUTOMATIC &&
      !settings.damped && settings.options.automatic.quasi_newton &&
      Tune("QN", 1) > 0 && !model->space().has_bounds() &&
      costs_.weak_kind() == FactorKind::kDiagonal) {
    const double affordable =
        costs_.Pass(static_cast<double>(model->shape().num_terms)) /
        (Tune("QCOST", 6) * model->size());
    quasi_newton_.emplace(static_cast<int>(std::clamp(
                              affordable, Tune("QMIN", 4), Tune("QMAX", 20))),
                          settings.num_threads);
  }
}

double AutoStepSolver::function_sample_size() const {
  return static_cast<double>(std::max<int64_t>(model_->point().sample_size, 1));
}

Step AutoStepSolver::Compute(const StepRequest& request) {
  spent_ = 0.0;
  newton_ = false;
  if (std::optional<LinearSolution> last = ConfirmConvergence(request)) {
    Step step = MakeStep(std::move(*last), request);
    if (std::isfinite(step.possible_decrease)) return step;
  }
  const double available =
      request.hessian_fraction.value_or(1.0) * function_sample_size();
  const double n = sample_boost_ * model_->size();
  const double affordable = costs_.TermsFormedFor(
      kDirectPasses * costs_.Pass(function_sample_size()));
  const double direct_terms =
      std::clamp(affordable, kMinDirectTerms * n, kMaxDirectTerms * n);
  const double product_terms = std::max(kProductTerms * n, 0.1 * available);
  const FactorKind kind = costs_.strong_kind();
  const bool direct =
      !model_->shape().has_implicit_curvature ||
      (kind == FactorKind::kDense &&
       settings_.options.automatic.factorization &&
       costs_.Build(kind, std::min(kMinDirectTerms * n, available)) <=
           kDirectBias * (costs_.Pass(std::min(product_terms, available)) +
                          costs_.Solve(kind)) +
               costs_.Pass(available));
  if (direct || BuyFactor(request)) quasi_newton_.reset();
  if (quasi_newton_) {
    quasi_newton_->Begin(model_->point());
    if (phase_.IsDue(model_->point(), request)) {
      if (num_steps_ == 0) {
        // One CG iteration sets the scale for the steps that follow.
        FormWholeDiagonal(request);
        return MakeStep(RunCg(request, 1, /*refactorize=*/false), request);
      }
      if (!quasi_newton_->empty()) return StepByQuasiNewton(request);
    }
  }
  Step step = MakeStep(direct ? SolveDirectly(request, direct_terms)
                              : SolveIteratively(request, product_terms),
                       request);
  if (request.hessian_fraction.value_or(1.0) < 1.0) {
    step.possible_decrease = step.possible_length =
        std::numeric_limits<double>::infinity();
  }
  return step;
}

std::optional<LinearSolution> AutoStepSolver::ConfirmConvergence(
    const StepRequest& request) {
  const Point& point = model_->point();
  if (!last_step_was_good_ || last_sample_size_ != point.sample_size ||
      last_decrease_ > kSettledDecrease * std::abs(point.value) ||
      damping_.is_on() || point.lower.size() > 0 ||
      model_->shape().curvature_jumps ||
      system_->kind() == FactorKind::kDiagonal ||
      !settings_.options.automatic.reuse_factorization) {
    return std::nullopt;
  }
  LinearSolution solution;
  system_->Solve(-point.gradient, &solution.x);
  solution.curvature = -solution.x.dot(point.gradient);
  const double possible = 0.5 * solution.curvature / min_eigenvalue_;
  if (!(possible <= request.final_decrease)) return std::nullopt;
  solution.remaining_decrease = possible - 0.5 * solution.curvature;
  return solution;
}

void AutoStepSolver::Sample(const StepRequest& request, double terms) {
  CurvatureRequest sample;
  sample.newton = newton_;
  sample.weigh_all_terms = has_rare_parameters_;
  if (request.hessian_fraction) {
    sample.fraction = *request.hessian_fraction;
  } else if (model_->shape().num_batched_terms > 0) {
    sample.by_importance = settings_.options.automatic.importance_sampling;
    sample.fraction =
        std::isinf(terms) ||
                (system_ && system_->kind() == FactorKind::kDiagonal &&
                 terms > function_sample_size() && Tune("DALL", 1) > 0)
            ? 1e300 * 1e300
            : std::min(terms / function_sample_size(),
                       kMaxFraction * sample_boost_);
  }
  model_->Sample(sample);
}

void AutoStepSolver::Form(FactorKind kind) {
  if (!system_ || system_->kind() != kind) {
    system_.emplace(kind, settings_, model_);
    min_eigenvalue_ = kind == FactorKind::kDiagonal ? Tune("PRIOR", 0.02) : 1.0;
  }
  system_->Form();
  spent_ += costs_.Build(kind, static_cast<double>(model_->sample_size()));
  shift_ = damping_.Shift(system_->diagonal());
  // The cost is not negative, so no parameter is to promise more than all of
  // it. That tames those along which the model is flat.
  const Point& point = model_->point();
  if (kind != FactorKind::kDiagonal && point.value > 0.0) {
    shift_ = shift_.cwiseMax(point.gradient.cwiseAbs2() / (4.0 * point.value) -
                             system_->diagonal());
  }
}

LinearSolution AutoStepSolver::SolveDirectly(const StepRequest& request,
                                             double terms) {
  const Point& point = model_->point();
  newton_ = damping_.is_on() && newton_pause_ == 0 && last_step_was_good_ &&
            last_decrease_ < kNewtonDecrease * point.value &&
            model_->shape().has_negative_curvature;
  Sample(request, terms);
  Form(costs_.strong_kind());
  if (newton_ &&
      !(system_->is_exact() && system_->TryFactorize(shift_, Vector()))) {
    newton_ = false;
    Sample(request, terms);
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
        if (!system_->is_exact()) {
          solution.remaining_decrease = std::numeric_limits<double>::infinity();
        }
        return solution;
      });
}

bool AutoStepSolver::BuyFactor(const StepRequest& request) {
  const AutoOptions& options = settings_.options.automatic;
  const FactorKind strong = costs_.strong_kind();
  price_ = std::numeric_limits<double>::infinity();
  if (strong == costs_.weak_kind() || !options.factorization) return false;
  const double terms = kPreconditionerTerms * std::sqrt(sample_boost_) *
                       costs_.Dimension(strong);
  price_ = costs_.Build(strong, std::min(terms, function_sample_size()));
  const double full_pass =
      costs_.Pass(static_cast<double>(model_->shape().num_terms));
  const bool is_due =
      system_ && system_->kind() == strong
          ? !options.reuse_factorization || rent_ >= kRentShare * price_
          : price_ <= kCheapFactorPasses * full_pass ||
                rent_ >= Tune("RENT0", 0.3) * price_;
  if (!is_due) return false;
  Sample(request, terms);
  Form(strong);
  system_->Factorize(shift_, Vector());
  rent_ = 0.0;
  min_eigenvalue_ = 1.0;
  return true;
}

void AutoStepSolver::FormWholeDiagonal(const StepRequest& request) {
  Sample(request, std::numeric_limits<double>::infinity());
  Form(FactorKind::kDiagonal);
  system_->Factorize(shift_, Vector());
  Vector inverse;
  system_->Solve(Vector::Ones(model_->size()), &inverse);
  quasi_newton_->SetInverseDiagonal(inverse);
  next_diagonal_step_ =
      std::max<int>(Tune("DIAGAT", 4), Tune("DIAGX", 4) * num_steps_);
}

Step AutoStepSolver::StepByQuasiNewton(const StepRequest& request) {
  // The diagonal settles as the steps shorten.
  const bool renews_diagonal = num_steps_ >= next_diagonal_step_;
  if (renews_diagonal) FormWholeDiagonal(request);
  Step step = quasi_newton_->ComputeStep(model_->point());
  if (renews_diagonal) step.hessian_sample_size = model_->sample_size();
  rent_ += costs_.Pass(function_sample_size());
  return step;
}

LinearSolution AutoStepSolver::SolveIteratively(const StepRequest& request,
                                                double terms) {
  const bool has_strong = system_ && system_->kind() != costs_.weak_kind();
  Sample(request, terms);
  if (has_strong) {
    shift_ = damping_.Shift(system_->diagonal());
  } else {
    Form(costs_.weak_kind());
  }

  const double iteration_cost =
      costs_.Pass(std::min(terms, function_sample_size())) +
      costs_.Solve(system_->kind());
  // CG gives up where a new factor would have been the better buy.
  const double affordable = 3.0 * kFreshCgIterations + price_ / iteration_cost;
  LinearSolution solution = RunCg(
      request,
      static_cast<int>(std::min<double>(affordable, kMaxAutoCgIterations)),
      /*refactorize=*/!has_strong);
  rent_ +=
      iteration_cost * std::max(solution.iterations - kFreshCgIterations, 0.0);
  return solution;
}

LinearSolution AutoStepSolver::RunCg(const StepRequest& request,
                                     int max_iterations, bool refactorize) {
  CgOptions options;
  options.eta = request.eta;
  options.max_iterations =
      std::min(max_iterations, settings_.max_cg_iterations);
  // The step that is to uncover a jump must be accurate, however small.
  if (looks_final_ || !model_->shape().curvature_jumps)
    options.final_decrease = request.final_decrease;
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

void AutoStepSolver::Multiply(const Vector& v, Vector* product) {
  model_->Multiply(v, product);
  if (damping_.is_on() || system_->kind() != FactorKind::kDiagonal) {
    *product += shift_.cwiseProduct(v);
  }
}

// Among very many terms, the function tolerance would hide all that one of them
// can gain. A parameter that only a few terms touch could then be left
// anywhere. Such a one has little more curvature than its ridge gives it.
bool AutoStepSolver::MovesRareParameter(const Vector& direction,
                                        const StepRequest& request) const {
  const Point& point = model_->point();
  const Shape& shape = model_->shape();
  const double term = point.value / static_cast<double>(shape.num_terms);
  if (shape.max_ridge_curvature == 0.0 || point.sample_size < shape.num_terms ||
      request.final_decrease < kHiddenShareOfTerm * term ||
      model_->space().has_manifolds()) {
    return false;
  }
  const Vector ridge = model_->Ridge();
  return (system_->diagonal().array() < kRareCurvature * ridge.array() &&
          ridge.array() * direction.array().square() >
              request.final_decrease / point.value * kRareTolerance * term &&
          direction.array().abs() > kSettledDecrease * point.x.array().abs())
      .any();
}

Step AutoStepSolver::MakeStep(LinearSolution solution,
                              const StepRequest& request) {
  Step step;
  step.direction = std::move(solution.x);
  step.slope = step.direction.dot(model_->point().gradient);
  const double damped = step.direction.dot(shift_.cwiseProduct(step.direction));
  step.curvature = solution.curvature - damped;
  step.cg_iterations = solution.iterations;
  step.hessian_sample_size = model_->sample_size();
  step.possible_decrease =
      step.predicted_decrease() + solution.remaining_decrease;
  if (solution.remaining_decrease <= step.predicted_decrease()) {
    step.possible_length = step.direction.norm();
  }
  const bool looked_final = std::exchange(
      looks_final_, step.possible_decrease <= request.final_decrease);
  if (model_->shape().curvature_jumps && !looked_final) {
    step.possible_decrease = std::numeric_limits<double>::infinity();
  }
  if (MovesRareParameter(step.direction, request)) {
    has_rare_parameters_ = true;
    step.possible_decrease = std::numeric_limits<double>::infinity();
  }
  step.is_held_back = damping_.can_fall() && damped > 0.1 * solution.curvature;
  step.cost = model_->shape().num_batched_terms == 0
                  ? 0.0
                  : spent_ / costs_.Pass(function_sample_size());
  return step;
}

void AutoStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  ++num_steps_;
  if (quasi_newton_) quasi_newton_->End(model_->point(), step, outcome);
  phase_.Observe(step, outcome);
  const bool good = outcome.is_good() && !step.is_quasi_newton;
  newton_pause_ =
      newton_ && !good ? kNewtonPause : std::max(newton_pause_ - 1, 0);
  if (!newton_ || good) damping_.Observe(outcome);

  // A sampled Hessian is too soft on average, so its steps overshoot.
  if (!step.is_quasi_newton &&
      step.hessian_sample_size < model_->point().sample_size) {
    if (outcome.step_length < 1.0) {
      sample_boost_ *= Tune("B1", 3);
    } else if (outcome.agreement < Tune("AGREE", 0.85)) {
      sample_boost_ *= Tune("B2", 2);
    }
    sample_boost_ = std::min(sample_boost_, kMaxSampleBoost);
  }
  last_sample_size_ = model_->point().sample_size;
  last_decrease_ = outcome.decrease;
  last_step_was_good_ = good;
}

std::string AutoStepSolver::Describe() const {
  if (!system_) return "none needed";
  return std::string(damping_.is_on() ? "Levenberg-Marquardt damping, " : "") +
         (used_cg_ ? "conjugate gradients with " : "") + system_->name();
}

}  // namespace ceres_ext::internal
