#include <atomic>
#include <cmath>
#include <memory>
#include <vector>

#include "ceres/loss_function.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// Counts the calls that ask another cost function for derivatives.
class CountingCost : public ceres::CostFunction {
 public:
  CountingCost(const ceres::CostFunction* inner, std::atomic<int>* count)
      : inner_(inner), count_(count) {
    set_num_residuals(inner->num_residuals());
    *mutable_parameter_block_sizes() = inner->parameter_block_sizes();
  }
  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override {
    if (jacobians != nullptr) ++*count_;
    return inner_->Evaluate(parameters, residuals, jacobians);
  }

 private:
  std::unique_ptr<const ceres::CostFunction> inner_;
  std::atomic<int>* count_;
};

Solver::Options OnAllBlocks() {
  Solver::Options options;
  options.subsampled_newton.function_sample.schedule =
      FunctionSampleSchedule::FULL;
  return options;
}

// Solves from the present point, and then on to the true minimum.
double RelativeExcess(Workload* w, const Solver::Options& options) {
  const Solver::Summary summary = SolveWorkload(w, options);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(summary.final_cost / Cost(&w->problem), 1, 1e-12);
  Solver::Options exact = TightOptions();
  exact.minimizer = TRUST_REGION;
  exact.linear_solver_type = ceres::DENSE_QR;
  return summary.final_cost / SolveWorkload(w, exact).final_cost - 1;
}

TEST(KeptJacobians, SpareDerivativesWhereTheyHardlyChange) {
  constexpr int kBlocks = 20000;
  for (const bool reuse : {true, false}) {
    Workload w;
    w.x = {0.9, 2.1, 3};
    std::atomic<int> count = 0;
    Random random;
    auto* loss = new ceres::HuberLoss(0.1);
    for (int i = 0; i < kBlocks; ++i) {
      const std::vector<double> a = random.Normals(3);
      const double y = a[0] + 2 * a[1] + 3 * a[2] + 0.1 * random.Normal();
      w.problem.AddResidualBlock(
          new CountingCost(new RowCost({3}, a, y, 1.0, 1e-3), &count), loss,
          w.x.data());
    }
    Solver::Options options = OnAllBlocks();
    options.subsampled_newton.automatic.reuse_jacobians = reuse;
    EXPECT_GE(SolveWorkload(&w, options).iterations.size(), 4);
    // The first pass and the last are always fresh.
    EXPECT_GE(count, 2 * kBlocks);
    EXPECT_EQ(count < 2.2 * kBlocks, reuse) << count;
    SetParameters({0.9, 2.1, 3}, &w);
    EXPECT_LE(RelativeExcess(&w, options), 1e-6);
  }
}

TEST(KeptJacobians, LeaveTheMinimumWithinTheTolerance) {
  Random random;
  for (int trial = 0; trial < 24; ++trial) {
    Workload w;
    Rows rows = {{1, -2, 0.5}, 1100 + 200 * trial};
    rows.noise = 1;
    rows.bend = 0.9 * std::pow(0.1, trial % 4);
    rows.loss = trial % 3 == 0 ? new ceres::SoftLOneLoss(1) : nullptr;
    AddRows(rows, AddBlocks({2, 1}, &w), &random, &w.problem);
    const double miss = std::pow(0.3, trial / 4);
    SetParameters({1 + miss, -2 - miss, 0.5}, &w);
    EXPECT_LE(RelativeExcess(&w, OnAllBlocks()), 1e-6) << trial;
  }
}

// Three blocks of the stratum, which the probe is all but sure to miss, decide
// the second parameter, and their derivatives change greatly.
TEST(KeptJacobians, AreRenewedForTheFewBlocksThatBend) {
  Workload w;
  w.x = {0, 0};
  for (int i = 0; i < 6000; ++i) {
    const double rate = i % 2000 == 7 ? 1 + i / 2000 : 0;
    const auto cost = [=](const double* x, double* r, double* jacobian) {
      *r = rate > 0 ? std::exp(rate * x[1]) - 2 : x[0] - 0.01 * (i % 2);
      jacobian[0] = rate > 0 ? 0 : 1;
      jacobian[1] = rate * std::exp(rate * x[1]);
      return true;
    };
    w.problem.AddResidualBlock(new LambdaCost(1, 2, cost), nullptr, w.x.data());
  }
  EXPECT_LE(RelativeExcess(&w, OnAllBlocks()), 1e-6);
}

}  // namespace
}  // namespace ceres_ext::test
