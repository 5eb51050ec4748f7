// Watches a solver without charging it for that.

#ifndef TOOLS_COMPARE_MONITOR_H_
#define TOOLS_COMPARE_MONITOR_H_

#include <chrono>
#include <memory>
#include <vector>

#include "ceres/iteration_callback.h"
#include "ceres_ext/batched_sum.h"
#include "tools/compare/comparison.h"

namespace ceres_ext::tools {

// Judges iterates on sums of its own, which no solver sees.
struct Referee {
  // Sets the objective, training error, gradient norm and test loss.
  void Score(const std::vector<double>& x, TracePoint* point) const;

  std::unique_ptr<BatchedSum> training;
  // May be null. It has no ridge.
  std::unique_ptr<BatchedSum> test;
  double optimum = 0.0;
};

// Records the iterates of one solve, and ends it at the time cap. Its clock
// starts at construction, and stands still during its own work.
class Monitor final : public ceres::IterationCallback {
 public:
  // The solver must update `x` in every iteration.
  Monitor(const Referee* referee, const std::vector<double>* x, double time_cap)
      : referee_(referee), x_(x), time_cap_(time_cap) {}

  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& iteration) override;

  double Seconds() const;
  bool hit_time_cap() const { return hit_time_cap_; }

  // Every iterate up to the 200th, and from there one for each 1% of growth.
  std::vector<TracePoint> TakeTrace();

 private:
  using Clock = std::chrono::steady_clock;

  void ScoreWaitingIterates();

  const Referee* referee_;
  const std::vector<double>* x_;
  double time_cap_;
  bool hit_time_cap_ = false;
  Clock::time_point start_ = Clock::now();
  std::vector<TracePoint> trace_;
  // The last iterates of trace_. Scoring them later leaves the solver's data in
  // the processor's caches.
  std::vector<std::vector<double>> waiting_;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMPARE_MONITOR_H_
