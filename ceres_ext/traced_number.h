// The number type with which AutoDiffResidualArray calls a functor to record
// what it computes. Not for direct use.
//
// It is a specialization of ceres::Jet, so code that was written for Jets finds
// its functions and traits, even in a header that precedes this one. All
// arithmetic happens inside the library, so the caller's compiler flags change
// neither the results nor the speed.

#ifndef CERES_EXT_TRACED_NUMBER_H_
#define CERES_EXT_TRACED_NUMBER_H_

#include <cstdint>

#include "ceres/jet.h"

namespace ceres_ext::tracing {

using Number = ceres::Jet<double, 0>;

// Notes that the functor uses a Jet's value or derivatives on their own. That
// cannot be recorded, so the array runs on real Jets.
void LookInside();

// Stands for Jet::a.
struct Value {
  Value() = default;
  Value(const Value&) = default;
  explicit Value(double value, int32_t node = -1) : value(value), node(node) {}

  operator const double&() const {  // NOLINT(*-explicit-constructor)
    if (node >= 0) LookInside();
    return value;
  }
  Value& operator=(double other) {
    if (node >= 0) LookInside();
    value = other;
    node = -1;
    return *this;
  }
  // NOLINTNEXTLINE(*-unhandled-self-assignment)
  Value& operator=(const Value& x) { return *this = static_cast<double>(x); }

  // For the row that is being traced.
  double value = 0.0;
  // Negative for a constant.
  int32_t node = -1;
};

// Stands for Jet::v, in the expressions that chain rules are written with.
struct Slopes {
  Slopes() = default;
  Slopes(const Slopes&) = default;
  Slopes& operator=(const Slopes& /*other*/) { return setZero(); }
  Slopes& operator+=(Slopes /*other*/) { return setZero(); }
  Slopes& operator*=(double /*factor*/) { return setZero(); }
  double& operator[](int /*i*/) { return setZero().unused; }
  double operator[](int i) const { return Slopes()[i]; }
  Slopes& setZero() {
    LookInside();
    return *this;
  }
  friend Slopes operator-(Slopes v) { return v; }
  friend Slopes operator+(Slopes v, Slopes /*other*/) { return v; }
  friend Slopes operator-(Slopes v, Slopes /*other*/) { return v; }
  friend Slopes operator*(double /*factor*/, Slopes v) { return v; }
  friend Slopes operator*(Slopes v, double /*factor*/) { return v; }
  friend Slopes operator/(Slopes v, double /*divisor*/) { return v; }

  double unused = 0.0;
};

// Ceres compares and classifies Jets by their values, which leads here. Each
// call records which branch the row takes.
bool Less(const Value& x, const Value& y);
bool LessOrEqual(const Value& x, const Value& y);
bool Equal(const Value& x, const Value& y);
int fpclassify(const Value& x);
bool isfinite(const Value& x);
bool isinf(const Value& x);
bool isnan(const Value& x);
bool isnormal(const Value& x);
bool signbit(const Value& x);

#define CERES_EXT_COMPARISON(name, expression) \
  template <typename X, typename Y>            \
  bool name(const X& first, const Y& second) { \
    const Value x(first);                      \
    const Value y(second);                     \
    return expression;                         \
  }
CERES_EXT_COMPARISON(operator<, Less(x, y))
CERES_EXT_COMPARISON(operator<=, LessOrEqual(x, y))
CERES_EXT_COMPARISON(operator>, Less(y, x))
CERES_EXT_COMPARISON(operator>=, LessOrEqual(y, x))
CERES_EXT_COMPARISON(operator==, Equal(x, y))
CERES_EXT_COMPARISON(operator!=, !Equal(x, y))
CERES_EXT_COMPARISON(isless, Less(x, y))
CERES_EXT_COMPARISON(islessequal, LessOrEqual(x, y))
CERES_EXT_COMPARISON(isgreater, Less(y, x))
CERES_EXT_COMPARISON(isgreaterequal, LessOrEqual(y, x))
CERES_EXT_COMPARISON(islessgreater, !Equal(x, y) && !isnan(x) && !isnan(y))
CERES_EXT_COMPARISON(isunordered, isnan(x) || isnan(y))
#undef CERES_EXT_COMPARISON

}  // namespace ceres_ext::tracing

namespace ceres {

template <>
struct Jet<double, 0> {
  enum { DIMENSION = 0 };
  using Scalar = double;

  Jet() = default;
  Jet(const Jet&) = default;
  explicit Jet(double value) : a(value) {}
  Jet(double value, int /*variable*/) : a(value) { v.setZero(); }
  Jet(double value, ceres_ext::tracing::Slopes /*slopes*/) : Jet(value, 0) {}
  // NOLINTNEXTLINE(*-unhandled-self-assignment)
  Jet& operator=(const Jet& other) {
    a.value = other.a.value;
    a.node = other.a.node;
    return *this;
  }

  friend Jet operator+(const Jet& x, const Jet& y);
  friend Jet operator*(const Jet& x, const Jet& y);
  friend Jet operator/(const Jet& x, const Jet& y);
  friend Jet operator/(double x, const Jet& y);
  friend Jet operator-(const Jet& x) { return -1.0 * x; }
  friend Jet operator-(const Jet& x, const Jet& y) { return x + -y; }
  friend Jet operator+(const Jet& x, double y) { return x + Jet(y); }
  friend Jet operator-(const Jet& x, double y) { return x + Jet(-y); }
  friend Jet operator*(const Jet& x, double y) { return x * Jet(y); }
  friend Jet operator/(const Jet& x, double y) { return x / Jet(y); }
  friend Jet operator+(double x, const Jet& y) { return Jet(x) + y; }
  friend Jet operator-(double x, const Jet& y) { return Jet(x) - y; }
  friend Jet operator*(double x, const Jet& y) { return Jet(x) * y; }
  Jet& operator+=(const Jet& y) { return *this = *this + y; }
  Jet& operator-=(const Jet& y) { return *this = *this - y; }
  Jet& operator*=(const Jet& y) { return *this = *this * y; }
  Jet& operator/=(const Jet& y) { return *this = *this / y; }
  Jet& operator+=(double y) { return *this = *this + y; }
  Jet& operator-=(double y) { return *this = *this - y; }
  Jet& operator*=(double y) { return *this = *this * y; }
  Jet& operator/=(double y) { return *this = *this / y; }

  ceres_ext::tracing::Value a;
  ceres_ext::tracing::Slopes v;
};

// The functions of ceres/jet.h. A qualified call, such as ceres::sin(x), would
// miss an overload that is declared after it, but it finds a specialization.
// clang-format off
#define CERES_EXT_UNARY_FUNCTIONS(X)                                           \
  X(abs, kAbs) X(acos, kAcos) X(asin, kAsin) X(atan, kAtan) X(cbrt, kCbrt)     \
  X(ceil, kCeil) X(cos, kCos) X(cosh, kCosh) X(erf, kErf) X(erfc, kErfc)       \
  X(exp, kExp) X(exp2, kExp2) X(expm1, kExpm1) X(floor, kFloor) X(log, kLog)   \
  X(log10, kLog10) X(log1p, kLog1p) X(log2, kLog2) X(sin, kSin) X(sinh, kSinh) \
  X(sqrt, kSqrt) X(tan, kTan) X(tanh, kTanh)
// clang-format on
#define CERES_EXT_DECLARE(name, op) \
  template <>                       \
  Jet<double, 0> name(const Jet<double, 0>&);
CERES_EXT_UNARY_FUNCTIONS(CERES_EXT_DECLARE)
CERES_EXT_DECLARE(norm, )
#undef CERES_EXT_DECLARE

template <>
Jet<double, 0> atan2(const Jet<double, 0>&, const Jet<double, 0>&);
template <>
Jet<double, 0> copysign(const Jet<double, 0>&, Jet<double, 0>);
template <>
Jet<double, 0> hypot(const Jet<double, 0>&, const Jet<double, 0>&);
template <>
Jet<double, 0> hypot(const Jet<double, 0>&, const Jet<double, 0>&,
                     const Jet<double, 0>&);
template <>
Jet<double, 0> fma(const Jet<double, 0>&, const Jet<double, 0>&,
                   const Jet<double, 0>&);
template <>
Jet<double, 0> pow(const Jet<double, 0>&, const Jet<double, 0>&);
template <>
Jet<double, 0> pow(const Jet<double, 0>&, double);
template <>
Jet<double, 0> pow(double, const Jet<double, 0>&);

}  // namespace ceres

namespace ceres_ext::tracing {
Number Difference(const Number& x, const Number& y);
Number Larger(const Number& x, const Number& y);
Number Smaller(const Number& x, const Number& y);
}  // namespace ceres_ext::tracing

namespace ceres {

#define CERES_EXT_FORWARD(name, to, X, Y)                                \
  template <>                                                            \
  inline decltype(auto) name(const ceres_ext::tracing::X& x,             \
                             const ceres_ext::tracing::Y& y) {           \
    return ceres_ext::tracing::to(Jet<double, 0>(x), Jet<double, 0>(y)); \
  }
#define CERES_EXT_MIXED(name, to)                     \
  CERES_EXT_FORWARD(name, to, Number, Number)         \
  CERES_EXT_FORWARD(name, to, Number, Number::Scalar) \
  CERES_EXT_FORWARD(name, to, Number::Scalar, Number)
CERES_EXT_MIXED(fdim, Difference)
CERES_EXT_MIXED(fmax, Larger)
CERES_EXT_MIXED(fmin, Smaller)
#undef CERES_EXT_MIXED
#undef CERES_EXT_FORWARD

// Not every build of Ceres has these, so they are overloads.
Jet<double, 0> BesselJn(int n, const Jet<double, 0>& x);
inline auto BesselJ0(const Jet<double, 0>& x) { return BesselJn(0, x); }
inline auto BesselJ1(const Jet<double, 0>& x) { return BesselJn(1, x); }
Jet<double, 0> midpoint(const Jet<double, 0>& x, const Jet<double, 0>& y);
Jet<double, 0> lerp(const Jet<double, 0>& x, const Jet<double, 0>& y,
                    const Jet<double, 0>& t);

}  // namespace ceres

#endif  // CERES_EXT_TRACED_NUMBER_H_
