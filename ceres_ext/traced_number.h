// The number type with which AutoDiffResidualArray calls a functor to record
// what it computes. Not for direct use.
//
// It has the operators and functions of ceres::Jet. All arithmetic happens
// inside the library, so the caller's compiler flags change neither the results
// nor the speed.

#ifndef CERES_EXT_TRACED_NUMBER_H_
#define CERES_EXT_TRACED_NUMBER_H_

#include <cstdint>
#include <limits>
#include <ostream>

#include "Eigen/Core"
#include "ceres/jet.h"

namespace ceres_ext::internal {
class Tape;
}  // namespace ceres_ext::internal

namespace ceres_ext::tracing {

class Number {
 public:
  constexpr Number() = default;
  constexpr explicit Number(double value) : value_(value) {}

 private:
  friend class internal::Tape;
  friend std::ostream& operator<<(std::ostream& stream, const Number& x) {
    return stream << x.value_;
  }

  // For the row that is being traced.
  double value_ = 0.0;
  // Null for a constant.
  internal::Tape* tape_ = nullptr;
  int32_t node_ = -1;
};

// Declares a function of two Numbers, either of which may be a double.
#define CERES_EXT_BINARY(Result, name)                                         \
  Result name(const Number& x, const Number& y);                               \
  inline Result name(const Number& x, double y) { return name(x, Number(y)); } \
  inline Result name(double x, const Number& y) { return name(Number(x), y); }
CERES_EXT_BINARY(Number, operator+)
CERES_EXT_BINARY(Number, operator-)
CERES_EXT_BINARY(Number, operator*)
CERES_EXT_BINARY(Number, operator/)
CERES_EXT_BINARY(Number, atan2)
CERES_EXT_BINARY(Number, copysign)
CERES_EXT_BINARY(Number, fdim)
CERES_EXT_BINARY(Number, fmax)
CERES_EXT_BINARY(Number, fmin)
CERES_EXT_BINARY(Number, hypot)
CERES_EXT_BINARY(Number, pow)
CERES_EXT_BINARY(bool, operator<)
CERES_EXT_BINARY(bool, operator<=)
CERES_EXT_BINARY(bool, operator>)
CERES_EXT_BINARY(bool, operator>=)
CERES_EXT_BINARY(bool, operator==)
CERES_EXT_BINARY(bool, operator!=)
CERES_EXT_BINARY(bool, isgreater)
CERES_EXT_BINARY(bool, isgreaterequal)
CERES_EXT_BINARY(bool, isless)
CERES_EXT_BINARY(bool, islessequal)
CERES_EXT_BINARY(bool, islessgreater)
CERES_EXT_BINARY(bool, isunordered)
#undef CERES_EXT_BINARY

inline Number operator+(const Number& x) { return x; }
Number operator-(const Number& x);

inline Number& operator+=(Number& x, const Number& y) { return x = x + y; }
inline Number& operator-=(Number& x, const Number& y) { return x = x - y; }
inline Number& operator*=(Number& x, const Number& y) { return x = x * y; }
inline Number& operator/=(Number& x, const Number& y) { return x = x / y; }
inline Number& operator+=(Number& x, double y) { return x = x + y; }
inline Number& operator-=(Number& x, double y) { return x = x - y; }
inline Number& operator*=(Number& x, double y) { return x = x * y; }
inline Number& operator/=(Number& x, double y) { return x = x / y; }

Number abs(const Number& x);
Number acos(const Number& x);
Number asin(const Number& x);
Number atan(const Number& x);
Number cbrt(const Number& x);
Number ceil(const Number& x);
Number cos(const Number& x);
Number cosh(const Number& x);
Number erf(const Number& x);
Number erfc(const Number& x);
Number exp(const Number& x);
Number exp2(const Number& x);
Number expm1(const Number& x);
Number floor(const Number& x);
Number fma(const Number& x, const Number& y, const Number& z);
Number hypot(const Number& x, const Number& y, const Number& z);
Number lerp(const Number& x, const Number& y, const Number& t);
Number log(const Number& x);
Number log10(const Number& x);
Number log1p(const Number& x);
Number log2(const Number& x);
Number midpoint(const Number& x, const Number& y);
Number norm(const Number& x);
Number sin(const Number& x);
Number sinh(const Number& x);
Number sqrt(const Number& x);
Number tan(const Number& x);
Number tanh(const Number& x);
Number BesselJ0(const Number& x);
Number BesselJ1(const Number& x);
Number BesselJn(int n, const Number& x);

int fpclassify(const Number& x);
bool isfinite(const Number& x);
bool isinf(const Number& x);
bool isnan(const Number& x);
bool isnormal(const Number& x);
bool signbit(const Number& x);
inline bool IsFinite(const Number& x) { return isfinite(x); }
inline bool IsInfinite(const Number& x) { return isinf(x); }
inline bool IsNaN(const Number& x) { return isnan(x); }
inline bool IsNormal(const Number& x) { return isnormal(x); }

}  // namespace ceres_ext::tracing

// For qualified calls, such as ceres::sin(x).
namespace ceres {
using ceres_ext::tracing::abs, ceres_ext::tracing::acos,
    ceres_ext::tracing::asin, ceres_ext::tracing::atan,
    ceres_ext::tracing::atan2, ceres_ext::tracing::BesselJ0,
    ceres_ext::tracing::BesselJ1, ceres_ext::tracing::BesselJn,
    ceres_ext::tracing::cbrt, ceres_ext::tracing::ceil,
    ceres_ext::tracing::copysign, ceres_ext::tracing::cos,
    ceres_ext::tracing::cosh, ceres_ext::tracing::erf, ceres_ext::tracing::erfc,
    ceres_ext::tracing::exp, ceres_ext::tracing::exp2,
    ceres_ext::tracing::expm1, ceres_ext::tracing::fdim,
    ceres_ext::tracing::floor, ceres_ext::tracing::fma,
    ceres_ext::tracing::fmax, ceres_ext::tracing::fmin,
    ceres_ext::tracing::fpclassify, ceres_ext::tracing::hypot,
    ceres_ext::tracing::isfinite, ceres_ext::tracing::IsFinite,
    ceres_ext::tracing::isgreater, ceres_ext::tracing::isgreaterequal,
    ceres_ext::tracing::isinf, ceres_ext::tracing::IsInfinite,
    ceres_ext::tracing::isless, ceres_ext::tracing::islessequal,
    ceres_ext::tracing::islessgreater, ceres_ext::tracing::isnan,
    ceres_ext::tracing::IsNaN, ceres_ext::tracing::isnormal,
    ceres_ext::tracing::IsNormal, ceres_ext::tracing::isunordered,
    ceres_ext::tracing::lerp, ceres_ext::tracing::log,
    ceres_ext::tracing::log10, ceres_ext::tracing::log1p,
    ceres_ext::tracing::log2, ceres_ext::tracing::midpoint,
    ceres_ext::tracing::norm, ceres_ext::tracing::pow,
    ceres_ext::tracing::signbit, ceres_ext::tracing::sin,
    ceres_ext::tracing::sinh, ceres_ext::tracing::sqrt, ceres_ext::tracing::tan,
    ceres_ext::tracing::tanh;
}  // namespace ceres

template <>
struct std::numeric_limits<ceres_ext::tracing::Number>
    : std::numeric_limits<double> {
  using Number = ceres_ext::tracing::Number;
  using Base = std::numeric_limits<double>;

  static constexpr Number min() { return Number(Base::min()); }
  static constexpr Number max() { return Number(Base::max()); }
  static constexpr Number lowest() { return Number(Base::lowest()); }
  static constexpr Number epsilon() { return Number(Base::epsilon()); }
  static constexpr Number round_error() { return Number(Base::round_error()); }
  static constexpr Number infinity() { return Number(Base::infinity()); }
  static constexpr Number quiet_NaN() { return Number(Base::quiet_NaN()); }
  static constexpr Number signaling_NaN() { return quiet_NaN(); }
  static constexpr Number denorm_min() { return Number(Base::denorm_min()); }
};

namespace Eigen {

template <>
struct NumTraits<ceres_ext::tracing::Number>
    : GenericNumTraits<ceres_ext::tracing::Number> {
  static Real dummy_precision() { return Real(1e-12); }
};

template <typename Operation>
struct ScalarBinaryOpTraits<ceres_ext::tracing::Number, double, Operation> {
  using ReturnType = ceres_ext::tracing::Number;
};

template <typename Operation>
struct ScalarBinaryOpTraits<double, ceres_ext::tracing::Number, Operation> {
  using ReturnType = ceres_ext::tracing::Number;
};

}  // namespace Eigen

#endif  // CERES_EXT_TRACED_NUMBER_H_
