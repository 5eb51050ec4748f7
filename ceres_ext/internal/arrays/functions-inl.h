// The operations of operations.h, on columns.

#if defined(CERES_EXT_INTERNAL_ARRAYS_FUNCTIONS_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_FUNCTIONS_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_FUNCTIONS_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_FUNCTIONS_INL_H_
#endif

#include <algorithm>
#include <limits>
#include <utility>

#include "ceres_ext/internal/arrays/lanes-inl.h"
#include "hwy/contrib/math/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

using Limits = std::numeric_limits<double>;

// The ranges in which Highway's functions are accurate.
constexpr double kMaxExponent = 700;
constexpr double kMaxAngle = 39000;

// y where x is in [low, high], and NaN elsewhere.
HWY_INLINE Lanes Within(Lanes x, double low, double high, Lanes y) {
  return hn::IfThenElse(hn::And(hn::Ge(x, Splat(low)), hn::Le(x, Splat(high))),
                        y, Splat(Limits::quiet_NaN()));
}

HWY_INLINE Lanes OneIf(LaneMask mask) {
  return hn::IfThenElseZero(mask, Splat(1.0));
}

// The functions below give NaN for the arguments that they leave to <cmath>.
HWY_INLINE Lanes Exponential(Lanes x) {
  return Within(x, -Limits::max(), kMaxExponent, hn::Exp(Doubles(), x));
}
HWY_INLINE Lanes Logarithm(Lanes x) {
  return Within(x, Limits::min(), Limits::max(), hn::Log(Doubles(), x));
}
HWY_INLINE Lanes Sine(Lanes x) {
  return Within(x, -kMaxAngle, kMaxAngle, hn::Sin(Doubles(), x));
}
HWY_INLINE Lanes Cosine(Lanes x) {
  return Within(x, -kMaxAngle, kMaxAngle, hn::Cos(Doubles(), x));
}
HWY_INLINE Lanes Arctangent(Lanes x) {
  return Within(x, -Limits::max(), Limits::max(), hn::Atan(Doubles(), x));
}

HWY_INLINE Lanes Angle(Lanes y, Lanes x) {
  const Lanes half_turn = hn::IfThenElse(
      hn::Lt(x, Splat(0.0)), Splat(3.14159265358979323846), Splat(0.0));
  return hn::Add(Arctangent(hn::Div(y, x)), hn::CopySign(half_turn, y));
}

// Squares, cubes and fourth powers are products. For the other powers, the
// error grows with y log(x), to about 1e-14 at its limit.
HWY_INLINE Lanes Power(Lanes x, Lanes y) {
  const LaneMask is_square = hn::Eq(y, Splat(2.0));
  const LaneMask is_cube = hn::Eq(y, Splat(3.0));
  const LaneMask is_product =
      hn::Or(hn::Or(is_square, is_cube), hn::Eq(y, Splat(4.0)));
  const Lanes square = hn::Mul(x, x);
  const Lanes product = hn::IfThenElse(
      is_square, square, hn::Mul(square, hn::IfThenElse(is_cube, x, square)));
  if (hn::AllTrue(Doubles(), is_product)) return product;
  const Lanes exponent = hn::Mul(y, Logarithm(x));
  return hn::IfThenElse(
      is_product, product,
      Within(exponent, -40, 40, hn::Exp(Doubles(), exponent)));
}

HWY_INLINE Lanes Length(Lanes x, Lanes y, Lanes z) {
  const Lanes square = hn::MulAdd(x, x, hn::MulAdd(y, y, hn::Mul(z, z)));
  return Within(square, 1e-280, 1e280, hn::Sqrt(square));
}

template <Op kOp>
HWY_INLINE Lanes VectorForm(Lanes a, [[maybe_unused]] Lanes b,
                            [[maybe_unused]] Lanes c) {
  if constexpr (kOp == Op::kDivide) return hn::Div(a, b);
  if constexpr (kOp == Op::kAbs) return hn::Abs(a);
  if constexpr (kOp == Op::kCopySign) return hn::CopySign(a, b);
  if constexpr (kOp == Op::kSign) return hn::CopySign(Splat(1.0), a);
  if constexpr (kOp == Op::kSelect) {
    return hn::IfThenElse(hn::Eq(a, Splat(0.0)), c, b);
  }
  if constexpr (kOp == Op::kSqrt) return hn::Sqrt(a);
  if constexpr (kOp == Op::kLess) return OneIf(hn::Lt(a, b));
  if constexpr (kOp == Op::kLessOrEqual) return OneIf(hn::Le(a, b));
  if constexpr (kOp == Op::kEqual) return OneIf(hn::Eq(a, b));
  if constexpr (kOp == Op::kMax || kOp == Op::kMin) {
    const LaneMask b_wins = kOp == Op::kMax ? hn::Lt(a, b) : hn::Lt(b, a);
    return hn::IfThenElse(hn::Or(b_wins, hn::IsNaN(a)), b, a);
  }
  [[maybe_unused]] const Doubles d;
  [[maybe_unused]] const auto moderate = [&](Lanes y) HWY_ATTR {
    return Within(a, -kMaxExponent, kMaxExponent, y);
  };
  if constexpr (kOp == Op::kAcos) return Within(a, -1, 1, hn::Acos(d, a));
  if constexpr (kOp == Op::kAsin) return Within(a, -1, 1, hn::Asin(d, a));
  if constexpr (kOp == Op::kAtan) return Arctangent(a);
  if constexpr (kOp == Op::kAtan2) return Angle(a, b);
  if constexpr (kOp == Op::kCos) return Cosine(a);
  if constexpr (kOp == Op::kExp) return Exponential(a);
  if constexpr (kOp == Op::kExpm1) return moderate(hn::Expm1(d, a));
  if constexpr (kOp == Op::kHypot) return Length(a, b, Splat(0.0));
  if constexpr (kOp == Op::kHypot3) return Length(a, b, c);
  if constexpr (kOp == Op::kLog) return Logarithm(a);
  if constexpr (kOp == Op::kPow) return Power(a, b);
  if constexpr (kOp == Op::kSin) return Sine(a);
  if constexpr (kOp == Op::kSinh) return moderate(hn::Sinh(d, a));
  if constexpr (kOp == Op::kTan) return hn::Div(Sine(a), Cosine(a));
  if constexpr (kOp == Op::kTanh) return moderate(hn::Tanh(d, a));
  if constexpr (kOp == Op::kCeil || kOp == Op::kFloor) {
    return Within(a, -1e9, 1e9, kOp == Op::kCeil ? hn::Ceil(a) : hn::Floor(a));
  }
  if constexpr (kOp == Op::kCosh) {
    const Lanes e = Exponential(hn::Abs(a));
    return hn::Mul(Splat(0.5), hn::Add(e, Inverse(e)));
  }
  if constexpr (kOp == Op::kLog10 || kOp == Op::kLog2) {
    constexpr double kScale =
        kOp == Op::kLog10 ? 0.43429448190325182765 : 1.44269504088896340736;
    // The logarithm of a power of the base must be a whole number.
    const Lanes y = hn::Mul(Logarithm(a), Splat(kScale));
    return Within(hn::Abs(hn::Sub(y, hn::Round(y))), 1e-12, 1, y);
  }
  if constexpr (kOp == Op::kLog1p) {
    return Within(a, -0.5, 1e300, hn::Log1p(d, a));
  }
}

// The columns of an instruction. An absent operand repeats the first.
struct Operands {
  const double* a;
  const double* b;
  const double* c;
  double* result;
};

// Returns the rows that it leaves to <cmath>.
template <Op kOp>
RowMask ApplyToLanes(Operands x) {
  RowMask left = 0;
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Lanes y = VectorForm<kOp>(Get(x.a + i), Get(x.b + i), Get(x.c + i));
    Put(y, x.result + i);
    if constexpr (kOp >= Op::kCeil) left |= BitsOf(hn::IsNaN(y), i);
  }
  return left;
}

template <int... kOps>
HWY_INLINE RowMask ApplyToLanes(Op op, const Operands& x,
                                std::integer_sequence<int, kOps...> /*all*/) {
  using Loop = RowMask (*)(Operands);
  static const Loop loops[] = {
      &ApplyToLanes<std::max(static_cast<Op>(kOps), Op::kDivide)>...};
  return loops[static_cast<int>(op)](x);
}

inline void ApplyFunction(Op op, const Operands& x, RowMask live,
                          bool is_decisive) {
  if (op <= (is_decisive ? Op::kFloor : Op::kTanh)) {
    live &= ApplyToLanes(
        op, x, std::make_integer_sequence<int, static_cast<int>(Op::kCbrt)>());
  }
  ForEachRow(live,
             [&](int i) { x.result[i] = Compute(op, x.a[i], x.b[i], x.c[i]); });
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_FUNCTIONS_INL_H_
