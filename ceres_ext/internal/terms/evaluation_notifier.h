#ifndef CERES_EXT_INTERNAL_TERMS_EVALUATION_NOTIFIER_H_
#define CERES_EXT_INTERNAL_TERMS_EVALUATION_NOTIFIER_H_

#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/problem_index.h"

namespace ceres_ext::internal {

// Runs the problem's EvaluationCallback, if it has one.
//
// Ceres 2.1 has no getter for the callback, but Problem::EvaluateResidualBlock
// runs it. So there the cheapest block is evaluated, and its result dropped.
class EvaluationNotifier {
 public:
  EvaluationNotifier(const ceres::Problem& problem, const ProblemIndex& index);

  // Announces the point in the user's parameter blocks.
  void Notify(bool jacobians);

 private:
  const ceres::Problem& problem_;
  ceres::ResidualBlockId block_ = nullptr;
  std::vector<double> storage_;
  std::vector<double*> jacobians_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_EVALUATION_NOTIFIER_H_
