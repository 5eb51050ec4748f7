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

// matrix += scale P'P. Entries above the diagonal may change too.
void AddGram(const Panel<double>& panel, double scale, double* matrix,
             size_t stride, int num_threads = 1);
void AddGram(const Panel<float>& panel, double scale, double* matrix,
             size_t stride, int num_threads = 1);

// matrix += left' right, for panels with the same number of rows.
void AddCrossProduct(const Panel<double>& left, const Panel<double>& right,
                     double* matrix, size_t stride);
void AddCrossProduct(const Panel<float>& left, const Panel<float>& right,
                     double* matrix, size_t stride);

// Overwrites a symmetric matrix with L, where LL' is the matrix. Returns false
// if it is not positive definite.
bool CholeskyFactor(int size, double* matrix, int num_threads);

// Overwrites x with the solution of LL' y = x.
void CholeskySolve(int size, const double* factor, double* x);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_DENSE_KERNELS_H_
