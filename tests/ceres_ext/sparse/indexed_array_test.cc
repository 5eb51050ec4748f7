#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres_ext/covariance.h"
#include "tests/ceres_ext/sparse/scene.h"

namespace ceres_ext::test {
namespace {

TEST(IndexedArray, ShowsCeresItsCostAndGradient) {
  const ceres::SoftLOneLoss loss(1.0);
  Scene array(4, 30);
  Scene rows(4, 30);
  const std::vector<float> weights(array.num_rows(), 0.5F);
  array.Add(true, &loss)->SetWeights(weights.data());
  rows.Add(false, &loss)->SetWeights(weights.data());
  EXPECT_EQ(array.w.problem.NumResiduals(), 1);
  EXPECT_NEAR(Cost(&array.w.problem) / Cost(&rows.w.problem), 1.0, 1e-14);
  ExpectNear(Gradient(&array.w), Gradient(&rows.w), 1e-8);
}

TEST(IndexedArray, GivesItsRowsOneByOne) {
  const ceres::HuberLoss loss(0.1);
  Scene scene(4, 30);
  const PixelArray* array = scene.Add(true, &loss);
  std::vector<double> raw;
  ASSERT_TRUE(array->RawResiduals(&raw));
  const std::vector<double*> blocks = array->RowParameterBlocks(17);
  ASSERT_EQ(blocks.size(), 3);
  EXPECT_EQ(blocks[2], scene.points[5]);
  std::vector<double> expected(2);
  Pixel()(&scene.pixels[34], blocks[0], blocks[1], blocks[2], expected.data());
  ExpectNear({raw[34], raw[35]}, expected, 0);
  const std::unique_ptr<ceres::CostFunction> row(array->RowCostFunction(17));
  std::vector<double> r(2);
  std::vector<double> by_focal(2);
  double* jacobians[] = {by_focal.data(), nullptr, nullptr};
  ASSERT_TRUE(row->Evaluate(blocks.data(), r.data(), jacobians));
  ExpectNear(r, expected, 1e-12);
  EXPECT_NEAR(by_focal[0], (expected[0] + scene.pixels[34]) / 500, 1e-14);
  EXPECT_EQ(array->RowCostFunction(90), nullptr);
}

TEST(IndexedArray, FollowsNewWeightsAndLoss) {
  for (const bool as_array : {false, true}) {
    Scene scene(5, 60);
    scene.pixels[20] += 300;
    PixelArray* array = scene.Add(as_array);
    const std::vector<double> start = scene.w.x;
    const double spoilt = SolveWorkload(&scene.w).final_cost;
    const ceres::CauchyLoss loss(1.0);
    array->SetLoss(&loss);
    SetParameters(start, &scene.w);
    EXPECT_LT(SolveWorkload(&scene.w).final_cost, 0.1 * spoilt);
    std::vector<double> weights(scene.num_rows(), 1.0);
    weights[9] = weights[10] = weights[11] = 0.0;
    scene.pixels[20] = NAN;
    array->SetWeights(weights.data());
    array->SetLoss(nullptr);
    SetParameters(start, &scene.w);
    EXPECT_LT(SolveWorkload(&scene.w).final_cost, scene.num_rows());
  }
}

TEST(IndexedArray, NamesTheRowOfABadIndex) {
  for (const int index : {-1, 30, 29}) {
    for (const bool as_array : {false, true}) {
      Scene scene(4, 30);
      scene.indices[3 * 11 + 2] = index;
      if (index == 29) scene.points[29] = scene.poses[0];
      scene.Add(as_array);
      for (const Solver::Options& options :
           {Solver::Options(), CeresOptions()}) {
        EXPECT_TRUE(Contains(ExpectFailure(&scene.w, options).message,
                             "In row 11 of an indexed array"));
      }
    }
  }
}

TEST(IndexedArray, NamesTheRowThatFails) {
  Scene scene(4, 100);
  scene.pixels[2 * 123] = NAN;
  scene.Add(true);
  EXPECT_TRUE(Contains(ExpectFailure(&scene.w).message, "In row 123 "));
}

TEST(IndexedArray, FailsOnANegativeWeight) {
  Scene scene(4, 30);
  std::vector<double> weights(scene.num_rows(), 1.0);
  weights[8] = -1;
  scene.Add(true)->SetWeights(weights.data());
  EXPECT_TRUE(Contains(ExpectFailure(&scene.w).message, "In row 8 "));
  ExpectFailure(&scene.w, CeresOptions());
}

TEST(IndexedArray, MayBeEmpty) {
  Scene scene(4, 0);
  scene.Add(true);
  AddPrior({3}, 1.0, scene.focals[0], &scene.w.problem);
  EXPECT_EQ(SolveWorkload(&scene.w).termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(*scene.focals[0], 3, 1e-6);
}

TEST(IndexedArray, ServesThePapersMethodsAndTheCovariance) {
  std::vector<double> variances;
  for (const bool as_array : {false, true}) {
    Scene scene(4, 30);
    scene.Add(as_array);
    scene.w.problem.SetParameterBlockConstant(scene.poses[0]);
    scene.w.problem.SetParameterBlockConstant(scene.poses[1]);
    Solver::Options options;
    options.subsampled_newton.method = FIN;
    options.max_num_iterations = 2;
    const Solver::Summary summary = SolveWorkload(&scene.w, options);
    EXPECT_EQ(summary.num_terms, 90);
    EXPECT_LT(summary.final_cost, summary.initial_cost);
    std::vector<double> variance;
    std::string error;
    ASSERT_TRUE(ComputeCovariance(scene.w.problem, {scene.focals[0]}, &variance,
                                  &error))
        << error;
    variances.push_back(variance[0]);
  }
  EXPECT_NEAR(variances[0] / variances[1], 1.0, 1e-6);
}

// a b = sqrt(row[0]), for two knots that may be one. Jets cannot differentiate
// the root at zero.
struct KnotProduct {
  template <typename T>
  bool operator()(const T* row, T const* const* knots, T* residual) const {
    *residual = *knots[0] * *knots[1] - sqrt(row[0]);
    return true;
  }
};

TEST(IndexedArray, LetsAnIndexChangeToAnyBlockThatWasAdded) {
  Workload w;
  const std::vector<double*> knots = AddBlocks({1, 1, 1}, &w);
  const double row = 1;
  std::vector<int32_t> indices = {0, 1};
  auto* array = new AutoDiffIndexedArray<KnotProduct, 1, 1, 1, 1>(
      new KnotProduct, &row, indices.data(), 1);
  array->AddTo(&w.problem, knots, knots);
  std::swap(indices[0], indices[1]);
  EXPECT_TRUE(array->IsValid(nullptr));
  indices[0] = 2;
  EXPECT_FALSE(array->IsValid(nullptr));
}

TEST(IndexedArray, TakesAListOfBlocksAndOneBlockTwice) {
  for (const int size : {3, 12}) {
    Workload w;
    w.x.assign(size, 2.0);
    std::vector<double*> knots;
    std::vector<double> rows;
    std::vector<int32_t> indices;
    std::vector<double> truth;
    for (int i = 0; i < size; ++i) {
      knots.push_back(&w.x[i]);
      truth.push_back(i);
      for (int j = 0; j < size; ++j) {
        rows.push_back(i * i * j * j);
        indices.insert(indices.end(), {i, j});
      }
    }
    auto* array = new AutoDiffIndexedArray<KnotProduct, 1, 1, 1, 1>(
        new KnotProduct, rows.data(), indices.data(), size * size);
    array->AddTo(&w.problem, knots, knots);
    EXPECT_EQ(w.problem.NumParameterBlocks(), size);
    const Solver::Summary summary = SolveWorkload(&w);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    ExpectNear(w.x, truth, 1e-7);
    EXPECT_EQ(array->is_vectorized(), size > 3) << array->HowItRuns();
  }
}

}  // namespace
}  // namespace ceres_ext::test
