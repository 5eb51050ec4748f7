#include "ceres_ext/batched_sum.h"

#include <algorithm>
#include <utility>

#include "ceres_ext/internal/objective/square_root_residual.h"
#include "ceres_ext/internal/objective/term_kind.h"
#include "ceres_ext/internal/objective/whole_sum.h"

namespace ceres_ext {

BatchedSum::BatchedSum(Traits traits) : traits_(std::move(traits)) {
  mutable_parameter_block_sizes()->push_back(traits_.num_parameters);
  set_num_residuals(1);
  internal::RegisterTerm(this, internal::TermKind::kBatched);
}

BatchedSum::~BatchedSum() { internal::UnregisterTerm(this); }

void BatchedSum::AddHessian(const double* x, const TermSample& sample,
                            const HessianOutput& output) const {
  const size_t step = output.output < 0 ? 1 : traits_.num_outputs;
  const size_t first = std::max(output.output, 0);
  const size_t size = output.size;
  std::vector<double> unit(traits_.num_parameters, 0.0);
  std::vector<double> column(unit.size());
  for (size_t i = 0; i < size; ++i) {
    std::fill(column.begin(), column.end(), 0.0);
    unit[first + i * step] = 1.0;
    AddHessianProduct(x, sample, unit.data(), column.data());
    unit[first + i * step] = 0.0;
    for (size_t j = 0; j <= i; ++j) {
      output.matrix[i * size + j] += column[first + j * step];
    }
  }
}

void BatchedSum::AddHessianDiagonal(const double* /*x*/,
                                    const TermSample& /*sample*/,
                                    double* /*diagonal*/) const {}

void BatchedSum::TermScales(int64_t begin, int64_t end, float* scales) const {
  std::fill_n(scales, end - begin, 1.0F);
}

bool BatchedSum::Evaluate(double const* const* parameters, double* residuals,
                          double** jacobians) const {
  double* gradient = jacobians == nullptr ? nullptr : jacobians[0];
  double cost = 0.0;
  if (!internal::EvaluateWholeSum(*this, parameters[0], &cost, gradient,
                                  nullptr)) {
    return false;
  }
  double factor = 0.0;
  residuals[0] = internal::SquareRootResidual(cost, &factor);
  if (gradient != nullptr) {
    for (int j = 0; j < traits_.num_parameters; ++j) gradient[j] *= factor;
  }
  return true;
}

}  // namespace ceres_ext
