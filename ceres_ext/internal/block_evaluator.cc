#include "ceres_ext/internal/block_evaluator.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/dense_kernels.h"
#include "ceres_ext/internal/square_root_residual.h"
#include "ceres_ext/internal/whole_sum.h"
#include "ceres_ext/scalar_term.h"

namespace ceres_ext::internal {
namespace {

constexpr int kJacobianPanelRows = 96;
// Blocks are looked up this many at a time, so that cache misses overlap.
constexpr int kLookAhead = 16;
constexpr double kUnwritten = std::numeric_limits<double>::quiet_NaN();

void FlushRows(Panel<double>* rows, double* matrix) {
  if (rows->num_rows() > 0) AddGram(*rows, 1.0, matrix, rows->width());
  rows->set_num_rows(0);
}

// rho and its first two derivatives.
std::array<double, 3> ApplyLoss(const ceres::LossFunction* loss,
                                double squared_norm) {
  std::array<double, 3> rho = {squared_norm, 1.0, 0.0};
  if (loss != nullptr) loss->Evaluate(squared_norm, rho.data());
  return rho;
}

}  // namespace

bool BlockEvaluator::Evaluate(const BlockBatch& batch,
                              const BatchOutput& output) {
  output_ = output;
  Prepare(batch);
  const bool is_residual = batch.stratum->kind == TermKind::kResidual;
  std::array<const ceres::CostFunction*, kLookAhead> functions{};
  double sum = 0.0;
  double largest = 0.0;
  for (int first = 0; first < batch.size; first += kLookAhead) {
    const ceres::ResidualBlockId* blocks = batch.blocks + first;
    const int count = std::min(kLookAhead, batch.size - first);
    for (int i = 0; i < count; ++i) {
      if (first + i + kLookAhead < batch.size) {
        __builtin_prefetch(blocks[i + kLookAhead]);
      }
      functions[i] = problem_->GetCostFunctionForResidualBlock(blocks[i]);
      __builtin_prefetch(functions[i]);
    }
    for (int i = 0; i < count; ++i) {
      const ceres::LossFunction* loss =
          problem_->GetLossFunctionForResidualBlock(blocks[i]);
      std::fill(values_.begin(), values_.end(), kUnwritten);
      double cost = 0.0;
      if (!(is_residual ? AddResidualBlock(*functions[i], loss, &cost)
                        : AddScalarTerm(*functions[i], loss, &cost))) {
        return false;
      }
      sum += cost;
      largest = std::max(largest, cost);
    }
  }
  output.cost[0] = sum;
  output.cost[1] = largest;
  FlushRows(&rows_, output.hessian);
  FlushRows(&negative_rows_, output.negative_hessian);

  // A bad entry of a Jacobian always reaches the gradient, as 0 x NaN is NaN.
  const size_t stride = batch.width + 1;
  for (int j = 0; output.gradient != nullptr && j < batch.width; ++j) {
    if (!std::isfinite(output.gradient[j]) ||
        (output.hessian != nullptr &&
         !std::isfinite(output.hessian[j * (stride + 1)]))) {
      return false;
    }
  }
  return std::isfinite(sum);
}

void BlockEvaluator::Prepare(const BlockBatch& batch) {
  batch_ = batch;
  const int num_residuals = batch.stratum->num_residuals;
  const bool is_residual = batch.stratum->kind == TermKind::kResidual;
  const int panel_rows = output_.hessian == nullptr ? 0 : kJacobianPanelRows;
  rows_.Reshape(panel_rows, batch.width + 1);
  negative_rows_.Reshape(panel_rows, batch.width + 1);
  if (output_.gradient == nullptr) return values_.resize(num_residuals);

  const std::vector<int32_t>& sizes =
      problem_->GetCostFunctionForResidualBlock(batch.blocks[0])
          ->parameter_block_sizes();
  values_.resize(static_cast<size_t>(num_residuals) * (batch.width + 1));
  sources_.resize(static_cast<size_t>(num_residuals) * batch.width);
  jacobians_.assign(sizes.size(), nullptr);
  projected_residual_.resize(batch.width);
  term_size_ = 0;
  int column = 0;
  for (size_t block = 0; block < sizes.size(); term_size_ += sizes[block++]) {
    if (batch.variables[block] < 0) continue;
    const int start = is_residual ? num_residuals * (column + 1) : term_size_;
    if (is_residual) jacobians_[block] = values_.data() + start;
    for (int i = 0; i < num_residuals; ++i) {
      for (int j = 0; j < sizes[block]; ++j) {
        sources_[i * batch.width + column + j] = start + i * sizes[block] + j;
      }
    }
    column += sizes[block];
  }
  if (!is_residual) {
    const size_t size = term_size_;
    values_.resize(output_.hessian == nullptr ? size : size * (size + 1));
  }
}

bool BlockEvaluator::AddResidualBlock(const ceres::CostFunction& function,
                                      const ceres::LossFunction* loss,
                                      double* cost) {
  const bool differentiate = output_.gradient != nullptr;
  if (!function.Evaluate(batch_.parameters, values_.data(),
                         differentiate ? jacobians_.data() : nullptr)) {
    return false;
  }
  double squared_norm = 0.0;
  for (int i = 0; i < batch_.stratum->num_residuals; ++i) {
    squared_norm += values_[i] * values_[i];
  }
  if (!std::isfinite(squared_norm)) return false;
  const std::array<double, 3> rho = ApplyLoss(loss, squared_norm);
  *cost = 0.5 * rho[0];
  if (differentiate) AddJacobian(rho[1], rho[2]);
  return true;
}

double* BlockEvaluator::NextRow() {
  if (output_.hessian_factor != nullptr) {
    return std::exchange(output_.hessian_factor,
                         output_.hessian_factor + batch_.width + 1);
  }
  if (rows_.full()) FlushRows(&rows_, output_.hessian);
  return rows_.AddRow();
}

// With u = J'r, the gradient is rho' u and the curvature rho' J'J + 2 rho''
// uu'.
void BlockEvaluator::AddJacobian(double first_derivative,
                                 double second_derivative) {
  const int width = batch_.width;
  const int num_residuals = batch_.stratum->num_residuals;
  const double* values = values_.data();
  const bool wants_curvature =
      output_.hessian != nullptr || output_.hessian_factor != nullptr;
  if (wants_curvature) {
    const double scale = std::sqrt(first_derivative);
    const int* source = sources_.data();
    for (int i = 0; i < num_residuals; ++i, source += width) {
      double* row = NextRow();
      for (int j = 0; j < width; ++j) row[j] = scale * values[source[j]];
      row[width] = scale * values[i];
    }
  }
  const bool wants_rank_one =
      second_derivative > 0.0
          ? wants_curvature
          : second_derivative < 0.0 && output_.negative_hessian != nullptr;
  if (output_.hessian != nullptr && !wants_rank_one) return;

  double* u = projected_residual_.data();
  for (int j = 0; j < width; ++j) {
    double sum = 0.0;
    for (int i = 0; i < num_residuals; ++i) {
      sum += values[i] * values[sources_[i * width + j]];
    }
    u[j] = sum;
  }
  if (output_.hessian == nullptr) {
    for (int j = 0; j < width; ++j)
      output_.gradient[j] += first_derivative * u[j];
  }
  if (!wants_rank_one) return;
  if (negative_rows_.full())
    FlushRows(&negative_rows_, output_.negative_hessian);
  double* row = second_derivative > 0.0 ? NextRow() : negative_rows_.AddRow();
  const double scale = std::sqrt(2.0 * std::abs(second_derivative));
  for (int j = 0; j < width; ++j) row[j] = scale * u[j];
  row[width] = 0.0;
}

bool BlockEvaluator::EvaluateScalarTerm(const ceres::CostFunction& function,
                                        double* cost) {
  double* gradient = output_.gradient == nullptr ? nullptr : values_.data();
  double* hessian =
      output_.hessian == nullptr ? nullptr : values_.data() + term_size_;
  const auto* term = dynamic_cast<const ScalarTerm*>(&function);
  if (term == nullptr) {
    return EvaluateWholeSum(static_cast<const BatchedSum&>(function),
                            batch_.parameters[0], cost, gradient, hessian);
  }
  double value = kUnwritten;
  return term->EvaluateTerm(batch_.parameters, &value, gradient, hessian) &&
         CostAboveBound(value, term->lower_bound(), cost);
}

// The cost of a term f under a loss is rho(2 f) / 2.
bool BlockEvaluator::AddScalarTerm(const ceres::CostFunction& function,
                                   const ceres::LossFunction* loss,
                                   double* cost) {
  if (!EvaluateScalarTerm(function, cost)) return false;
  const std::array<double, 3> rho = ApplyLoss(loss, 2.0 * *cost);
  *cost = 0.5 * rho[0];
  if (output_.gradient == nullptr) return true;

  const double* gradient = values_.data();
  const double rank_one = 2.0 * std::max(rho[2], 0.0);
  const size_t stride = batch_.width + 1;
  for (int i = 0; i < batch_.width; ++i) {
    const double slope = gradient[sources_[i]];
    output_.gradient[i] += rho[1] * slope;
    if (output_.hessian == nullptr) continue;
    const double* row =
        gradient + static_cast<size_t>(term_size_) * (1 + sources_[i]);
    for (int j = 0; j <= i; ++j) {
      if (!std::isfinite(row[sources_[j]])) return false;
      output_.hessian[i * stride + j] +=
          rho[1] * row[sources_[j]] + rank_one * slope * gradient[sources_[j]];
    }
  }
  return true;
}

}  // namespace ceres_ext::internal
