#ifndef CERES_EXT_INTERNAL_MINIMIZER_H_
#define CERES_EXT_INTERNAL_MINIMIZER_H_

#include <functional>
#include <memory>
#include <optional>

#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/function_sample.h"
#include "ceres_ext/internal/line_search.h"
#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/objective/ranks.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "ceres_ext/internal/recorder.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "ceres_ext/internal/stopping_rule.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// Algorithm GIN of Bellavia, Krejic and Krklec Jerinkic: the one loop of every
// method, on every kind of objective. Iterate is one turn of it.
class Minimizer {
 public:
  using End = std::optional<Termination>;
  using StepSolverMaker = std::function<std::unique_ptr<StepSolver>()>;

  // The best point on the current sample. Costs on different samples cannot be
  // compared.
  struct Best {
    Vector x;
    double value = 0.0;
    double gradient_norm = 0.0;
  };

  // The summary must hold its fixed cost, and counters at zero.
  Minimizer(const PreparedProblem& prepared, Ranks* ranks,
            const Stopwatch& stopwatch, Solver::Summary* summary);

  // Returns the solution, which is meaningless unless the summary says that it
  // is usable.
  Vector Minimize();

  // The rest lets a Specialist take the steps of Minimize itself.
  //
  // Evaluates the start. See StoppingRule about `has_proof`.
  End Start(StepSolverMaker make_step_solver, bool has_proof);
  End Iterate();
  // Leaves the point to return, evaluated on all terms, in best().
  Termination Conclude(Termination end);
  void Report(Termination end);

  // Evaluates x on all terms, and makes it the best point.
  bool MoveTo(Vector x);
  // Likewise, and forgets what the step solver has learnt.
  End StartAfresh(Vector x);
  void set_coordinates(const Coordinates* coordinates) {
    evaluator_.set_coordinates(coordinates);
  }

  const PreparedProblem& prepared() const { return prepared_; }
  QuadraticModel* model() { return &model_; }
  Solver::Summary* summary() { return summary_; }
  const Best& best() const { return best_; }
  const Step& last_step() const { return record_.step; }
  int num_steps() const { return state_.iteration; }
  double initial_cost() const { return sample_.initial_cost(); }

 private:
  std::unique_ptr<StepSolver> MakeGenericStepSolver();
  End CheckLimits() const;
  StepRequest ComputeStep();
  void Search(const StepRequest& request);
  End UpdateSample(bool is_solved);
  End Accept(const Termination& end);

  // Follows each evaluation of the point on a new sample.
  void OnNewSample();
  void KeepAsBest();
  void CountIteration(bool counts);
  void Record(double cost);
  Termination Failure(const char* what) const;

  const PreparedProblem& prepared_;
  const Plan& plan_;
  const Shape& shape_;
  Ranks* ranks_;
  Solver::Summary* summary_;

  Work work_;
  Point point_;
  Evaluator evaluator_;
  QuadraticModel model_;
  FunctionSample sample_;
  StepSolverMaker make_step_solver_;
  std::unique_ptr<StepSolver> step_solver_;
  LineSearch line_search_;
  std::optional<StoppingRule> stopping_;
  Recorder recorder_;

  IterationState state_;
  // The last iteration, and whether it still lacks its row in the summary.
  IterationRecord record_;
  bool is_unreported_ = false;
  // The steps that count against max_num_iterations.
  int num_iterations_ = 0;
  Best best_;
  // What proofs of convergence have shown.
  double least_possible_cost_ = -HUGE_VAL;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MINIMIZER_H_
