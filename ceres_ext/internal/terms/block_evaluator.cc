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

// rho and its first two derivatives.
void ApplyLoss(const ceres::LossFunction* loss, double squared_norm,
               std::array<double, 3>* rho) {
  *rho = {squared_norm, 1.0, 0.0};
  if (loss != nullptr) loss->Evaluate(squared_norm, rho->data());
}

}  // namespace

std::vector<int> BlockBatch::ColumnsIn(const ParameterSpace& space) const {
  std::vector<int> columns;
  for (int i = 0; i < stratum->num_parameters; ++i) {
    if (variables[i] < 0) continue;
    const ParameterSpace::Block& block = space.blocks()[variables[i]];
    for (int j = 0; j < block.size; ++j) columns.push_back(block.offset + j);
  }
  return columns;
}

bool BlockEvaluator::Evaluate(const BlockBatch& batch,
                              const BatchOutput& output) {
  output_ = output;
  Prepare(batch);
  for (int first = 0; first < batch.size; first += num_slots_) {
    const int count = std::min(num_slots_, batch.size - first);
    const int end = std::min(first + count + num_slots_, batch.size);
    for (int i = first + count; i < end; ++i) {
      Prefetch(batch.blocks[i]);
    }
    std::fill(slot(0), slot(count), kUnwritten);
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

void BlockEvaluator::Prepare(const BlockBatch& batch) {
  batch_ = batch;
  cost_ = largest_cost_ = 0.0;
  num_renewed_ = 0;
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

void BlockEvaluator::AddCost(double cost) {
  cost_ += cost;
  largest_cost_ = std::max(largest_cost_, cost);
}

bool BlockEvaluator::AddResidualBlocks(int first, int count) {
  const ceres::ResidualBlockId* blocks = batch_.blocks + first;
  std::array<const ceres::CostFunction*, kMaxSlots> functions;
  for (int i = 0; i < count; ++i) {
    functions[i] = problem_->GetCostFunctionForResidualBlock(blocks[i]);
    Prefetch(functions[i]);
  }
  const size_t num_jacobians = batch_.stratum->num_parameters;
  const auto evaluate = [&](int i, bool differentiate) {
    return functions[i]->Evaluate(
        batch_.parameters, slot(i),
        differentiate ? &jacobians_[i * num_jacobians] : nullptr);
  };
  const KeptRows& kept = batch_.kept;
  const bool reuses = kept.move != nullptr;
  const bool differentiates = output_.gradient != nullptr && !reuses;
  for (int i = 0; i < count; ++i) {
    if (!evaluate(i, differentiates)) return false;
  }
  if (!ApplyLosses(blocks, count)) return false;
  if (output_.gradient == nullptr) return true;

  const size_t kept_size =
      batch_.stratum->num_residuals * KeptRows::Stride(batch_.width);
  for (int i = 0; i < count; ++i) {
    if (kept.rows != nullptr) {
      float* rows = kept.rows + (first + i) * kept_size;
      if (!reuses) {
        KeepRows(slot(i), rows);
      } else if (StillFits(slot(i), rows)) {
        AddKeptJacobian(slot(i), rows, rho_[i][1], rho_[i][2]);
        continue;
      } else {
        ++num_renewed_;
        std::fill(slot(i), slot(i + 1), kUnwritten);
        if (!evaluate(i, true)) return false;
      }
    }
    AddJacobian(slot(i), rho_[i][1], rho_[i][2]);
  }
  return true;
}

bool BlockEvaluator::ApplyLosses(const ceres::ResidualBlockId* blocks,
                                 int count) {
  for (int i = 0; i < count; ++i) {
    const double* residuals = slot(i);
    double squared_norm = 0.0;
    for (int k = 0; k < batch_.stratum->num_residuals; ++k) {
      squared_norm += residuals[k] * residuals[k];
    }
    if (!std::isfinite(squared_norm)) return false;
    std::array<double, 3>& rho = rho_[i];
    ApplyLoss(problem_->GetLossFunctionForResidualBlock(blocks[i]),
              squared_norm, &rho);
    if (output_.keep_convex && 2.0 * squared_norm * rho[2] < -rho[1]) {
      rho[2] = -0.5 * rho[1] / squared_norm;
    }
  }
  for (int i = 0; i < count; ++i) AddCost(0.5 * rho_[i][0]);
  return true;
}

void BlockEvaluator::FlushJacobianRows() {
  if (output_.diagonal_squares != nullptr) {
    auto sums = Eigen::ArrayXd::Map(output_.diagonal_squares, batch_.width);
    for (int i = 0; i < rows_.num_rows(); ++i) {
      sums += Eigen::ArrayXd::Map(rows_.row(i), batch_.width).square().square();
    }
  }
  const int num_rows = rows_.num_rows();
  FlushRows(&rows_, output_.hessian);
  if (output_.square_root != nullptr) {
    AddRowsToSquareRoot(rows_.row(0), num_rows, rows_.stride(), rows_.width(),
                        output_.square_root);
  }
}

double* BlockEvaluator::NextRow() {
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
void BlockEvaluator::AddJacobian(const double* values, double first_derivative,
                                 double second_derivative) {
  const int width = batch_.width;
  if (output_.hessian == nullptr) {
    double* term = slot(num_slots_);
    ProjectResiduals(values, first_derivative, term);
    for (int j = 0; j < width; ++j) output_.gradient[j] += term[j];
    if (output_.hessian_factor == nullptr) return;
  }
  const double scale = std::sqrt(first_derivative);
  const int num_residuals = batch_.stratum->num_residuals;
  for (ptrdiff_t i = 0; i < num_residuals; ++i) {
    double* row = NextRow();
    for (const ColumnPair& pair : pairs_) {
      Eigen::Array2d::Map(row + pair.column) =
          scale * Eigen::Array2d::Map(values + pair.source + i * pair.stride);
    }
    row[width] = scale * values[i];
  }

  if (double* row = RankOneRow(second_derivative)) {
    ProjectResiduals(values, std::sqrt(2.0 * std::abs(second_derivative)), row);
    row[width] = 0.0;
  }
}

double* BlockEvaluator::RankOneRow(double second_derivative) {
  if (second_derivative > 0.0) return NextRow();
  if (!(second_derivative < 0.0) || output_.negative_hessian == nullptr) {
    return nullptr;
  }
  if (negative_rows_.full()) {
    FlushRows(&negative_rows_, output_.negative_hessian);
  }
  return negative_rows_.AddRow();
}

void BlockEvaluator::KeepRows(const double* values, float* rows) const {
  const size_t stride = KeptRows::Stride(batch_.width);
  for (int i = 0; i < batch_.stratum->num_residuals; ++i, rows += stride) {
    Eigen::Array4f::Map(rows + stride - 4).setZero();
    for (const ColumnPair& pair : pairs_) {
      const double* source = values + pair.source + i * pair.stride;
      rows[pair.column] = static_cast<float>(source[0]);
      rows[pair.column + 1] = static_cast<float>(source[1]);
    }
    rows[batch_.width] = static_cast<float>(values[i]);
  }
}

// A row that has overflowed gives NaN, and so does not fit.
bool BlockEvaluator::StillFits(const double* residuals,
                               const float* rows) const {
  using Four = Eigen::Array4f;
  const size_t stride = KeptRows::Stride(batch_.width);
  for (int i = 0; i < batch_.stratum->num_residuals; ++i, rows += stride) {
    Four line = Four::Zero();
    Four slack = Four::Zero();
    for (size_t j = 0; j < stride; j += 4) {
      const Four row = Four::Map(rows + j);
      line += row * Four::Map(batch_.kept.move + j);
      slack += row.abs() * Four::Map(batch_.kept.slack + j);
    }
    if (!(std::abs(residuals[i] - line.sum()) - slack.sum() <= 0.0)) {
      return false;
    }
  }
  return true;
}

// As AddJacobian. The rows of a panel are at least as long as kept ones.
void BlockEvaluator::AddKeptJacobian(const double* residuals, const float* rows,
                                     double first_derivative,
                                     double second_derivative) {
  const size_t stride = KeptRows::Stride(batch_.width);
  const int num_residuals = batch_.stratum->num_residuals;
  const double scale = std::sqrt(first_derivative);
  for (int i = 0; i < num_residuals; ++i) {
    double* row = NextRow();
    for (size_t j = 0; j < stride; ++j) row[j] = scale * rows[i * stride + j];
    row[batch_.width] = scale * residuals[i];
  }
  if (double* row = RankOneRow(second_derivative)) {
    const double root = std::sqrt(2.0 * std::abs(second_derivative));
    for (int i = 0; i < num_residuals; ++i, rows += stride) {
      const double weight = root * residuals[i];
      for (size_t j = 0; j < stride; ++j) {
        row[j] = (i > 0 ? row[j] : 0.0) + weight * rows[j];
      }
    }
    row[batch_.width] = 0.0;
  }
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
  double cost = 0.0;
  if (!EvaluateScalarTerm(*problem_->GetCostFunctionForResidualBlock(block),
                          &cost)) {
    return false;
  }
  std::array<double, 3> rho;
  ApplyLoss(problem_->GetLossFunctionForResidualBlock(block), 2.0 * cost, &rho);
  AddCost(0.5 * rho[0]);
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
