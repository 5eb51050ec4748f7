#include "problems/fit/internal/row_residuals.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "ceres/cost_function.h"

namespace ceres_ext::problems::internal {
namespace {

// Enough to make Ceres's overhead per residual block negligible.
constexpr int kRowsPerDenseBlock = 64;

// Writes sqrt(2 f_row), and its derivative's factor over the gradient of f_row.
// That gradient is added to `gradient` unless it is null. A term is at its
// minimum where it is zero, so zero is a valid derivative there.
bool EvaluateRow(const BatchedSum& sum, int64_t row, const double* x,
                 double* residual, double* gradient, double* factor) {
  double value = 0.0;
  if (!sum.EvaluateTerms(x, row, row + 1, &value, gradient, nullptr) ||
      !std::isfinite(value)) {
    return false;
  }
  *residual = std::sqrt(2.0 * std::max(value, 0.0));
  *factor = *residual > 0.0 ? 1.0 / *residual : 0.0;
  return true;
}

class DenseRowResiduals final : public ceres::CostFunction {
 public:
  DenseRowResiduals(std::shared_ptr<const BatchedSum> sum, int64_t first_row,
                    int count)
      : sum_(std::move(sum)), first_row_(first_row) {
    set_num_residuals(count);
    mutable_parameter_block_sizes()->push_back(sum_->traits().num_parameters);
  }

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override {
    const int64_t n = parameter_block_sizes()[0];
    double* jacobian = jacobians == nullptr ? nullptr : jacobians[0];
    if (jacobian != nullptr) std::fill_n(jacobian, n * num_residuals(), 0.0);
    for (int i = 0; i < num_residuals(); ++i) {
      double* gradient = jacobian == nullptr ? nullptr : jacobian + i * n;
      double factor = 0.0;
      if (!EvaluateRow(*sum_, first_row_ + i, parameters[0], residuals + i,
                       gradient, &factor)) {
        return false;
      }
      for (int j = 0; gradient != nullptr && j < n; ++j) gradient[j] *= factor;
    }
    return true;
  }

 private:
  std::shared_ptr<const BatchedSum> sum_;
  int64_t first_row_;
};

class SparseRow final : public ceres::CostFunction {
 public:
  // `starts` has the position of each of the row's blocks among all parameters.
  SparseRow(std::shared_ptr<const BatchedSum> sum, int64_t row,
            std::vector<int> starts, int block_size)
      : sum_(std::move(sum)), row_(row), starts_(std::move(starts)) {
    set_num_residuals(1);
    mutable_parameter_block_sizes()->assign(starts_.size(), block_size);
  }

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override {
    // The sum wants whole vectors, but reads and writes only the row's entries.
    // `gradient` is all zeros between calls.
    thread_local std::vector<double> x;
    thread_local std::vector<double> gradient;
    x.resize(sum_->traits().num_parameters);
    gradient.resize(x.size());

    const int block_size = parameter_block_sizes()[0];
    for (size_t b = 0; b < starts_.size(); ++b) {
      std::copy_n(parameters[b], block_size, &x[starts_[b]]);
    }
    double factor = 0.0;
    const bool valid =
        EvaluateRow(*sum_, row_, x.data(), residuals,
                    jacobians == nullptr ? nullptr : gradient.data(), &factor);
    for (size_t b = 0; jacobians != nullptr && b < starts_.size(); ++b) {
      for (int k = 0; k < block_size; ++k) {
        const double entry = std::exchange(gradient[starts_[b] + k], 0.0);
        if (jacobians[b] != nullptr) jacobians[b][k] = factor * entry;
      }
    }
    return valid;
  }

 private:
  std::shared_ptr<const BatchedSum> sum_;
  int64_t row_;
  std::vector<int> starts_;
};

// The residuals sqrt(2 ridge_j) x_j of one parameter block.
class RidgeResiduals final : public ceres::CostFunction {
 public:
  RidgeResiduals(const double* ridge, int size) : slopes_(ridge, ridge + size) {
    for (double& slope : slopes_) slope = std::sqrt(2.0 * slope);
    set_num_residuals(size);
    mutable_parameter_block_sizes()->push_back(size);
  }

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override {
    const size_t n = slopes_.size();
    for (size_t j = 0; j < n; ++j) residuals[j] = slopes_[j] * parameters[0][j];
    if (jacobians != nullptr && jacobians[0] != nullptr) {
      std::fill_n(jacobians[0], n * n, 0.0);
      for (size_t j = 0; j < n; ++j) jacobians[0][j * n + j] = slopes_[j];
    }
    return true;
  }

 private:
  std::vector<double> slopes_;
};

void AddRidgeResiduals(const BatchedSum& sum, int block_size,
                       double* parameters, ceres::Problem* problem) {
  const std::vector<double>& ridge = sum.traits().ridge;
  for (size_t start = 0; start < ridge.size(); start += block_size) {
    problem->AddResidualBlock(new RidgeResiduals(&ridge[start], block_size),
                              nullptr, parameters + start);
  }
}

}  // namespace

void AddDenseRowResiduals(const std::shared_ptr<const BatchedSum>& sum,
                          double* parameters, ceres::Problem* problem) {
  const int64_t num_rows = sum->traits().num_terms;
  for (int64_t row = 0; row < num_rows; row += kRowsPerDenseBlock) {
    const auto count =
        static_cast<int>(std::min<int64_t>(kRowsPerDenseBlock, num_rows - row));
    problem->AddResidualBlock(new DenseRowResiduals(sum, row, count), nullptr,
                              parameters);
  }
  AddRidgeResiduals(*sum, sum->traits().num_parameters, parameters, problem);
}

void AddSparseRowResiduals(const std::shared_ptr<const BatchedSum>& sum,
                           const FeatureMatrix& features, bool intercept,
                           double* parameters, ceres::Problem* problem) {
  const int block_size = sum->traits().num_parameters /
                         (features.num_columns + (intercept ? 1 : 0));
  // First, so that Ceres numbers the blocks in the order of the features.
  AddRidgeResiduals(*sum, block_size, parameters, problem);

  std::vector<double*> blocks;
  for (int64_t row = 0; row < features.num_rows; ++row) {
    std::vector<int> starts;
    features.ForEachInRow(row, [&](int column, double /*value*/) {
      starts.push_back(column * block_size);
    });
    if (intercept) starts.push_back(features.num_columns * block_size);
    // An empty row still has a cost, and a residual block needs a parameter.
    if (starts.empty()) starts.push_back(0);

    blocks.clear();
    for (const int start : starts) blocks.push_back(parameters + start);
    problem->AddResidualBlock(
        new SparseRow(sum, row, std::move(starts), block_size), nullptr,
        blocks);
  }
}

}  // namespace ceres_ext::problems::internal
