#ifndef PROBLEMS_CATALOGUE_SMALL_FORMULA_COST_H_
#define PROBLEMS_CATALOGUE_SMALL_FORMULA_COST_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>

#include "ceres/cost_function.h"
#include "ceres/jet.h"
#include "problems/catalogue/instance.h"

namespace ceres_ext::catalogue {

// No small problem has more parameters.
using Dual = ceres::Jet<double, 11>;

// Residuals from a formula. Both they and its parameters count from 1, as in
// the literature.
class FormulaCost final : public ceres::CostFunction {
 public:
  using Formula = std::function<Dual(const Dual* x, int i)>;

  FormulaCost(int num_residuals, int num_parameters, Formula formula)
      : formula_(std::move(formula)) {
    set_num_residuals(num_residuals);
    mutable_parameter_block_sizes()->push_back(num_parameters);
  }

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override {
    const int n = parameter_block_sizes()[0];
    std::array<Dual, Dual::DIMENSION + 1> x;
    for (int j = 0; j < n; ++j) x[j + 1] = Dual(parameters[0][j], j);
    for (int i = 0; i < num_residuals(); ++i) {
      const Dual residual = formula_(x.data(), i + 1);
      if (!std::isfinite(residual.a)) return false;
      residuals[i] = residual.a;
      if (jacobians == nullptr || jacobians[0] == nullptr) continue;
      std::copy_n(residual.v.data(), n, jacobians[0] + i * n);
    }
    return true;
  }

 private:
  Formula formula_;
};

// One that is solved as far as doubles allow.
inline Instance SmallInstance(int num_rows, int max_num_iterations,
                              double tolerance) {
  Instance instance;
  instance.num_rows = num_rows;
  instance.is_small = true;
  ceres::Solver::Options& options = instance.options;
  options.linear_solver_type = ceres::DENSE_QR;
  options.max_num_iterations = max_num_iterations;
  options.function_tolerance = options.gradient_tolerance =
      options.parameter_tolerance = tolerance;
  instance.linear_solvers = {ceres::DENSE_QR, ceres::DENSE_NORMAL_CHOLESKY};
  return instance;
}

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_SMALL_FORMULA_COST_H_
