#include "ceres_ext/internal/step/prescribed_solver.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "ceres_ext/internal/linear/bounded_step.h"

namespace ceres_ext::internal {
namespace {

class PrescribedSolver final : public StepSolver {
 public:
  PrescribedSolver(const Plan& plan, QuadraticModel* model,
                   std::unique_ptr<StepSolver> newton,
                   std::unique_ptr<StepSolver> checker)
      : plan_(plan),
        model_(model),
        auto_(std::move(newton)),
        checker_(std::move(checker)) {}

  Step Compute(const StepRequest& request) override {
    StepRequest unchecked = request;
    unchecked.may_end = false;
    Step step = auto_ ? auto_->Compute(unchecked) : StepByPlainCg(request);
    const double nearness =
        request.final_decrease / std::abs(step.predicted_decrease());
    if (!(nearness >= nearness_to_check_) && !request.is_stalled) return step;

    StepRequest accurate = request;
    accurate.eta = 0.01;
    accurate.hessian_fraction.reset();
    accurate.may_put_off_proof = false;
    const WorkAccount before = model_->work()->account;
    const Step check = checker_->Compute(accurate);
    model_->work()->CountAsStopping(before);
    step.possible_decrease = check.possible_decrease;
    step.is_evidence = check.is_evidence;
    step.cost_noise = check.cost_noise;
    step.proven_gap = check.proven_gap;
    step.is_hopeless = check.is_hopeless;
    if (!request.LooksFinal(step))
      nearness_to_check_ = std::clamp(2.0 * nearness, 1.0, 1e6);
    return step;
  }

  void Observe(const Step& step, const StepOutcome& outcome) override {
    if (auto_) auto_->Observe(step, outcome);
    nearness_to_check_ = std::max(1.0, 0.8 * nearness_to_check_);
  }

  std::string Describe() const override {
    return auto_ ? auto_->Describe() : "plain conjugate gradients";
  }

 private:
  Step StepByPlainCg(const StepRequest& request) {
    model_->Sample({request.hessian_fraction.value_or(1.0)});
    CgOptions options;
    options.eta = request.eta;
    options.max_iterations = plan_.max_cg_iterations;
    options.num_threads = plan_.num_threads;
    // Along the gradient of the mean.
    options.flat_step = 1.0 / plan_.total_weight;
    const LinearMap multiply = [&](const Vector& v, Vector* product) {
      model_->Multiply(v, product);
    };
    LinearSolution solution = MinimizeWithinBounds(
        model_->point(), multiply, [&](const Vector& b, const Vector& free) {
          return ConjugateGradient(Restrict(multiply, free), {}, b, options);
        });
    Step step;
    step.direction = std::move(solution.x);
    step.slope = step.direction.dot(model_->point().gradient);
    step.curvature = solution.curvature;
    step.cg_iterations = solution.iterations;
    step.hessian_sample_size = model_->sample_size();
    return step;
  }

  const Plan& plan_;
  QuadraticModel* model_;
  // Null for the paper's methods.
  std::unique_ptr<StepSolver> auto_;
  std::unique_ptr<StepSolver> checker_;
  // Rises with each check that fails, so that checks stay rare.
  double nearness_to_check_ = 1.0;
};

}  // namespace

std::unique_ptr<StepSolver> MakeStepSolver(
    const Plan& plan, QuadraticModel* model,
    const std::function<std::unique_ptr<StepSolver>(bool may_damp)>&
        make_newton) {
  auto newton = plan.is_auto ? make_newton(plan.damped) : nullptr;
  if (plan.chooses_hessian_sample()) return newton;
  return std::make_unique<PrescribedSolver>(plan, model, std::move(newton),
                                            make_newton(/*may_damp=*/false));
}

}  // namespace ceres_ext::internal
