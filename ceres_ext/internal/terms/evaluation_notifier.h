#ifndef CERES_EXT_INTERNAL_TERMS_EVALUATION_NOTIFIER_H_
#define CERES_EXT_INTERNAL_TERMS_EVALUATION_NOTIFIER_H_

#include "ceres/evaluation_callback.h"
#include "ceres/problem.h"
#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/objective/parameter_space.h"

namespace ceres_ext::internal {

const ceres::Problem::Options& OptionsOf(const ceres::Problem& problem);

// Runs the problem's EvaluationCallback, if it has one. As in Ceres, only then
// do the user's parameter blocks show the points that are evaluated.
class EvaluationNotifier {
 public:
  EvaluationNotifier(const ceres::Problem& problem,
                     const ParameterSpace& space);

  bool has_callback() const { return callback_ != nullptr; }
  void Announce(const Vector& x, bool jacobians);

 private:
  ceres::EvaluationCallback* callback_;
  const ParameterSpace& space_;
  bool has_announced_ = false;
  Vector announced_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_EVALUATION_NOTIFIER_H_
