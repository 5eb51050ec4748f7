#ifndef CERES_EXT_SCALAR_TERM_H_
#define CERES_EXT_SCALAR_TERM_H_

#include <cstdint>
#include <vector>

#include "ceres/cost_function.h"

namespace ceres_ext {

// A convex function f of one or more parameter blocks, as a residual block.
//
// Its cost is f - lower_bound. Ceres's own minimizers see the residual
// sqrt(2 (f - lower_bound)); SUBSAMPLED_NEWTON sees f and its exact Hessian. A
// value below the bound is a failed evaluation.
class ScalarTerm : public ceres::CostFunction {
 public:
  explicit ScalarTerm(const std::vector<int32_t>& parameter_block_sizes,
                      double lower_bound = 0.0);
  ~ScalarTerm() override;

  // Writes f, and its gradient and symmetric Hessian unless they are null. Both
  // are over all the parameter blocks, laid end to end. The Hessian is only
  // asked for together with the gradient. Returns false where f is undefined.
  // May be called from several threads at once.
  virtual bool EvaluateTerm(double const* const* parameters, double* value,
                            double* gradient, double* hessian) const = 0;

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const final;

  double lower_bound() const { return lower_bound_; }

 private:
  double lower_bound_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_SCALAR_TERM_H_
