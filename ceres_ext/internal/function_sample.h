#ifndef CERES_EXT_INTERNAL_FUNCTION_SAMPLE_H_
#define CERES_EXT_INTERNAL_FUNCTION_SAMPLE_H_

#include <functional>

#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// Owns the N_k terms that give the value and the gradient. It chooses their
// number, evaluates the point whenever that changes, and sends the point back
// to the start if a sample has misled it.
class FunctionSample {
 public:
  // Where a step on the current sample has led.
  struct Progress {
    const IterationState& state;
    const Step& step;
    const StepOutcome& outcome;
    // The sample meets the tolerances.
    bool is_solved;
    // See Work.
    double passes;
  };
  enum class Change { kNone, kGrown, kRestarted, kFailed };

  FunctionSample(const PreparedProblem& prepared, Evaluator* evaluator,
                 Point* point);

  // Evaluates the start on the first sample. `first_gain` returns the decrease
  // that a step from the point promises.
  bool Begin(const std::function<double()>& first_gain);
  Change Update(const Progress& progress);
  // Evaluates x on that share of the terms.
  bool MoveTo(Vector x, double fraction);

  bool is_whole() const { return fraction_ >= 1.0; }
  // In the minimizer's coordinates.
  Vector start() const;
  // Of all terms, or of a stream's first sample.
  double initial_cost() const { return initial_cost_; }

 private:
  double InitialSize() const;
  // No more than the current size means that the sample stays.
  double NextSize(const Progress& progress);
  double RuleSize(const Progress& progress);
  double AutomaticSize(double size) const;
  // The number of steps that the samples are to be spread over.
  int Horizon() const;
  // How far above the true minimum that of the sample is likely to be.
  double UsualExcess() const;
  bool IsRoughlySolved(const Progress& progress) const;
  bool MayMislead(const Progress& progress) const;
  // The standard error of the gradient, over its norm.
  double GradientNoise();
  // Goes back to the start, on at least that share of the terms.
  Change Restart(double fraction);

  const PreparedProblem& prepared_;
  const Plan& plan_;
  const FunctionSampleOptions& options_;
  const Shape& shape_;
  const double num_terms_;
  const double useful_size_;
  Evaluator* evaluator_;
  Point& point_;
  // N_k / N.
  double fraction_ = 1.0;
  double initial_cost_ = 0.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_FUNCTION_SAMPLE_H_
