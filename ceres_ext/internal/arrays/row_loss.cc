#include "ceres_ext/internal/arrays/row_loss.h"

#include <array>
#include <cmath>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext::internal {

// Ceres keeps the scale private, so it is read off the function's values.
RowLoss::RowLoss(const ceres::LossFunction* function) : function(function) {
  const auto is = [&](const ceres::LossFunction& example) {
    return ClassOf(function) == ClassOf(&example);
  };
  const auto rho = [&](double s) {
    std::array<double, 3> values = {};
    function->Evaluate(s, values.data());
    return values;
  };
  if (function == nullptr || is(ceres::TrivialLoss())) return;
  if (is(ceres::ArctanLoss(1.0))) {
    kind = Kind::kArctan;
    scale = rho(0x1p1000)[0] / std::atan2(1.0, 0.0);
  } else if (is(ceres::CauchyLoss(1.0))) {
    kind = Kind::kCauchy;
    scale = -1.0 / rho(0.0)[2];
  } else if (is(ceres::HuberLoss(1.0))) {
    kind = Kind::kHuber;
    scale = 0x1p400 * rho(0x1p800)[1];
  } else if (is(ceres::SoftLOneLoss(1.0))) {
    kind = Kind::kSoftLOne;
    scale = -0.5 / rho(0.0)[2];
  } else if (is(ceres::TukeyLoss(1.0))) {
    kind = Kind::kTukey;
    scale = -2.0 / rho(0.0)[2];
  }
  if (!(scale > 1e-100 && scale < 1e100)) kind = Kind::kOther;
}

}  // namespace ceres_ext::internal
