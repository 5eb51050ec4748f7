#ifndef PROBLEMS_INTERNAL_SOLVER_BASIS_SEARCH_H_
#define PROBLEMS_INTERNAL_SOLVER_BASIS_SEARCH_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "problems/internal/solver/column_basis.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// A ColumnBasis, with what the minimizer needs to work in it.
struct InvertibleBasis : ColumnBasis {
  InvertibleBasis() { inverse = map = {DoubleDouble{1.0, 0.0}}; }

  // The inverse of `map`.
  std::vector<DoubleDouble> inverse;
  // The coefficient of each new weight's square in the cost.
  Vector ridge;
};

struct BasisRequest {
  // Rows count by their curvature at this point, which is in the objective's
  // current basis. If it is empty, a few evenly spread rows count alike.
  Vector x;
  // The most columns to add to the basis. The work per row is their square.
  int max_columns = 0;
  // Whether to consider columns with entries of at most 1. Exact dependence
  // among indicators is common, and harmless unless the ridge is minute.
  bool with_indicators = false;
  // Otherwise the columns are only centred, and so keep their weights.
  bool may_mix = true;
};

// The Hessian of a linear model has the squared condition number of its
// columns, so doubles lose a direction in which the columns agree to 8 digits.
// This finds new columns in which that does not happen: it subtracts their
// means, makes them orthogonal by Jacobi's method, and scales them to size 1.
// The ridge stays diagonal. Only columns that dwarf their ridge can be at
// fault, so the others stay as they are.
//
// `user_ridge` has one coefficient for each of the user's columns. Returns
// false, and leaves the basis as it is, if it is good enough.
bool ImproveBasis(ScoreModel* model, const Vector& user_ridge,
                  const BasisRequest& request, InvertibleBasis* basis);

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_BASIS_SEARCH_H_
