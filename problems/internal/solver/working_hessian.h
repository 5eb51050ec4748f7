#ifndef PROBLEMS_INTERNAL_SOLVER_WORKING_HESSIAN_H_
#define PROBLEMS_INTERNAL_SOLVER_WORKING_HESSIAN_H_

#include <functional>
#include <memory>

#include "ceres_ext/internal/model/quadratic_model.h"
#include "problems/internal/solver/working_set.h"

namespace ceres_ext::internal {

class ScoreModel;

// The rows and columns of the sampled Hessian H that belong to a working set,
// in the form that a method of coordinates needs. Indices count within the set.
// It follows a step s, which starts at zero. A face is a list of indices.
class WorkingHessian {
 public:
  virtual ~WorkingHessian() = default;

  const Vector& diagonal() const { return diagonal_; }
  // For each, the mean size of its column's entries, weighted by what they add
  // to the diagonal. Empty if that is not known.
  const Vector& entry_sizes() const { return entry_sizes_; }

  // s_j += change.
  virtual void Move(int j, double change) = 0;
  // (H s)_j. Unless has_cheap_moves, the first after a move takes a product.
  virtual double ProductWithStep(int j) = 0;
  virtual bool has_cheap_moves() const { return true; }

  // If H is kept as columns: s, and then all else that Move changes, which is
  // linear in s. To change it is to change s. Null otherwise.
  virtual Vector* state() { return nullptr; }
  // Takes the state of a move d, and returns d'H (s + d / 2).
  virtual double Rise(const Vector& /*move*/) const { return 0.0; }

  // Both are about the face's own block of H, to which Solve adds diag(shift).
  // It returns an approximate solution, by default from CG.
  virtual void Multiply(const Indices& face, const Vector& v,
                        Vector* product) = 0;
  virtual Vector Solve(const Indices& face, const Vector& shift,
                       const Vector& b);
  // Along the null space of a singular face, CG never converges, and its step
  // grows until kinks cut off all of it. So its iterations are halved after a
  // step that was of no use, and doubled after any other.
  void AdaptCg(bool was_of_use);
  virtual bool solves_exactly() const { return false; }
  // How many sweeps of coordinate descent cost as much as a Solve.
  virtual int SweepsPerSolve(int /*face_size*/) const { return 4; }

  // The face's block, as a matrix.
  virtual Matrix Block(const Indices& face);

  virtual const char* name() const = 0;
  int cg_iterations() const { return cg_iterations_; }
  // Roughly what has been spent so far for want of a matrix.
  virtual double cycles() const { return 0.0; }

 protected:
  // The face may change with the next sweep, so it is not worth solving well.
  static constexpr double kFaceEta = 0.05;

  Vector SolveByCg(const Indices& face, const Vector& shift, const Vector& b,
                   double eta,
                   const std::function<void(const Vector&, Vector*)>& inverse);

  Vector diagonal_;
  Vector entry_sizes_;

 private:
  int cg_iterations_ = 0;
  int max_cg_iterations_ = 16;
};

// Both makers use the model's current sample, and refer to the set.
//
// A dense matrix, whose faces are solved by Cholesky. Rounding in the matrix
// hides a direction in which columns agree to 7 digits. A careful one only
// preconditions products with the terms themselves, which keep twice as many.
std::unique_ptr<WorkingHessian> MakeDenseWorkingHessian(QuadraticModel* model,
                                                        const WorkingSet& set,
                                                        Matrix matrix,
                                                        bool is_careful,
                                                        int num_threads);
// The symmetric matrix of those rows and columns of a lower triangle.
Matrix PickBlock(const Matrix& lower, const Indices& places);

// Products with the whole of H, which work on disk and over ranks too.
std::unique_ptr<WorkingHessian> MakeProductWorkingHessian(
    ScoreModel* model, const WorkingSet& set);

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_WORKING_HESSIAN_H_
