#include "ceres_ext/covariance.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <numeric>
#include <string>
#include <vector>

#include "ceres/covariance.h"
#include "ceres/crs_matrix.h"
#include "ceres_ext/scalar_term.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/covariance/scenes.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

using Numbers = std::vector<double>;

// Empty if it is refused.
Numbers OursOf(const ceres::Problem& problem,
               const std::vector<const double*>& blocks, int num_threads = 1) {
  Numbers result;
  if (!ComputeCovariance(problem, blocks, &result, nullptr, num_threads)) {
    return {};
  }
  return result;
}

Numbers CeresOf(Scene* scene) {
  size_t size = 0;
  for (const double* block : scene->blocks) {
    size += scene->plain.ParameterBlockTangentSize(block);
  }
  ceres::Covariance covariance({});
  testing::internal::CaptureStderr();
  const bool accepted = covariance.Compute(scene->Listed(), &scene->plain);
  testing::internal::GetCapturedStderr();
  if (!accepted) return {};
  Numbers result(size * size);
  covariance.GetCovarianceMatrixInTangentSpace(scene->Listed(), result.data());
  return result;
}

// The covariance from Ceres's Jacobian, by modified Gram-Schmidt in long
// double.
struct Reference {
  explicit Reference(Scene* scene) {
    ceres::Problem::EvaluateOptions options;
    options.parameter_blocks = scene->blocks;
    ceres::CRSMatrix j;
    scene->plain.Evaluate(options, nullptr, nullptr, nullptr, &j);
    const int n = j.num_cols;
    // Below each column is that of the identity, which turns into inv(R).
    std::vector<std::vector<long double>> q(
        n, std::vector<long double>(j.num_rows + n));
    Numbers squares(n);
    for (int i = 0; i < j.num_rows; ++i) {
      for (int k = j.rows[i]; k < j.rows[i + 1]; ++k) {
        q[j.cols[k]][i] = j.values[k];
        squares[j.cols[k]] += j.values[k] * j.values[k];
      }
    }
    const auto dot = [&](int a, int b) {
      return std::inner_product(q[a].begin(), q[a].end() - n, q[b].begin(),
                                0.0L);
    };
    std::vector<long double> sum(n * n);
    for (int a = 0; a < n; ++a) {
      if (squares[a] == 0) continue;
      q[a][j.num_rows + a] = 1;
      const long double length = std::sqrt(dot(a, a));
      for (long double& entry : q[a]) entry /= length;
      for (int b = a + 1; b < n; ++b) {
        const long double share = dot(a, b);
        for (size_t i = 0; i < q[a].size(); ++i) q[b][i] -= share * q[a][i];
      }
      const long double* inverse = &q[a][j.num_rows];
      for (int i = 0; i < n * n; ++i) sum[i] += inverse[i / n] * inverse[i % n];
    }
    covariance.assign(sum.begin(), sum.end());
    for (int a = 0; a < n; ++a) {
      deviations.push_back(std::sqrt(covariance[a * n + a]));
      condition = std::max(condition, deviations[a] * std::sqrt(squares[a]));
    }
  }

  // The largest error of an entry, as a share of its two standard deviations,
  // in units of what rounding the Jacobian may cost.
  double ErrorOf(const Numbers& given) const {
    const size_t n = deviations.size();
    double worst = 0;
    for (size_t i = 0; i < n * n; ++i) {
      if (given[i] == covariance[i]) continue;
      const double error = std::abs(given[i] - covariance[i]) /
                           (deviations[i / n] * deviations[i % n]);
      if (!(error <= worst)) worst = error;
    }
    return worst / (condition * std::numeric_limits<double>::epsilon());
  }

  Numbers covariance;
  Numbers deviations;
  // About that of the Jacobian, with its columns scaled to length 1.
  double condition = 1;
};

// Set CERES_EXT_RANDOM_TRIALS for a longer run.
TEST(Covariance, AgreesWithCeresOnRandomScenes) {
  const char* wanted = std::getenv("CERES_EXT_RANDOM_TRIALS");
  const int num_seeds = wanted != nullptr ? std::atoi(wanted) : 60;
  int num_accepted = 0;
  int num_singular = 0;
  for (int seed = 0; seed < num_seeds; ++seed) {
    SCOPED_TRACE(seed);
    Scene scene(seed);
    MakeRandomScene(&scene);
    const Numbers ours = OursOf(scene.ours, scene.Listed());
    const Numbers theirs = CeresOf(&scene);
    if (scene.is_singular) {
      ++num_singular;
      EXPECT_TRUE(ours.empty());
    } else if (ours.empty()) {
      EXPECT_TRUE(theirs.empty());
    } else {
      ++num_accepted;
      EXPECT_LT(Reference(&scene).ErrorOf(ours), 20);
    }
  }
  EXPECT_GT(num_accepted, num_seeds / 3);
  EXPECT_GT(num_singular, num_seeds / 5);
}

TEST(Covariance, OfALineThroughTimestamps) {
  for (const bool uses_arrays : {false, true}) {
    Scene scene(0);
    scene.uses_arrays = uses_arrays;
    const double n = 5000;
    Numbers times(5000);
    std::iota(times.begin(), times.end(), 1.8e9);
    MakePolynomial(1, times, &scene);
    const Numbers result = OursOf(scene.ours, {scene.blocks[0]});
    ASSERT_EQ(result.size(), 4U);
    EXPECT_NEAR(result[3] * n * (n * n - 1) / 12, 1, 1e-9);
  }
}

TEST(Covariance, DoesNotRefuseUnitsAlone) {
  Scene scene(0);
  Numbers times;
  for (int i = 1; i <= 50; ++i) times.push_back(1e6 * i);
  MakePolynomial(3, times, &scene);
  const Numbers result = OursOf(scene.ours, scene.Listed());
  ASSERT_FALSE(result.empty());
  EXPECT_LT(Reference(&scene).ErrorOf(result), 20);
}

TEST(Covariance, RefusesEveryBundleOfFreeScale) {
  for (int seed = 0; seed < 100; ++seed) {
    Scene scene(seed);
    MakeBundle(60, /*fixes_scale=*/false, &scene);
    EXPECT_TRUE(OursOf(scene.ours, {scene.blocks[1]}).empty()) << seed;
  }
}

TEST(Covariance, RefusesAColumnThatIsZeroButForRounding) {
  for (const Surface surface : {Surface::kCylinder, Surface::kSphere}) {
    Scene scene(0);
    scene.uses_arrays = true;
    MakeRegistration(surface, 0, &scene);
    std::string error;
    Numbers result;
    EXPECT_FALSE(
        ComputeCovariance(scene.ours, scene.Listed(), &result, &error));
    EXPECT_TRUE(Contains(error, "of blocks[0]"));
  }
}

TEST(Covariance, NamesABlockThatIsNotListed) {
  Scene scene(0);
  MakeBundle(6, /*fixes_scale=*/true, &scene);
  double lone[2] = {};
  scene.ours.AddResidualBlock(new RowCost({6, 2}, scene.random.Normals(8), 0),
                              nullptr, scene.blocks[2], lone);
  std::string error;
  Numbers result;
  EXPECT_FALSE(
      ComputeCovariance(scene.ours, {scene.blocks[2]}, &result, &error));
  EXPECT_TRUE(Contains(error, "parameter block 1 of residual block 24"));
}

TEST(Covariance, GivesZerosToAnUnusedBlockAndRepeatsOneListedTwice) {
  double x = 0;
  double unused = 0;
  ceres::Problem problem;
  problem.AddParameterBlock(&unused, 1);
  AddPrior({1}, 2, &x, &problem);
  EXPECT_EQ(OursOf(problem, {&x, &unused, &x}),
            (Numbers{0.25, 0, 0.25, 0, 0, 0, 0.25, 0, 0.25}));
  EXPECT_EQ(OursOf(problem, {&unused}), Numbers{0});
  Numbers hessian;
  ASSERT_TRUE(ComputeHessian(problem, {&x, &unused, &x}, &hessian, nullptr));
  EXPECT_EQ(hessian, (Numbers{4, 0, 4, 0, 0, 0, 4, 0, 4}));
}

TEST(Covariance, HasTheSameBitsAtAnyThreadCount) {
  const ScopedCores cores(3);
  for (const bool uses_arrays : {false, true}) {
    Scene scene(1);
    scene.uses_arrays = uses_arrays;
    MakeBundle(20, /*fixes_scale=*/true, &scene);
    MakePolynomial(2, scene.random.Normals(20000), &scene);
    const Numbers alone = OursOf(scene.ours, scene.Listed());
    ASSERT_FALSE(alone.empty());
    EXPECT_EQ(OursOf(scene.ours, scene.Listed(), 3), alone);
  }
}

// At x = 0, the Hessian of a logistic term is that of the residual row'x / 2.
TEST(Covariance, TakesTheHessiansOfConvexTerms) {
  for (const bool is_singular : {false, true}) {
    Scene scene(2);
    double* x = scene.AddBlock({0, 0, 0});
    SignedRows rows = DrawSignedRows({1, 2, 3}, 2000, &scene.random);
    for (Numbers& row : rows) {
      if (is_singular) row[2] = 0.3 * row[0] + 0.7 * row[1];
      scene.plain.AddResidualBlock(new RowCost({3}, row, 0, 0.5), nullptr, x);
    }
    for (int i = 0; i < 500; ++i) {
      scene.ours.AddResidualBlock(new LogisticTerm(rows[i]), nullptr, x);
      scene.ours.AddResidualBlock(new RowCost({3}, rows[500 + i], 0, 0.5),
                                  nullptr, x);
    }
    scene.ours.AddResidualBlock(
        new LogisticSum({rows.begin() + 1000, rows.end()}, 3, 0), nullptr, x);
    const Numbers result = OursOf(scene.ours, {x});
    ASSERT_EQ(result.empty(), is_singular);
    if (is_singular) continue;
    EXPECT_LT(Reference(&scene).ErrorOf(result), 20);
  }
}

// 10 - x^2 / 2.
class ConcaveTerm : public ScalarTerm {
 public:
  ConcaveTerm() : ScalarTerm({1}) {}
  bool EvaluateTerm(double const* const* x, double* value, double* gradient,
                    double* hessian) const override {
    *value = 10 - 0.5 * x[0][0] * x[0][0];
    if (gradient != nullptr) *gradient = -x[0][0];
    if (hessian != nullptr) *hessian = -1;
    return true;
  }
};

TEST(Covariance, NeedsOnlyTheSumToBeConvex) {
  double x = 0;
  ceres::Problem problem;
  problem.AddResidualBlock(new ConcaveTerm, nullptr, &x);
  EXPECT_TRUE(OursOf(problem, {&x}).empty());
  AddPrior({0}, 3, &x, &problem);
  ExpectNear(OursOf(problem, {&x}), {1.0 / 8}, 1e-15);
}

}  // namespace
}  // namespace ceres_ext::test
