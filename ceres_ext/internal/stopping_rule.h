#ifndef CERES_EXT_INTERNAL_STOPPING_RULE_H_
#define CERES_EXT_INTERNAL_STOPPING_RULE_H_

#include <limits>
#include <optional>
#include <string>

#include "ceres/types.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/model/settings.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

struct Termination {
  static Termination Unresolved();

  ceres::TerminationType type;
  std::string message;
  // The claim is about the latest iterate, even if another had a lower cost.
  bool needs_latest_iterate = false;
  // By how much the cost could rise, and the claim still hold.
  double slack = 0.0;
  // Rounding errors keep a linear model from converging.
  bool is_unresolved = false;
};

// Ceres's three tolerances, on the current function sample.
//
// A poor step changes the cost and the parameters little, wherever it starts.
// So those two tolerances are held against the step solver's estimate of how
// far the minimum is, and not against the last step alone. Where the shape has
// a proof, no estimate counts without it.
class StoppingRule {
 public:
  // A problem that is cheap to evaluate takes its final step, as that squares
  // the error in its parameters.
  StoppingRule(const Settings& settings, const Shape& shape,
               bool takes_final_step)
      : settings_(settings),
        needs_proof_(shape.has_proof()),
        takes_final_step_(takes_final_step) {}

  // Sets the request's final_decrease, final_length, final_gap and is_stalled.
  void Aim(const Point& point, StepRequest* request) const;

  std::optional<Termination> AtPoint(const Point& point) const;
  std::optional<Termination> BeforeSearch(const Point& point, const Step& step);
  std::optional<Termination> AfterSearch(const Point& point, const Step& step,
                                         const StepOutcome& outcome,
                                         double initial_cost);

  // Forgets the last sample.
  void Reset();

 private:
  bool is_by_gradient_alone() const;
  // How far above the minimum a claim of convergence allows the cost to be.
  double ToleratedGap(const Point& point) const;
  double Slack(const Point& point, const Step& step) const;
  std::optional<Termination> CheckStall(const Point& point, const Step& step,
                                        const StepOutcome& outcome,
                                        double initial_cost);

  const Settings& settings_;
  const bool needs_proof_;
  const bool takes_final_step_;

  // The tolerance that the pending step meets.
  std::optional<Termination> pending_;
  int num_pending_in_a_row_ = 0;
  // Below 1 if the last step gained more than the model foresaw, since then the
  // model also underrates what is left.
  double trust_ = 1.0;
  int num_stalls_ = 0;
  double least_cost_ = std::numeric_limits<double>::infinity();
  double least_gradient_norm_ = std::numeric_limits<double>::infinity();
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_STOPPING_RULE_H_
