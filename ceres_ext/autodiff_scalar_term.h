#ifndef CERES_EXT_AUTODIFF_SCALAR_TERM_H_
#define CERES_EXT_AUTODIFF_SCALAR_TERM_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>
#include <memory>
#include <utility>

#include "ceres/jet.h"
#include "ceres_ext/nested_jet.h"
#include "ceres_ext/scalar_term.h"

namespace ceres_ext {

// A ScalarTerm whose gradient and Hessian come from automatic differentiation.
// As for ceres::AutoDiffCostFunction, Ns are the sizes of the parameter blocks
// and the functor is templated on T, but its one output is f itself:
//
//   struct Softplus {
//     template <typename T>
//     bool operator()(const T* x, T* value) const {
//       *value = log1p(exp(x[0] + 2.0 * x[1]));
//       return true;
//     }
//   };
//
//   problem.AddResidualBlock(
//       new AutoDiffScalarTerm<Softplus, 2>(new Softplus), nullptr, x);
//
// With n parameters in all, a T that carries the Hessian holds (n + 1)^2
// numbers on the stack. Past a few dozen, implement ScalarTerm by hand.
template <typename Functor, int... Ns>
class AutoDiffScalarTerm final : public ScalarTerm {
  static_assert(sizeof...(Ns) > 0 && ((Ns > 0) && ...),
                "Give a positive size for each parameter block.");

 public:
  // Takes ownership of the functor.
  explicit AutoDiffScalarTerm(Functor* functor, double lower_bound = 0.0)
      : ScalarTerm({Ns...}, lower_bound), functor_(functor) {}

  bool EvaluateTerm(double const* const* parameters, double* value,
                    double* gradient, double* hessian) const override {
    if (gradient == nullptr) return Call(parameters, value, Blocks());
    if (hessian == nullptr) return FirstOrder(parameters, value, gradient);
    return SecondOrder(parameters, value, gradient, hessian);
  }

  const Functor& functor() const { return *functor_; }

 private:
  static constexpr int kSize = (Ns + ...);
  using Blocks = std::make_index_sequence<sizeof...(Ns)>;
  using Jet = ceres::Jet<double, kSize>;

  bool FirstOrder(double const* const* parameters, double* value,
                  double* gradient) const {
    Jet f;
    const auto variable = [](double x, int i) { return Jet(x, i); };
    if (!Differentiate(parameters, variable, &f)) return false;
    *value = f.a;
    std::copy_n(f.v.data(), kSize, gradient);
    return true;
  }

  bool SecondOrder(double const* const* parameters, double* value,
                   double* gradient, double* hessian) const {
    internal::NestedJet<kSize> f;
    const auto variable = [](double x, int i) {
      return internal::NestedJet<kSize>(Jet(x, i), i);
    };
    if (!Differentiate(parameters, variable, &f)) return false;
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
  template <typename T, typename Variable>
  bool Differentiate(double const* const* parameters, Variable variable,
                     T* f) const {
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
    return Call(blocks.data(), f, Blocks());
  }

  template <typename T, size_t... Is>
  bool Call(T const* const* blocks, T* f,
            std::index_sequence<Is...> /*indices*/) const {
    // A functor that forgets its output has failed.
    *f = T(std::numeric_limits<double>::quiet_NaN());
    return (*functor_)(blocks[Is]..., f);
  }

  std::unique_ptr<const Functor> functor_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_AUTODIFF_SCALAR_TERM_H_
