#ifndef CERES_EXT_AUTODIFF_RESIDUAL_ARRAY_H_
#define CERES_EXT_AUTODIFF_RESIDUAL_ARRAY_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <type_traits>
#include <utility>

#include "ceres/jet.h"
#include "ceres_ext/residual_array.h"
#include "ceres_ext/traced_number.h"

namespace ceres_ext {

// A ResidualArray with automatic derivatives. The functor is that of a
// ceres::AutoDiffCostFunction, with its data as one more argument:
//
//   struct CurvePoint {
//     template <typename T>
//     bool operator()(const T* row, const T* m, const T* c, T* r) const {
//       r[0] = row[1] - exp(m[0] * row[0] + c[0]);
//       return true;
//     }
//   };
//
//   problem.AddResidualBlock(
//       new AutoDiffResidualArray<CurvePoint, 1, 2, 1, 1>(
//           new CurvePoint, rows, num_rows, &loss),
//       nullptr, &m, &c);
//
// The template arguments are the residuals per row, the numbers per row and the
// sizes of the parameter blocks. The functor may instead take all its blocks as
// one `T const* const*`.
//
// The functor is called on a few rows to record its arithmetic, which is then
// replayed on all rows in vector registers. Its result must therefore depend
// only on its arguments and its members. A functor that this does not suit is
// called on every row, with T a ceres::Jet; HowItRuns tells. One that uses its
// row as an index declares the row as `const double*`, and always runs so.
template <typename Functor, int kResiduals, int kRowSize, int... Ns>
class AutoDiffResidualArray final : public ResidualArray {
  static_assert(kResiduals > 0 && kRowSize > 0,
                "A row needs a positive number of residuals and of entries.");
  static_assert(sizeof...(Ns) > 0 && ((Ns > 0) && ...),
                "Give a positive size for each parameter block.");

 public:
  // Takes ownership of the functor. See SetRows and SetLoss for the rest.
  AutoDiffResidualArray(Functor* functor, const double* rows, int64_t num_rows,
                        const ceres::LossFunction* loss = nullptr,
                        int64_t stride = 0)
      : AutoDiffResidualArray(functor, loss) {
    SetRows(rows, num_rows, stride);
  }

  template <typename Float, typename = internal::IfFloat<Float>>
  AutoDiffResidualArray(Functor* functor, const Float* rows, int64_t num_rows,
                        const ceres::LossFunction* loss = nullptr,
                        int64_t stride = 0)
      : AutoDiffResidualArray(functor, loss) {
    SetRows(rows, num_rows, stride);
  }

  const Functor& functor() const { return *functor_; }

 private:
  static constexpr int kNumParameters = (Ns + ...);
  using Blocks = std::make_index_sequence<sizeof...(Ns)>;
  using Jet = ceres::Jet<double, kNumParameters>;

  template <int>
  using JetBlock = const Jet*;
  // Asks of the signature alone, and with Jets, which any functor takes.
  template <typename Entry>
  static constexpr bool kTakesEachBlock =
      std::is_invocable_v<const Functor&, const Entry*, JetBlock<Ns>..., Jet*>;
  static constexpr bool kTakesList =
      !kTakesEachBlock<Jet> && !kTakesEachBlock<double>;
  static constexpr bool kRowIsGeneric = std::conditional_t<
      kTakesList,
      std::is_invocable<const Functor&, const Jet*, Jet const* const*, Jet*>,
      std::bool_constant<kTakesEachBlock<Jet>>>::value;

  AutoDiffResidualArray(Functor* functor, const ceres::LossFunction* loss)
      : ResidualArray(kResiduals, kRowSize, {Ns...}, kRowIsGeneric),
        functor_(functor) {
    SetLoss(loss);
  }

  bool TraceRow([[maybe_unused]] const tracing::Number* row,
                [[maybe_unused]] tracing::Number const* const* parameters,
                [[maybe_unused]] tracing::Number* residuals) const override {
    if constexpr (kRowIsGeneric) {
      return Call(row, parameters, residuals, Blocks());
    }
    return false;
  }

  bool EvaluateRow(const double* row, double const* const* parameters,
                   double* residuals, double* jacobian) const override {
    if (jacobian == nullptr) return Call(row, parameters, residuals, Blocks());
    if constexpr (kRowIsGeneric) {
      std::array<Jet, kRowSize> constants;
      for (int i = 0; i < kRowSize; ++i) constants[i].a = row[i];
      return Differentiate(constants.data(), parameters, residuals, jacobian);
    } else {
      return Differentiate(row, parameters, residuals, jacobian);
    }
  }

  template <typename Entry>
  bool Differentiate(const Entry* row, double const* const* parameters,
                     double* residuals, double* jacobian) const {
    std::array<Jet, kNumParameters> variables;
    std::array<const Jet*, sizeof...(Ns)> blocks;
    int block = 0;
    int i = 0;
    for (const int size : {Ns...}) {
      blocks[block] = &variables[i];
      for (int j = 0; j < size; ++j, ++i) {
        variables[i].a = parameters[block][j];
        variables[i].v[i] = 1.0;
      }
      ++block;
    }
    std::array<Jet, kResiduals> results;
    for (int k = 0; k < kResiduals; ++k) results[k].a = residuals[k];
    if (!Call(row, blocks.data(), results.data(), Blocks())) return false;
    for (const Jet& result : results) {
      *residuals++ = result.a;
      for (int j = 0; j < kNumParameters; ++j) *jacobian++ = result.v[j];
    }
    return true;
  }

  template <typename Entry, typename T, size_t... Is>
  bool Call(const Entry* row, T const* const* blocks, T* residuals,
            std::index_sequence<Is...> /*indices*/) const {
    if constexpr (kTakesList) {
      return (*functor_)(row, blocks, residuals);
    } else {
      return (*functor_)(row, blocks[Is]..., residuals);
    }
  }

  std::unique_ptr<const Functor> functor_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_AUTODIFF_RESIDUAL_ARRAY_H_
