#ifndef CERES_EXT_AUTODIFF_SCALAR_TERM_H_
#define CERES_EXT_AUTODIFF_SCALAR_TERM_H_

#include <memory>

#include "ceres_ext/scalar_derivatives.h"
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
    return internal::ScalarDerivatives<Ns...>::Evaluate(
        *functor_, parameters, value, gradient, hessian);
  }

  const Functor& functor() const { return *functor_; }

 private:
  std::unique_ptr<const Functor> functor_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_AUTODIFF_SCALAR_TERM_H_
