#include "ceres_ext/internal/model/tangent_hessian.h"

#include <string>
#include <vector>

#include "ceres/manifold.h"
#include "ceres_ext/internal/terms/block_pattern.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/testing/rows.h"

namespace ceres_ext::internal {
namespace {

TEST(TangentHessian, IsTheDenseProduct) {
  test::Random random;
  std::vector<double> x = random.Normals(16);
  const std::vector<double*> blocks = {x.data(), &x[4], &x[6], &x[9], &x[13]};
  ceres::Problem problem;
  problem.AddParameterBlock(blocks[0], 4, new ceres::QuaternionManifold);
  problem.AddParameterBlock(blocks[1], 2);
  problem.AddParameterBlock(blocks[2], 3, new ceres::SubsetManifold(3, {1}));
  problem.AddParameterBlock(blocks[3], 4, new ceres::QuaternionManifold);
  problem.AddParameterBlock(blocks[4], 3);
  ParameterSpace space;
  std::string error;
  SparseMatrix plus_jacobian;
  ASSERT_TRUE(space.Init(problem, blocks, &error));
  ASSERT_TRUE(space.PlusJacobian(space.ReadUserState(), &plus_jacobian));

  // No term touches the third block.
  BlockPattern pattern(space);
  const std::vector<std::vector<int>> cliques = {{3, 0, 1}, {4, 0}};
  for (const auto& clique : cliques) {
    pattern.AddClique(clique.data(), static_cast<int>(clique.size()));
  }
  SparseMatrix hessian = pattern.Finish();
  SparseMatrix tangent;
  for (const auto& clique : cliques) {
    pattern.Scatter(clique.data(), static_cast<int>(clique.size()),
                    random.Normals(100).data(), 10, 1.0, hessian.valuePtr());
    ToTangentHessian(space, plus_jacobian, hessian, &tangent);
    const Matrix p = plus_jacobian;
    const Matrix whole = Matrix(hessian).selfadjointView<Eigen::Lower>();
    const Matrix found = Matrix(tangent).selfadjointView<Eigen::Lower>();
    const Matrix half = whole.lazyProduct(p);
    EXPECT_LT((found - p.transpose().lazyProduct(half)).norm(), 1e-12);
  }
  for (int j = 0; j < tangent.cols(); ++j) {
    bool has_diagonal = false;
    for (SparseMatrix::InnerIterator it(tangent, j); it; ++it) {
      has_diagonal |= it.index() == j;
    }
    EXPECT_TRUE(has_diagonal) << j;
  }
}

}  // namespace
}  // namespace ceres_ext::internal
