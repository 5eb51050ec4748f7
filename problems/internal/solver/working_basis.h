#ifndef PROBLEMS_INTERNAL_SOLVER_WORKING_BASIS_H_
#define PROBLEMS_INTERNAL_SOLVER_WORKING_BASIS_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "problems/internal/solver/basis_search.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// The coordinates that the minimizer works in. They are the user's, unless the
// columns need a better basis.
class WorkingBasis final : public Coordinates {
 public:
  explicit WorkingBasis(ScoreModel* model)
      : model_(model), size_(model->size()) {}

  bool is_users() const { return basis_.size() == 0; }

  // Before the first evaluation: judges the columns by a few rows.
  void Choose();
  // Judges them by the curvature of all rows at x. If that changes the basis,
  // rewrites x and returns true; the objective must then be sampled anew.
  // `is_stuck` says that no other remedy is left.
  bool Improve(bool is_stuck, Vector* x);

  Vector FromUser(Vector x) const override;
  // Rounds the weights, and lets the intercept make up for that.
  Vector ToUser(Vector x) const override;
  Vector GradientToUser(Vector gradient) const override;
  // ToUser of the current point, at less of a rise in the cost. It tries many
  // roundings, and lets columns outside the basis make up for each.
  Vector RoundWithCare() const;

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

  ScoreModel* model_;
  const int size_;
  InvertibleBasis basis_;
  int num_changes_ = 0;
  // For each column. Empty until it is needed.
  Vector user_ridge_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_WORKING_BASIS_H_
