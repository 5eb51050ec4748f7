#ifndef CERES_EXT_INTERNAL_MINIMIZER_H_
#define CERES_EXT_INTERNAL_MINIMIZER_H_

#include <memory>
#include <optional>

#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/line_search.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/model/settings.h"
#include "ceres_ext/internal/model/working_basis.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/ranks.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "ceres_ext/internal/recorder.h"
#include "ceres_ext/internal/sample_schedule.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "ceres_ext/internal/stopping_rule.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Algorithm GIN of Bellavia, Krejic and Krklec Jerinkic: the one loop of every
// method, on every kind of objective.
class Minimizer {
 public:
  // The summary is to have its fixed cost, and counters at zero.
  Minimizer(const PreparedProblem& prepared, Ranks* ranks,
            const Stopwatch& stopwatch, Solver::Summary* summary);

  // Returns the solution, which is meaningless unless the summary says that it
  // is usable.
  Vector Minimize();

 private:
  using End = std::optional<Termination>;

  End Start();
  double FirstFraction();
  End Iterate();
  StepRequest ComputeStep(IterationRecord* record);
  void UpdateState(const IterationRecord& record, double gradient_norm);
  End UpdateSample(const IterationRecord& record, bool is_solved);
  double EstimateGradientNoise();
  // Moves to x on that share of the terms, and makes it the best point.
  bool Resample(Vector x, double fraction);
  void KeepAsBest();
  End ReturnToStart();
  bool StartAgain();
  End Accept(const Termination& end);
  End CheckLimits() const;
  End ImproveBasis(const Step& step, End end);
  Vector Finish(Termination end);
  // Returns the best point in the user's coordinates, and makes the summary and
  // the claim of convergence about that very point.
  Vector RoundSolution(Termination* end);
  void Record(const IterationRecord& record, double cost);
  Termination Failure(const char* what) const;

  bool on_all_terms() const { return fraction_ >= 1.0; }
  bool HasRoomForRow(bool counts) const;

  const Settings& settings_;
  Objective* objective_;
  const Shape& shape_;
  Ranks* ranks_;
  Solver::Summary* summary_;

  Work work_;
  Point point_;
  WorkingBasis basis_;
  Evaluator evaluator_;
  QuadraticModel model_;
  const SampleSchedule schedule_;
  std::unique_ptr<StepSolver> step_solver_;
  LineSearch line_search_;
  StoppingRule stopping_;
  Recorder recorder_;

  // In the user's coordinates.
  const Vector& start_;
  double initial_cost_ = 0.0;
  // What proofs of convergence have shown.
  double least_possible_cost_ = -HUGE_VAL;
  // N_k / N.
  double fraction_ = 1.0;
  IterationState state_;
  StepOutcome last_outcome_;
  // The steps that count against max_num_iterations.
  int num_iterations_ = 0;
  // The last step, if it has no row.
  std::optional<IterationRecord> unreported_;

  // On the current sample, as costs on different ones cannot be compared.
  struct {
    Vector x;
    double value = 0.0;
    double gradient_norm = 0.0;
  } best_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MINIMIZER_H_
