// CG and the bounded step, against the conditions that define their solutions.

#include <cmath>
#include <limits>

#include "ceres_ext/internal/linear/bounded_step.h"
#include "ceres_ext/internal/linear/conjugate_gradient.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/testing/rows.h"

namespace ceres_ext::internal {
namespace {

Vector NormalVector(int size, test::Random* random) {
  return ConstVectorRef(random->Normals(size).data(), size);
}

// A sum of `rank` outer products.
Matrix RandomGram(int size, int rank, test::Random* random) {
  Matrix gram = Matrix::Zero(size, size);
  for (int k = 0; k < rank; ++k) {
    const Vector v = NormalVector(size, random);
    gram += v.lazyProduct(v.transpose());
  }
  return gram;
}

LinearMap MapOf(const Matrix& matrix) {
  return
      [matrix](const Vector& v, Vector* out) { *out = matrix.lazyProduct(v); };
}

CgOptions ExactCg() {
  CgOptions options;
  options.eta = 1e-12;
  options.max_iterations = 1000;
  return options;
}

TEST(ConjugateGradient, SolvesAtAnyScale) {
  test::Random random;
  const Matrix a = RandomGram(12, 30, &random);
  const Vector x = NormalVector(12, &random);
  for (const double scale : {1e-200, 1.0, 1e200}) {
    const LinearSolution solution =
        ConjugateGradient(MapOf(a), {}, scale * a.lazyProduct(x), ExactCg());
    EXPECT_LT((solution.x / scale - x).norm(), 1e-9);
    EXPECT_LT(solution.iterations, 20);
  }
}

TEST(ConjugateGradient, FindsTheLeastEigenvalueAndWhatIsLeftToGain) {
  const Vector eigenvalues = Vector::LinSpaced(40, 0.01, 1.0);
  const Vector b = Vector::Ones(40);
  const LinearMap identity = MapOf(Matrix::Identity(40, 40));
  const LinearMap a = MapOf(eigenvalues.asDiagonal());
  CgOptions options = ExactCg();
  options.eta = 1e-3;
  const LinearSolution solution = ConjugateGradient(a, identity, b, options);
  EXPECT_NEAR(solution.min_eigenvalue, 0.009, 0.0011);
  const double left =
      0.5 * (eigenvalues.cwiseInverse().sum() - solution.curvature);
  EXPECT_GT(left, 0.0);
  EXPECT_GE(solution.remaining_decrease, left);

  options.final_decrease = 1000 * solution.remaining_decrease;
  EXPECT_LT(ConjugateGradient(a, identity, b, options).iterations,
            solution.iterations);
}

TEST(ConjugateGradient, StopsAtAFlatDirectionWithADescentStep) {
  test::Random random;
  for (int rank = 0; rank < 6; ++rank) {
    const Vector b = NormalVector(8, &random);
    const LinearSolution solution = ConjugateGradient(
        MapOf(RandomGram(8, rank, &random)), {}, b, ExactCg());
    EXPECT_EQ(solution.iterations, rank + 1);
    EXPECT_TRUE(solution.x.allFinite());
    EXPECT_GT(solution.x.dot(b), 0.0);
    EXPECT_TRUE(rank > 0 || solution.x == b);
  }
}

TEST(BoundedStep, MeetsTheOptimalityConditions) {
  test::Random random;
  int num_active = 0;
  for (int trial = 0; trial < 200; ++trial) {
    const int n = random.Integer(1, 6);
    const Matrix a = RandomGram(n, n + 1, &random);
    Point point;
    point.gradient = 3.0 * NormalVector(n, &random);
    point.lower = NormalVector(n, &random).cwiseMin(0.0);
    point.upper = NormalVector(n, &random).cwiseMax(0.0);
    point.upper[0] = std::numeric_limits<double>::infinity();
    const LinearMap multiply = MapOf(a);
    const LinearSolution step = MinimizeWithinBounds(
        point, multiply, [&](const Vector& b, const Vector& free) {
          return ConjugateGradient(Restrict(multiply, free), {}, b, ExactCg());
        });
    const Vector slope = point.gradient + a.lazyProduct(step.x);
    const Vector projected =
        (step.x - slope).cwiseMax(point.lower).cwiseMin(point.upper);
    EXPECT_LT((projected - step.x).norm(), 1e-7) << trial;
    EXPECT_NEAR(step.curvature, step.x.dot(a.lazyProduct(step.x)),
                1e-9 * (1.0 + step.curvature));
    num_active += slope.norm() > 1e-3 ? 1 : 0;
  }
  EXPECT_GT(num_active, 100);
}

// Half of the matrices are singular, and half of the steps have bounds.
TEST(L1Step, MeetsTheOptimalityConditions) {
  test::Random random;
  int num_zeros = 0;
  for (int trial = 0; trial < 200; ++trial) {
    const int n = random.Integer(1, 50);
    const Matrix a = RandomGram(n, trial % 2 == 0 ? 2 * n : 1 + n / 3, &random);
    const Vector x = NormalVector(n, &random).cwiseMax(0.0);
    const Vector weights = NormalVector(n, &random).cwiseAbs();
    Point point;
    point.value = HUGE_VAL;
    point.gradient = a.lazyProduct(NormalVector(n, &random));
    if (trial % 4 < 2) {
      point.lower = -NormalVector(n, &random).cwiseAbs();
      point.upper = NormalVector(n, &random).cwiseMax(0.0);
    }
    const Vector shift = 1e-9 * a.diagonal();
    const LinearMap multiply = [&](const Vector& v, Vector* product) {
      *product = a.lazyProduct(v) + shift.cwiseProduct(v);
    };
    const LinearSolution step = MinimizeWithL1(
        point, {weights, x, a.diagonal(), 10, /*eta=*/0.0, 0.0}, multiply,
        [&](const Vector& b, const Vector& free) {
          return ConjugateGradient(Restrict(multiply, free), {}, b, ExactCg());
        });
    // A proximal gradient step leads nowhere.
    const Vector to = x + step.x - point.gradient - a.lazyProduct(step.x);
    Vector next = to - to.cwiseMax(-weights).cwiseMin(weights) - x;
    if (point.lower.size() > 0)
      next = next.cwiseMax(point.lower).cwiseMin(point.upper);
    EXPECT_LT((next - step.x).cwiseAbs2().cwiseQuotient(a.diagonal()).sum(),
              1e-5 * (1.0 + step.curvature))
        << trial;
    num_zeros += static_cast<int>(((x + step.x).array() == 0.0).count());
  }
  EXPECT_GT(num_zeros, 500);
}

}  // namespace
}  // namespace ceres_ext::internal
