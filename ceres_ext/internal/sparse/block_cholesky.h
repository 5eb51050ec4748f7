#ifndef CERES_EXT_INTERNAL_SPARSE_BLOCK_CHOLESKY_H_
#define CERES_EXT_INTERNAL_SPARSE_BLOCK_CHOLESKY_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/sparse/block_matrix.h"
#include "ceres_ext/internal/sparse/panel_kernels.h"
#include "ceres_ext/internal/sparse/supernodes.h"

namespace ceres_ext::internal {

// The left-looking supernodal Cholesky factorization of a BlockMatrix, dense or
// sparse. Each panel takes its updates in a fixed order, so the number of
// threads changes no bit.
class BlockCholesky {
 public:
  // Refers to the matrix, and reads only its pattern.
  BlockCholesky(const BlockMatrix& matrix, int num_threads);

  const FactorWork& work() const { return tree_.work; }

  // Factors the matrix plus diag(shift). The rows and columns where `free` is 0
  // keep only their diagonal entry; it may be empty. Returns false if the
  // result is not positive definite.
  bool Factorize(const Vector& shift, const Vector& free);
  void Solve(const Vector& b, Vector* x);

 private:
  struct Workspace {
    std::vector<int32_t> places;
    std::vector<int32_t> rows;
    Buffer column;
  };

  void Allocate();
  FactorPanel panel(int s) const;
  // Fills a panel from the matrix.
  void Assemble(int s, const Vector& shift, const Vector& free,
                int32_t* places) const;

  const BlockMatrix& matrix_;
  const EliminationTree tree_;
  const int num_threads_;
  std::optional<Supernodes> nodes_;
  // For each block, its neighbours in the matrix that come after it.
  Lists later_;
  // For each row of L, that of the matrix.
  std::vector<int> sources_;
  Buffer values_;
  std::vector<Workspace> workspaces_;
  // The vector being solved, and what each subtree adds to the rows beyond it.
  Vector work_;
  std::vector<Vector> updates_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_BLOCK_CHOLESKY_H_
