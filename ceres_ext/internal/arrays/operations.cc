#include "ceres_ext/internal/arrays/operations.h"

#include <cmath>
#include <limits>

#include "ceres_ext/traced_number.h"
#include "unsupported/Eigen/SpecialFunctions"

namespace ceres_ext::internal {
namespace {

double Polygamma(double order, double x) {
  // Eigen takes a step for each whole number between x and zero.
  constexpr double kLeastArgument = -1e4;
  return x > kLeastArgument ? Eigen::numext::polygamma(order, x)
                            : std::numeric_limits<double>::quiet_NaN();
}

}  // namespace

double Compute(Op op, double a, double b, double c) {
  switch (op) {
#define CERES_EXT_CASE(name, op) \
  case Op::op:                   \
    return std::name(a);
    CERES_EXT_UNARY_FUNCTIONS(CERES_EXT_CASE)
#undef CERES_EXT_CASE
    case Op::kAdd:
      return a + b;
    case Op::kMultiply:
      return a * b;
    case Op::kDivide:
      return a / b;
    case Op::kAtan2:
      return std::atan2(a, b);
    case Op::kCopySign:
      return std::copysign(a, b);
    case Op::kFma:
      return std::fma(a, b, c);
    case Op::kHypot:
      return std::hypot(a, b);
    case Op::kHypot3:
      return std::hypot(a, b, c);
    case Op::kMax:
      return std::fmax(a, b);
    case Op::kMin:
      return std::fmin(a, b);
    case Op::kPow:
      return std::pow(a, b);
    case Op::kBessel:
      // Unlike std::cyl_bessel_j, jn takes a negative order or argument.
      return ::jn(static_cast<int>(b), a);
    case Op::kScaledI0:
      return Eigen::numext::bessel_i0e(a);
    case Op::kScaledI1:
      return Eigen::numext::bessel_i1e(a);
    case Op::kFmod:
      return std::fmod(a, b);
    case Op::kGamma:
      return std::tgamma(a);
    case Op::kLogGamma:
      // Unlike std::lgamma, this writes to no global variable.
      return Eigen::numext::lgamma(a);
    case Op::kPolygamma:
      return Polygamma(b, a);
    case Op::kRint:
      return std::rint(a);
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
