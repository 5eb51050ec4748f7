#ifndef CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_

#include <cmath>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/model/settings.h"

namespace ceres_ext::internal {

struct Step {
  // Only a Newton step aims at the minimum of the model. The others cover an
  // unknown part of the way.
  enum class Kind { kNewton, kQuasiNewton, kDual };

  bool is_newton() const { return kind == Kind::kNewton; }
  bool is_proven() const { return std::isfinite(proven_gap); }
  double predicted_decrease() const { return -slope - 0.5 * curvature; }

  Kind kind = Kind::kNewton;
  // In the tangent space. Empty if `possible_decrease` alone ends the solve.
  Vector direction;
  // g's and s'Hs.
  double slope = 0.0;
  double curvature = 0.0;
  int cg_iterations = 0;
  int64_t hessian_sample_size = 0;

  // How far the cost and the point are estimated to be from the minimum. A step
  // from a poor sample says nothing about that, and leaves them infinite.
  double possible_decrease = std::numeric_limits<double>::infinity();
  double possible_length = std::numeric_limits<double>::infinity();
  // Damping held the step back, so both estimates may be too low.
  bool is_held_back = false;
  // It puts a parameter exactly on zero or on a bound, and so is worth taking
  // however little it gains.
  bool reaches_kink = false;
  // A bound on the distance in cost, if one within StepRequest::final_gap was
  // found; and whether rounding errors rule that out.
  double proven_gap = std::numeric_limits<double>::infinity();
  bool is_hopeless = false;
};

struct StepRequest {
  bool IsFinal(const Step& step) const {
    return (final_decrease > 0.0 && step.possible_decrease <= final_decrease) ||
           (final_length > 0.0 && step.possible_length <= final_length);
  }

  double eta = 0.1;
  // D_k / N_k, unless the step solver is to choose.
  std::optional<double> hessian_fraction;
  // A decrease, and a length of step, that would end the solve. Where there can
  // be a proof, it takes a duality gap this small as well.
  double final_decrease = 0.0;
  double final_length = 0.0;
  double final_gap = 0.0;
  // The last steps gained nothing, so a proof is due whatever this one says.
  bool is_stalled = false;
  // The step will be taken, and a proof may be cheaper after it.
  bool may_put_off_proof = true;
  int iterations_left = 0;
};

// What the line search made of a step.
struct StepOutcome {
  bool accepted() const { return step_length > 0.0; }
  // Whether the model held.
  bool is_good() const { return step_length >= 1.0 && agreement > 0.5; }

  // t, or zero if no trial passed.
  double step_length = 0.0;
  int num_trials = 0;
  // f(x) - f(x + t s), and its ratio to the model's prediction for that t.
  double decrease = 0.0;
  double agreement = 0.0;
  // |x - (x + t s)|.
  double distance = 0.0;
};

// Draws the Hessian sample and minimizes the model.
class StepSolver {
 public:
  virtual ~StepSolver() = default;

  virtual Step Compute(const StepRequest& request) = 0;
  // Learns from the fate of the step just computed.
  virtual void Observe(const Step& /*step*/, const StepOutcome& /*outcome*/) {}
  virtual std::string Describe() const = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_
