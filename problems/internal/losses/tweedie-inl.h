#if defined(PROBLEMS_INTERNAL_LOSSES_TWEEDIE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_LOSSES_TWEEDIE_INL_H_
#undef PROBLEMS_INTERNAL_LOSSES_TWEEDIE_INL_H_
#else
#define PROBLEMS_INTERNAL_LOSSES_TWEEDIE_INL_H_
#endif

#include "problems/internal/loss_definition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// Half the deviance for the variance mean^p, with a log link. With a = p - 1,
// b = 2 - p and u = z - ln y it is
//
//   y^b (expm1(-a u) / a + expm1(b u) / b),  or exp(b z) / b for y = 0.
//
// Unlike the usual three terms, this form stays accurate as p nears 1 or 2.
template <>
struct LossDefinition<Loss::TWEEDIE> {
  static constexpr const char* kName = "tweedie";
  static constexpr LossParameter kParameter = {
      "tweedie_power",
      1.5,
      {1.0 + DBL_EPSILON, 2.0 - DBL_EPSILON, "above 1 and below 2"}};
  static constexpr Link kLink = Link::LOG;
  static constexpr Domain kTargets = kNotNegative;
  static constexpr LossMetric kMetric = {"deviance", 2.0};
  static constexpr Dispersion kDispersion = Dispersion::ESTIMATED;

  static constexpr double kMaxCurvature = 0.0;
  static constexpr bool kOftenFlat = false;
  static constexpr double kCycles = 14.0;
  static constexpr bool kUsesExponential = false;

  // l'' = a y exp(-a z) + b exp(b z), whose terms change at the rates a and b.
  static double CurvatureRate(double power) {
    return std::max(power - 1.0, 2.0 - power);
  }

  // l' = exp(b z) - y exp(-a z).
  static Interval SlopeRange(double y, double /*power*/) {
    return {y > 0.0 ? -kInfinity : 0.0, kInfinity};
  }

  static double Value(double z, double y, double power) {
    const double a = power - 1.0;
    const double b = 2.0 - power;
    if (y == 0.0) return std::exp(b * z) / b;
    const double u = z - std::log(y);
    return std::pow(y, b) * (std::expm1(-a * u) / a + std::expm1(b * u) / b);
  }

  // For the usual p = 3/2 the loss is 2 (m - sqrt(y))^2 / m, with m = exp(z /
  // 2). That takes one exponential in place of three and a logarithm.
  static HWY_INLINE LossOutput EvaluateUsual(const LossInput& in) {
    const Vector half = hn::Mul(Splat(0.5), in.z);
    const Vector m = hn::Max(Exponential(half), Splat(DBL_MIN));
    const Vector root = hn::Sqrt(in.y);
    const Vector excess = hn::Sub(m, root);
    const Vector share = hn::Div(excess, m);
    const Vector slope = hn::Mul(share, hn::Add(m, root));
    return {hn::IfThenElse(hn::Gt(half, Splat(kMaxExponent)), Splat(kInfinity),
                           hn::Mul(hn::Add(share, share), excess)),
            slope, hn::NegMulAdd(Splat(0.5), slope, m)};
  }

  static HWY_INLINE LossOutput Evaluate(const LossInput& in) {
    if (in.parameter == 1.5) return EvaluateUsual(in);
    const double a = in.parameter - 1.0;
    const double b = 2.0 - in.parameter;
    // For y = 0, take ln y = 0 and leave out the terms in a.
    const auto positive = hn::Gt(in.y, Splat(0.0));
    const Vector log_y = hn::IfThenElseZero(positive, Logarithm(in.y));
    const Vector u = hn::Sub(in.z, log_y);
    const Vector down = hn::IfThenElseZero(positive, hn::Mul(Splat(-a), u));
    const Vector up = hn::Mul(Splat(b), u);
    const Vector scale = Exponential(hn::Mul(Splat(b), log_y));
    const ExponentialPair falling = ExponentialAndMinusOne(down);
    const ExponentialPair rising = ExponentialAndMinusOne(up);
    const Vector rise =
        hn::IfThenElse(positive, rising.minus_one, rising.whole);
    const Vector value = hn::MulAdd(falling.minus_one, Splat(1.0 / a),
                                    hn::Mul(rise, Splat(1.0 / b)));
    const Vector curvature =
        hn::MulAdd(hn::IfThenElseZero(positive, falling.whole), Splat(a),
                   hn::Mul(rising.whole, Splat(b)));
    const auto overflows = hn::Gt(hn::Max(down, up), Splat(kMaxExponent));
    return {hn::IfThenElse(overflows, Splat(kInfinity),
                           hn::Mul(scale, hn::Abs(value))),
            hn::Mul(scale, hn::Sub(rise, falling.minus_one)),
            hn::Mul(scale, curvature)};
  }
};

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_LOSSES_TWEEDIE_INL_H_
