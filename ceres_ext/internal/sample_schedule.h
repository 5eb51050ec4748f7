#ifndef CERES_EXT_INTERNAL_SAMPLE_SCHEDULE_H_
#define CERES_EXT_INTERNAL_SAMPLE_SCHEDULE_H_

#include <functional>

#include "ceres_ext/internal/model/settings.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/step/step_solver.h"
#include "ceres_ext/options.h"

namespace ceres_ext::internal {

// Chooses N_k, the size of the sample for value and gradient.
class SampleSchedule {
 public:
  // Where a step on the current sample has led.
  struct Progress {
    const IterationState& state;
    const Step& step;
    const StepOutcome& outcome;
    // The sample meets the tolerances.
    bool is_solved;
    // Estimates the standard error of the gradient, over its norm.
    std::function<double()> gradient_noise;
  };

  SampleSchedule(const Settings& settings, const Shape& shape);

  double InitialSize() const;
  // No more than the current size means that the sample stays.
  double NextSize(const Progress& progress) const;

  // The sample of a nonconvex sum can have minima that the sum lacks. If this
  // is true, a sample that may lead to one is dropped with all its steps, and
  // the solve starts again on a larger one.
  bool guards_basin() const;
  bool MayMislead(const Progress& progress) const;
  static double RestartFraction(double fraction);

 private:
  bool IsRoughlySolved(const Progress& progress) const;
  double AutomaticSize(double size) const;
  double RuleSize(const Progress& progress) const;

  const Settings& settings_;
  const FunctionSampleOptions& options_;
  const Shape& shape_;
  const double num_terms_;
  const double useful_size_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SAMPLE_SCHEDULE_H_
