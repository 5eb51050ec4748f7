// The gradient and the Hessian of a functor with one output. Not for direct
// use.

#ifndef CERES_EXT_SCALAR_DERIVATIVES_H_
#define CERES_EXT_SCALAR_DERIVATIVES_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>
#include <utility>

#include "ceres/jet.h"
#include "ceres_ext/nested_jet.h"

namespace ceres_ext::internal {

// For a functor(blocks..., f) on parameter blocks of the sizes Ns.
template <int... Ns>
class ScalarDerivatives {
 public:
  static constexpr int kSize = (Ns + ...);
  using Jet = ceres::Jet<double, kSize>;

  // The arguments are those of ScalarTerm::EvaluateTerm.
  template <typename Functor>
  static bool Evaluate(const Functor& functor, double const* const* parameters,
                       double* value, double* gradient, double* hessian) {
    if (gradient == nullptr) return Call(functor, parameters, value);
    if (hessian == nullptr) {
      return FirstOrder(functor, parameters, value, gradient);
    }
    return SecondOrder(functor, parameters, value, gradient, hessian);
  }

  template <typename Functor, typename T>
  static bool Call(const Functor& functor, T const* const* blocks, T* f) {
    // A functor that forgets its output has failed.
    *f = T(std::numeric_limits<double>::quiet_NaN());
    return Call(functor, blocks, f, std::make_index_sequence<sizeof...(Ns)>());
  }

 private:
  template <typename Functor>
  static bool FirstOrder(const Functor& functor,
                         double const* const* parameters, double* value,
                         double* gradient) {
    Jet f;
    const auto variable = [](double x, int i) { return Jet(x, i); };
    if (!Differentiate(functor, parameters, variable, &f)) return false;
    *value = f.a;
    std::copy_n(f.v.data(), kSize, gradient);
    return true;
  }

  template <typename Functor>
  static bool SecondOrder(const Functor& functor,
                          double const* const* parameters, double* value,
                          double* gradient, double* hessian) {
    NestedJet<kSize> f;
    const auto variable = [](double x, int i) {
      return NestedJet<kSize>(Jet(x, i), i);
    };
    if (!Differentiate(functor, parameters, variable, &f)) return false;
    *value = f.a.a;
    for (int i = 0; i < kSize; ++i) {
      gradient[i] = f.a.v[i];
      // The two triangles may differ by rounding.
      for (int j = 0; j <= i; ++j) {
        hessian[i * kSize + j] = hessian[j * kSize + i] = f.v[i].v[j];
      }
    }
    return true;
  }

  // Calls the functor with variable(x, i) in place of the i-th parameter, x.
  template <typename Functor, typename T, typename Variable>
  static bool Differentiate(const Functor& functor,
                            double const* const* parameters, Variable variable,
                            T* f) {
    std::array<T, kSize> variables;
    std::array<const T*, sizeof...(Ns)> blocks;
    int block = 0;
    int i = 0;
    for (const int size : {Ns...}) {
      blocks[block] = &variables[i];
      for (int j = 0; j < size; ++j, ++i) {
        variables[i] = variable(parameters[block][j], i);
      }
      ++block;
    }
    return Call(functor, blocks.data(), f);
  }

  template <typename Functor, typename T, size_t... Is>
  static bool Call(const Functor& functor, T const* const* blocks, T* f,
                   std::index_sequence<Is...> /*indices*/) {
    return functor(blocks[Is]..., f);
  }
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_SCALAR_DERIVATIVES_H_
