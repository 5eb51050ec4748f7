#if defined(PROBLEMS_INTERNAL_LOSSES_SOFTMAX_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_SOFTMAX_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_SOFTMAX_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_SOFTMAX_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// Cross-entropy. It has a score for each class, so its kernels are apart, in
// softmax_loss.cc.
template <>
struct LossDefinition<Loss::SOFTMAX> {
  static constexpr const char* kName = "softmax";
  static constexpr LossParameter kParameter = kNoParameter;
  static constexpr Link kLink = Link::SOFTMAX;
  static constexpr Domain kTargets = kOnlyClasses;
  static constexpr LossMetric kMetric = {"log_loss", 1.0};
  static constexpr Dispersion kDispersion = Dispersion::FIXED;
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_SOFTMAX_INL_H_
