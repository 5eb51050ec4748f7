#ifndef CERES_EXT_L1_PENALTY_H_
#define CERES_EXT_L1_PENALTY_H_

#include <vector>

#include "ceres/cost_function.h"

namespace ceres_ext {

// The cost sum_j weights[j] |x_j| on one parameter block, which drives entries
// of the block to exactly zero (the lasso):
//
//   problem.AddResidualBlock(new L1Penalty(size, weight), nullptr, x);
//
// The weights must be finite and not negative. The block may have bounds, but
// no manifold, and the penalty no LossFunction. In a distributed solve every
// rank adds it, and it counts once.
//
// Only the method AUTO of SUBSAMPLED_NEWTON can minimize it, and
// ceres_ext::Solve refuses the others. Ceres itself sees the residual
// sqrt(2 cost), so Problem::Evaluate gives the right cost. Do not pass it to
// ceres::Solve, which stalls at the kinks.
class L1Penalty final : public ceres::CostFunction {
 public:
  // One weight for each entry of the block, or the same for all.
  explicit L1Penalty(std::vector<double> weights);
  L1Penalty(int size, double weight);
  ~L1Penalty() override;

  // The derivative of |x| at zero is taken to be zero.
  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override;

  const std::vector<double>& weights() const { return weights_; }
  // For the next solve. Their number must stay the same.
  void set_weights(std::vector<double> weights);

 private:
  std::vector<double> weights_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_L1_PENALTY_H_
