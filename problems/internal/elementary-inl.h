// Vector exp and log1p, good to a few units in the last place. They serve only
// the arguments that losses have, which makes them faster than Highway's.

#if defined(PROBLEMS_INTERNAL_ELEMENTARY_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PROBLEMS_INTERNAL_ELEMENTARY_INL_H_
#undef PROBLEMS_INTERNAL_ELEMENTARY_INL_H_
#else
#define PROBLEMS_INTERNAL_ELEMENTARY_INL_H_
#endif

#include <array>

#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// The high part has so few bits that its multiples by exponents are exact.
constexpr double kLn2High = 0x1.62e42fee00000p-1;
constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

// sum_i c[i] x^i, as two interleaved Horner chains.
template <size_t kSize>
HWY_INLINE Vector Polynomial(Vector x, const std::array<double, kSize>& c) {
  static_assert(kSize % 2 == 0);
  const Vector square = hn::Mul(x, x);
  Vector even = Splat(c[kSize - 2]);
  Vector odd = Splat(c[kSize - 1]);
  CERES_EXT_UNROLL
  for (size_t i = kSize - 2; i > 0; i -= 2) {
    even = hn::MulAdd(even, square, Splat(c[i - 2]));
    odd = hn::MulAdd(odd, square, Splat(c[i - 1]));
  }
  return hn::MulAdd(odd, x, even);
}

// exp(x), and exp(x) - 1 without cancellation near x = 0.
struct ExponentialPair {
  Vector whole;
  Vector minus_one;
};

// For x <= kMaxExponent. exp(x) is zero below -kMaxExponent, never subnormal.
constexpr double kMaxExponent = 708.0;
HWY_INLINE ExponentialPair ExponentialAndMinusOne(Vector x) {
  // Taylor's series of (exp(r) - 1) / r.
  constexpr std::array<double, 12> kSeries = {
      1.0,          1.0 / 2,       1.0 / 6,        1.0 / 24,
      1.0 / 120,    1.0 / 720,     1.0 / 5040,     1.0 / 40320,
      1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600};
  // Adding this rounds to an integer, and leaves its biased value in the low
  // bits.
  const Vector shift = Splat(0x1.8p52 + 1023);
  const auto vanishes = hn::Lt(x, Splat(-kMaxExponent));
  x = hn::IfThenZeroElse(vanishes, x);
  const Vector shifted = hn::MulAdd(x, Splat(1.4426950408889634), shift);
  const Vector k = hn::Sub(shifted, shift);
  const Vector r =
      hn::NegMulAdd(k, Splat(kLn2Low), hn::NegMulAdd(k, Splat(kLn2High), x));
  const Vector power = hn::BitCast(
      Doubles(),
      hn::ShiftLeft<52>(hn::BitCast(hn::RebindToUnsigned<Doubles>(), shifted)));
  const Vector series = Polynomial(r, kSeries);
  return {hn::IfThenZeroElse(vanishes,
                             hn::Mul(power, hn::MulAdd(series, r, Splat(1.0)))),
          hn::IfThenElse(vanishes, Splat(-1.0),
                         hn::MulAdd(power, hn::Mul(series, r),
                                    hn::Sub(power, Splat(1.0))))};
}

HWY_INLINE Vector Exponential(Vector x) {
  return ExponentialAndMinusOne(x).whole;
}

// log((1 + s) / (1 - s)), for |s| <= 3 - 2 sqrt(2).
HWY_INLINE Vector TwiceAtanh(Vector s) {
  constexpr std::array<double, 10> kSeries = {
      2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
      2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  // The floor keeps powers of s from turning subnormal, which is slow.
  const Vector floored = hn::Max(hn::Abs(s), Splat(1e-20));
  return hn::Mul(s, Polynomial(hn::Mul(floored, floored), kSeries));
}

// log(1 + t), for t in [0, 1].
HWY_INLINE Vector LogOnePlusFraction(Vector t) {
  // Above sqrt(2) - 1, this is log(2) + log((1 + t) / 2).
  const Vector halved =
      hn::IfThenElseZero(hn::Gt(t, Splat(0.41421356237309503)), Splat(1.0));
  const Vector s =
      hn::Div(hn::Sub(t, halved), hn::Add(t, hn::Add(halved, Splat(2.0))));
  return hn::MulAdd(halved, Splat(kLn2High + kLn2Low), TwiceAtanh(s));
}

// For normal x > 0. Zero and subnormals give about -709.
HWY_INLINE Vector Logarithm(Vector x) {
  const hn::RebindToUnsigned<Doubles> du;
  // x = 2^k m, with m in [sqrt(1/2), sqrt(2)).
  const auto one = hn::BitCast(du, Splat(1.0));
  const auto root = hn::BitCast(du, Splat(0.70710678118654757));
  const auto bits = hn::BitCast(du, x);
  const auto biased = hn::ShiftRight<52>(hn::Add(bits, hn::Sub(one, root)));
  const Vector m = hn::BitCast(
      Doubles(), hn::Add(hn::Sub(bits, hn::ShiftLeft<52>(biased)), one));
  const Vector k =
      hn::Sub(hn::Or(hn::BitCast(Doubles(), biased), Splat(0x1p52)),
              Splat(0x1p52 + 1023));
  const Vector s = hn::Div(hn::Sub(m, Splat(1.0)), hn::Add(m, Splat(1.0)));
  return hn::MulAdd(k, Splat(kLn2High),
                    hn::MulAdd(k, Splat(kLn2Low), TwiceAtanh(s)));
}

// log(1 + t), for t >= 0.
HWY_INLINE Vector LogOnePlus(Vector t) {
  const Vector sum = hn::Add(t, Splat(1.0));
  const Vector lost = hn::Sub(t, hn::Sub(sum, Splat(1.0)));
  return hn::Add(Logarithm(sum), hn::Div(lost, sum));
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PROBLEMS_INTERNAL_ELEMENTARY_INL_H_
