#ifndef PROBLEMS_INTERNAL_SOLVER_WORKING_BASIS_H_
#define PROBLEMS_INTERNAL_SOLVER_WORKING_BASIS_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "problems/internal/solver/basis_search.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// The coordinates that the minimizer works in. They are the user's, unless the
// columns need a better basis. Under an L1 penalty or bounds, its columns are
// only centred, until Detach leaves the basis to the terms alone.
class WorkingBasis final : public Coordinates {
 public:
  explicit WorkingBasis(ScoreModel* model)
      : model_(model), size_(model->size()) {}

  bool is_users() const { return basis_.size() == 0; }
  bool is_for_terms_only() const override { return is_detached_; }
  const Vector& users_ridge() const override { return detached_ridge_; }
  const ColumnBasis& basis() const { return basis_; }

  // Before the first evaluation: judges the columns by a few rows.
  void Choose();
  // Judges them by the curvature of all rows at x. If that changes the basis,
  // rewrites x and returns true; the objective must then be sampled anew.
  // `is_stuck` says that no other remedy is left.
  bool Improve(bool is_stuck, Vector* x);
  // Like Improve, but x becomes the user's, and stays so. Unless the solve is
  // stuck, it does that only if it finds a better basis.
  bool Detach(bool is_stuck, Vector* x);
  // Ends ColumnBasis::is_redundant, so that costs are those of the data again.
  void RestoreNoise();

  // An entry of the matrix of FromUser, by rows of parameters.
  DoubleDouble FromUserEntry(int row, int users_row) const;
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
  bool Change(BasisRequest request, Vector* x);
  // Puts the objective in the basis.
  void Apply();

  ScoreModel* model_;
  int size_;
  InvertibleBasis basis_;
  int num_changes_ = 0;
  double last_cost_ = HUGE_VAL;
  // For each column. Empty until it is needed.
  Vector user_ridge_;
  bool is_detached_ = false;
  // For each parameter: the ridge that the objective has left to the Evaluator.
  Vector detached_ridge_;
  // If not empty, it takes the place of a ridge in the search for a basis.
  Vector stand_in_ridge_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_WORKING_BASIS_H_
