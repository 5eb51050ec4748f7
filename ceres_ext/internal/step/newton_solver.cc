#include "ceres_ext/internal/step/newton_solver.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/step/newton_decrement.h"

namespace ceres_ext::internal {
namespace {

// What CG takes with a fresh factor, and with one of the usual age.
constexpr double kFreshCgIterations = 3;
constexpr double kUsualCgIterations = 5;
// The products of a step under an L1 penalty, which solves again and again.
constexpr double kUsualL1Products = 200;
// A factor is bought when the rent reaches this share of its price. The first
// is bought at once if it costs only this many passes over all terms, which a
// solve without a factor seldom stays below.
constexpr double kRentShare = 0.5;
constexpr double kCheapFactorPasses = 40;

// Inexact steps zigzag among the kinks of a hinge, and may never arrive. This
// share of the CG work of a step that had to be shortened counts towards
// solving directly.
constexpr double kWastedShare = 0.25;

// After a relative decrease below this, the Hessian has hardly changed, and the
// old factor may show that the solve is over.
constexpr double kSettledDecrease = 1e-3;
// Bounding a decrement above this share of its limit costs more than a step.
constexpr double kDearBoundShare = 0.7;
// The negative curvature of robust losses makes convergence quadratic, but is
// safe only near the minimum. It is used after a good step whose relative
// decrease was below this.
constexpr double kNegativeCurvatureDecrease = 0.05;

// Where signed terms start out concave, the model says nothing of how far to
// go.
constexpr double kConcaveStartDamping = 1;
// A bound is often a trap for them: once a mixture's share is zero, its other
// parameters have no slope. So this many steps stop halfway to a bound, which
// gives the others time to move.
constexpr int kMaxHeldOffSteps = 4;
constexpr double kHeldOffRoom = 0.5;

// A short CG sees only the large eigenvalues. A gradient method needs about
// sqrt(condition number) steps per digit, so k steps suggest that the least
// eigenvalue under a diagonal preconditioner is about (8 / k)^2. See
// Auto.ConvergesOnRandomShapes.
double LikelyMinEigenvalue(int num_steps) {
  return std::min(0.02, std::pow(8.0 / (num_steps + 1), 2));
}

}  // namespace

NewtonSolver::NewtonSolver(const Plan& plan, QuadraticModel* model,
                           bool may_damp,
                           std::unique_ptr<const CostModel> costs)
    : plan_(plan),
      model_(model),
      costs_(std::move(costs)),
      sample_(model, *costs_),
      damping_(may_damp ? plan.initial_damping : 0.0),
      system_(plan, *costs_, model) {}

Step NewtonSolver::Compute(const StepRequest& request) {
  std::optional<Step> step;
  if (AcceptsOldFactor()) step = FinalStepFromOldFactor(request);
  if (!step) step = NewStep(request);
  if (step->is_newton() && request.NeedsEvidence(*step))
    AddEvidence(request, &*step);
  sample_.LookAhead(request, *step);
  return std::move(*step);
}

bool NewtonSolver::has_strong_factor() const {
  return step_.is_direct || (system_.has_factor() &&
                             system_.factor().kind() != costs_->weak_kind());
}

Step NewtonSolver::NewStep(const StepRequest& request) {
  step_.uses_negative_curvature = step_.is_measured = false;
  step_.is_direct = DirectIsCheaper(request);
  if (!step_.is_direct) BuyFactorIfDue(request);
  if (std::optional<Step> own = OwnStep(request)) return std::move(*own);
  if (!step_.is_direct) return MakeStep(SolveIteratively(request), request);
  Step step =
      MakeStep(SolveDirectly(request, last_.was_good && IsNear(last_.decrease)),
               request);
  // A warm start has no last step to go by.
  const bool is_warm = num_steps_ == 0 && !model_->shape().has_few_blocks &&
                       IsNear(step.predicted_decrease());
  if (is_warm) step = MakeStep(SolveDirectly(request, is_warm), request);
  return step;
}

bool NewtonSolver::IsNear(double decrease) const {
  return damping_.is_on() && model_->shape().has_negative_curvature &&
         decrease < kNegativeCurvatureDecrease * model_->point().scale();
}

std::optional<Step> NewtonSolver::FinalStepFromOldFactor(
    const StepRequest& request) {
  const Point& point = model_->point();
  if (last_.function_sample_size != point.sample_size ||
      last_.decrease > kSettledDecrease * point.scale() || damping_.is_on() ||
      !model_->is_smooth() || model_->shape().curvature_jumps ||
      request.hessian_fraction || !system_.has_factor() ||
      !plan_.options.automatic.reuse_factorization) {
    return std::nullopt;
  }
  // The diagonal is too rough for more than the bound that the ridge gives.
  const double least = system_.factor().kind() == FactorKind::kDiagonal
                           ? system_.factor().eigenvalue_bound()
                       : last_.was_good ? system_.min_eigenvalue
                                        : 0.0;
  if (least == 0.0) return std::nullopt;
  LinearSolution solution;
  system_.factor().Solve(-point.gradient, &solution.x);
  solution.curvature = -solution.x.dot(point.gradient);
  solution.remaining_decrease = 0.5 * solution.curvature * (1.0 / least - 1.0);
  Step step = MakeStep(std::move(solution), request);
  if (!(step.possible_decrease <= request.final_decrease)) return std::nullopt;
  return step;
}

bool NewtonSolver::DirectIsCheaper(const StepRequest& request) const {
  if (!model_->shape().has_implicit_curvature || plan_.factors_every_step ||
      model_->makes_convex()) {
    return true;
  }
  const FactorKind kind = costs_->strong_kind();
  const double available = sample_.Available(request);
  const double iteration =
      costs_->Pass(std::min(sample_.ProductTerms(), available)) +
      costs_->Solve(kind);
  const double iterations =
      model_->space().has_l1() ? kUsualL1Products : kUsualCgIterations;
  return kind == FactorKind::kDense && plan_.options.automatic.factorization &&
         costs_->Build(kind, std::min(sample_.LeastDirectTerms(), available)) <=
             iterations * iteration + costs_->Pass(available) + account_.wasted;
}

void NewtonSolver::BuyFactorIfDue(const StepRequest& request) {
  const AutoOptions& options = plan_.options.automatic;
  const FactorKind strong = costs_->strong_kind();
  account_.price = HUGE_VAL;
  // A factor of all parameters is a poor preconditioner for the few that an L1
  // penalty leaves free.
  if (strong == costs_->weak_kind() || !options.factorization ||
      model_->space().has_l1())
    return;
  const double terms = sample_.PreconditionerTerms(strong);
  account_.price =
      costs_->Build(strong, std::min(terms, sample_.Available(request)));
  const bool is_due =
      account_.rent >= kRentShare * account_.price ||
      (system_.has_factor() && system_.factor().kind() == strong
           ? !options.reuse_factorization
           : account_.price <= kCheapFactorPasses * costs_->FullPass());
  // A factor keeps the curvature of rows that have since crossed a kink. If one
  // is huge, CG no longer sees its direction, and ends too soon to pay rent.
  const bool is_blind =
      model_->shape().curvature_jumps && has_strong_factor() &&
      std::abs(last_.decrease) <= RoundingOf(model_->point().magnitude());
  if (!is_due && !is_blind) return;
  sample_.Draw(request, terms);
  Form(strong);
  system_.factor().Factorize(system_.shift, Vector());
  account_.rent = 0.0;
}

LinearSolution NewtonSolver::SolveDirectly(const StepRequest& request,
                                           bool with_negative_curvature) {
  step_.uses_negative_curvature = with_negative_curvature;
  sample_.Draw(request, sample_.DirectTerms(), step_.uses_negative_curvature);
  if (num_steps_ == 0 && model_->convex().concave_direction().size() > 0) {
    damping_.RaiseTo(kConcaveStartDamping);
  }
  Form(costs_->strong_kind());
  if (step_.uses_negative_curvature &&
      !(system_.factor().is_exact() &&
        system_.factor().TryFactorize(system_.shift, Vector()))) {
    step_.uses_negative_curvature = false;
    sample_.Draw(request, sample_.DirectTerms());
    Form(costs_->strong_kind());
  }
  return system_.Solve(request, RoomToBounds());
}

double NewtonSolver::RoomToBounds() const {
  return model_->shape().has_signed_terms && model_->space().has_bounds() &&
                 damping_.is_on() && num_held_off_ < kMaxHeldOffSteps
             ? kHeldOffRoom
             : 1.0;
}

LinearSolution NewtonSolver::SolveIteratively(const StepRequest& request) {
  const double terms = sample_.ProductTerms();
  const double available = sample_.Available(request);
  const bool has_strong = has_strong_factor();
  if (has_strong) {
    sample_.Draw(request, terms);
    system_.shift = DampingShift();
  } else {
    // With few terms per parameter, weighing them costs more than it saves.
    sample_.Draw(request, terms > available ? HUGE_VAL : terms);
    Form(costs_->weak_kind());
  }
  const double iteration = costs_->Pass(std::min(terms, available)) +
                           costs_->Solve(system_.factor().kind());
  // CG gives up where a new factor would have been the better buy.
  const double limit =
      std::min<double>(2 * kUsualCgIterations + account_.price / iteration,
                       NewtonSystem::kMaxCgIterations);
  LinearSolution solution = system_.SolveByCg(request, static_cast<int>(limit),
                                              /*refactorize=*/!has_strong);
  account_.rent +=
      iteration * std::max(solution.iterations - kFreshCgIterations, 0.0);
  return solution;
}

Vector NewtonSolver::DampingShift() {
  if (!damping_.is_on()) return Vector::Zero(model_->size());
  const Point& point = model_->point();
  return damping_.Shift(system_.factor().diagonal(),
                        model_->space().InTangentOrder(point.x), point.scale());
}

void NewtonSolver::Form(FactorKind kind) {
  const bool is_diagonal = kind == FactorKind::kDiagonal;
  system_.Form(kind);
  if (is_diagonal) {
    system_.min_eigenvalue = std::max(
        std::min({system_.min_eigenvalue, LikelyMinEigenvalue(num_steps_),
                  system_.factor().eigenvalue_ceiling()}),
        system_.factor().eigenvalue_bound());
  }
  const bool has_l1 = model_->space().has_l1();
  if (is_diagonal && !damping_.is_on() && !has_l1) return;
  system_.shift = DampingShift();
  if (!is_diagonal || has_l1) system_.LimitFlatSteps(l1_radius_);
}

Step NewtonSolver::MakeStep(LinearSolution solution,
                            const StepRequest& request) {
  Step step = system_.MakeStep(std::move(solution));
  step.damping = damping_.mu();
  step.is_held_back &= damping_.is_on();
  const double room = RoomToBounds();
  const auto s = step.direction.array();
  step_.is_held_off =
      room < 1.0 && (s != 0.0 && (s == room * model_->point().lower.array() ||
                                  s == room * model_->point().upper.array()))
                        .any();
  step.is_held_back |= step_.is_held_off;
  if (damping_.is_on())
    step.cost_noise = model_->CostNoise(system_.factor().diagonal());
  // A prescribed sample may be poor, and says nothing of the minimum.
  if (request.hessian_fraction.value_or(1.0) < 1.0)
    step.possible_decrease = HUGE_VAL;
  return step;
}

void NewtonSolver::AddEvidence(const StepRequest& request, Step* step) {
  // A decrement near its limit takes most terms to bound. One more step is
  // cheaper than that, and leaves a far smaller one.
  if (step->hessian_sample_size < model_->shape().num_terms / 2 &&
      !model_->shape().has_signed_terms && request.may_put_off_proof &&
      request.iterations_left > 1 && !request.is_stalled &&
      !std::exchange(has_put_off_, true) &&
      step->possible_decrease > kDearBoundShare * request.final_decrease) {
    return;
  }
  // For a batched sum, a few products cost less than a matrix.
  const bool has_l1 = model_->space().has_l1();
  const bool refactorize =
      step_.is_direct && (model_->shape().num_batched_terms == 0 || has_l1);
  Step undamped = BoundDecrement(request, step->possible_decrease, refactorize,
                                 model_, &system_);
  const double noise = model_->CostNoise(system_.factor().diagonal());
  step_.uses_negative_curvature = false;
  const double decrement = undamped.possible_decrease;
  const bool looks_final = request.LooksFinal(undamped);
  step_.is_measured =
      refactorize && model_->shape().has_gauss_newton && !has_l1 &&
      (looks_final ? has_overgained_ && model_->size() <= kMaxMeasurements
                   : last_.was_refuted && !is_in_valley_) &&
      decrement > noise + RoundingOf(model_->point().magnitude());
  if (step_.is_measured) {
    undamped = MeasureDecrement(request, noise, model_, &system_);
    if (!looks_final) {
      is_in_valley_ = undamped.predicted_decrease() >
                      kDefaultTolerance * model_->point().scale();
      undamped.possible_decrease =
          std::min(decrement, undamped.possible_decrease);
    }
  }
  *step = std::move(undamped);
  step->cost_noise = noise;
}

void NewtonSolver::Observe(const Step& step, const StepOutcome& outcome) {
  ++num_steps_;
  sample_.Observe(step, outcome);
  if (step_.is_held_off && outcome.accepted()) ++num_held_off_;
  const bool has_l1 = model_->space().has_l1();
  if (has_l1 || (model_->shape().curvature_jumps && step.is_newton() &&
                 outcome.step_length < 1.0)) {
    account_.wasted +=
        (has_l1 ? 1.0 : kWastedShare) * step.cg_iterations *
        (costs_->Pass(static_cast<double>(step.hessian_sample_size)) +
         costs_->Solve(system_.factor().kind()));
  }
  if (has_l1) {
    const double move = model_->space()
                            .l1()
                            .cwiseProduct(step.direction)
                            .lpNorm<Eigen::Infinity>();
    if (outcome.is_good()) {
      l1_radius_ *= 2.0;
    } else if (outcome.accepted() && outcome.step_length < 0.5 && move > 0.0) {
      l1_radius_ = outcome.step_length * std::min(move, l1_radius_);
    }
  }
  const bool good = outcome.is_good() && step.is_newton();
  if (!step_.is_measured && (!step_.uses_negative_curvature || good)) {
    damping_.Observe(step, outcome);
  }
  // A large gain leads to a place where the model may be good again.
  if (outcome.decrease > kSettledDecrease * model_->point().scale()) {
    has_overgained_ = is_in_valley_ = false;
  } else if (outcome.overgain() > StepOutcome::kMaxOvergain &&
             !step.is_held_back) {
    has_overgained_ = true;
  }
  if (step.is_evidence) last_.was_refuted = step_.is_measured || !good;
  last_.function_sample_size = model_->point().sample_size;
  last_.decrease = outcome.decrease;
  last_.was_good = good;
}

std::string NewtonSolver::Describe() const {
  if (!system_.has_factor()) return "";
  return std::string(damping_.is_on() ? "Levenberg-Marquardt damping, " : "") +
         system_.Describe();
}

}  // namespace ceres_ext::internal
