#ifndef CERES_EXT_INTERNAL_LINEAR_PRECISE_CHOLESKY_H_
#define CERES_EXT_INTERNAL_LINEAR_PRECISE_CHOLESKY_H_

#include <algorithm>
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
//
// Blocks are eliminated in minimum degree order. In a bundle the points go
// first, and what they leave is the Schur complement of the cameras.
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

  // These two come before Factorize.
  //
  // The columns of a block that its other columns determine: those left in its
  // diagonal block of H once no squared pivot is above its floor.
  std::vector<int> DependentColumns(int block, const Vector& floors) const;
  // Treats a parameter as constant. Its L_jj becomes infinite, so that its row
  // and column of the inverse are zero.
  void Hold(int column) { is_held_[position_of_column_[column]] = true; }

  // Returns the first column j whose L_jj^2 is not above floors[j], or -1 on
  // success.
  int Factorize(const Vector& floors);

  // The rest need a Factorize that has succeeded.
  double LeastPivot() const;
  // inv(H) b, from L rounded to doubles.
  Vector Solve(const Vector& b) const;
  // Likewise, writes the square part of inv(H) over some columns. One that is
  // -1 is skipped.
  void InvertOver(const std::vector<int>& columns, int num_threads,
                  double* result) const;
  // Writes the row-major block of inv(H) for each pair of blocks. Uses up L.
  struct Wanted {
    int row_block = 0;
    int column_block = 0;
    double* result = nullptr;
  };
  void InvertBlocks(const std::vector<Wanted>& wanted, int num_threads) &&;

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

  // These strips and their ancestors in the elimination tree, ascending. The
  // inverse over them depends on no other strip.
  std::vector<int> WithAncestors(const std::vector<int>& strips) const;
  // Solves in place, by positions, over strips that include their ancestors.
  void Substitute(const std::vector<int>& strips, double* x) const;
  // Likewise sets x to a column of inv(H), over those strips alone.
  void InverseColumn(int position, const std::vector<int>& strips,
                     Vector* x) const;
  // Replaces a strip of L by the same entries of inv(H), as has been done to
  // its ancestors.
  void InvertStrip(const Strip& strip, int num_threads);

  std::vector<Strip> strips_;
  std::vector<int> strip_of_block_;
  std::vector<int> position_of_column_;
  std::vector<int> column_at_;
  std::vector<int> strip_at_;
  // By position.
  std::vector<bool> is_held_;
  // Each entry is high + low.
  std::vector<double> high_;
  std::vector<double> low_;
};

template <typename Visit>
void PreciseCholesky::ForEachRun(const int* positions, int size,
                                 const Visit& visit) const {
  for (int first = 0; first < size;) {
    const Strip& strip = strips_[strip_at_[positions[first]]];
    const auto top = strip.positions.begin();
    auto row = top;
    for (int begin = first, end = first; begin < size; begin = end) {
      row = std::lower_bound(row, strip.positions.end(), positions[begin]);
      while (end < size && row[end - begin] == positions[end]) ++end;
      for (int j = 0; j < strip.width; ++j) {
        const int i = std::max(begin, first + j);
        visit(first + j, i, end - i,
              strip.start_of(j) + (row - top) + i - begin);
      }
    }
    first += strip.width;
  }
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_PRECISE_CHOLESKY_H_
