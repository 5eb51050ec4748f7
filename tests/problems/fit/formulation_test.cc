#include "problems/fit/formulation.h"

#include <cmath>
#include <random>
#include <string>
#include <tuple>
#include <vector>

#include "gtest/gtest.h"
#include "problems/io/feature_matrix_builder.h"

namespace ceres_ext::problems {
namespace {

constexpr double kAmpleMemory = 1e12;

// Row 0 has no entries, and row 1 no weight: both have a residual of zero under
// some loss. Wide data has about four entries a row.
Dataset DrawDataset(Loss loss, bool wide) {
  const int num_features = wide ? 300 : 5;
  const int num_classes = loss == Loss::SOFTMAX ? 3 : 2;
  std::mt19937 engine(1);
  std::normal_distribution<double> normal;
  std::bernoulli_distribution is_entry(4.0 / num_features);
  FeatureMatrixBuilder builder(num_features);
  std::vector<double> targets;
  std::vector<double> weights;
  for (int i = 0; i < 200; ++i) {
    std::vector<double> row(num_features);
    for (double& value : row) {
      if (i > 0 && is_entry(engine)) value = normal(engine);
    }
    builder.AddDenseRow(row);
    targets.push_back(row[0] + normal(engine) > 0.5 ? 1 : i % num_classes);
    weights.push_back(i == 1 ? 0.0 : 1.0 + i % 3);
  }
  Dataset dataset;
  std::string error;
  EXPECT_TRUE(builder.Build(&dataset.features, &error)) << error;
  dataset.targets = SharedArray<double>(targets);
  dataset.weights = SharedArray<double>(weights);
  for (int k = 0; IsClassification(loss) && k < num_classes; ++k) {
    dataset.labels.push_back(std::to_string(k));
  }
  return dataset;
}

// The cost of the batched sum, and its gradient.
double SumAt(const BatchedSum& sum, const std::vector<double>& x,
             std::vector<double>* gradient) {
  gradient->assign(x.size(), 0.0);
  double cost = 0.0;
  EXPECT_TRUE(sum.EvaluateTerms(x.data(), 0, sum.traits().num_terms, &cost,
                                gradient->data(), nullptr));
  for (size_t j = 0; j < x.size(); ++j) {
    cost += sum.traits().ridge[j] * x[j] * x[j];
    (*gradient)[j] += 2 * sum.traits().ridge[j] * x[j];
  }
  return cost;
}

class Formulations : public testing::TestWithParam<std::tuple<Loss, bool>> {
 protected:
  void SetUp() override {
    model_.loss = std::get<0>(GetParam());
    model_.num_threads = 2;
    dataset_ = DrawDataset(model_.loss, wide());
  }

  bool wide() const { return std::get<1>(GetParam()); }

  Dataset dataset_;
  LinearModelOptions model_;
  std::string error_;
};

INSTANTIATE_TEST_SUITE_P(
    EveryLoss, Formulations,
    testing::Combine(testing::Values(Loss::LOGISTIC, Loss::SOFTMAX,
                                     Loss::SQUARED_HINGE, Loss::SQUARED,
                                     Loss::POISSON),
                     testing::Bool()),
    [](const auto& info) {
      return ToString(std::get<0>(info.param)) +
             std::string(std::get<1>(info.param) ? "_wide" : "_narrow");
    });

TEST_P(Formulations, RowResidualsHaveTheCostAndGradientOfTheSum) {
  for (const bool intercept : {false, true}) {
    model_.intercept = intercept;
    const auto sum = MakeLinearModel(dataset_, model_, &error_);
    ASSERT_NE(sum, nullptr) << error_;
    std::vector<double> x(sum->traits().num_parameters);
    for (size_t j = 0; j < x.size(); ++j) x[j] = std::sin(j + 1.0);
    std::vector<double> wanted;
    const double wanted_cost = SumAt(*sum, x, &wanted);

    ceres::Problem problem;
    Solver::Options options;
    ASSERT_TRUE(Formulate(BuiltInSolver::TRUST_REGION, dataset_, model_,
                          kAmpleMemory, &x, &problem, &options, &error_));
    EXPECT_EQ(options.linear_solver_type,
              wide() ? ceres::CGNR : ceres::DENSE_NORMAL_CHOLESKY);
    double cost = 0.0;
    std::vector<double> gradient;
    ASSERT_TRUE(problem.Evaluate({}, &cost, nullptr, &gradient, nullptr));
    EXPECT_NEAR(cost, wanted_cost, 1e-12 * wanted_cost);
    ASSERT_EQ(gradient.size(), wanted.size());
    for (size_t j = 0; j < x.size(); ++j) {
      EXPECT_NEAR(gradient[j], wanted[j], 1e-12 * wanted_cost) << j;
    }
  }
}

TEST_P(Formulations, ReachTheOptimumOfSubsampledNewton) {
  auto sum = MakeLinearModel(dataset_, model_, &error_);
  ASSERT_NE(sum, nullptr) << error_;
  std::vector<double> best(sum->traits().num_parameters);
  ceres::Problem batched;
  const BatchedSum& judge = *sum;
  batched.AddResidualBlock(sum.release(), nullptr, best.data());
  Solver::Options tight;
  tight.function_tolerance = 1e-12;
  Solver::Summary ours;
  Solve(tight, &batched, &ours);

  for (const BuiltInSolver solver :
       {BuiltInSolver::TRUST_REGION, BuiltInSolver::LBFGS,
        BuiltInSolver::NONLINEAR_CG}) {
    SCOPED_TRACE(static_cast<int>(solver));
    std::vector<double> x;
    ceres::Problem problem;
    Solver::Options options;
    options.logging_type = ceres::SILENT;
    ASSERT_TRUE(Formulate(solver, dataset_, model_, kAmpleMemory, &x, &problem,
                          &options, &error_));
    Solver::Summary summary;
    Solve(options, &problem, &summary);
    EXPECT_NE(summary.minimizer, SUBSAMPLED_NEWTON);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    std::vector<double> gradient;
    EXPECT_NEAR(SumAt(judge, x, &gradient) / ours.final_cost, 1.0, 1e-6);
  }
}

TEST(Formulate, RefusesWhatWouldNotFit) {
  const Dataset dataset = DrawDataset(Loss::LOGISTIC, /*wide=*/false);
  const double needed =
      EstimateMemory(BuiltInSolver::TRUST_REGION, dataset, {});
  EXPECT_GT(needed, 200 * 6 * sizeof(double));
  std::vector<double> x;
  ceres::Problem problem;
  Solver::Options options;
  std::string error;
  EXPECT_FALSE(Formulate(BuiltInSolver::TRUST_REGION, dataset, {}, needed / 2,
                         &x, &problem, &options, &error));
  EXPECT_NE(error.find("GB of memory"), std::string::npos) << error;
  EXPECT_EQ(problem.NumResidualBlocks(), 0);
  EXPECT_TRUE(Formulate(BuiltInSolver::LBFGS, dataset, {}, needed / 2, &x,
                        &problem, &options, &error));
}

TEST(Formulate, RefusesAStartOfAnotherSize) {
  std::vector<double> x(2);
  ceres::Problem problem;
  Solver::Options options;
  std::string error;
  EXPECT_FALSE(Formulate(BuiltInSolver::LBFGS,
                         DrawDataset(Loss::LOGISTIC, false), {}, kAmpleMemory,
                         &x, &problem, &options, &error));
  EXPECT_NE(error.find("starting point"), std::string::npos) << error;
}

TEST(GradientNormStop, IgnoresRejectedSteps) {
  GradientNormStop stop(1.0);
  ceres::IterationSummary row;
  row.iteration = 3;
  EXPECT_EQ(stop(row), ceres::SOLVER_CONTINUE);
  row.step_is_successful = true;
  EXPECT_EQ(stop(row), ceres::SOLVER_TERMINATE_SUCCESSFULLY);
  row.gradient_norm = 1.5;
  EXPECT_EQ(stop(row), ceres::SOLVER_CONTINUE);
}

}  // namespace
}  // namespace ceres_ext::problems
