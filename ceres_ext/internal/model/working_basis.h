#ifndef CERES_EXT_INTERNAL_MODEL_WORKING_BASIS_H_
#define CERES_EXT_INTERNAL_MODEL_WORKING_BASIS_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/basis_search.h"
#include "ceres_ext/internal/objective/objective.h"

namespace ceres_ext::internal {

// The coordinates that the minimizer works in. They are the user's, unless the
// objective is a linear model whose columns need a better basis.
class WorkingBasis {
 public:
  // `size` is the number of parameters.
  WorkingBasis(Objective* objective, int size)
      : objective_(objective), size_(size) {}

  bool is_users() const { return basis_.size() == 0; }

  // Before the first evaluation: judges the columns by a few rows.
  void Choose();
  // Judges them by the curvature of all rows at x. If that changes the basis,
  // rewrites x and returns true; the objective must then be sampled anew.
  // `is_stuck` says that no other remedy is left.
  bool Improve(bool is_stuck, Vector* x);

  Vector FromUser(Vector x) const;
  // Rounds the weights, and lets the intercept make up for that.
  Vector ToUser(Vector x) const;
  Vector GradientToUser(Vector gradient) const;

  // The parameters that are most to blame if rounding spoils the scores at x.
  std::vector<int> Suspects(const Vector& x) const;

 private:
  // Calls change(&values) for each output, with the entries of `vector` that
  // belong to the basis's columns and to the intercept.
  template <typename Function>
  void Rewrite(const ColumnBasis& basis, Vector* vector,
               const Function& change) const;
  void ReadUserRidge();
  bool Change(const BasisRequest& request, Vector* x);

  Objective* objective_;
  const int size_;
  InvertibleBasis basis_;
  int num_changes_ = 0;
  // For each column. Empty until it is needed.
  Vector user_ridge_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_WORKING_BASIS_H_
