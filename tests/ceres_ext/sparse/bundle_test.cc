// Whole solves on the block-sparse route. All scenes are synthetic.

#include <cmath>
#include <memory>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/ordered_groups.h"
#include "tests/ceres_ext/sparse/scene.h"

namespace ceres_ext::test {
namespace {

// Expects CONVERGENCE, and that Ceres can gain no more than the tolerance.
Solver::Summary ExpectMinimum(Scene* scene, Solver::Options options = {}) {
  Solver::Summary summary = SolveWorkload(&scene->w, options);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  EXPECT_NEAR(summary.final_cost / Cost(&scene->w.problem), 1.0, 1e-9);
  options = CeresOptions(TightOptions());
  options.max_num_iterations = 20;
  EXPECT_GE(SolveWorkload(&scene->w, options).final_cost,
            (1 - 1e-6) * summary.final_cost);
  return summary;
}

TEST(Bundle, EndsAtCeresCostWithAFreeGauge) {
  const ceres::HuberLoss huber(1.0);
  const ceres::CauchyLoss cauchy(2.0);
  int seed = 0;
  for (const ceres::LossFunction* loss :
       std::vector<const ceres::LossFunction*>{nullptr, &huber, &cauchy}) {
    for (const bool as_array : {false, true}) {
      SCOPED_TRACE(++seed);
      Scene ours(7, 150, seed);
      Scene theirs(7, 150, seed);
      ours.Add(as_array, loss);
      theirs.Add(as_array, loss);
      Solver::Options options;
      options.max_num_iterations = 100;
      const Solver::Summary summary = ExpectMinimum(&ours, options);
      EXPECT_TRUE(Contains(summary.step_solver, "150 eliminated blocks"));
      EXPECT_EQ(summary.num_residual_blocks, 450);
      EXPECT_EQ(summary.num_residuals, 900);
      EXPECT_LE(summary.final_cost,
                (1 + 1e-4) *
                    SolveWorkload(&theirs.w, CeresOptions(options)).final_cost);
    }
  }
}

TEST(Bundle, ConvergesWithPointsAtInfinity) {
  for (int seed = 0; seed < 4; ++seed) {
    Scene scene(8, 200, seed, /*num_far=*/6);
    scene.Add(/*as_array=*/true);
    ExpectMinimum(&scene);
    EXPECT_GT(scene.points[0][2] + scene.points[1][2] + scene.points[2][2],
              1e4);
  }
}

TEST(Bundle, ConvergesWithAPointThatIsSeenOnceOrNever) {
  Scene scene(5, 100);
  std::vector<double> weights(scene.num_rows(), 1.0);
  std::fill_n(weights.begin(), 5, 0.0);
  scene.Add(/*as_array=*/true)->SetWeights(weights.data());
  const double unseen = scene.points[0][0];
  ExpectMinimum(&scene);
  EXPECT_EQ(scene.points[0][0], unseen);
}

TEST(Bundle, DoesNotConvergeOnWrongDerivativesOrAtAWall) {
  for (const bool has_wall : {false, true}) {
    Workload w;
    const auto cost = [&](const double* x, double* r, double* jacobian) {
      *r = *x - 5;
      *jacobian = has_wall ? 1 : -1;
      return !has_wall || *x <= 0;
    };
    for (double* block : AddBlocks(std::vector<int>(150, 1), &w)) {
      w.problem.AddResidualBlock(new LambdaCost(1, 1, cost), nullptr, block);
    }
    const Solver::Summary summary = SolveWorkload(&w);
    EXPECT_TRUE(Contains(summary.step_solver, "150 eliminated"));
    EXPECT_EQ(summary.termination_type, ceres::NO_CONVERGENCE);
  }
}

TEST(Bundle, MeetsBoundsOnKeptAndEliminatedBlocks) {
  Scene scene(6, 100);
  scene.Add(/*as_array=*/true);
  ceres::Problem& problem = scene.w.problem;
  problem.SetParameterBlockConstant(scene.poses[0]);
  problem.SetParameterBlockConstant(scene.poses[1]);
  problem.SetParameterUpperBound(scene.focals[0], 0, 450);
  for (double* point : scene.points)
    problem.SetParameterUpperBound(point, 2, 11);
  Solver::Options options;
  options.function_tolerance = 1e-12;
  const Solver::Summary summary = SolveWorkload(&scene.w, options);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  // The conditions of Karush, Kuhn and Tucker.
  const std::vector<double> gradient = Gradient(&scene.w);
  int num_active = 0;
  for (size_t i = 0; i < gradient.size(); ++i) {
    const bool is_active = scene.w.x[i] == 11 || scene.w.x[i] == 450;
    num_active += is_active ? 1 : 0;
    EXPECT_LT(is_active ? gradient[i] : std::abs(gradient[i]), 0.1) << i;
  }
  EXPECT_GT(num_active, 10);
}

// A bearing is a scale times the way from a centre to a point.
struct Bearing {
  template <typename T>
  bool operator()(const T* row, const T* centre, const T* point, const T* scale,
                  T* residual) const {
    for (int i = 0; i < 2; ++i)
      residual[i] = row[i] - *scale * (point[i] - centre[i]);
    return true;
  }
};

// One scale is held at 1 and starts far too large, so the least cost lies at
// the end of a long curved valley.
TEST(Bundle, FindsPositionsWithABoundedScaleForEachRow) {
  constexpr int kCentres = 6;
  constexpr int kPoints = 40;
  Random random;
  const std::vector<double> truth = random.Normals(2 * (kCentres + kPoints));
  Workload w;
  for (const double value : truth)
    w.x.push_back(30 * (value + 0.1 * random.Normal()));
  w.x.resize(truth.size() + kCentres * kPoints, 1.0);
  std::vector<double*> places;
  std::vector<double*> scales;
  std::vector<double> rows;
  std::vector<int32_t> indices;
  for (int p = 0; p < kCentres + kPoints; ++p) {
    places.push_back(&w.x[2 * p]);
    for (int c = 0; p >= kCentres && c < kCentres; ++c) {
      const double angle = 0.01 * random.Normal() +
                           std::atan2(truth[2 * p + 1] - truth[2 * c + 1],
                                      truth[2 * p] - truth[2 * c]);
      rows.insert(rows.end(), {std::cos(angle), std::sin(angle)});
      indices.insert(indices.end(), {c, p, static_cast<int>(scales.size())});
      scales.push_back(&w.x[truth.size() + scales.size()]);
    }
  }
  const ceres::HuberLoss loss(0.1);
  auto* array = new AutoDiffIndexedArray<Bearing, 2, 2, 2, 2, 1>(
      new Bearing, rows.data(), indices.data(), kCentres * kPoints, &loss);
  array->AddTo(&w.problem, places, places, scales);
  for (double* scale : scales) w.problem.SetParameterLowerBound(scale, 0, 1e-5);
  w.problem.SetParameterBlockConstant(scales[0]);
  const std::vector<double> start = w.x;
  Solver::Options options;
  options.max_num_iterations = 200;
  const Solver::Summary summary = SolveWorkload(&w, options);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  SetParameters(start, &w);
  EXPECT_LE(summary.final_cost,
            (1 + 1e-6) * SolveWorkload(&w, CeresOptions(options)).final_cost);
}

TEST(Bundle, TakesTheUsersOrdering) {
  // With few points, eliminating the cameras is possible too.
  Scene scene(200, 70);
  scene.Add(/*as_array=*/true);
  Solver::Options options;
  options.max_num_iterations = 1;
  options.linear_solver_ordering =
      std::make_shared<ceres::ParameterBlockOrdering>();
  for (double* point : scene.points) {
    options.linear_solver_ordering->AddElementToGroup(point, 1);
  }
  int num_poses = 0;
  for (double* pose : scene.poses) {
    options.linear_solver_ordering->AddElementToGroup(pose, 0);
    num_poses += scene.w.problem.HasParameterBlock(pose) ? 1 : 0;
  }
  EXPECT_TRUE(Contains(SolveWorkload(&scene.w, options).step_solver,
                       " " + std::to_string(num_poses) + " eliminated"));
}

TEST(Bundle, StartsOnDiagonalBlocksWhereTheFactorIsDear) {
  Scene scene(400, 2000);
  scene.Add(/*as_array=*/true);
  Solver::Options options;
  options.max_num_iterations = 2;
  const Solver::Summary summary = SolveWorkload(&scene.w, options);
  EXPECT_TRUE(Contains(summary.step_solver, "block-diagonal"));
  EXPECT_LT(summary.final_cost, 0.1 * summary.initial_cost);
}

TEST(Bundle, HasTheSameBitsAtAnyThreadCount) {
  const ScopedCores cores(5);
  const ceres::HuberLoss loss(1.0);
  std::vector<double> serial;
  for (const int num_threads : {1, 2, 5}) {
    Scene scene(40, 1500, 1, /*num_far=*/5);
    scene.Add(/*as_array=*/true, &loss);
    Solver::Options options;
    options.num_threads = num_threads;
    options.max_num_iterations = 12;
    SolveWorkload(&scene.w, options);
    if (serial.empty()) serial = scene.w.x;
    ExpectNear(scene.w.x, serial, 0);
  }
}

}  // namespace
}  // namespace ceres_ext::test
