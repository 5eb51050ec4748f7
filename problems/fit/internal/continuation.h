#ifndef PROBLEMS_FIT_INTERNAL_CONTINUATION_H_
#define PROBLEMS_FIT_INTERNAL_CONTINUATION_H_

#include <string>
#include <utility>
#include <vector>

#include "problems/fit/fit.h"
#include "problems/fit/internal/fitter.h"

namespace ceres_ext::problems::internal {

// Follows the optimum of one set of rows from penalty to penalty. Along an L1
// path this is a predictor-corrector method: a solve starts on the secant
// through the last two optima. Otherwise it starts at the last one.
class Continuation {
 public:
  // `start` may be empty.
  Continuation(int fold, std::vector<double> start)
      : role_{fold, false}, parameters_(std::move(start)) {}

  // As Fitter::Minimize.
  bool MoveTo(const LinearObjective& objective, Fitter* fitter,
              FitResult* result, std::string* error);

  const std::vector<double>& parameters() const { return parameters_; }

 private:
  void Extrapolate(double l1);

  SolveRole role_;
  KeptProblem kept_;
  // The last optimum and the one before it, with their values of l1.
  std::vector<double> parameters_;
  std::vector<double> previous_;
  double l1_ = 0.0;
  double previous_l1_ = 0.0;
  double lambda_ = 0.0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_CONTINUATION_H_
