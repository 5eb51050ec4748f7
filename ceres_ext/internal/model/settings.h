#ifndef CERES_EXT_INTERNAL_MODEL_SETTINGS_H_
#define CERES_EXT_INTERNAL_MODEL_SETTINGS_H_

#include <string>

#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/options.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Up to here a dense factorization is quicker than a sparse one's bookkeeping.
inline constexpr int kAlwaysDenseSize = 100;

// The options, with the method's preset and the defaults filled in.
struct Settings {
  // Takes valid options, and refers to them.
  explicit Settings(const Solver::Options& solver_options);

  // Fills in what depends on the problem. Returns false, with a message, if the
  // Hessian sample rule lacks its eigenvalue bounds.
  bool Complete(const Shape& shape, int num_parameters, bool has_manifolds,
                std::string* error);

  bool allows_proximal_steps() const {
    return is_auto && hessian_rule == HessianSampleRule::AUTOMATIC &&
           options.stream.source == nullptr;
  }
  ObjectiveOptions ForObjective(int rank) const;

  const Solver::Options& solver;
  const SubsampledNewtonOptions& options;
  bool is_auto;
  int num_threads;

  FunctionSampleSchedule schedule;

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
  // AUTO has a problem of blocks and arrays, all of them in this process.
  bool is_local_least_squares = false;
  // Ill-conditioned systems are solved by QR. Every term has a square root, and
  // the problem is small or the user has asked for DENSE_QR.
  bool uses_qr = false;
  // What the cost is divided by to give the paper's mean.
  double total_weight = 1.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_SETTINGS_H_
