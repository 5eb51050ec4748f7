// The block-sparse linear algebra, against Problem::Evaluate and a dense solve.

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "Eigen/Cholesky"
#include "ceres/crs_matrix.h"
#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "ceres/sphere_manifold.h"
#include "ceres_ext/internal/sparse/schur_solver.h"
#include "ceres_ext/internal/sparse/sparse_objective.h"
#include "tests/ceres_ext/sparse/scene.h"

namespace ceres_ext::test {
namespace {

using internal::Matrix;
using internal::Vector;

// r = A x - b, for random A and b.
class RandomLinearCost : public ceres::CostFunction {
 public:
  RandomLinearCost(int rows, const std::vector<int32_t>& sizes, Random* random)
      : b_(random->Normals(rows)) {
    set_num_residuals(rows);
    *mutable_parameter_block_sizes() = sizes;
    for (const int size : sizes) a_.push_back(random->Normals(rows * size));
  }

  bool Evaluate(double const* const* x, double* r,
                double** jacobians) const override {
    std::copy(b_.begin(), b_.end(), r);
    for (size_t k = 0; k < a_.size(); ++k) {
      const size_t size = parameter_block_sizes()[k];
      for (size_t i = 0; i < a_[k].size(); ++i) {
        r[i / size] += a_[k][i] * x[k][i % size];
      }
      if (jacobians == nullptr || jacobians[k] == nullptr) continue;
      std::copy(a_[k].begin(), a_[k].end(), jacobians[k]);
    }
    return true;
  }

 private:
  std::vector<double> b_;
  std::vector<std::vector<double>> a_;
};

// Hubs of any size, and perhaps many small leaves, of which a term has one.
void MakeRandomProblem(bool has_leaves, Random* random, Workload* w) {
  const int num_hubs = random->Integer(2, has_leaves ? 8 : 50);
  std::vector<int> sizes(num_hubs + (has_leaves ? 90 : 0));
  for (int i = 0; i < static_cast<int>(sizes.size()); ++i) {
    sizes[i] = random->Integer(1, i < num_hubs ? 14 : 6);
  }
  const std::vector<double*> blocks = AddBlocks(sizes, w);
  SetParameters(random->Normals(static_cast<int>(w->x.size())), w);
  for (int term = 0; term < 3 * static_cast<int>(sizes.size()); ++term) {
    std::vector<int> chosen = {term / 3};
    for (int k = random->Integer(0, 3); k > 0; --k) {
      const int hub = random->Integer(0, num_hubs - 1);
      if (std::count(chosen.begin(), chosen.end(), hub) > 0) continue;
      chosen.insert(random->Chance(0.5) ? chosen.begin() : chosen.end(), hub);
    }
    // The first two hubs always come together.
    const auto rest = std::remove_if(chosen.begin(), chosen.end(),
                                     [](int i) { return i < 2; });
    if (rest != chosen.end()) {
      chosen.erase(rest, chosen.end());
      chosen.insert(chosen.end(), {0, 1});
    }
    std::vector<int32_t> own_sizes;
    std::vector<double*> own_blocks;
    for (const int i : chosen) {
      own_sizes.push_back(sizes[i]);
      own_blocks.push_back(blocks[i]);
    }
    // The tolerant loss has rho'' > 0.
    ceres::LossFunction* loss = nullptr;
    if (random->Chance(0.2)) loss = new ceres::CauchyLoss(2);
    if (loss == nullptr && random->Chance(0.2)) {
      loss = new ceres::TolerantLoss(5, 20);
    }
    w->problem.AddResidualBlock(
        new RandomLinearCost(random->Integer(1, 7), own_sizes, random), loss,
        own_blocks);
  }
  for (size_t i = 1; i < sizes.size(); ++i) {
    if (random->Chance(0.1)) w->problem.SetParameterBlockConstant(blocks[i]);
    if (sizes[i] == 4 && random->Chance(0.5)) {
      w->problem.SetManifold(blocks[i], new ceres::QuaternionManifold);
    }
  }
}

// Returns the number of eliminated blocks. `reference` is the same problem
// without indexed arrays, over the blocks `offset` doubles further on.
int ExpectDenseResults(const ceres::Problem& problem, ceres::Problem* reference,
                       ptrdiff_t offset, Random* random) {
  internal::ProblemIndex index;
  index.Init(problem, {}, {}, 1);
  internal::ParameterSpace space;
  std::string error;
  EXPECT_TRUE(space.Init(problem, index.DistinctParameters(), &error));
  ceres::Problem::EvaluateOptions options;
  for (const auto& block : space.blocks()) {
    options.parameter_blocks.push_back(block.user_state + offset);
  }
  double cost = 0.0;
  std::vector<double> gradient;
  ceres::CRSMatrix crs;
  EXPECT_TRUE(reference->Evaluate(options, &cost, nullptr, &gradient, &crs));
  const int n = space.tangent_size();
  Matrix hessian = Matrix::Zero(n, n);
  for (int row = 0; row < crs.num_rows; ++row) {
    for (int i = crs.rows[row]; i < crs.rows[row + 1]; ++i) {
      for (int j = crs.rows[row]; j < crs.rows[row + 1]; ++j) {
        hessian(crs.cols[i], crs.cols[j]) += crs.values[i] * crs.values[j];
      }
    }
  }

  const int num_threads = random->Integer(1, 3);
  internal::SparseObjective objective(problem, index, space, nullptr,
                                      num_threads);
  const Vector x = space.ReadUserState();
  internal::Evaluation result;
  // The second pass has found the rarer paths through a functor.
  for (int pass = 0; pass < 2; ++pass) {
    result.gradient.setZero(n);
    EXPECT_TRUE(objective.EvaluateFixedCost(x, &result.value));
    EXPECT_TRUE(objective.Evaluate(x, internal::Want::kGradient, &result));
    EXPECT_NEAR(result.value, cost, 1e-12 * cost);
    EXPECT_TRUE(
        result.gradient.isApprox(Vector::Map(gradient.data(), n), 1e-11));
  }
  Matrix dense = Matrix::Zero(n, n);
  objective.AddDenseHessian(-1, &dense, nullptr);
  EXPECT_TRUE(dense.isApprox(hessian, 1e-12));

  // The second solve has the factor of the first, for another system.
  WorkCounts work;
  internal::SchurSolver solver(objective.jacobian(), num_threads, &work);
  for (const bool holds_some : {false, true}) {
    const Vector shift =
        (holds_some ? 2e-3 : 1e-3) * (hessian.diagonal().array() + 1.0);
    Vector free = Vector::Ones(n);
    for (double& f : free) f = holds_some && random->Chance(0.1) ? 0.0 : 1.0;
    Matrix system = free.asDiagonal() * hessian * free.asDiagonal();
    system.diagonal() += shift;
    const Vector b = result.gradient.cwiseProduct(free);
    const internal::LinearSolution step = solver.Solve(
        shift, holds_some ? free : Vector(), b, {1e-10, 0.0, false});
    const Vector expected = system.llt().solve(b);
    EXPECT_TRUE(step.x.isApprox(expected, 1e-8));
    EXPECT_NEAR(step.curvature / b.dot(expected), 1.0, 1e-9);
    // More would show that the factor is not that of the matrix.
    if (!holds_some) {
      EXPECT_LE(step.iterations, 2);
    }
  }
  return objective.jacobian().num_eliminated();
}

TEST(SparseSteps, AgreeWithADenseSolveOnRandomStructures) {
  const ScopedCores cores(3);
  int num_with_elimination = 0;
  for (int seed = 0; seed < 16; ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    Workload w;
    MakeRandomProblem(/*has_leaves=*/seed % 2 == 0, &random, &w);
    if (ExpectDenseResults(w.problem, &w.problem, 0, &random) > 0) {
      ++num_with_elimination;
    }
  }
  EXPECT_GE(num_with_elimination, 6);
  EXPECT_LE(num_with_elimination, 8);
}

TEST(SparseSteps, OfAnIndexedArrayAreThoseOfItsRows) {
  const ScopedCores cores(3);
  const ceres::HuberLoss loss(1.0);
  Random random;
  Scene array(4, 120);
  Scene rows(4, 120);
  std::vector<double> weights(array.num_rows());
  for (double& weight : weights) weight = std::max(random.Normal() + 1, 0.0);
  for (Scene* scene : {&array, &rows}) {
    for (int i = 0; i < scene->num_rows(); ++i) {
      if (weights[i] == 0.0) scene->pixels[2 * i] = NAN;
    }
    scene->Add(scene == &array, &loss)->SetWeights(weights.data());
    ceres::Problem& problem = scene->w.problem;
    problem.SetParameterBlockConstant(scene->points[7]);
    problem.SetManifold(scene->poses[1], new ceres::SubsetManifold(6, {2, 3}));
    for (int p = 60; p < 120; ++p) {
      problem.SetManifold(scene->points[p], new ceres::SphereManifold<3>);
    }
    AddPrior({490}, 0.1, scene->focals[0], &problem);
  }
  EXPECT_EQ(ExpectDenseResults(array.w.problem, &rows.w.problem,
                               rows.w.x.data() - array.w.x.data(), &random),
            119);
}

}  // namespace
}  // namespace ceres_ext::test
