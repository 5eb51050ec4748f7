#ifndef CERES_EXT_INTERNAL_OBJECTIVE_PARAMETER_SPACE_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_PARAMETER_SPACE_H_

#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/base/address_index.h"
#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// The variable parameter blocks of a problem, laid end to end as one vector x,
// with their manifolds, bounds and L1 penalties. Objectives are smooth
// functions of x. Steps live in the tangent space, which differs from x's only
// where there are manifolds.
class ParameterSpace {
 public:
  struct Block {
    double* user_state;
    const ceres::Manifold* manifold;
    int offset;
    int size;
    int tangent_offset;
    int tangent_size;
  };

  // Takes the variable ones of `blocks`, in that order. Fails, with a message,
  // on a value that is not finite or on bounds that cannot be met.
  bool Init(const ceres::Problem& problem, const std::vector<double*>& blocks,
            std::string* error, int num_threads = 1);

  // Adds to the L1 weights of a block without a manifold.
  void AddL1(int block, const ConstVectorRef& weights);
  double L1Cost(const Vector& x) const;
  // The derivative of L1Cost at x, from behind along a tangent step.
  double L1Slope(const Vector& x, const Vector& step) const;
  // The values of x at their places in the tangent space, and zeros where there
  // is a manifold.
  Vector InTangentOrder(const Vector& x) const;

  // The index of a block, or -1 if it is constant or unknown.
  int Find(const double* user_state) const { return index_.Find(user_state); }

  // The entries of x that belong to these blocks. An index of -1 is skipped.
  std::vector<int> Entries(const int* blocks, int count) const;

  // Where a block's values are: in x, or with the user if it is not part of x.
  const double* Locate(const double* user_state, const Vector& x) const;

  Vector ReadUserState() const;
  void WriteUserState(const Vector& x) const;

  // Moves along a tangent step, and then clamps to the bounds.
  bool Plus(const Vector& x, const Vector& step, Vector* result) const;
  void Clamp(Vector* x) const;

  // The derivative of Plus at a step of zero.
  bool PlusJacobian(const Vector& x, SparseMatrix* jacobian) const;

  // The bounds as limits on a step from x, given PlusJacobian if there are
  // manifolds. A bound on a value that several tangent directions move is no
  // such limit; Plus enforces it by clamping, as Ceres does.
  void StepBounds(const Vector& x, const SparseMatrix& plus_jacobian,
                  Vector* lower, Vector* upper) const;

  const std::vector<Block>& blocks() const { return blocks_; }
  int size() const { return size_; }
  int tangent_size() const { return tangent_size_; }
  // Empty if nothing is bounded.
  const Vector& lower() const { return lower_; }
  const Vector& upper() const { return upper_; }
  // In the tangent space. Empty if all weights are zero.
  const Vector& l1() const { return l1_; }
  bool has_l1() const { return l1_.size() > 0; }
  bool has_manifolds() const { return has_manifolds_; }
  bool has_bounds() const { return lower_.size() > 0; }

 private:
  bool ReadBounds(const ceres::Problem& problem, const double* values,
                  std::string* error);

  std::vector<Block> blocks_;
  AddressIndex index_;
  int size_ = 0;
  int tangent_size_ = 0;
  bool has_manifolds_ = false;
  Vector lower_;
  Vector upper_;
  Vector l1_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_PARAMETER_SPACE_H_
