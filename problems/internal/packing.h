#ifndef PROBLEMS_INTERNAL_PACKING_H_
#define PROBLEMS_INTERNAL_PACKING_H_

// Vector kernels that fill the panels from which Hessians are formed.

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

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_PACKING_H_
