#ifndef CERES_EXT_AUTODIFF_TERM_ARRAY_H_
#define CERES_EXT_AUTODIFF_TERM_ARRAY_H_

#include <array>
#include <cstdint>
#include <memory>
#include <type_traits>

#include "ceres_ext/residual_array.h"
#include "ceres_ext/scalar_derivatives.h"
#include "ceres_ext/traced_number.h"

namespace ceres_ext {

// One residual block for a sum over the rows of a table, with the cost
//
//   sum_i weight_i f(row_i, parameters) - lower_bound,
//
// and with exact first and second derivatives. A term f may be negative and
// need not be convex, so it can be a negative log-likelihood:
//
//   struct Decay {
//     template <typename T>
//     bool operator()(const T* row, const T* rate, T* value) const {
//       *value = rate[0] * row[0] - log(rate[0]);
//       return true;
//     }
//   };
//
//   problem.AddResidualBlock(
//       new AutoDiffTermArray<Decay, 1, 1>(new Decay, times, num_times),
//       nullptr, &rate);
//
// The template arguments are the numbers per row and the sizes of the parameter
// blocks. The functor follows the rules of AutoDiffResidualArray, and must also
// compile for an AutoDiffScalarTerm. Rows and weights are set as in any
// ResidualArray, and RawResiduals gives each row's f.
//
// SUBSAMPLED_NEWTON takes a cost of any sign. Ceres itself sees the one
// residual sqrt(2 cost), and fails where the sum is below `lower_bound`.
template <typename Functor, int kRowSize, int... Ns>
class AutoDiffTermArray final : public ResidualArray {
  static_assert(kRowSize > 0, "A row needs a positive number of entries.");
  static_assert(sizeof...(Ns) > 0 && ((Ns > 0) && ...),
                "Give a positive size for each parameter block.");

 public:
  // Takes ownership of the functor. See SetRows for the rows and the stride.
  AutoDiffTermArray(Functor* functor, const double* rows, int64_t num_rows,
                    double lower_bound = 0.0, int64_t stride = 0)
      : AutoDiffTermArray(functor, lower_bound) {
    SetRows(rows, num_rows, stride);
  }

  template <typename Float, typename = internal::IfFloat<Float>>
  AutoDiffTermArray(Functor* functor, const Float* rows, int64_t num_rows,
                    double lower_bound = 0.0, int64_t stride = 0)
      : AutoDiffTermArray(functor, lower_bound) {
    SetRows(rows, num_rows, stride);
  }

  // Terms have no loss. Write it into the functor.
  void SetLoss(const ceres::LossFunction* loss) = delete;

  const Functor& functor() const { return *functor_; }

 private:
  using Derivatives = internal::ScalarDerivatives<Ns...>;
  using Jet = typename Derivatives::Jet;

  template <int>
  using JetBlock = const Jet*;
  static constexpr bool kRowIsGeneric =
      std::is_invocable_v<const Functor&, const Jet*, JetBlock<Ns>..., Jet*>;

  AutoDiffTermArray(Functor* functor, double lower_bound)
      : ResidualArray(1, kRowSize, {Ns...}, kRowIsGeneric), functor_(functor) {
    HoldTerms(lower_bound);
  }

  bool TraceRow([[maybe_unused]] const tracing::Number* row,
                [[maybe_unused]] tracing::Number const* const* parameters,
                [[maybe_unused]] tracing::Number* value) const override {
    if constexpr (kRowIsGeneric) {
      return Derivatives::Call(
          [&](auto*... arguments) { return (*functor_)(row, arguments...); },
          parameters, value);
    }
    return false;
  }

  bool EvaluateRow(const double* row, double const* const* parameters,
                   double* value, double* gradient) const override {
    return EvaluateTerm(row, parameters, value, gradient, nullptr);
  }

  bool EvaluateTerm(const double* row, double const* const* parameters,
                    double* value, double* gradient,
                    double* hessian) const override {
    return Derivatives::Evaluate(
        [&](auto*... arguments) { return CallWithRow(row, arguments...); },
        parameters, value, gradient, hessian);
  }

  template <typename T, typename... Rest>
  bool CallWithRow(const double* row, const T* first, Rest*... rest) const {
    if constexpr (kRowIsGeneric) {
      std::array<T, kRowSize> constants;
      for (int i = 0; i < kRowSize; ++i) constants[i] = T(row[i]);
      return (*functor_)(static_cast<const T*>(constants.data()), first,
                         rest...);
    } else {
      return (*functor_)(row, first, rest...);
    }
  }

  std::unique_ptr<const Functor> functor_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_AUTODIFF_TERM_ARRAY_H_
