#ifndef PROBLEMS_INTERNAL_LEAST_SQUARES_HESSIAN_H_
#define PROBLEMS_INTERNAL_LEAST_SQUARES_HESSIAN_H_

#include <optional>

#include "problems/internal/least_squares/design.h"

namespace ceres_ext::problems::internal {

// Z'Z, or the dual's Z Z' + lift u u'. There u is the unit vector along the
// roots of the weights, which centring has made a null vector.
struct Hessian {
  // The lower triangle.
  Matrix matrix;
  // Entry (i, j) is off by at most error sizes[i] sizes[j].
  Vector sizes;
  double error = 0.0;
  double lift = 0.0;
};

// Whether a ridge is solved in the dual.
inline bool IsWide(const Design& design) {
  return design.num_rows() <= design.num_columns();
}

// Roughly what it takes to form a Hessian, and to factor it.
double HessianCycles(const Design& design, bool dual);
double CholeskyCycles(double size);

// Whether the data is dense, and its products are in the range of a float.
bool FitsInFloats(const Design& design);

// Whether a Hessian in single precision is likely to give a useful factor. A
// sample of the rows tells, if that is cheap. The factor is useful up to a
// doubt of about `most`.
bool SuitsSinglePrecision(const Design& design, bool dual, double ridge,
                          double most);

// A copy of Z in single precision, or of Z' for the dual. A product with the
// Hessian reads it once, which is a quarter of the bytes of two passes over Z.
class RoundedDesign {
 public:
  RoundedDesign(const Design& design, bool dual);

  // The product of each row with the Hessian, which has no lift.
  Matrix MultiplyByHessian(const Matrix& rows) const;

 private:
  // Calls visit(first, count) for the blocks of a chunk of groups of rows.
  template <typename Visitor>
  void ForEachBlockOf(const Chunk& chunk, Visitor visit) const;

  const int num_threads_;
  const int64_t num_groups_;
  const int64_t width_;
  const int num_chunks_;
  Eigen::VectorXf storage_;
  float* entries_;
};

// Forms Hessians, and keeps the last. Those of folds come from the products of
// all rows, which are summed once.
class Hessians {
 public:
  explicit Hessians(const Design& whole) : whole_(whole) {}

  // `design` is the whole, or a fold with some of its rows. Single precision is
  // used only if `may_round`. Forget must come between two designs.
  const Hessian& Get(const Design& design, bool dual, bool may_round = false);
  bool Has(bool dual) const { return last_ && last_is_dual_ == dual; }
  void Forget() { last_.reset(); }
  // Gives up the primal's Hessian in double precision.
  Hessian Take(const Design& design);

  // The cycles that fits have spent on doing without a Hessian.
  double rent = 0.0;

 private:
  // Sums over some rows, about the means of the whole if the data is dense. The
  // primal's have a last row for a column of ones.
  Hessian Products(const WeightedRows& sample, bool dual, bool in_float) const;
  Hessian ProductsOfFold(const Design& fold, bool dual);

  const Design& whole_;
  // For the primal and the dual.
  std::optional<Hessian> products_[2];
  std::optional<Hessian> last_;
  bool last_is_dual_ = false;
};

// The Cholesky factor of a Hessian plus a ridge.
class RidgeFactor {
 public:
  // A preconditioner may add to the diagonal `jitter` times the squared sizes.
  RidgeFactor(const Hessian& hessian, double ridge, Workshop* workshop,
              double jitter = 0.0);

  // How far the errors of the entries can move the matrix, relative to its
  // least eigenvalue. It is infinite if there is no factor.
  double doubt() const { return doubt_; }
  // A bound on v'H^-1 v, where each |v_j| is within bounds[j].
  double Amplify(const Vector& bounds) const {
    return bounds.cwiseQuotient(scales_).squaredNorm() / least_;
  }

  // Replaces each row by its product with the inverse.
  void Solve(Matrix* rows) const;
  const Matrix& lower() const { return lower_; }

 private:
  const int num_threads_;
  Matrix lower_;
  // The least eigenvalue, once rows and columns are divided by `scales_`.
  Vector scales_;
  double least_ = 0.0;
  double doubt_ = HUGE_VAL;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LEAST_SQUARES_HESSIAN_H_
