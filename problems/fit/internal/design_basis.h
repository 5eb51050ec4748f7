#ifndef PROBLEMS_FIT_INTERNAL_DESIGN_BASIS_H_
#define PROBLEMS_FIT_INTERNAL_DESIGN_BASIS_H_

#include <functional>
#include <memory>
#include <vector>

#include "problems/fit/internal/basis_rows.h"
#include "problems/fit/linear_objective.h"
#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {

// Writes row j of the Cholesky factor of `gram`, but for its diagonal, and
// returns the pivot: the squared distance of column j from those before it. An
// earlier row with zero or infinity on the diagonal is a column passed over.
double EliminateColumn(const Matrix& gram, Eigen::Index j, Matrix* factor);

// A well-conditioned basis of the columns of a linear model, the intercept's
// included. Going from left to right as R does, it leaves out each column that
// the earlier ones determine. The first level of a text column is looked at
// after the other levels, and so becomes the reference.
//
// The basis is Z = (X - means) T. Where a column nearly repeats earlier ones, T
// replaces it by its residual (Gram-Schmidt with reorthogonalisation), so that
// Z'Z loses no direction that the data determines. Only those columns and the
// centred ones, which are at least half full, gain entries: sparse X gives
// sparse Z.
//
// All ranks call each method together. Matrices have a row for each output.
class DesignBasis {
 public:
  enum class Role { ESTIMATED, REFERENCE, DETERMINED };

  // The objective must outlive this object. A level among the ascending
  // `unbounded` features is the reference only if no other can be.
  DesignBasis(const LinearObjective& objective,
              const std::vector<int>& unbounded, int num_threads);

  int size() const { return static_cast<int>(kept_.size()); }
  // Of positive weight.
  double num_rows() const { return num_rows_; }
  // Z'Z, with the rows' weights.
  Matrix Gram() const { return gram_(kept_, kept_); }
  // Of a feature, or of the intercept, which follows the last.
  Role role(int feature) const { return roles_[feature]; }

  // The coordinates in this basis that give the same scores as `weights`, which
  // has a column for each feature and then the intercept's, if any.
  Matrix FromWeights(const Matrix& weights) const;
  Matrix ToWeights(const Matrix& coordinates) const;

  // Returns the sum, over blocks of the rows of positive weight, of what
  // add(rows, their rows of Z, sums) adds to `length` sums.
  using Summand =
      std::function<void(RowList, const std::vector<BasisRow>&, double*)>;
  Vector Sum(Eigen::Index length, const Summand& add) const;

 private:
  class RowMaker;

  void Centre();
  // Takes a pass. Returns false if it has changed T, and so needs another.
  bool Orthogonalise();

  const LinearObjective& objective_;
  int num_threads_;
  std::unique_ptr<Rows> rows_;
  double num_rows_ = 0.0;

  // These have an entry for each column, in the order in which they are looked
  // at: its feature, its mean if it is centred, and its norm.
  std::vector<int> features_;
  Vector means_;
  Vector norms_;
  Matrix transform_;
  // The columns of T that are not those of the identity, and those of Z.
  std::vector<int> replaced_;
  std::vector<int> kept_;
  // Z'Z for all columns, and the Cholesky factor of those that are kept.
  Matrix gram_;
  Matrix factor_;
  std::vector<Role> roles_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_DESIGN_BASIS_H_
