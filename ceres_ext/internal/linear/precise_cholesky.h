#ifndef CERES_EXT_INTERNAL_LINEAR_PRECISE_CHOLESKY_H_
#define CERES_EXT_INTERNAL_LINEAR_PRECISE_CHOLESKY_H_

#include <cstddef>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// A block-sparse Cholesky factorization H = LL', with H summed and factored in
// double-double arithmetic, which has 32 digits.
//
// Forming H = J'J squares the condition number of J, and the second 16 digits
// pay for that. So L' is the triangle of J's QR decomposition, and is at least
// as accurate. A sparse QR itself would take rows x columns^2 operations on the
// cameras of a bundle, and could not take the Hessians of convex terms.
class PreciseCholesky {
 public:
  // H starts at zero. Its blocks have these sizes, and lie end to end. Each
  // clique lists blocks that are coupled.
  PreciseCholesky(const std::vector<int>& sizes,
                  const std::vector<std::vector<int>>& cliques);

  // These add root'root, or a symmetric matrix, over the given columns of H.
  // The columns are those of the blocks of one clique.
  void AddRoot(const std::vector<int>& columns, const Matrix& root);
  void AddSymmetric(const std::vector<int>& columns, const Matrix& matrix);

  // Returns the first column j whose L_jj^2 is not above floors[j], or -1 on
  // success.
  int Factorize(const Vector& floors);

  // These two need a Factorize that has succeeded.
  double LeastPivot() const;
  // inv(H) b, from L rounded to doubles.
  Vector Solve(const Vector& b) const;

 private:
  // The columns of L that belong to one block, as a dense column-major matrix.
  // Here and below, a position is an index in the order of elimination.
  struct Strip {
    int height() const { return static_cast<int>(positions.size()); }
    size_t start_of(int column) const {
      return start + column * positions.size();
    }

    int width = 0;
    // Of its rows, ascending. The block's own come first.
    std::vector<int> positions;
    // In high_ and low_.
    size_t start = 0;
  };

  // Returns the indices that sort the columns by position, and the positions.
  std::vector<int> Sort(const std::vector<int>& columns,
                        std::vector<int>* positions) const;

  // Walks the lower triangle of a symmetric matrix over some ascending
  // positions. Calls visit(j, i, length, at) for each run of entries from row i
  // of its column j that is also contiguous in high_ and low_, from `at` on.
  template <typename Visit>
  void ForEachRun(const int* positions, int size, const Visit& visit) const;

  std::vector<Strip> strips_;
  std::vector<int> position_of_column_;
  std::vector<int> column_at_;
  std::vector<int> strip_at_;
  // Each entry is high + low.
  std::vector<double> high_;
  std::vector<double> low_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_PRECISE_CHOLESKY_H_
