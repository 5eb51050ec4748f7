#ifndef CERES_EXT_INTERNAL_MODEL_PLAN_H_
#define CERES_EXT_INTERNAL_MODEL_PLAN_H_

#include <string>

#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/options.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Ceres's default function_tolerance.
inline constexpr double kDefaultTolerance = 1e-6;
// Up to here a dense factorization is quicker than a sparse one's bookkeeping.
inline constexpr int kAlwaysDenseSize = 100;
// Beyond this, a dense factor costs too much for a problem that may be sparse.
inline constexpr int kMaxQrParameters = 1000;

// How one solve is to run: the options, with the method's preset and the
// defaults filled in, and every choice that follows from the problem's shape.
struct Plan {
  // Takes valid options, and refers to them.
  explicit Plan(const Solver::Options& solver_options);

  // Fills in what depends on the problem. Returns false, with a message, if the
  // Hessian sample rule lacks its eigenvalue bounds.
  bool Complete(const Shape& shape, int num_parameters, bool has_manifolds,
                std::string* error);

  bool chooses_hessian_sample() const {
    return is_auto && hessian_rule == HessianSampleRule::AUTOMATIC;
  }
  ObjectiveOptions ForObjective(int rank) const;
  // See Solver::Summary::plan.
  std::string Describe() const;

  const Solver::Options& solver;
  const SubsampledNewtonOptions& options;
  bool is_auto;
  int num_threads;

  FunctionSampleSchedule schedule;
  // Steps on samples do not count against max_num_iterations.
  bool has_free_steps = false;
  // The sample of a nonconvex sum can have minima that the sum lacks. A sample
  // that may lead to one is dropped with all its steps, and the solve starts
  // again on a larger one.
  bool guards_basin = false;
  // A step on a sample costs next to nothing, so one is computed to see whether
  // the start is already too good for samples.
  bool tests_start = false;

  HessianSampleRule hessian_rule;
  double hessian_fraction;
  double min_eigenvalue = 0.0;
  double max_eigenvalue = 0.0;

  ForcingTermRule forcing_rule;
  double initial_eta;
  double min_eta;
  double max_eta;
  int max_cg_iterations = 0;

  ErrorSequence error_sequence;

  // Whether AUTO damps its steps, as the objective may not be convex.
  bool damped = false;
  double initial_damping;
  // All terms are blocks or arrays in this process, so their Hessian is at hand
  // and is factored in every step.
  bool factors_every_step = false;
  // Ill-conditioned systems are solved by QR. Every term has a square root, and
  // the problem is small or the user has asked for DENSE_QR.
  bool uses_qr = false;
  // What the cost is divided by to give the paper's mean.
  double total_weight = 1.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_PLAN_H_
