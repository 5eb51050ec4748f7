#ifndef CERES_EXT_INTERNAL_BASE_DENSE_KERNELS_H_
#define CERES_EXT_INTERNAL_BASE_DENSE_KERNELS_H_

// Vectorised dense linear algebra, dispatched at run time. Eigen cannot serve
// here, since it is held to the instruction set that Ceres was built for; and a
// threaded BLAS would not give the same bits at every thread count.
//
// Matrices are row-major, and symmetric ones live in their lower triangle.

#include <cstddef>

#include "ceres_ext/internal/base/panel.h"

namespace ceres_ext::internal {

// T is double or float.
template <typename T>
void AddPanelProduct(const PanelProduct<T>& product, int num_threads);

// matrix += scale P'P. Entries above the diagonal may change too.
template <typename T>
void AddGram(const Panel<T>& panel, double scale, double* matrix, size_t stride,
             int num_threads = 1) {
  AddPanelProduct<T>({panel, panel, true, scale, matrix, stride}, num_threads);
}

// matrix += left' right, for panels with the same number of rows.
template <typename T>
void AddCrossProduct(const Panel<T>& left, const Panel<T>& right,
                     double* matrix, size_t stride) {
  AddPanelProduct<T>({left, right, false, 1.0, matrix, stride}, 1);
}

// Overwrites a symmetric matrix with L, where LL' is the matrix. Returns false
// if it is not positive definite.
bool CholeskyFactor(int size, double* matrix, int num_threads);

// Overwrites x with the solution of LL' y = x.
void CholeskySolve(int size, const double* factor, double* x);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_DENSE_KERNELS_H_
