#include "ceres_ext/internal/terms/block_evaluator.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/base/compiler.h"
#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/square_root.h"
#include "ceres_ext/internal/objective/square_root_residual.h"
#include "ceres_ext/internal/objective/whole_sum.h"
#include "ceres_ext/scalar_term.h"

namespace ceres_ext::internal {
namespace {

constexpr int kJacobianPanelRows = 96;
constexpr size_t kMaxSlotValues = 2048;
constexpr double kUnwritten = std::numeric_limits<double>::quiet_NaN();

void FlushRows(Panel<double>* rows, double* matrix) {
  if (rows->num_rows() > 0) AddGram(*rows, 1.0, matrix, rows->width());
  rows->set_num_rows(0);
}

}  // namespace

bool BlockEvaluator::Evaluate(const BlockBatch& batch,
                              const BatchOutput& output) {
  output_ = output;
  Prepare(batch);
  LookAhead(0);
  for (int first = 0; first < batch.size; first += num_slots_) {
    const int count = std::min(num_slots_, batch.size - first);
    functions_ = next_functions_;
    LookAhead(first + count);
    if (!(batch.stratum->kind == TermKind::kResidual
              ? AddResidualBlocks(first, count)
              : AddScalarTerm(batch.blocks[first]))) {
      return false;
    }
  }
  output.cost[0] = cost_;
  output.cost[1] = largest_cost_;
  FlushJacobianRows();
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
  return std::isfinite(cost_);
}

void BlockEvaluator::LookAhead(int first) {
  const ceres::ResidualBlockId* blocks = batch_.blocks + first;
  const int num_left = batch_.size - first;
  for (int i = 0; i < std::min(num_slots_, num_left); ++i) {
    if (i + num_slots_ < num_left) Prefetch(blocks[i + num_slots_]);
    next_functions_[i] = problem_->GetCostFunctionForResidualBlock(blocks[i]);
    Prefetch(next_functions_[i]);
  }
}

void BlockEvaluator::Prepare(const BlockBatch& batch) {
  batch_ = batch;
  cost_ = largest_cost_ = 0.0;
  const int panel_rows = output_.hessian == nullptr ? 0 : kJacobianPanelRows;
  rows_.Reshape(panel_rows, batch.width + 1);
  negative_rows_.Reshape(panel_rows, batch.width + 1);
  const std::vector<int32_t>& sizes =
      problem_->GetCostFunctionForResidualBlock(batch.blocks[0])
          ->parameter_block_sizes();
  if (batch.stratum->kind != TermKind::kResidual) {
    return PrepareScalarTerms(sizes);
  }
  const size_t columns = output_.gradient == nullptr ? 1 : batch.width + 1;
  slot_size_ = columns * batch.stratum->num_residuals;
  num_slots_ = static_cast<int>(
      std::clamp<size_t>(kMaxSlotValues / std::max<size_t>(slot_size_, 1), 1,
                         std::min(kMaxSlots, batch.size)));
  // Past the slots there is room for ProjectResiduals.
  values_.resize(std::max(values_.size(), num_slots_ * slot_size_ + columns +
                                              size_t{2} * kPadding));
  if (output_.gradient != nullptr) PrepareJacobians(sizes);
}

void BlockEvaluator::PrepareJacobians(const std::vector<int32_t>& sizes) {
  jacobians_.assign(num_slots_ * sizes.size(), nullptr);
  pairs_.clear();
  int column = 0;
  for (size_t block = 0; block < sizes.size(); ++block) {
    if (batch_.variables[block] < 0) continue;
    const int start = batch_.stratum->num_residuals * (column + 1);
    for (int i = 0; i < num_slots_; ++i) {
      jacobians_[i * sizes.size() + block] = slot(i) + start;
    }
    for (int j = 0; j < sizes[block]; j += 2) {
      pairs_.push_back({column + j, start + j, sizes[block]});
    }
    column += sizes[block];
  }
}

void BlockEvaluator::PrepareScalarTerms(const std::vector<int32_t>& sizes) {
  sources_.clear();
  term_size_ = 0;
  for (size_t block = 0; block < sizes.size(); term_size_ += sizes[block++]) {
    if (batch_.variables[block] < 0) continue;
    for (int j = 0; j < sizes[block]; ++j) sources_.push_back(term_size_ + j);
  }
  const size_t size = output_.gradient == nullptr ? 0 : term_size_;
  slot_size_ = output_.hessian == nullptr ? size : size * (size + 1);
  num_slots_ = 1;
  values_.resize(std::max(values_.size(), slot_size_ + size_t{2} * kPadding));
}

bool BlockEvaluator::AddResidualBlocks(int first, int count) {
  const bool differentiates = output_.gradient != nullptr;
  const size_t num_jacobians = batch_.stratum->num_parameters;
  std::fill(slot(0), slot(count), kUnwritten);
  for (int i = 0; i < count; ++i) {
    if (!functions_[i]->Evaluate(
            batch_.parameters, slot(i),
            differentiates ? &jacobians_[i * num_jacobians] : nullptr)) {
      return false;
    }
  }
  if (!ApplyLosses(batch_.blocks + first, count)) return false;
  for (int i = 0; differentiates && i < count; ++i) AddJacobian(i);
  return true;
}

bool BlockEvaluator::ApplyLosses(const ceres::ResidualBlockId* blocks,
                                 int count) {
  const Stratum& stratum = *batch_.stratum;
  std::array<double, kMaxSlots> squared_norms;
  for (int i = 0; i < count; ++i) {
    const double* residuals = slot(i);
    double sum = 0.0;
    for (int k = 0; k < stratum.num_residuals; ++k) {
      sum += residuals[k] * residuals[k];
    }
    if (!std::isfinite(sum)) return false;
    squared_norms[i] = sum;
    rho_[i] = {sum, 1.0, 0.0};
    roots_[i] = {1.0, 0.0};
  }
  for (int i = 0; stratum.has_loss && i < count; ++i) {
    problem_->GetLossFunctionForResidualBlock(blocks[i])->Evaluate(
        squared_norms[i], rho_[i].data());
  }
  double sum = 0.0;
  double largest = 0.0;
  for (int i = 0; i < count; ++i) {
    sum += rho_[i][0];
    largest = std::max(largest, rho_[i][0]);
  }
  cost_ += 0.5 * sum;
  largest_cost_ = std::max(largest_cost_, 0.5 * largest);
  if (!stratum.has_loss || output_.gradient == nullptr) return true;

  for (int i = 0; i < count; ++i) {
    std::array<double, 3>& rho = rho_[i];
    if (output_.keep_convex && 2.0 * squared_norms[i] * rho[2] < -rho[1]) {
      rho[2] = -0.5 * rho[1] / squared_norms[i];
    }
    Eigen::Array2d::Map(roots_[i].data()) =
        Eigen::Array2d(rho[1], 2.0 * std::abs(rho[2])).sqrt();
  }
  return true;
}

void BlockEvaluator::FlushJacobianRows() {
  if (output_.squares != nullptr) {
    const int width = batch_.width;
    for (int i = 0; i < rows_.num_rows(); ++i) {
      const double* row = rows_.row(i);
      for (int j = 0; j < width; ++j) {
        const double square = row[j] * row[j];
        output_.squares[j] += square * square;
        output_.squares[width + 1 + j] += square * row[width] * row[width];
      }
    }
  }
  const int num_rows = rows_.num_rows();
  FlushRows(&rows_, output_.hessian);
  if (output_.square_root != nullptr) {
    AddRowsToSquareRoot(rows_.row(0), num_rows, rows_.stride(), rows_.width(),
                        output_.square_root);
  }
}

inline double* BlockEvaluator::NextRow() {
  if (output_.hessian_factor != nullptr) {
    return std::exchange(output_.hessian_factor,
                         output_.hessian_factor + batch_.width + 1);
  }
  if (rows_.full()) FlushJacobianRows();
  return rows_.AddRow();
}

void BlockEvaluator::ProjectResiduals(const double* values, double scale,
                                      double* out) const {
  const int num_residuals = batch_.stratum->num_residuals;
  for (const ColumnPair& pair : pairs_) {
    Eigen::Array2d sum = Eigen::Array2d::Zero();
    const double* source = values + pair.source;
    for (int i = 0; i < num_residuals; ++i, source += pair.stride) {
      sum += values[i] * Eigen::Array2d::Map(source);
    }
    Eigen::Array2d::Map(out + pair.column) = scale * sum;
  }
}

// With u = J'r, the gradient is rho' u and the curvature is
// rho' J'J + 2 rho'' uu'.
void BlockEvaluator::AddJacobian(int i) {
  const double* values = slot(i);
  const int width = batch_.width;
  if (output_.hessian == nullptr) {
    double* term = slot(num_slots_);
    ProjectResiduals(values, rho_[i][1], term);
    for (int j = 0; j < width; ++j) output_.gradient[j] += term[j];
    if (output_.hessian_factor == nullptr) return;
  }
  const double scale = roots_[i][0];
  const int num_residuals = batch_.stratum->num_residuals;
  for (ptrdiff_t k = 0; k < num_residuals; ++k) {
    double* row = NextRow();
    for (const auto [column, source, step] : pairs_) {
      Eigen::Array2d::Map(row + column) =
          scale * Eigen::Array2d::Map(values + source + k * step);
    }
    row[width] = scale * values[k];
  }

  if (double* row = RankOneRow(rho_[i][2])) {
    ProjectResiduals(values, roots_[i][1], row);
    row[width] = 0.0;
  }
}

inline double* BlockEvaluator::RankOneRow(double second_derivative) {
  if (second_derivative > 0.0) return NextRow();
  if (!(second_derivative < 0.0) || output_.negative_hessian == nullptr) {
    return nullptr;
  }
  if (negative_rows_.full()) {
    FlushRows(&negative_rows_, output_.negative_hessian);
  }
  return negative_rows_.AddRow();
}

bool BlockEvaluator::EvaluateScalarTerm(const ceres::CostFunction& function,
                                        double* cost) {
  double* gradient = output_.gradient == nullptr ? nullptr : slot(0);
  double* hessian = output_.hessian == nullptr ? nullptr : slot(0) + term_size_;
  if (batch_.stratum->kind != TermKind::kScalar) {
    return EvaluateWholeSum(static_cast<const BatchedSum&>(function),
                            batch_.parameters[0], cost, gradient, hessian);
  }
  const auto& term = static_cast<const ScalarTerm&>(function);
  double value = kUnwritten;
  return term.EvaluateTerm(batch_.parameters, &value, gradient, hessian) &&
         CostAboveBound(value, term.lower_bound(), cost);
}

// The cost of a term f under a loss is rho(2 f) / 2.
bool BlockEvaluator::AddScalarTerm(ceres::ResidualBlockId block) {
  std::fill(slot(0), slot(1), kUnwritten);
  double cost = 0.0;
  if (!EvaluateScalarTerm(*functions_[0], &cost)) return false;
  std::array<double, 3> rho = {2.0 * cost, 1.0, 0.0};
  if (batch_.stratum->has_loss) {
    problem_->GetLossFunctionForResidualBlock(block)->Evaluate(2.0 * cost,
                                                               rho.data());
  }
  cost_ += 0.5 * rho[0];
  largest_cost_ = std::max(largest_cost_, 0.5 * rho[0]);
  if (output_.gradient == nullptr) return true;

  const double* gradient = slot(0);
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
