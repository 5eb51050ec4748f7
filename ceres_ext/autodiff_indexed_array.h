#ifndef CERES_EXT_AUTODIFF_INDEXED_ARRAY_H_
#define CERES_EXT_AUTODIFF_INDEXED_ARRAY_H_

#include <cstdint>
#include <memory>
#include <type_traits>
#include <vector>

#include "ceres_ext/autodiff_residual_array.h"
#include "ceres_ext/indexed_array.h"

namespace ceres_ext {

// An IndexedArray with automatic derivatives. The functor and the template
// arguments are those of AutoDiffResidualArray:
//
//   auto* array = new AutoDiffIndexedArray<Reprojection, 2, 2, 9, 3>(
//       new Reprojection, pixels, indices, num_rows, &loss);
//   array->AddTo(&problem, cameras, points);
//
// `indices` has one number for each row and parameter argument, row by row. A
// row may name one block twice, and the derivatives then add.
template <typename Functor, int kResiduals, int kRowSize, int... Ns>
class AutoDiffIndexedArray final : public IndexedArray {
  using Rows = AutoDiffResidualArray<Functor, kResiduals, kRowSize, Ns...>;
  template <int>
  using BlockList = const std::vector<double*>&;

 public:
  // Takes ownership of the functor. See ResidualArray::SetRows about `stride`.
  AutoDiffIndexedArray(Functor* functor, const double* rows,
                       const int32_t* indices, int64_t num_rows,
                       const ceres::LossFunction* loss = nullptr,
                       int64_t stride = 0)
      : AutoDiffIndexedArray(new Rows(functor, rows, num_rows, loss, stride),
                             indices) {}

  template <typename Float, typename = internal::IfFloat<Float>>
  AutoDiffIndexedArray(Functor* functor, const Float* rows,
                       const int32_t* indices, int64_t num_rows,
                       const ceres::LossFunction* loss = nullptr,
                       int64_t stride = 0)
      : AutoDiffIndexedArray(new Rows(functor, rows, num_rows, loss, stride),
                             indices) {}

  // Takes a list for each parameter argument, which its indices point into. Two
  // arguments may have the same list. Adds each block that some row names, and
  // the array as one residual block. The problem owns the array, as with
  // AddResidualBlock. Returns null if the array has been added before.
  ceres::ResidualBlockId AddTo(ceres::Problem* problem,
                               BlockList<Ns>... lists) {
    return AddWhole(problem, {&lists...});
  }

  // In place of AddTo: adds an ordinary residual block for each row, which
  // follows the array's weights and loss. The array lasts as long as one of
  // them does. An array that is not valid is added as by AddTo, so that the
  // solve fails with its message.
  std::vector<ceres::ResidualBlockId> AddRowsTo(ceres::Problem* problem,
                                                BlockList<Ns>... lists) {
    return AddRows(problem, {&lists...});
  }

  const Functor& functor() const { return functor_; }

 private:
  AutoDiffIndexedArray(Rows* rows, const int32_t* indices)
      : IndexedArray(std::unique_ptr<ResidualArray>(rows), indices),
        functor_(rows->functor()) {}

  const Functor& functor_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_AUTODIFF_INDEXED_ARRAY_H_
