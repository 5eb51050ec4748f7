#include "ceres_ext/internal/sparse/schur_step_solver.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/sparse/block_search.h"
#include "ceres_ext/internal/sparse/schur_solver.h"
#include "ceres_ext/internal/sparse/sparse_objective.h"
#include "ceres_ext/internal/step/damping.h"

namespace ceres_ext::internal {
namespace {

// The share of the diagonal that rounding errors may hide.
constexpr double kUndampedShift = 1e-14;

// The constants below are a step's promise, as a share of the cost.
//
// Until one promises less than this, the steps are those of Ceres, so that the
// solve ends in the same basin. From then on, a poor trial is corrected by a
// step of the eliminated blocks.
constexpr double kCorrectedPromise = 1e-2;
// Below this the basin is settled, and the steps grow bolder.
constexpr double kSettledPromise = 1e-3;
// A point that has left for infinity does not come back. It may leave once the
// cameras have all but stopped.
constexpr double kLatePromise = 1e-4;
// After a greater promise, an old factor is of no use. It lasts longer if the
// eliminated blocks, which move most, are not in it.
constexpr double kFarPromise = 1e-4;
constexpr double kFarPromiseWithElimination = 1e-2;

// A long step along a curved valley climbs its side, and the next one comes
// down again. So once the basin is settled, nu is this many times the promise,
// and at most the second share of the cost over k^1.1.
constexpr double kPromisesInNu = 10;
constexpr double kCostInNu = 0.1;
// The share of a promise that is not worth searching for.
constexpr double kNegligibleShare = 0.01;
// The undamped step is taken where it promises this many times as much.
constexpr double kUndampedAdvantage = 10;

// Ceres's model leaves out the negative curvature of robust losses, so its
// steps fall short. More is let in after a step that gains more than its
// promise, and less after a poor one. See SparseObjective::set_least_share.
constexpr double kHighAgreement = 1.3;
constexpr double kLowAgreement = 0.25;
constexpr double kShareFactor = 4;
constexpr double kLeastShare = 1.0 / 64;

class SchurStepSolver final : public StepSolver {
 public:
  SchurStepSolver(const Plan& plan, QuadraticModel* model,
                  SparseObjective* objective)
      : chooses_nu_(!plan.options.line_search.error_sequence &&
                    !plan.options.line_search.custom_rule),
        model_(model),
        point_(model->point()),
        objective_(objective),
        diagonal_(objective->jacobian().diagonal),
        solver_(objective->jacobian(), plan.num_threads,
                &model->work()->account.all),
        damping_(plan.initial_damping) {}

  Step Compute(const StepRequest& request) override {
    const double cost = point_.value;
    const double far = objective_->jacobian().num_eliminated() > 0
                           ? kFarPromiseWithElimination
                           : kFarPromise;
    const Vector least = kUndampedShift * diagonal_;
    shift_ = least.cwiseMax(damping_.Shift(
        diagonal_, model_->space().InTangentOrder(point_.x), cost));
    Step step = Solve(shift_, {request.eta, 0.0, promise_ > far * cost});
    step.damping = damping_.mu();
    promise_ = step.predicted_decrease();
    const bool is_settled = promise_ < kSettledPromise * cost;
    if (is_settled) damping_.Hasten();
    ++num_steps_;
    if (chooses_nu_) {
      step.nu = std::min(damping_.is_hasty() ? kPromisesInNu * promise_ : 0.0,
                         kCostInNu * cost / std::pow(num_steps_, 1.1));
    }
    if (is_settled || request.NeedsEvidence(step)) {
      const BlockSearch search(
          point_, shift_, least,
          kNegligibleShare * std::max(promise_, 10 * request.final_decrease),
          promise_ < kLatePromise * cost || request.NeedsEvidence(step),
          objective_, solver_.complement());
      AddDecrease(search.Improve(&step.direction), &step);
      if (request.NeedsEvidence(step)) {
        Vector undamped = least;
        search.AddLackingCurvature(&undamped);
        AddEvidence(request, undamped, &step);
      }
    }
    if (objective_->jacobian().num_eliminated() > 0 &&
        (damping_.is_hasty() || promise_ < kCorrectedPromise * cost)) {
      step.correction = [this](const Point& trial) {
        return solver_.complement()->StepOfEliminated(trial, shift_);
      };
    }
    step.cost_noise = model_->CostNoise(diagonal_);
    return step;
  }

  void Observe(const Step& step, const StepOutcome& outcome) override {
    damping_.Observe(step, outcome);
    if (!damping_.is_hasty()) return;
    if (outcome.agreement > kHighAgreement) least_share_ /= kShareFactor;
    if (outcome.agreement < kLowAgreement) least_share_ *= kShareFactor;
    least_share_ = std::clamp(least_share_, kLeastShare, 1.0);
    objective_->set_least_share(least_share_);
  }

  std::string Describe() const override {
    return num_steps_ == 0
               ? ""
               : "Levenberg-Marquardt damping, " + solver_.Describe();
  }

 private:
  // The step's curvature leaves out the shift.
  Step Solve(const Vector& shift, const SchurSolver::Request& request) {
    LinearSolution solution = MinimizeWithinBounds(
        point_,
        [&](const Vector& v, Vector* product) {
          *product = shift.cwiseProduct(v);
          objective_->AddProduct(v, product);
          model_->work()->account.all.hessian_products +=
              objective_->jacobian().num_terms;
        },
        [&](const Vector& b, const Vector& free) {
          return solver_.Solve(shift, free, b, request);
        });
    Step step;
    step.direction = std::move(solution.x);
    step.slope = step.direction.dot(point_.gradient);
    step.curvature = solution.curvature - shift.dot(step.direction.cwiseAbs2());
    step.cg_iterations = solution.iterations;
    step.hessian_sample_size = point_.sample_size;
    step.possible_decrease =
        step.predicted_decrease() + solution.remaining_decrease;
    return step;
  }

  // Changes the step's parabola by one whose minimum is at the whole step.
  void AddDecrease(double decrease, Step* step) const {
    decrease = std::max(decrease, -0.5 * promise_ * (1.0 - kNegligibleShare));
    step->slope -= 2.0 * decrease;
    step->curvature += 2.0 * decrease;
    step->possible_decrease += decrease;
  }

  // Here the shift is curvature, and no damping.
  void AddEvidence(const StepRequest& request, const Vector& shift,
                   Step* step) {
    Step undamped = Solve(shift, {request.eta, request.final_decrease});
    const double measured = shift.dot(undamped.direction.cwiseAbs2());
    undamped.curvature += measured;
    step->possible_decrease = undamped.possible_decrease -= 0.5 * measured;
    step->cg_iterations = undamped.cg_iterations += step->cg_iterations;
    if (request.is_stalled ||
        undamped.predicted_decrease() > kUndampedAdvantage * promise_) {
      *step = std::move(undamped);
    }
    step->is_evidence = true;
  }

  const bool chooses_nu_;
  QuadraticModel* model_;
  const Point& point_;
  SparseObjective* objective_;
  const Vector& diagonal_;
  SchurSolver solver_;
  Damping damping_;
  Vector shift_;
  // The decrease that the model gave for the last damped step.
  double promise_ = 0.0;
  int num_steps_ = 0;
  double least_share_ = 1.0;
};

}  // namespace

std::unique_ptr<StepSolver> MakeSchurStepSolver(const Plan& plan,
                                                QuadraticModel* model,
                                                SparseObjective* objective) {
  return std::make_unique<SchurStepSolver>(plan, model, objective);
}

}  // namespace ceres_ext::internal
