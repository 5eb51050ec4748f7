#ifndef CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/model/settings.h"

namespace ceres_ext::internal {

struct StepRequest {
  double eta = 0.1;
  // D_k / N_k, unless the step solver is to choose.
  std::optional<double> hessian_fraction;
  // A decrease, and a length of step, that would end the solve.
  double final_decrease = 0.0;
  double final_length = 0.0;
  int iterations_left = 0;
};

struct Step {
  double predicted_decrease() const { return -slope - 0.5 * curvature; }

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
  // The step covers an unknown part of the way.
  bool is_quasi_newton = false;

  // What it took to compute, in evaluations of the function sample.
  double cost = 0.0;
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

std::unique_ptr<StepSolver> MakeStepSolver(const Settings& settings,
                                           QuadraticModel* model);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STEP_STEP_SOLVER_H_
