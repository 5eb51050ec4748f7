#include "ceres_ext/internal/step/negative_curvature.h"

#include <algorithm>

namespace ceres_ext::internal {
namespace {

// The caution changes by these factors after good and bad steps. A caution that
// proved too low is returned to slowly.
constexpr double kCautionFall = 0.6;
constexpr double kCautionRise = 3;
constexpr double kCautionMemory = 0.8;
constexpr double kLeastCaution = 0.05;

}  // namespace

double NegativeCurvaturePolicy::NextShare(bool newton) {
  if (!has_few_blocks_) return newton ? 1.0 : 0.0;
  if (newton) {
    min_caution_ *= kCautionMemory;
    caution_ = std::max({kCautionFall * caution_, min_caution_, kLeastCaution});
  } else if (last_was_newton_) {
    min_caution_ = caution_ = std::min(1.0, kCautionRise * caution_);
  }
  last_was_newton_ = newton;
  return newton ? 1.0 - caution_ : 0.0;
}

}  // namespace ceres_ext::internal
