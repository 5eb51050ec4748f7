#include <cmath>
#include <vector>

#include "ceres/autodiff_cost_function.h"
#include "ceres/covariance.h"
#include "ceres/dynamic_autodiff_cost_function.h"
#include "ceres/dynamic_numeric_diff_cost_function.h"
#include "ceres/numeric_diff_cost_function.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// y = exp(m t + c), with m and c in blocks of their own.
struct Exponential {
  template <typename T>
  bool operator()(const T* m, const T* c, T* residual) const {
    residual[0] = ceres::exp(m[0] * t + c[0]) - y;
    return true;
  }
  template <typename T>
  bool operator()(T const* const* blocks, T* residual) const {
    return (*this)(blocks[0], blocks[1], residual);
  }

  double t;
  double y;
};

ceres::CostFunction* WithTwoBlocks(ceres::DynamicCostFunction* cost) {
  cost->AddParameterBlock(1);
  cost->AddParameterBlock(1);
  cost->SetNumResiduals(1);
  return cost;
}

ceres::CostFunction* Differentiate(Exponential* functor, int kind) {
  switch (kind) {
    case 0:
      return new ceres::AutoDiffCostFunction<Exponential, 1, 1, 1>(functor);
    case 1:
      return new ceres::NumericDiffCostFunction<Exponential, ceres::CENTRAL, 1,
                                                1, 1>(functor);
    case 2:
      return WithTwoBlocks(
          new ceres::DynamicAutoDiffCostFunction<Exponential>(functor));
    default:
      return WithTwoBlocks(
          new ceres::DynamicNumericDiffCostFunction<Exponential>(functor));
  }
}

// Takes turns among the kinds of differentiation.
void MakeExponentialFit(const std::vector<int>& kinds, int count, Workload* w) {
  const std::vector<double*> blocks = AddBlocks({1, 1}, w);
  Random random;
  for (int i = 0; i < count; ++i) {
    const double t = 5.0 * i / count;
    const double y = std::exp(0.3 * t + 0.1) + 0.2 * random.Normal();
    w->problem.AddResidualBlock(
        Differentiate(new Exponential{t, y}, kinds[i % kinds.size()]), nullptr,
        blocks);
  }
}

TEST(CostFunctions, AutomaticNumericAndDynamic) {
  for (const int kind : {0, 1, 2, 3}) {
    SCOPED_TRACE(kind);
    Workload w;
    MakeExponentialFit({kind}, 70, &w);
    ExpectAsGoodAsCeres(&w);
  }
}

TEST(CostFunctions, AllKindsInOneSampledProblem) {
  Workload w;
  MakeExponentialFit({0, 1, 2, 3}, 40000, &w);
  EXPECT_TRUE(WasSampled(ExpectAsGoodAsCeres(&w)));
}

TEST(CostFunctions, OneInstanceInManyBlocks) {
  Workload w;
  const std::vector<double*> blocks = AddBlocks(std::vector<int>(50, 1), &w);
  auto* step = new RowCost({1, 1}, {-1, 1}, 0.5);
  for (int i = 1; i < 50; ++i) {
    w.problem.AddResidualBlock(step, nullptr, blocks[i - 1], blocks[i]);
  }
  AddPrior({0}, 1, blocks.front(), &w.problem);
  AddPrior({20}, 1, blocks.back(), &w.problem);
  ExpectAsGoodAsCeres(&w);
}

TEST(CostFunctions, OneBlockOfManyResiduals) {
  constexpr int kCount = 20000;
  const auto line = [](const double* x, double* r, double* jacobian) {
    for (int i = 0; i < kCount; ++i) {
      const double t = 1.0 * i / kCount;
      r[i] = x[0] + x[1] * t - t * t;
      jacobian[2 * i] = 1;
      jacobian[2 * i + 1] = t;
    }
    return true;
  };
  Workload w;
  w.problem.AddResidualBlock(new LambdaCost(kCount, 2, line), nullptr,
                             AddBlocks({2}, &w));
  ExpectAsGoodAsCeres(&w);
}

TEST(Covariance, IsWhatItIsAfterCeres) {
  const auto covariance_after = [](MinimizerType minimizer) {
    Workload w;
    MakeRegression({{1, -2}, 20000}, &w);
    Solver::Options options = TightOptions();
    options.minimizer = minimizer;
    SolveWorkload(&w, options);
    const double* x = w.x.data();
    ceres::Covariance covariance{ceres::Covariance::Options()};
    std::vector<double> matrix(4);
    EXPECT_TRUE(covariance.Compute(std::vector{x}, &w.problem) &&
                covariance.GetCovarianceBlock(x, x, matrix.data()));
    return matrix;
  };
  const std::vector<double> expected = covariance_after(TRUST_REGION);
  ExpectNear(covariance_after(SUBSAMPLED_NEWTON), expected, 1e-6 * expected[0]);
}

}  // namespace
}  // namespace ceres_ext::test
