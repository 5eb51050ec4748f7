#include "ceres_ext/internal/terms/evaluation_notifier.h"

#include <cstring>

#include "ceres/version.h"

namespace ceres_ext::internal {

const ceres::Problem::Options& OptionsOf(const ceres::Problem& problem) {
#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR == 1
  // Ceres 2.1 lacks the getter, and no public call reveals whether there is a
  // callback. In that release a Problem is one pointer, to an object that
  // starts with the options.
  static_assert(sizeof(problem) == sizeof(void*));
  const void* options = nullptr;
  std::memcpy(&options, static_cast<const void*>(&problem), sizeof(options));
  return *static_cast<const ceres::Problem::Options*>(options);
#else
  return problem.options();
#endif
}

EvaluationNotifier::EvaluationNotifier(const ceres::Problem& problem,
                                       const ParameterSpace& space)
    : callback_(OptionsOf(problem).evaluation_callback), space_(space) {}

void EvaluationNotifier::Announce(const Vector& x, bool jacobians) {
  if (callback_ == nullptr) return;
  const bool is_new = !has_announced_ || x != announced_;
  has_announced_ = true;
  announced_ = x;
  space_.WriteUserState(x);
  callback_->PrepareForEvaluation(jacobians, is_new);
}

}  // namespace ceres_ext::internal
