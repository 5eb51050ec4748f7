#ifndef CERES_EXT_INTERNAL_TERMS_KEPT_JACOBIANS_H_
#define CERES_EXT_INTERNAL_TERMS_KEPT_JACOBIANS_H_

#include <map>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/terms/block_evaluator.h"

namespace ceres_ext::internal {

// The Jacobians of large strata at one point x0, kept for later passes nearby
// (the chord method). Derivatives cost several times what residuals do, and in
// a solve from a good start they hardly change. Residuals and losses are always
// evaluated anew, so costs are exact. A solve never ends on kept Jacobians.
//
// Old Jacobians put an error e into the gradient, which leaves the minimum
// e'inv(H)e / 2 too high. Two tests bound that:
//   - Before a pass, e is measured on a sample, the probe. Sampling noise adds
//     to the estimate, so it errs on the safe side. After a near miss, a larger
//     probe decides.
//   - During the pass, each block whose residuals have left the line
//     r(x0) + J (x - x0) is differentiated anew. See KeptRows.
class KeptJacobians {
 public:
  // The minimum may be `tolerance` times the cost too high.
  static bool Suits(const ParameterSpace& space, double tolerance);
  // `batches` holds the whole of each group.
  KeptJacobians(const ParameterSpace& space,
                const std::vector<BlockBatch>& batches, double tolerance);

  // Whether the kept Jacobians will do at x.
  bool Serve(const Vector& x, BlockEvaluator* evaluator);
  void Forget() { whitening_.resize(0, 0); }

  // What a pass is to read or write for the blocks of a group from `first` on.
  KeptRows RowsOf(int group, const ceres::ResidualBlockId* first, bool reuse);
  // These enclose a pass that writes all rows. `hessian` is its lower triangle.
  void BeginRenewal();
  void EndRenewal(const Vector& x, const SparseMatrix& hessian, double cost);

 private:
  struct Group {
    size_t block_size() const {
      return all.stratum->num_residuals * KeptRows::Stride(all.width);
    }

    BlockBatch all;
    // The entries of x that its columns stand for.
    std::vector<int> columns;
    size_t first_float = 0;
    // See KeptRows.
    Eigen::VectorXf move;
    Eigen::VectorXf slack;
    std::vector<ceres::ResidualBlockId> probe;
    std::vector<float> probe_rows;
  };

  void Allocate();
  // The probe's estimate of e'inv(H)e / 2, over what is tolerated.
  double ProbeAll(BlockEvaluator* evaluator);
  void DrawProbe(Group* group) const;
  // Adds the probe's estimates of e and of the group's cost.
  bool Probe(Group* group, BlockEvaluator* evaluator, Vector* error,
             double* cost) const;

  const ParameterSpace& space_;
  const double tolerance_;
  std::map<int, Group> groups_;
  size_t num_floats_ = 0;
  Eigen::VectorXf storage_;
  float* rows_ = nullptr;

  bool probe_is_large_ = false;
  Vector x0_;
  double cost_at_x0_ = 0.0;
  // W, with W'W = inv(H) in the tangent space. Empty while nothing is kept.
  Matrix whitening_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_KEPT_JACOBIANS_H_
