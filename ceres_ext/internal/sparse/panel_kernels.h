// The vector code of the supernodal Cholesky factorization.

#ifndef CERES_EXT_INTERNAL_SPARSE_PANEL_KERNELS_H_
#define CERES_EXT_INTERNAL_SPARSE_PANEL_KERNELS_H_

#include <cstdint>

#include "ceres_ext/internal/sparse/lists.h"

namespace ceres_ext::internal {

// The columns of a supernode, one after the other. Once factored, the diagonal
// holds the reciprocals of L's.
struct FactorPanel {
  double* column(int j) const { return values + int64_t{j} * stride; }

  double* values;
  // Their numbers in L.
  const int32_t* rows;
  int height;
  int width;
  int stride;
};

// Subtracts what a factored panel contributes to the target's columns. `places`
// has, for each row of L that the target has, its place there. `scratch` holds
// a number for each row of the source.
void UpdatePanel(const FactorPanel& source, const int32_t* places,
                 const FactorPanel& target, int32_t* scratch);

// Returns false if a pivot is not positive.
bool FactorizePanel(const FactorPanel& panel, int32_t* scratch);

// The panel's steps of solving L y = x and L'y = x, in place. Forwards, the
// rows from `split` on are those of `beyond` instead. `scratch` holds a padded
// column.
void SolveForwards(const FactorPanel& panel, double* x, int split,
                   double* beyond, double* scratch);
void SolveBackwards(const FactorPanel& panel, double* x, double* scratch);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_PANEL_KERNELS_H_
