#include "ceres_ext/internal/step/newton_system.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::internal {

void NewtonSystem::Form(FactorKind kind) {
  const bool is_new = !factor_ || factor_->kind() != kind;
  if (is_new) factor_.emplace(kind, plan_, costs_, model_);
  factor_->Form();
  // The diagonal changes too little for the last estimate to be dropped.
  if (is_new || kind != FactorKind::kDiagonal) min_eigenvalue = 1.0;
}

void NewtonSystem::LimitFlatSteps(double radius) {
  const Point& point = model_->point();
  if (!(point.magnitude() > 0.0)) return;
  const Vector slopes = WithL1Slopes(model_->space(), point.x, point.gradient);
  Vector least = slopes.cwiseAbs2() / (4.0 * point.magnitude());
  if (radius < HUGE_VAL)
    least = least.cwiseMax(
        slopes.cwiseAbs().cwiseProduct(model_->space().l1()) / radius);
  shift = shift.cwiseMax(least - factor_->diagonal());
}

LinearMap NewtonSystem::Product() {
  return [this](const Vector& v, Vector* product) {
    model_->Multiply(v, product);
    if (shift.size() > 0) *product += shift.cwiseProduct(v);
  };
}

LinearSolution NewtonSystem::Solve(const StepRequest& request, double room) {
  if (!factor_->is_exact()) {
    return SolveByCg(request, kMaxCgIterations, /*refactorize=*/true);
  }
  if (room == 1.0) return SolveExactly(request, model_->point());
  Point inner = model_->point();
  inner.lower *= room;
  inner.upper *= room;
  return SolveExactly(request, inner);
}

std::optional<LinearSolution> NewtonSystem::SolveWithoutRoundedParts(
    const StepRequest& request, const Vector& step) {
  const Eigen::ArrayXd x = model_->space().InTangentOrder(model_->point().x);
  const auto is_held = (x + step.array() == x && step.array() != 0.0).eval();
  if (!is_held.any() || !factor_->is_exact()) return std::nullopt;
  Point held = model_->point();
  if (held.lower.size() == 0) {
    held.lower.setConstant(x.size(), -HUGE_VAL);
    held.upper.setConstant(x.size(), HUGE_VAL);
  }
  held.lower = is_held.select(0.0, held.lower);
  held.upper = is_held.select(0.0, held.upper);
  return SolveExactly(request, held);
}

LinearSolution NewtonSystem::Minimize(const StepRequest& request,
                                      const Point& point,
                                      const LinearMap& multiply,
                                      const FreeSolver& solve) const {
  const ParameterSpace& space = model_->space();
  if (!space.has_l1()) return MinimizeWithinBounds(point, multiply, solve);
  // A dense factorization costs about one product for each 20 parameters.
  const int products =
      10 + (factor_->matrix() == nullptr ? 0 : model_->size() / 20);
  return MinimizeWithL1(
      point,
      {space.l1(), space.InTangentOrder(point.x), factor_->diagonal() + shift,
       products, request.eta, request.final_decrease},
      multiply, solve);
}

LinearSolution NewtonSystem::SolveExactly(const StepRequest& request,
                                          const Point& point) {
  // The terms give more accurate products, but an L1 penalty needs too many.
  const Matrix* matrix = model_->space().has_l1() ? factor_->matrix() : nullptr;
  const LinearMap by_matrix = [&](const Vector& v, Vector* product) {
    *product =
        matrix->selfadjointView<Eigen::Lower>() * v + shift.cwiseProduct(v);
  };
  return Minimize(request, point, matrix != nullptr ? by_matrix : Product(),
                  [&](const Vector& b, const Vector& free) {
                    factor_->Factorize(shift, free);
                    LinearSolution solution;
                    factor_->Solve(b, &solution.x);
                    solution.curvature = factor_->Curvature(b, solution.x);
                    if (!factor_->is_exact())
                      solution.remaining_decrease = HUGE_VAL;
                    return solution;
                  });
}

LinearSolution NewtonSystem::SolveByCg(const StepRequest& request,
                                       int max_iterations, bool refactorize,
                                       LinearMap multiply) {
  CgOptions options;
  options.eta = request.eta;
  options.max_iterations = std::min(max_iterations, plan_.max_cg_iterations);
  options.final_decrease = request.final_decrease;
  options.min_eigenvalue = min_eigenvalue;
  options.num_threads = plan_.num_threads;
  used_cg_ |= !multiply;
  if (!multiply) multiply = Product();
  const LinearMap precondition = [&](const Vector& b, Vector* x) {
    factor_->Solve(b, x);
  };
  LinearSolution solution = Minimize(
      request, model_->point(), multiply,
      [&](const Vector& b, const Vector& free) {
        if (refactorize) factor_->Factorize(shift, free);
        // The diagonal serves any active set.
        refactorize &= factor_->kind() != FactorKind::kDiagonal;
        return ConjugateGradient(Restrict(multiply, free),
                                 Restrict(precondition, free), b, options);
      });
  min_eigenvalue = solution.min_eigenvalue;
  return solution;
}

Step NewtonSystem::MakeStep(LinearSolution solution) const {
  const Point& point = model_->point();
  Step step;
  step.direction = std::move(solution.x);
  // An exact solution has g's = -s'As, and the terms of g's may cancel.
  const bool is_exact = solution.iterations == 0 && model_->is_smooth();
  step.slope =
      is_exact ? -solution.curvature : step.direction.dot(point.gradient);
  const ParameterSpace& space = model_->space();
  if (space.has_l1()) {
    const Vector x = space.InTangentOrder(point.x);
    step.slope = L1Slope(space.l1(), x, point.gradient, step.direction);
    step.reaches_kink = (space.l1().array() > 0.0 && x.array() != 0.0 &&
                         (x + step.direction).array() == 0.0)
                            .any();
  }
  const double damped =
      shift.size() > 0 ? shift.dot(step.direction.cwiseAbs2()) : 0.0;
  step.curvature = solution.curvature - damped;
  step.is_held_back = damped > 0.1 * solution.curvature;
  step.cg_iterations = solution.iterations;
  step.hessian_sample_size = model_->sample_size();
  step.possible_decrease =
      step.predicted_decrease() + solution.remaining_decrease;
  return step;
}

std::string NewtonSystem::Describe() const {
  return std::string(model_->space().has_l1() ? "proximal Newton with " : "") +
         (used_cg_ ? "conjugate gradients with " : "") + factor_->name();
}

}  // namespace ceres_ext::internal
