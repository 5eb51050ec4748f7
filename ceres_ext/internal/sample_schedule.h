#ifndef CERES_EXT_INTERNAL_SAMPLE_SCHEDULE_H_
#define CERES_EXT_INTERNAL_SAMPLE_SCHEDULE_H_

#include <functional>

#include "ceres_ext/internal/model/evaluator.h"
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
    // See Work.
    double fev;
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
  bool MayStartAgain(const IterationState& state) const;
  bool MayMislead(const Progress& progress) const;
  static double RestartFraction(double fraction);

  // Whether steps on samples are left out of the user's iteration limit, which was chosen for steps on all terms.
  bool has_free_steps() const;
  // Whether a step on a sample costs next to nothing.
  bool has_cheap_samples() const;
  // Whether the sample has more to offer at this point than its own noise.
  bool IsInformative(const Point& point, const Step& step) const;

 private:
  // The number of steps that the samples are to be spread over.
  int Horizon() const;
  // How far above the true minimum that of a sample is likely to be.
  double UsualExcess(int64_t size, double value) const;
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
