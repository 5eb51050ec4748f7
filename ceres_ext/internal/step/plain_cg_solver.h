#ifndef CERES_EXT_INTERNAL_STEP_PLAIN_CG_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_PLAIN_CG_SOLVER_H_

#include <string>
#include <utility>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// The paper's step solver: plain CG on a uniform sample.
class PlainCgSolver final : public StepSolver {
 public:
  PlainCgSolver(const Settings& settings, QuadraticModel* model)
      : model_(model) {
    options_.max_iterations = settings.max_cg_iterations;
    options_.num_threads = settings.num_threads;
    // Along the gradient of the mean.
    options_.flat_step = 1.0 / settings.total_weight;
  }

  Step Compute(const StepRequest& request) override {
    model_->Sample({request.hessian_fraction.value_or(1.0)});
    options_.eta = request.eta;
    const LinearMap multiply = [&](const Vector& v, Vector* product) {
      model_->Multiply(v, product);
    };
    LinearSolution solution = MinimizeWithinBounds(
        model_->point(), multiply, [&](const Vector& b, const Vector& free) {
          return ConjugateGradient(Restrict(multiply, free), {}, b, options_);
        });
    Step step;
    step.direction = std::move(solution.x);
    step.slope = step.direction.dot(model_->point().gradient);
    step.curvature = solution.curvature;
    step.cg_iterations = solution.iterations;
    step.hessian_sample_size = model_->sample_size();
    return step;
  }

  std::string Describe() const override { return "plain conjugate gradients"; }

 private:
  QuadraticModel* model_;
  CgOptions options_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_PLAIN_CG_SOLVER_H_
