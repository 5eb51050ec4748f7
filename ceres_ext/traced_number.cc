#include "ceres_ext/traced_number.h"

#include <cmath>

#include "ceres_ext/internal/arrays/tape.h"

namespace ceres_ext::tracing {

using internal::Op;
using internal::Tape;
using Limits = std::numeric_limits<Number>;

Number operator+(const Number& x, const Number& y) {
  return Tape::Apply(Op::kAdd, x, y);
}
Number operator-(const Number& x, const Number& y) {
  return Tape::Apply(Op::kSubtract, x, y);
}
Number operator*(const Number& x, const Number& y) {
  return Tape::Apply(Op::kMultiply, x, y);
}
Number operator/(const Number& x, const Number& y) {
  return Tape::Apply(Op::kDivide, x, y);
}
Number operator-(const Number& x) { return Tape::Apply(Op::kNegate, x); }

Number atan2(const Number& x, const Number& y) {
  return Tape::Apply(Op::kAtan2, x, y);
}
Number copysign(const Number& x, const Number& y) {
  return Tape::Apply(Op::kCopySign, x, y);
}
Number fdim(const Number& x, const Number& y) {
  return Tape::Apply(Op::kFdim, x, y);
}
Number fmax(const Number& x, const Number& y) {
  return Tape::Apply(Op::kMax, x, y);
}
Number fmin(const Number& x, const Number& y) {
  return Tape::Apply(Op::kMin, x, y);
}
Number hypot(const Number& x, const Number& y) { return hypot(x, y, Number()); }
Number hypot(const Number& x, const Number& y, const Number& z) {
  return Tape::Apply(Op::kHypot, x, y, z);
}
Number fma(const Number& x, const Number& y, const Number& z) {
  return Tape::Apply(Op::kFma, x, y, z);
}
Number pow(const Number& x, const Number& y) {
  if (Tape::IsConstant(y, 2.0)) return x * x;
  if (Tape::IsConstant(y, 3.0)) return x * x * x;
  if (Tape::IsConstant(y, 4.0)) return norm(x * x);
  return Tape::Apply(Op::kPow, x, y);
}
Number lerp(const Number& x, const Number& y, const Number& t) {
  return (1.0 - t) * x + t * y;
}
Number midpoint(const Number& x, const Number& y) { return 0.5 * x + 0.5 * y; }
Number norm(const Number& x) { return x * x; }

Number abs(const Number& x) { return Tape::Apply(Op::kAbs, x); }
Number acos(const Number& x) { return Tape::Apply(Op::kAcos, x); }
Number asin(const Number& x) { return Tape::Apply(Op::kAsin, x); }
Number atan(const Number& x) { return Tape::Apply(Op::kAtan, x); }
Number cbrt(const Number& x) { return Tape::Apply(Op::kCbrt, x); }
Number ceil(const Number& x) { return Tape::Apply(Op::kCeil, x); }
Number cos(const Number& x) { return Tape::Apply(Op::kCos, x); }
Number cosh(const Number& x) { return Tape::Apply(Op::kCosh, x); }
Number erf(const Number& x) { return Tape::Apply(Op::kErf, x); }
Number erfc(const Number& x) { return Tape::Apply(Op::kErfc, x); }
Number exp(const Number& x) { return Tape::Apply(Op::kExp, x); }
Number exp2(const Number& x) { return Tape::Apply(Op::kExp2, x); }
Number expm1(const Number& x) { return Tape::Apply(Op::kExpm1, x); }
Number floor(const Number& x) { return Tape::Apply(Op::kFloor, x); }
Number log(const Number& x) { return Tape::Apply(Op::kLog, x); }
Number log10(const Number& x) { return Tape::Apply(Op::kLog10, x); }
Number log1p(const Number& x) { return Tape::Apply(Op::kLog1p, x); }
Number log2(const Number& x) { return Tape::Apply(Op::kLog2, x); }
Number sin(const Number& x) { return Tape::Apply(Op::kSin, x); }
Number sinh(const Number& x) { return Tape::Apply(Op::kSinh, x); }
Number sqrt(const Number& x) { return Tape::Apply(Op::kSqrt, x); }
Number tan(const Number& x) { return Tape::Apply(Op::kTan, x); }
Number tanh(const Number& x) { return Tape::Apply(Op::kTanh, x); }
Number BesselJ0(const Number& x) { return BesselJn(0, x); }
Number BesselJ1(const Number& x) { return BesselJn(1, x); }
Number BesselJn(int n, const Number& x) {
  return Tape::Apply(Op::kBessel, x, Number(n));
}

bool operator<(const Number& x, const Number& y) {
  return Tape::Decide(Op::kLess, x, y);
}
bool operator<=(const Number& x, const Number& y) {
  return Tape::Decide(Op::kLessOrEqual, x, y);
}
bool operator==(const Number& x, const Number& y) {
  return Tape::Decide(Op::kEqual, x, y);
}
bool operator>(const Number& x, const Number& y) { return y < x; }
bool operator>=(const Number& x, const Number& y) { return y <= x; }
bool operator!=(const Number& x, const Number& y) { return !(x == y); }
bool isgreater(const Number& x, const Number& y) { return x > y; }
bool isgreaterequal(const Number& x, const Number& y) { return x >= y; }
bool isless(const Number& x, const Number& y) { return x < y; }
bool islessequal(const Number& x, const Number& y) { return x <= y; }
bool islessgreater(const Number& x, const Number& y) {
  return x != y && !isunordered(x, y);
}
bool isunordered(const Number& x, const Number& y) {
  return isnan(x) || isnan(y);
}

bool isfinite(const Number& x) { return abs(x) < Limits::infinity(); }
bool isinf(const Number& x) { return abs(x) == Limits::infinity(); }
bool isnan(const Number& x) { return !(x <= Limits::infinity()); }
bool isnormal(const Number& x) {
  return abs(x) >= Limits::min() && isfinite(x);
}
bool signbit(const Number& x) { return copysign(1.0, x) < 0.0; }
int fpclassify(const Number& x) {
  if (isnormal(x)) return FP_NORMAL;
  if (x == 0.0) return FP_ZERO;
  if (isnan(x)) return FP_NAN;
  return isinf(x) ? FP_INFINITE : FP_SUBNORMAL;
}

}  // namespace ceres_ext::tracing
