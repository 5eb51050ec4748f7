#include "ceres_ext/internal/terms/array_hessian_sample.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "Eigen/Cholesky"

namespace ceres_ext::internal {
namespace {

// From D rows, the relative error of a Hessian in n parameters is about
// sqrt(2 n / D) if their Jacobians are Gaussian. This D makes it a tenth.
constexpr double kHessianRowsPerParameter = 200;
// This share costs little beside the gradient. Above the second, one pass for
// both is as cheap.
constexpr double kLeastHessianShare = 1.0 / 48;
constexpr double kMostHessianShare = 1.0 / 3;
// Halves within this factor of each other have a mean that is good to about a
// quarter in its worst direction.
constexpr double kHalvesRatio = 1.6;
constexpr double kHalvesGrowth = 3;
// Times the diagonal, it covers the rounding error in a null space.
constexpr double kHalvesRidge = 1e-12;
// A step overshoots if the cost bends this many times as much as its model.
constexpr double kOvershoot = 1.5;
// A Hessian is kept until the residuals have moved by this share of their
// length, while the cost bends as it predicts to within the second share.
constexpr double kMostDrift = 0.1;
constexpr double kMostMisfit = 0.25;
// The first steps from afar miss by more, whatever the sample. Each one after
// these doubles it.
constexpr int kFreeMisfits = 3;
// A solve that goes on after steps gain this share of the cost is after many
// digits, which an exact Hessian gives in fewer iterations.
constexpr double kFineGain = 1e-8;

// Whether a <= kHalvesRatio b, as quadratic forms.
bool IsCoveredBy(const Matrix& a, const Matrix& b) {
  Matrix margin = kHalvesRatio * b - a;
  margin.diagonal().array() +=
      kHalvesRidge * b.diagonal().array() + std::numeric_limits<double>::min();
  return Eigen::LLT<Eigen::Ref<Matrix>>(margin).info() == Eigen::Success;
}

bool IsFine(const ArrayHessianSample::Step& step) {
  return !(step.curvature > 0.0) ||
         std::abs(step.slope) + step.curvature <= kFineGain * step.cost;
}

double DriftOf(const ArrayHessianSample::Step& step) {
  return std::sqrt(0.5 * step.curvature / step.cost);
}

}  // namespace

void ArrayHessianSample::AddArray(int width) {
  arrays_.push_back({kHessianRowsPerParameter * std::max(width, 1), 1.0});
}

int64_t ArrayHessianSample::SizeFor(size_t array,
                                    int64_t function_sample_size) const {
  const auto all = static_cast<double>(function_sample_size);
  const double size =
      step_growth_ * arrays_[array].growth *
      std::max(arrays_[array].least_size, kLeastHessianShare * all);
  return size > kMostHessianShare * all ? function_sample_size
                                        : static_cast<int64_t>(size);
}

bool ArrayHessianSample::CheckHalves(size_t array, const Matrix& a,
                                     const Matrix& b) {
  if (IsCoveredBy(a, b) && IsCoveredBy(b, a)) return true;
  arrays_[array].growth *= kHalvesGrowth;
  return false;
}

bool ArrayHessianSample::IsShort(const Step& step) const {
  return !IsFine(step) && drift_ + DriftOf(step) <= kMostDrift;
}

bool ArrayHessianSample::CheckStep(const Step& step, double new_cost) {
  if (IsFine(step)) {
    TakeAllRows();
    return false;
  }
  const double ratio =
      2.0 * (new_cost - step.cost - step.slope) / step.curvature;
  // The error of a mean falls as the root of the sample's size.
  if (ratio > kOvershoot) step_growth_ *= ratio * ratio;
  const bool fits = std::abs(ratio - 1.0) <= kMostMisfit;
  if (!fits && ++num_misfits_ > kFreeMisfits) step_growth_ *= 2.0;
  drift_ += DriftOf(step);
  return fits && drift_ <= kMostDrift;
}

void ArrayHessianSample::TakeAllRows() {
  step_growth_ = std::numeric_limits<double>::infinity();
}

void ArrayHessianSample::ForgetSteps() {
  step_growth_ = 1.0;
  num_misfits_ = 0;
}

}  // namespace ceres_ext::internal
