// The objective of a problem with every kind of term, against Problem::Evaluate
// and against differences of its own gradient.

#include "ceres_ext/internal/objective/objective.h"

#include <vector>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::internal {
namespace {

class MixedObjective : public testing::Test {
 protected:
  MixedObjective() {
    test::Random random;
    const std::vector<double*> blocks = test::AddBlocks({2, 3}, &w_);
    test::Rows rows{{1, 2, 3, 4, 5}, 5000};
    // Linear residuals under a convex loss, so that the curvature is exact.
    rows.bend = 0.0;
    rows.loss = new ceres::TolerantLoss(1.0, 20.0);
    test::AddRows(rows, blocks, &random, &w_.problem);
    for (const auto& row : test::DrawSignedRows({1, -1}, 500, &random)) {
      w_.problem.AddResidualBlock(new test::LogisticTerm(row), nullptr,
                                  blocks[0]);
    }
    w_.problem.AddResidualBlock(
        new test::LogisticSum(test::DrawSignedRows({1, 0, -1}, 9000, &random),
                              3, 7),
        nullptr, blocks[1]);
    test::SetParameters(random.Normals(5), &w_);
    x_ = ConstVectorRef(w_.x.data(), 5);
    options_.subsampled_newton.function_sample.schedule =
        FunctionSampleSchedule::GEOMETRIC;
    std::string error;
    EXPECT_TRUE(prepared_.Init(&error)) << error;
  }

  Objective& objective() { return *prepared_.objective(); }

  Evaluation At(const Vector& x) {
    Evaluation result;
    result.gradient.setZero(5);
    EXPECT_TRUE(objective().Evaluate(x, Want::kGradient, &result));
    return result;
  }

  Matrix DenseHessian(const CurvatureRequest& request) {
    At(x_);
    objective().SampleCurvature(x_, request);
    Matrix lower = Matrix::Zero(5, 5);
    objective().AddDenseHessian(-1, &lower, nullptr);
    return lower.selfadjointView<Eigen::Lower>();
  }

  test::Workload w_;
  Vector x_;
  Solver::Options options_;
  Ranks ranks_{nullptr};
  PreparedProblem prepared_{options_, &w_.problem, &ranks_};
};

TEST_F(MixedObjective, AgreesWithCeres) {
  const Evaluation ours = At(x_);
  EXPECT_EQ(ours.sample_size, 14500);
  EXPECT_NEAR(ours.value / test::Cost(&w_.problem), 1.0, 1e-13);
  test::ExpectNear({ours.gradient.begin(), ours.gradient.end()},
                   test::Gradient(&w_), 1e-12 * ours.gradient.norm());
}

TEST_F(MixedObjective, HasTheHessianOfItsGradientOnAnySample) {
  for (const double fraction : {1.0, 0.1}) {
    objective().ResizeSample(x_, fraction);
    const Matrix hessian = DenseHessian({});
    for (int j = 0; j < 5; ++j) {
      Vector product = Vector::Zero(5);
      objective().AddProduct(Vector::Unit(5, j), &product);
      EXPECT_LT((product - hessian.col(j)).norm(), 1e-12 * hessian.norm());
    }
    for (int j = 0; j < 5; ++j) {
      const Vector h = 1e-5 * Vector::Unit(5, j);
      const Vector column = (At(x_ + h).gradient - At(x_ - h).gradient) / 2e-5;
      EXPECT_LT((column - hessian.col(j)).norm(), 1e-7 * hessian.norm());
    }
  }
}

TEST_F(MixedObjective, SamplesEstimateAllTerms) {
  const Evaluation all = At(x_);
  const Matrix hessian = DenseHessian({});
  EXPECT_LT((DenseHessian({0.3}) - hessian).norm(), 0.15 * hessian.norm());
  EXPECT_NEAR(objective().curvature_sample_size(), 0.3 * 14500, 3);

  objective().ResizeSample(x_, 0.2);
  const Evaluation sample = At(x_);
  EXPECT_NEAR(sample.sample_size, 0.2 * 14500, 50);
  EXPECT_NEAR(sample.value / all.value, 1.0, 0.15);
  EXPECT_LT((sample.gradient - all.gradient).norm(), 0.2 * all.gradient.norm());

  // Growing at the same point evaluates only the new terms of the batched sum.
  objective().ResizeSample(x_, 1.0);
  const Evaluation grown = At(x_);
  EXPECT_NEAR(grown.terms_evaluated, 14500 - 0.2 * 9000, 50);
  EXPECT_NEAR(grown.value / all.value, 1.0, 1e-13);
}

}  // namespace
}  // namespace ceres_ext::internal
