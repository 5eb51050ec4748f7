#ifndef CERES_EXT_INTERNAL_RECORDER_H_
#define CERES_EXT_INTERNAL_RECORDER_H_

#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/ranks.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// An iteration, as it is reported.
struct IterationRecord {
  double eta = 0.0;
  double nu = 0.0;
  Step step;
  double step_seconds = 0.0;
  StepOutcome outcome;
};

// Adds rows to the summary, and shows them as Ceres does: first the state, then
// the log, then the user's callbacks. What those ask for becomes a vote to
// stop, as does the time limit.
class Recorder {
 public:
  // `stopwatch` has run since Solve began.
  Recorder(const PreparedProblem& prepared, const Stopwatch& stopwatch,
           const Work& work, Ranks* ranks, Solver::Summary* summary);

  // Notes the step that the next row is to describe. Row 0 has none.
  void Prepare(const IterationRecord& record);
  // `cost` leaves out the fixed cost. `shown` is for
  // update_state_every_iteration.
  void AddRow(const Point& point, double cost, const Vector& shown);
  // On a follower: the row that AddRow has posted.
  void AddRowOfFirstRank(const Message& message);
  // Votes to stop if the time is up. AddRow does so too.
  void CheckTime();

 private:
  void Show(const ceres::IterationSummary& row,
            const SampledIterationSummary& more, const Vector& shown);
  void Log() const;
  void RunCallbacks();

  const Plan& plan_;
  const ParameterSpace& space_;
  const Stopwatch& stopwatch_;
  const Work& work_;
  Ranks* ranks_;
  Solver::Summary* summary_;
  double last_row_seconds_;
  ceres::IterationSummary row_;
  SampledIterationSummary more_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_RECORDER_H_
