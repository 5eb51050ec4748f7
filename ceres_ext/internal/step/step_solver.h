#ifndef CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_

#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/model/quadratic_model.h"

namespace ceres_ext::internal {

struct Step {
  // Only a Newton step aims at the minimum of the model. The others leave a
  // saddle or are a Specialist's, and cover an unknown part of the way.
  enum class Kind { kNewton, kQuasiNewton, kOwn };

  bool is_newton() const { return kind == Kind::kNewton; }
  bool is_proven() const { return std::isfinite(proven_gap); }
  double predicted_decrease() const { return -slope - 0.5 * curvature; }

  Kind kind = Kind::kNewton;
  // In the tangent space. Empty if `possible_decrease` alone ends the solve.
  Vector direction;
  // g's, plus the change of an L1 penalty over the whole step; and s'Hs.
  double slope = 0.0;
  double curvature = 0.0;
  int cg_iterations = 0;
  int64_t hessian_sample_size = 0;
  // Levenberg-Marquardt's mu, and whether it shortened the step much.
  double damping = 0.0;
  bool is_held_back = false;
  // If set, the increase that the line search tolerates, in place of the
  // plan's.
  std::optional<double> nu;
  // If set, it gives a second-order correction: a cheap step from a trial point
  // that has a gradient, back to the floor of a curved valley.
  std::function<Vector(const Point&)> correction;
  // If set, it gives t times the direction, rounded with care.
  std::function<Vector(double t)> shortened;
  // The step puts a parameter exactly on zero or on a bound, and so is worth
  // taking however little it gains.
  bool reaches_kink = false;

  // How far the cost is above its minimum, or infinity if the step cannot tell.
  // Unless `is_evidence` is set, this is a guess that cannot end a solve.
  double possible_decrease = HUGE_VAL;
  // `possible_decrease` is that of the undamped model of all terms.
  bool is_evidence = false;
  // See QuadraticModel::CostNoise. Zero if it has not been estimated.
  double cost_noise = 0.0;

  // A proven bound on the distance in cost, if one within
  // StepRequest::final_gap was found; and whether rounding errors rule one out.
  double proven_gap = HUGE_VAL;
  bool is_hopeless = false;
};

struct StepRequest {
  // `final_decrease` is this share of what the tolerance allows. The rest is
  // for the error of the model, or of a bound on its decrement.
  static constexpr double kMargin = 0.4;

  bool LooksFinal(const Step& step) const {
    return final_decrease > 0.0 && step.possible_decrease <= final_decrease;
  }
  bool NeedsEvidence(const Step& step) const {
    return may_end && (is_stalled || LooksFinal(step));
  }

  double eta = 0.1;
  // D_k / N_k, unless the step solver is to choose.
  std::optional<double> hessian_fraction;
  int iterations_left = 0;

  // A possible decrease that would end the solve. Where there can be a proof,
  // that takes a duality gap of at most `final_gap` as well.
  double final_decrease = 0.0;
  double final_gap = 0.0;
  // The solve may end at this point, if the step brings evidence.
  bool may_end = false;
  // The last steps gained nothing, so evidence is due whatever this one says.
  bool is_stalled = false;
  // The step will be taken, and a proof may be cheaper after it.
  bool may_put_off_proof = true;
};

// What the line search made of a step.
struct StepOutcome {
  bool accepted() const { return step_length > 0.0; }
  // Whether the model held.
  bool is_good() const { return step_length >= 1.0 && agreement > 0.5; }
  // A full step that gains 1 + q times its promise has met only 1 - q times the
  // model's curvature. Returns q, or zero.
  double overgain() const {
    return step_length >= 1.0 && agreement > 1.0 ? agreement - 1.0 : 0.0;
  }
  // From this q on, the model cannot tell how far the minimum is.
  static constexpr double kMaxOvergain = 0.9;

  // t, or zero if no trial passed.
  double step_length = 0.0;
  int num_trials = 0;
  // f(x) - f(x + t s), and its ratio to the model's prediction for that t.
  double decrease = 0.0;
  double agreement = 0.0;
  // |x - (x + t s)|.
  double distance = 0.0;
  // If no trial passed and the last could not be evaluated: the reason.
  std::string error;
};

// Draws the Hessian sample and minimizes the model.
class StepSolver {
 public:
  virtual ~StepSolver() = default;

  virtual Step Compute(const StepRequest& request) = 0;
  // Learns from the fate of the step just computed.
  virtual void Observe(const Step& /*step*/, const StepOutcome& /*outcome*/) {}
  // Empty if there has been no step.
  virtual std::string Describe() const = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_
