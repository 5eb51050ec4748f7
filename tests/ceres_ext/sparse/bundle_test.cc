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
