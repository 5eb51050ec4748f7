#ifndef CERES_EXT_INTERNAL_STOPPING_RULE_H_
#define CERES_EXT_INTERNAL_STOPPING_RULE_H_

#include <cmath>
#include <optional>
#include <string>

#include "ceres/types.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

struct Termination {
  bool is_usable() const {
    return type != ceres::FAILURE && type != ceres::USER_FAILURE;
  }

  ceres::TerminationType type;
  std::string message;
  // With CONVERGENCE: by how much the cost could rise, and the claim still
  // hold. Infinite if the claim is about the gradient and not the cost.
  double slack = 0.0;
  // Rounding errors leave no room for a proof.
  bool is_unresolved = false;
};

// Decides when a solve ends. A point has converged if
//
//   g'inv(H)g / 2 <= function_tolerance f,
//
// where g and H are fresh, undamped and of all terms. The left side is the
// Newton decrement, and depends on neither the origin nor the units of the
// parameters. If the step solver `has_proof`, a duality gap must confirm it.
// With signed terms, the mean size of one term takes the place of f, or 1 if
// that is less.
//
// On a function sample, the same rule says when the sample has been solved, and
// takes the step solver's guess for the left side.
class StoppingRule {
 public:
  StoppingRule(const Plan& plan, const Shape& shape, bool has_proof);

  // Sets the request's fields from `final_decrease` on.
  void Aim(const Point& point, StepRequest* request) const;

  // Whether the gradient alone ends the solve.
  std::optional<Termination> AtPoint(const Point& point) const;
  std::optional<Termination> BeforeSearch(const Point& point,
                                          const StepRequest& request,
                                          const Step& step);
  std::optional<Termination> AfterSearch(const Point& point, const Step& step,
                                         const StepOutcome& outcome);

  // Forgets the last sample.
  void Reset();

 private:
  // The tolerance on the cost that applies at a point, and its name.
  struct Tolerance {
    double value;
    const char* name;
  };

  Tolerance ToleranceAt(const Point& point) const;
  // What the tolerance is a share of.
  double UnitAt(const Point& point) const;
  // How far above the minimum a claim of convergence allows the cost to be.
  double ToleratedGap(const Point& point) const;
  bool IsZero(const Point& point, const Step& step) const;
  Termination Converged(const Point& point, const Step& step,
                        std::string message) const;
  void CountStall(const Point& point, const Step& step,
                  const StepOutcome& outcome);
  std::optional<Termination> EndOfStall(const Point& point,
                                        const Step& step) const;

  const Plan& plan_;
  const Shape& shape_;
  const bool has_proof_;
  const bool takes_final_step_;
  double largest_cost_ = 0.0;
  double longest_step_ = 0.0;

  // What the rule remembers of the steps on the current sample.
  struct History {
    // The last step looked final.
    bool looked_final = false;
    // A proof that holds after the last step too, unless that raised the cost.
    std::optional<Termination> proven;
    // The length of the last accepted step.
    double distance = HUGE_VAL;
    // Below 1 if the last step gained more than the model foresaw, since then
    // the model also underrates what is left.
    double trust = 1.0;
    int iterations_left = 0;
    int num_stalls = 0;
    double least_cost = HUGE_VAL;
    double least_gradient_norm = HUGE_VAL;
    double least_decrement = HUGE_VAL;
    // See StepOutcome::error.
    std::string error;
  } last_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STOPPING_RULE_H_
