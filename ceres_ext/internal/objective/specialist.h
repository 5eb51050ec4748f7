#ifndef CERES_EXT_INTERNAL_OBJECTIVE_SPECIALIST_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_SPECIALIST_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

class BatchedObjective;
class Minimizer;

// The step solver that a BatchedSum may bring, because it knows more of its
// terms than the plugin does. It is used if the sum is the whole problem: on
// every rank, over one parameter block, and without a manifold or a callback
// that could change the terms.
class Specialist {
 public:
  virtual ~Specialist() = default;

  // Runs the minimizer with steps of its own, on the first rank. Returns the
  // solution, or nothing to leave the solve to the plugin's step solvers.
  virtual std::optional<Vector> Minimize(Minimizer* minimizer) const = 0;

  // Answers Objective::AskSpecialist for this rank's share of the terms.
  virtual Vector Answer(const std::string& message,
                        BatchedObjective* share) const = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_SPECIALIST_H_
