#ifndef PROBLEMS_INTERNAL_SOLVER_ANDERSON_H_
#define PROBLEMS_INTERNAL_SOLVER_ANDERSON_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// Anderson's acceleration (1965) of an iteration x <- G(x). Of the last few
// iterates, it finds the affine combination whose residual G(x) - x is least.
// If G is linear, that is much like GMRES.
class Anderson {
 public:
  // Records G(x), and the residual of x scaled to suit the Euclidean
  // norm. The two need not have the same length.
  void Add(const Vector& result, const Vector& residual);
  void Clear() { count_ = 0; }

  // Sets the move from the last result to the combination. Returns false if
  // there is none.
  bool Extrapolate(Vector* move) const;

 private:
  static constexpr int kDepth = 8;

  int count_ = 0;
  // The k-th is at k mod kDepth.
  std::vector<Vector> results_ = std::vector<Vector>(kDepth);
  std::vector<Vector> residuals_ = results_;
  // The products of the residuals.
  Matrix gram_ = Matrix(kDepth, kDepth);
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_ANDERSON_H_
