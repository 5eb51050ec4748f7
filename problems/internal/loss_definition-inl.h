// What the definition of a loss consists of. To add one, name it in
// problems/loss.h, copy a file of losses/, and include that in scalar_loss.cc.

#if defined(PROBLEMS_INTERNAL_LOSS_DEFINITION_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSS_DEFINITION_INL_H_
#undef PROBLEMS_INTERNAL_LOSS_DEFINITION_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSS_DEFINITION_INL_H_
#endif

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "problems/internal/elementary-inl.h"
#include "problems/internal/scalar_loss.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// What a kernel is given for a vector of rows.
struct LossInput {
  Vector z;
  Vector y;
  // exp(Exponent(z)), if the loss defines Exponent.
  Vector exponential;
  double parameter;
};

// The loss, and its first two derivatives by z.
struct LossOutput {
  Vector value;
  Vector slope;
  Vector curvature;
};

// Takes `value` = scale (e^t - 1 - t), whose terms cancel where t is small, and
// there puts Taylor's series in its place.
HWY_INLINE Vector WithoutCancellation(Vector value, Vector scale, Vector t) {
  Vector sum = hn::MulAdd(t, Splat(1.0 / 120), Splat(1.0 / 24));
  sum = hn::MulAdd(hn::MulAdd(sum, t, Splat(1.0 / 6)), t, Splat(0.5));
  return hn::IfThenElse(hn::Lt(hn::Abs(t), Splat(1.0 / 256)),
                        hn::Mul(hn::Mul(scale, sum), hn::Mul(t, t)), value);
}

constexpr LossParameter kNoParameter = {nullptr, 0.0, {0.0, 0.0, ""}};
constexpr Domain kFinite = {-DBL_MAX, DBL_MAX, "finite"};
constexpr Domain kNotNegative = {0.0, DBL_MAX, "finite and at least 0"};
constexpr Domain kPositive = {DBL_MIN, DBL_MAX, "finite and above 0"};
// For a loss that needs labels.
constexpr Domain kOnlyClasses = {kInfinity, -kInfinity, "a class"};

// Each file of losses/ specializes this. Nothing has a default, so a loss or a
// member that is left out is a compile error. LossDescription explains the
// first group:
//
//   kName, kParameter, kLink, kTargets, kMetric, kDispersion
//
// A loss of one score also has those that ScalarLoss explains:
//
//   kMaxCurvature, kOftenFlat, kCycles
//   static double CurvatureRate(double parameter);
//   static Interval SlopeRange(double y, double parameter);
//   static double Value(double z, double y, double parameter);
//   static LossOutput Evaluate(const LossInput& in);
//   kUsesExponential
//
// If the last is set, it defines `static Vector Exponent(Vector z)` too. Taking
// the exponentials in a loop of their own shortens the chains of dependent
// instructions, so that more of them overlap.
template <Loss kLoss>
struct LossDefinition;

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSS_DEFINITION_INL_H_
