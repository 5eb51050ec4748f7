// The number type with which AutoDiffScalarTerm takes second derivatives. Not
// for direct use.
//
// A Jet of Jets carries a Hessian, but ordinary functors do not compile with
// it: Jet's constructor is explicit, and its operators take only its own scalar
// type. This file makes T(2.0), 2.0 * x and the like work.

#ifndef CERES_EXT_NESTED_JET_H_
#define CERES_EXT_NESTED_JET_H_

#include <cmath>
#include <limits>

#include "Eigen/Core"
#include "ceres/jet.h"

namespace ceres_ext::internal {

// A Jet that converts implicitly. It inherits Ceres's mathematical functions.
template <int N>
struct InnerJet : ceres::Jet<double, N> {
  using Base = ceres::Jet<double, N>;

  InnerJet() = default;
  InnerJet(double value) : Base(value) {}   // NOLINT(*-explicit-constructor)
  InnerJet(const Base& jet) : Base(jet) {}  // NOLINT(*-explicit-constructor)

  // Ceres's version has an infinite derivative at y = 0, which would make the
  // Hessian of abs(0) NaN.
  friend InnerJet copysign(const InnerJet& x, const InnerJet& y) {
    return std::signbit(x.a) == std::signbit(y.a) ? x : InnerJet(-x);
  }

  // Ceres's comparisons take no class derived from Jet.
#define CERES_EXT_COMPARISON(name, expression) \
  friend bool name(const InnerJet& x, const InnerJet& y) { return expression; }
  CERES_EXT_COMPARISON(operator<, x.a < y.a)
  CERES_EXT_COMPARISON(operator<=, x.a <= y.a)
  CERES_EXT_COMPARISON(operator>, x.a > y.a)
  CERES_EXT_COMPARISON(operator>=, x.a >= y.a)
  CERES_EXT_COMPARISON(operator==, x.a == y.a)
  CERES_EXT_COMPARISON(operator!=, x.a != y.a)
  CERES_EXT_COMPARISON(isless, std::isless(x.a, y.a))
  CERES_EXT_COMPARISON(islessequal, std::islessequal(x.a, y.a))
  CERES_EXT_COMPARISON(isgreater, std::isgreater(x.a, y.a))
  CERES_EXT_COMPARISON(isgreaterequal, std::isgreaterequal(x.a, y.a))
  CERES_EXT_COMPARISON(islessgreater, std::islessgreater(x.a, y.a))
  CERES_EXT_COMPARISON(isunordered, std::isunordered(x.a, y.a))
#undef CERES_EXT_COMPARISON
};

template <int N>
using NestedJet = ceres::Jet<InnerJet<N>, N>;

}  // namespace ceres_ext::internal

// Operations between a NestedJet and a double. They are in Ceres's namespace so
// that qualified calls, such as ceres::fmax(x, 0.0), find them.
namespace ceres {

#define CERES_EXT_MIXED(name, Promoted)                               \
  template <int N>                                                    \
  auto name(const ceres_ext::internal::NestedJet<N>& x, double y) {   \
    return name(x, ceres_ext::internal::Promoted<N>(y)); /* NOLINT */ \
  }                                                                   \
  template <int N>                                                    \
  auto name(double x, const ceres_ext::internal::NestedJet<N>& y) {   \
    return name(ceres_ext::internal::Promoted<N>(x), y); /* NOLINT */ \
  }
CERES_EXT_MIXED(operator+, InnerJet)
CERES_EXT_MIXED(operator-, InnerJet)
CERES_EXT_MIXED(operator*, InnerJet)
CERES_EXT_MIXED(operator/, InnerJet)
CERES_EXT_MIXED(fmax, NestedJet)
CERES_EXT_MIXED(fmin, NestedJet)
CERES_EXT_MIXED(fdim, NestedJet)
#undef CERES_EXT_MIXED

template <int N>
auto pow(double x, const ceres_ext::internal::NestedJet<N>& y) {
  return pow(ceres_ext::internal::InnerJet<N>(x), y);
}

}  // namespace ceres

template <int N>
struct std::numeric_limits<ceres_ext::internal::InnerJet<N>>
    : std::numeric_limits<ceres::Jet<double, N>> {};

namespace Eigen {

template <int N>
struct NumTraits<ceres_ext::internal::InnerJet<N>>
    : NumTraits<ceres::Jet<double, N>> {
  using Real = ceres_ext::internal::InnerJet<N>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Real;
};

// Lets a functor multiply its matrices of T by matrices of doubles.
template <int N, typename Operation>
struct ScalarBinaryOpTraits<ceres_ext::internal::NestedJet<N>, double,
                            Operation> {
  using ReturnType = ceres_ext::internal::NestedJet<N>;
};
template <int N, typename Operation>
struct ScalarBinaryOpTraits<double, ceres_ext::internal::NestedJet<N>,
                            Operation> {
  using ReturnType = ceres_ext::internal::NestedJet<N>;
};

}  // namespace Eigen

#endif  // CERES_EXT_NESTED_JET_H_
