#ifndef PROBLEMS_INTERNAL_PACKING_H_
#define PROBLEMS_INTERNAL_PACKING_H_

// Vector kernels that fill the panels from which Hessians are formed, and that
// work on the rows of Hessians.

#include "ceres_ext/internal/base/panel.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::Panel;

// Arrays with an entry per column have the length of a panel's stride.
struct Centering {
  const double* centers;
  // One per row.
  const double* roots;
  // Receive the sums over the rows of root x u and of u^2.
  double* sums;
  double* squares;
};

// Writes u = root (row - centers) for each row of `rows`, to the rows of `out`
// from the first-th on.
void CenterRows(const Panel<double>& rows, const Centering& centering,
                int first, Panel<double>* out);
void CenterRows(const Panel<double>& rows, const Centering& centering,
                int first, Panel<float>* out);

// Writes factor a[j] a[l], for l < j + extra and j < size, in that order. May
// read and write a cache line past the ends.
void PairProducts(int size, int extra, double factor, const double* a,
                  double* out);
void PairProducts(int size, int extra, float factor, const float* a,
                  float* out);

// Below, there are `count` rows of `width` entries, `stride` apart.

// out += factors[j] row_j, for each j.
void AddCombination(int count, const double* factors, const double* rows,
                    size_t stride, int width, double* out);

// row_j -= factors[j] v, for each j.
void SubtractMultiples(int count, const double* factors, const double* v,
                       int width, double* rows, size_t stride);

// out[i] = c'(L D L')^-1 c for the i-th column c. L has ones on its diagonal,
// and multipliers[j] at (j, j - 1). `inverses` is the diagonal of D^-1.
void QuadraticForms(int count, const double* multipliers,
                    const double* inverses, const double* rows, size_t stride,
                    int width, double* out);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_PACKING_H_
