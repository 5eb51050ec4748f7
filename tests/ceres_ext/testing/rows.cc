#include "tests/ceres_ext/testing/rows.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace ceres_ext::test {

std::vector<double> Random::Normals(int count) {
  std::vector<double> values(count);
  for (double& value : values) value = Normal();
  return values;
}

double Random::Uniform(double low, double high) {
  return std::uniform_real_distribution<double>(low, high)(engine_);
}

int Random::Integer(int low, int high) {
  return std::uniform_int_distribution<int>(low, high)(engine_);
}

RowCost::RowCost(const std::vector<int32_t>& sizes, std::vector<double> a,
                 double y, double weight, double bend)
    : a_(std::move(a)), y_(y), weight_(weight), bend_(bend) {
  *mutable_parameter_block_sizes() = sizes;
  set_num_residuals(1);
}

bool RowCost::Evaluate(double const* const* parameters, double* residuals,
                       double** jacobians) const {
  const std::vector<int32_t>& sizes = parameter_block_sizes();
  double z = 0.0;
  const double* a = a_.data();
  for (size_t b = 0; b < sizes.size(); a += sizes[b++]) {
    z = std::inner_product(a, a + sizes[b], parameters[b], z);
  }
  residuals[0] = weight_ * (z + bend_ * std::sin(z) - y_);
  if (jacobians == nullptr) return true;

  const double slope = weight_ * (1.0 + bend_ * std::cos(z));
  a = a_.data();
  for (size_t b = 0; b < sizes.size(); a += sizes[b++]) {
    if (jacobians[b] == nullptr) continue;
    for (int j = 0; j < sizes[b]; ++j) jacobians[b][j] = slope * a[j];
  }
  return true;
}

LambdaCost::LambdaCost(int num_residuals, int size, Function function)
    : function_(std::move(function)) {
  mutable_parameter_block_sizes()->push_back(size);
  set_num_residuals(num_residuals);
}

bool LambdaCost::Evaluate(double const* const* parameters, double* residuals,
                          double** jacobians) const {
  if (jacobians != nullptr && jacobians[0] != nullptr) {
    return function_(parameters[0], residuals, jacobians[0]);
  }
  std::vector<double> unwanted(num_residuals() * parameter_block_sizes()[0]);
  return function_(parameters[0], residuals, unwanted.data());
}

void AddRows(const Rows& rows, const std::vector<double*>& blocks,
             Random* random, ceres::Problem* problem) {
  std::vector<int32_t> sizes(blocks.size());
  for (size_t b = 0; b < blocks.size(); ++b) {
    sizes[b] = problem->ParameterBlockSize(blocks[b]);
  }
  for (int i = 0; i < rows.count; ++i) {
    std::vector<double> a = random->Normals(rows.truth.size());
    const double z =
        std::inner_product(a.begin(), a.end(), rows.truth.begin(), 0.0);
    double y = z + rows.bend * std::sin(z) + rows.noise * random->Normal();
    if (random->Chance(rows.outliers)) y += random->Uniform(5, 50);
    problem->AddResidualBlock(
        new RowCost(sizes, std::move(a), y, rows.weight, rows.bend), rows.loss,
        blocks);
  }
}

ceres::ResidualBlockId AddPrior(const std::vector<double>& target,
                                double weight, double* x,
                                ceres::Problem* problem) {
  const int n = target.size();
  const auto prior = [=](const double* at, double* r, double* jacobian) {
    std::fill_n(jacobian, n * n, 0.0);
    for (int j = 0; j < n; ++j) {
      r[j] = weight * (at[j] - target[j]);
      jacobian[j * n + j] = weight;
    }
    return true;
  };
  return problem->AddResidualBlock(new LambdaCost(n, n, prior), nullptr, x);
}

std::vector<double*> AddBlocks(const std::vector<int>& sizes,
                               Workload* workload) {
  workload->x.resize(std::accumulate(sizes.begin(), sizes.end(), 0));
  std::vector<double*> blocks;
  double* block = workload->x.data();
  for (const int size : sizes) {
    workload->problem.AddParameterBlock(block, size);
    blocks.push_back(block);
    block += size;
  }
  return blocks;
}

void MakeRegression(const Rows& rows, Workload* workload) {
  Random random;
  AddRows(rows, AddBlocks({static_cast<int>(rows.truth.size())}, workload),
          &random, &workload->problem);
}

void MakeRosenbrock(Workload* workload) {
  workload->x = {-1.2, 1.0};
  const auto valley = [](const double* x, double* r, double* jacobian) {
    r[0] = 10 * (x[1] - x[0] * x[0]);
    r[1] = 1 - x[0];
    r[2] = 1;
    const double rows[6] = {-20 * x[0], 10, -1, 0, 0, 0};
    std::copy_n(rows, 6, jacobian);
    return true;
  };
  workload->problem.AddResidualBlock(new LambdaCost(3, 2, valley), nullptr,
                                     workload->x.data());
}

}  // namespace ceres_ext::test
