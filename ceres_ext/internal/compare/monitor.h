// Watches a solver without charging it for that.

#ifndef CERES_EXT_INTERNAL_COMPARE_MONITOR_H_
#define CERES_EXT_INTERNAL_COMPARE_MONITOR_H_

#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "ceres/iteration_callback.h"
#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/compare/results.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal::compare {

// Judges iterates on all terms.
struct Referee {
  // Returns the parameters as they are now.
  std::function<std::vector<double>()> read;
  // Sets the objective, and perhaps the gradient's norm and the test loss.
  std::function<void(const std::vector<double>&, TracePoint*)> score;
  // Whether `score` shares nothing with the solver. It then gets every iterate.
  // Otherwise it runs after the solve, on the solution and on the iterates that
  // the solver saw on a sample; the solver's own cost serves for the rest.
  bool is_apart = false;

  // The objective is the cost over this.
  double total_weight = 1.0;
  // Replaces the solver's own, so that all forms of a problem count alike.
  std::optional<WorkUnit> work_unit;
};

// Records one solve, and ends it at the time cap. Its clock starts at
// construction, and stands still during its own work.
class Monitor final : public ceres::IterationCallback {
 public:
  using SolveFunction =
      std::function<void(const Solver::Options&, Solver::Summary*)>;

  Monitor(const Referee* referee, double time_cap)
      : referee_(referee), time_cap_(time_cap) {}

  // The trace has every iterate up to the 200th, and from there one for each 1%
  // of growth. A gradient_norm_tolerance ends Ceres's own minimizers too.
  SolverRun Watch(Solver::Options options, const SolveFunction& solve);

  double Seconds() const { return stopwatch_.Seconds() - paused_; }
  const Solver::Summary& summary() const { return summary_; }

 private:
  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& row) override;
  void ScoreWaitingIterates();
  void AddWork(const WorkAccount& work, TracePoint* point) const;
  void Annotate(TracePoint* point) const;
  void AddResult(double seconds);
  Outcome Judge(const Solver::Options& options) const;

  const Referee* referee_;
  double time_cap_;
  double tolerance_ = 0.0;
  bool hit_time_cap_ = false;
  Stopwatch stopwatch_;
  double paused_ = 0.0;
  // From here on, Ceres's minimizers go by their own clock. That leaves out
  // what it takes us to forward the problem, and to count their work.
  std::optional<double> ceres_start_;
  Solver::Summary summary_;

  // The last iterate that the solver accepted, by its own figures.
  TracePoint accepted_;
  std::vector<TracePoint> trace_;
  // Iterates with their places in trace_. Scoring them later leaves the
  // solver's data in the processor's caches.
  std::vector<std::pair<size_t, std::vector<double>>> waiting_;
};

struct Contender {
  // Empty if the solver is not entered.
  std::function<SolverRun(int repeat)> run;
  // If not, five runs are enough.
  bool draws_samples = true;
};

// The solvers take turns, so that a change in the machine's load hits all
// alike. One that did not start, or met the time cap, is not run again. A
// very short first run is made twice, and the second counts.
std::vector<Runs> Race(const std::vector<Contender>& contenders, int repeats);

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_MONITOR_H_
