#include "ceres_ext/internal/arrays/operations.h"

#include <cmath>
#include <limits>

namespace ceres_ext::internal {

double Compute(Op op, double a, double b, double c) {
  switch (op) {
    case Op::kAdd:
      return a + b;
    case Op::kMultiply:
      return a * b;
    case Op::kDivide:
      return a / b;
    case Op::kAbs:
      return std::abs(a);
    case Op::kAcos:
      return std::acos(a);
    case Op::kAsin:
      return std::asin(a);
    case Op::kAtan:
      return std::atan(a);
    case Op::kAtan2:
      return std::atan2(a, b);
    case Op::kCbrt:
      return std::cbrt(a);
    case Op::kCeil:
      return std::ceil(a);
    case Op::kCopySign:
      return std::copysign(a, b);
    case Op::kCos:
      return std::cos(a);
    case Op::kCosh:
      return std::cosh(a);
    case Op::kErf:
      return std::erf(a);
    case Op::kErfc:
      return std::erfc(a);
    case Op::kExp:
      return std::exp(a);
    case Op::kExp2:
      return std::exp2(a);
    case Op::kExpm1:
      return std::expm1(a);
    case Op::kFdim:
      return std::fdim(a, b);
    case Op::kFloor:
      return std::floor(a);
    case Op::kFma:
      return std::fma(a, b, c);
    case Op::kHypot:
      return std::hypot(a, b);
    case Op::kHypot3:
      return std::hypot(a, b, c);
    case Op::kLog:
      return std::log(a);
    case Op::kLog10:
      return std::log10(a);
    case Op::kLog1p:
      return std::log1p(a);
    case Op::kLog2:
      return std::log2(a);
    case Op::kMax:
      return std::fmax(a, b);
    case Op::kMin:
      return std::fmin(a, b);
    case Op::kPow:
      return std::pow(a, b);
    case Op::kSin:
      return std::sin(a);
    case Op::kSinh:
      return std::sinh(a);
    case Op::kSqrt:
      return std::sqrt(a);
    case Op::kTan:
      return std::tan(a);
    case Op::kTanh:
      return std::tanh(a);
    case Op::kBessel:
      // Unlike std::cyl_bessel_j, jn takes a negative order or argument.
      return ::jn(static_cast<int>(b), a);
    case Op::kSign:
      return std::copysign(1.0, a);
    case Op::kSelect:
      return a != 0.0 ? b : c;
    case Op::kIsRound:
      return a != 0.0 && a == static_cast<float>(a) ? 1.0 : 0.0;
    case Op::kLess:
      return a < b ? 1.0 : 0.0;
    case Op::kLessOrEqual:
      return a <= b ? 1.0 : 0.0;
    case Op::kEqual:
      return a == b ? 1.0 : 0.0;
    default:
      return std::numeric_limits<double>::quiet_NaN();
  }
}

}  // namespace ceres_ext::internal
