#include "ceres_ext/traced_number.h"

#include <cmath>
#include <limits>

#include "ceres_ext/internal/arrays/tape.h"

namespace ceres_ext::tracing {

using internal::Op;
using internal::Tape;

void LookInside() { Tape::LookInside(); }

bool Less(const Value& x, const Value& y) {
  return Tape::Decide(Op::kLess, x, y);
}
bool LessOrEqual(const Value& x, const Value& y) {
  return Tape::Decide(Op::kLessOrEqual, x, y);
}
bool Equal(const Value& x, const Value& y) {
  return Tape::Decide(Op::kEqual, x, y);
}

bool isfinite(const Value& x) { return Tape::Apply(Op::kAbs, x).a < HUGE_VAL; }
bool isinf(const Value& x) { return Tape::Apply(Op::kAbs, x).a == HUGE_VAL; }
bool isnan(const Value& x) { return !(x <= HUGE_VAL); }
bool isnormal(const Value& x) {
  return Tape::Apply(Op::kAbs, x).a >= std::numeric_limits<double>::min() &&
         isfinite(x);
}
bool signbit(const Value& x) { return Tape::Apply(Op::kSign, x).a < 0.0; }
int fpclassify(const Value& x) {
  if (isnormal(x)) return FP_NORMAL;
  if (x == 0.0) return FP_ZERO;
  if (isnan(x)) return FP_NAN;
  return isinf(x) ? FP_INFINITE : FP_SUBNORMAL;
}

Number Difference(const Number& x, const Number& y) {
  return Tape::Apply(Op::kSelect, Tape::Apply(Op::kLessOrEqual, x.a, y.a).a,
                     Value(), (x - y).a);
}
Number Larger(const Number& x, const Number& y) {
  return Tape::Apply(Op::kMax, x.a, y.a);
}
Number Smaller(const Number& x, const Number& y) {
  return Tape::Apply(Op::kMin, x.a, y.a);
}

}  // namespace ceres_ext::tracing

namespace ceres {

using ceres_ext::internal::Op;
using ceres_ext::internal::Tape;
using ceres_ext::tracing::Number;

Number operator+(const Number& x, const Number& y) {
  return Tape::Apply(Op::kAdd, x.a, y.a);
}
Number operator*(const Number& x, const Number& y) {
  return Tape::Apply(Op::kMultiply, x.a, y.a);
}
Number operator/(double x, const Number& y) {
  return Tape::Apply(Op::kDivide, Number(x).a, y.a);
}
Number operator/(const Number& x, const Number& y) {
  return Tape::DividesAsJets(x.a, y.a) ? x * (1.0 / y)
                                       : Tape::Apply(Op::kDivide, x.a, y.a);
}

#define CERES_EXT_DEFINE(name, op)   \
  template <>                        \
  Number name(const Number& x) {     \
    return Tape::Apply(Op::op, x.a); \
  }
CERES_EXT_UNARY_FUNCTIONS(CERES_EXT_DEFINE)
#undef CERES_EXT_DEFINE

template <>
Number norm(const Number& x) {
  return x * x;
}
template <>
Number atan2(const Number& x, const Number& y) {
  return Tape::Apply(Op::kAtan2, x.a, y.a);
}
template <>
Number copysign(const Number& x, Number y) {
  return Tape::Apply(Op::kCopySign, x.a, y.a);
}
template <>
Number hypot(const Number& x, const Number& y) {
  return Tape::Apply(Op::kHypot, x.a, y.a);
}
template <>
Number hypot(const Number& x, const Number& y, const Number& z) {
  return Tape::Apply(Op::kHypot3, x.a, y.a, z.a);
}
template <>
Number fma(const Number& x, const Number& y, const Number& z) {
  return Tape::Apply(Op::kFma, x.a, y.a, z.a);
}
template <>
Number pow(const Number& x, const Number& y) {
  const bool is_square = y.a.node < 0 && y.a.value == 2.0;
  return is_square ? x * x : Tape::Apply(Op::kPow, x.a, y.a);
}
template <>
Number pow(const Number& x, double y) {
  return pow(x, Number(y));
}
template <>
Number pow(double x, const Number& y) {
  return pow(Number(x), y);
}

Number BesselJn(int n, const Number& x) {
  return Tape::Apply(Op::kBessel, x.a, Number(n).a);
}
Number midpoint(const Number& x, const Number& y) { return 0.5 * x + 0.5 * y; }
// As std::lerp is, this is exact at both ends and where x = y.
Number lerp(const Number& x, const Number& y, const Number& t) {
  return x * y <= 0.0 || t == 1.0 ? t * y + (1.0 - t) * x : x + t * (y - x);
}

}  // namespace ceres
