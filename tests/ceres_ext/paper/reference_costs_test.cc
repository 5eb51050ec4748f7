// The paper's experiments on real data, against the costs that an independent
// NumPy implementation of each method had.

#include <algorithm>
#include <cstdlib>
#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "problems/io/read_dataset.h"
#include "problems/linear_model.h"
#include "tests/ceres_ext/paper/observed_solve.h"

namespace ceres_ext::paper {
namespace {

constexpr double kMushroomsOptimum = 0.0218246633166;
constexpr double kCinaOptimum = 0.166022528755;

class ReferenceCosts : public testing::Test {
 protected:
  struct Medians {
    double fev;
    double iterations;
    double objective;
  };

  void SetUp() override {
    if (std::getenv("CERES_EXT_DATA_DIR") == nullptr) {
      GTEST_SKIP() << "CERES_EXT_DATA_DIR is not set";
    }
  }

  void Read(const std::string& name, int num_seeds) {
    num_seeds_ = num_seeds;
    problems::ReadOptions options;
    options.paths = {std::getenv("CERES_EXT_DATA_DIR") + ('/' + name)};
    std::string error;
    ASSERT_TRUE(ReadDataset(options, &data_, &error)) << error;
  }

  Medians Measure(Method method) const {
    problems::LinearModelOptions model;
    model.intercept = false;
    model.ridge = 1.0;
    std::vector<double> fev;
    std::vector<double> iterations;
    std::vector<double> objectives;
    // FIN draws nothing.
    for (int seed = 0; seed < (method == FIN ? 1 : num_seeds_); ++seed) {
      std::string error;
      auto sum = MakeLinearModel(data_.dataset, model, &error);
      std::vector<double> x(sum->traits().num_parameters);
      ceres::Problem problem;
      problem.AddResidualBlock(sum.release(), nullptr, x.data());
      Solver::Options options =
          PaperOptions(method, data_.total_rows, 1e-4, 50);
      options.subsampled_newton.seed = seed;
      Solver::Summary summary;
      Solve(options, &problem, &summary);
      fev.push_back(summary.fev);
      iterations.push_back(summary.iterations.back().iteration);
      objectives.push_back(summary.final_cost / data_.total_rows);
    }
    return {Median(fev), Median(iterations), Median(objectives)};
  }

  Medians ExpectCost(Method method, double fev, double optimum) const {
    SCOPED_TRACE(ToString(method));
    const Medians medians = Measure(method);
    EXPECT_NEAR(medians.fev, fev, 0.3 * fev);
    EXPECT_NEAR(medians.objective, optimum, 1e-5);
    return medians;
  }

 private:
  static double Median(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return values[values.size() / 2];
  }

  problems::ReadResult data_;
  int num_seeds_ = 0;
};

TEST_F(ReferenceCosts, OnMushrooms) {
  ASSERT_NO_FATAL_FAILURE(Read("mushrooms.train", 51));
  EXPECT_EQ(ExpectCost(FIN, 167, kMushroomsOptimum).iterations, 7);
  ExpectCost(SIN, 71, kMushroomsOptimum);
  ExpectCost(SINA_FT, 28, kMushroomsOptimum);
  ExpectCost(SINA_FT_DK, 31, kMushroomsOptimum);
  ExpectCost(SIN_CG5, 24, kMushroomsOptimum);
}

// Runs cost far more here, and vary far less between seeds.
TEST_F(ReferenceCosts, OnCina) {
  ASSERT_NO_FATAL_FAILURE(Read("cina0", 11));
  EXPECT_EQ(ExpectCost(FIN, 839, kCinaOptimum).iterations, 8);
  ExpectCost(SIN, 411, kCinaOptimum);
  ExpectCost(SINA_FT, 332, kCinaOptimum);
  ExpectCost(SINA_FT_DK, 292, kCinaOptimum);
}

TEST_F(ReferenceCosts, FiveCgIterationsStallOnCina) {
  ASSERT_NO_FATAL_FAILURE(Read("cina0", 11));
  const Medians medians = Measure(SIN_CG5);
  EXPECT_EQ(medians.iterations, 50);
  EXPECT_NEAR(medians.objective - kCinaOptimum, 4e-2, 2e-2);
}

}  // namespace
}  // namespace ceres_ext::paper
