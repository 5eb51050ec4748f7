#ifndef CERES_EXT_INTERNAL_SPARSE_SCHUR_SOLVER_H_
#define CERES_EXT_INTERNAL_SPARSE_SCHUR_SOLVER_H_

#include <optional>
#include <string>

#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "ceres_ext/internal/sparse/block_cholesky.h"
#include "ceres_ext/internal/sparse/schur_complement.h"
#include "ceres_ext/work.h"

namespace ceres_ext::internal {

// Solves (J'J + diag(shift)) s = b by conjugate gradients on the Schur
// complement S. The preconditioner is the Cholesky factor of an S from an
// earlier solve, or of its diagonal blocks while the whole is too dear. A new
// factor is bought once the iterations that it would have saved have cost a
// share of its price.
class SchurSolver {
 public:
  struct Request {
    // See CgOptions.
    double eta = 0.1;
    // If positive, the solve must tell whether the whole decrease is below
    // this. It says so only with a factor of this very system, or after CG on
    // the diagonal blocks has left next to no residual.
    double final_decrease = 0.0;
    // The point has moved so far that an old factor would misjudge the soft
    // directions, which CG cannot see.
    bool has_moved_far = false;
  };

  // Adds its work to `work`.
  SchurSolver(const Jacobian& jacobian, int num_threads, WorkCounts* work);

  // See FreeSolver about `free`.
  LinearSolution Solve(const Vector& shift, const Vector& free, const Vector& b,
                       const Request& request);

  SchurComplement* complement() { return &complement_; }
  std::string Describe() const;

 private:
  struct Preconditioner {
    Preconditioner(const Jacobian& jacobian, const Lists& cliques,
                   int num_threads);

    BlockMatrix matrix;
    BlockCholesky factor;
    // The multiplications to eliminate blocks from the matrix and to factor it.
    double multiplications;
    // In cycles: to form and factor the matrix, and to solve with it.
    double price;
    double solve_cycles;
    // What CG has spent that a new factor would have saved.
    double rent = 0.0;
  };

  void Renew(Preconditioner* preconditioner);
  // Beside the shift. If so, a new factor needs no CG to correct it.
  bool IsJitterNegligible() const;
  LinearSolution SolveDirectly(const Vector& b);
  LinearSolution RunCg(const Vector& b, const CgOptions& options);

  const Jacobian& jacobian_;
  const int num_threads_;
  WorkCounts* work_;
  SchurComplement complement_;
  const double product_cycles_;
  Preconditioner whole_;
  std::optional<Preconditioner> blocks_;
  // Null before the first solve.
  Preconditioner* current_ = nullptr;
  // The share of the diagonal that is added to it before it is factored.
  double jitter_;
  int num_factors_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_SCHUR_SOLVER_H_
