#include "ceres_ext/internal/step/step_solver.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "ceres_ext/internal/step/auto_step_solver.h"

namespace ceres_ext::internal {
namespace {

// The paper's: plain CG on a uniform sample.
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

// A poor step is short too. So when a step from a prescribed sample looks
// final, an accurate one is computed as well, only to tell how far the minimum
// is.
class CheckedSolver final : public StepSolver {
 public:
  CheckedSolver(std::unique_ptr<StepSolver> solver, const Settings& settings,
                QuadraticModel* model)
      : solver_(std::move(solver)),
        checker_(settings, model, /*may_damp=*/false) {}

  Step Compute(const StepRequest& request) override {
    Step step = solver_->Compute(request);
    const double nearness =
        std::max(request.final_decrease / std::abs(step.predicted_decrease()),
                 request.final_length / step.direction.norm());
    if (!(nearness >= nearness_to_check_)) return step;

    StepRequest accurate = request;
    accurate.eta = 0.01;
    accurate.hessian_fraction.reset();
    const Step check = checker_.Compute(accurate);
    step.possible_decrease = check.possible_decrease;
    step.possible_length = check.possible_length;
    step.is_held_back = false;
    nearness_to_check_ = std::min(2.0 * nearness, 1e6);
    return step;
  }

  void Observe(const Step& step, const StepOutcome& outcome) override {
    solver_->Observe(step, outcome);
    nearness_to_check_ = std::max(1.0, 0.8 * nearness_to_check_);
  }

  std::string Describe() const override { return solver_->Describe(); }

 private:
  std::unique_ptr<StepSolver> solver_;
  AutoStepSolver checker_;
  // Rises with each check that fails, so that checks stay rare.
  double nearness_to_check_ = 1.0;
};

}  // namespace

std::unique_ptr<StepSolver> MakeStepSolver(const Settings& settings,
                                           QuadraticModel* model) {
  std::unique_ptr<StepSolver> solver;
  if (settings.is_auto) {
    solver = std::make_unique<AutoStepSolver>(settings, model, settings.damped);
    if (settings.hessian_rule == HessianSampleRule::AUTOMATIC) return solver;
  } else {
    solver = std::make_unique<PlainCgSolver>(settings, model);
  }
  return std::make_unique<CheckedSolver>(std::move(solver), settings, model);
}

}  // namespace ceres_ext::internal
