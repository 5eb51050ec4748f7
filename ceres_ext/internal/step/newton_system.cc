#include "ceres_ext/internal/step/newton_system.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/linear/bounded_step.h"

namespace ceres_ext::internal {

void NewtonSystem::Form(FactorKind kind) {
  if (!factor_ || factor_->kind() != kind) {
    factor_.emplace(kind, plan_, model_);
    min_eigenvalue = 1.0;
  }
  factor_->Form();
  // The diagonal changes too little for the last estimate to be dropped.
  if (kind != FactorKind::kDiagonal) min_eigenvalue = 1.0;
}

void NewtonSystem::LimitFlatSteps() {
  const Point& point = model_->point();
  if (!(point.value > 0.0)) return;
  shift = shift.cwiseMax(point.gradient.cwiseAbs2() / (4.0 * point.value) -
                         factor_->diagonal());
}

LinearMap NewtonSystem::Product() {
  return [this](const Vector& v, Vector* product) {
    model_->Multiply(v, product);
    if (shift.size() > 0) *product += shift.cwiseProduct(v);
  };
}

LinearSolution NewtonSystem::Solve(const StepRequest& request) {
  if (!factor_->is_exact()) {
    return SolveByCg(request, kMaxCgIterations, /*refactorize=*/true);
  }
  return SolveExactly(model_->point());
}

std::optional<LinearSolution> NewtonSystem::SolveWithoutRoundedParts(
    const Vector& step) {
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
  return SolveExactly(held);
}

LinearSolution NewtonSystem::SolveExactly(const Point& point) {
  return MinimizeWithinBounds(
      point, Product(), [&](const Vector& b, const Vector& free) {
        factor_->Factorize(shift, free);
        LinearSolution solution;
        factor_->Solve(b, &solution.x);
        solution.curvature = factor_->Curvature(b, solution.x);
        if (!factor_->is_exact()) solution.remaining_decrease = HUGE_VAL;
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
  LinearSolution solution = MinimizeWithinBounds(
      model_->point(), multiply, [&](const Vector& b, const Vector& free) {
        if (refactorize) factor_->Factorize(shift, free);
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
  const bool is_exact = solution.iterations == 0 && point.lower.size() == 0;
  step.slope =
      is_exact ? -solution.curvature : step.direction.dot(point.gradient);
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
  return std::string(used_cg_ ? "conjugate gradients with " : "") +
         factor_->name();
}

}  // namespace ceres_ext::internal
