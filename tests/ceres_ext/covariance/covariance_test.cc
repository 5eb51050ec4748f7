#include "ceres_ext/covariance.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <numeric>
#include <string>
#include <utility>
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
using Pairs = std::vector<std::pair<const double*, const double*>>;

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
      if (std::isnan(error)) return error;
      worst = std::max(worst, error);
    }
    return worst / (condition * std::numeric_limits<double>::epsilon());
  }

  Numbers covariance;
  Numbers deviations;
  // About that of the Jacobian, with its columns scaled to length 1.
  double condition = 1;
};

// Set CERES_EXT_RANDOM_TRIALS for a longer run.
int NumTrials() {
  const char* wanted = std::getenv("CERES_EXT_RANDOM_TRIALS");
  return wanted != nullptr ? std::atoi(wanted) : 60;
}

TEST(Covariance, AgreesWithCeresOnRandomScenes) {
  const int num_seeds = NumTrials();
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
  // Only the sum of these two is measured.
  double a = 0;
  double b = 0;
  scene.ours.AddResidualBlock(new RowCost({1, 1}, {1, 1}, 0), nullptr, &a, &b);
  std::string error;
  Numbers result;
  EXPECT_FALSE(
      ComputeCovariance(scene.ours, {scene.blocks[2]}, &result, &error));
  EXPECT_TRUE(Contains(error, " of residual block 24"));
}

TEST(Covariance, NamesAPointSeenOnceOnlyIfItIsListed) {
  Scene scene(0);
  MakeBundle(6, /*fixes_scale=*/true, &scene);
  const Reference without(&scene);
  std::vector<const double*> blocks = scene.Listed();
  const double* lone = AddPoint(10, {2}, &scene);
  const Numbers result = OursOf(scene.ours, blocks);
  ASSERT_FALSE(result.empty());
  EXPECT_LT(without.ErrorOf(result), 20);
  std::string error;
  Numbers unset;
  EXPECT_FALSE(
      ComputeCovariance(scene.ours, {blocks[2], lone}, &unset, &error));
  EXPECT_TRUE(Contains(error, "of blocks[1]"));
}

// The matrix over the blocks, put together from all their pairs. Empty if it is
// refused.
Numbers ByPairs(const ceres::Problem& problem,
                const std::vector<const double*>& blocks,
                std::vector<const double*>* undetermined, int num_threads = 1) {
  Pairs pairs;
  for (const double* a : blocks) {
    for (const double* b : blocks) pairs.emplace_back(a, b);
  }
  CovarianceBlocks result;
  if (!ComputeCovarianceBlocks(problem, pairs, &result, nullptr, num_threads)) {
    return {};
  }
  *undetermined = result.undetermined;
  Numbers whole;
  for (size_t a = 0; a < blocks.size(); ++a) {
    for (int i = 0; i < problem.ParameterBlockTangentSize(blocks[a]); ++i) {
      for (size_t b = 0; b < blocks.size(); ++b) {
        const int width = problem.ParameterBlockTangentSize(blocks[b]);
        for (int j = 0; j < width; ++j) {
          whole.push_back(
              result.matrices[a * blocks.size() + b].at(i * width + j));
        }
      }
    }
  }
  return whole;
}

TEST(CovarianceBlocks, AreAsAccurateOnRandomScenes) {
  int num_compared = 0;
  for (int seed = 0; seed < NumTrials(); ++seed) {
    SCOPED_TRACE(seed);
    Scene scene(seed);
    MakeRandomScene(&scene);
    std::vector<ceres::ResidualBlockId> terms;
    scene.plain.GetResidualBlocksForParameterBlock(scene.blocks.back(), &terms);
    if (terms.empty()) scene.blocks.pop_back();
    std::vector<const double*> undetermined;
    const Numbers ours = ByPairs(scene.ours, scene.Listed(), &undetermined);
    const bool is_whole = !ours.empty() && undetermined.empty();
    ASSERT_EQ(is_whole, !OursOf(scene.ours, scene.Listed()).empty());
    if (!is_whole) continue;
    ++num_compared;
    EXPECT_LT(Reference(&scene).ErrorOf(ours), 20);
  }
  EXPECT_GT(num_compared, NumTrials() / 3);
}

// The covariance of the first `num_blocks` blocks, by Ceres's dense SVD without
// the least `nullity` singular values.
Numbers PseudoInverseOf(Scene* scene, int num_blocks, int nullity,
                        size_t size) {
  ceres::Covariance::Options options;
  options.algorithm_type = ceres::DENSE_SVD;
  options.null_space_rank = nullity;
  ceres::Covariance covariance(options);
  std::vector<const double*> blocks = scene->Listed();
  blocks.resize(num_blocks);
  Numbers result(size);
  EXPECT_TRUE(
      covariance.Compute(blocks, &scene->plain) &&
      covariance.GetCovarianceMatrixInTangentSpace(blocks, result.data()));
  return result;
}

TEST(CovarianceBlocks, AreThoseOfThePseudoInverse) {
  for (int seed = 0; seed < NumTrials() / 3; ++seed) {
    SCOPED_TRACE(seed);
    Scene scene(seed);
    Random& random = scene.random;
    scene.uses_arrays = random.Chance(0.5);
    const bool fixes_scale = seed % 4 != 0;
    MakeBundle(random.Integer(6, 12), fixes_scale, &scene);
    const std::vector<const double*> sound = scene.Listed();
    // Points that one camera sees once or twice.
    std::vector<const double*> free;
    for (int k = random.Integer(1, 3); k > 0; --k) {
      const std::vector<int> cameras(random.Integer(1, 2),
                                     random.Integer(0, 3));
      free.push_back(AddPoint(10, cameras, &scene));
    }
    std::vector<const double*> undetermined;
    if (!fixes_scale) {
      EXPECT_TRUE(ByPairs(scene.ours, sound, &undetermined).empty());
      continue;
    }
    // A block with six neighbours, so that it is not eliminated first. Its
    // first column is zero, and the last is all but absent from the dependence
    // of the others.
    double* hub = scene.AddBlock({1, 1, 1, 1});
    const int nullity = static_cast<int>(free.size()) + 2;
    free.push_back(hub);
    for (int k = 0; k < 6; ++k) {
      Numbers row = random.Normals(7);
      row[0] = 0;
      row[1] = 0.3 * row[2] + 1e-7 * row[3];
      for (ceres::Problem* problem : {&scene.ours, &scene.plain}) {
        problem->AddResidualBlock(new RowCost({4, 3}, row, 0), nullptr, hub,
                                  scene.blocks[4 + k]);
      }
    }
    const Numbers ours = ByPairs(scene.ours, sound, &undetermined);
    ASSERT_FALSE(ours.empty());
    EXPECT_EQ(undetermined, free);
    const Numbers theirs = PseudoInverseOf(
        &scene, static_cast<int>(sound.size()), nullity, ours.size());
    ExpectNear(ours, theirs,
               1e-9 * *std::max_element(theirs.begin(), theirs.end()));
  }
}

// The depth of a far point is unknown, but its parallax is no rounding error.
// So the cameras' covariance tends to a limit as the point recedes.
TEST(CovarianceBlocks, DoNotTakeTheDepthOfAFarPointAsKnown) {
  std::vector<Numbers> results;
  for (const double depth : {1e6, 1e12}) {
    Scene scene(0);
    MakeBundle(6, /*fixes_scale=*/true, &scene);
    const double* far = AddPoint(depth, {1, 2, 3}, &scene);
    // The tolerance grows with the number of rows.
    MakePolynomial(1, scene.random.Normals(2000), &scene);
    std::vector<const double*> undetermined;
    results.push_back(ByPairs(scene.ours, {scene.blocks[3]}, &undetermined));
    ASSERT_FALSE(results.back().empty());
    EXPECT_EQ(undetermined, std::vector<const double*>(depth > 1e6, far));
  }
  for (int i = 0; i < 6; ++i) {
    EXPECT_NEAR(results[1][7 * i] / results[0][7 * i], 1, 1e-3);
  }
}

TEST(CovarianceBlocks, MarkConstantUnusedAndForeignBlocks) {
  double x = 0;
  double constant = 0;
  double unused = 0;
  double half_seen[2] = {};
  ceres::Problem problem;
  problem.AddParameterBlock(&unused, 1);
  CovarianceBlocks result;
  std::string error;
  ASSERT_TRUE(ComputeCovarianceBlocks(problem, {}, &result, &error));
  EXPECT_TRUE(result.matrices.empty() && result.undetermined.empty());

  AddPrior({1}, 2, &x, &problem);
  problem.AddResidualBlock(new RowCost({1, 2, 1}, {1, 2, 3, 4}, 0), nullptr, &x,
                           half_seen, &constant);
  problem.SetParameterBlockConstant(&constant);
  const Pairs pairs = {{&x, &x},
                       {half_seen, &constant},
                       {&x, half_seen},
                       {&unused, &unused},
                       {&x, &x}};
  ASSERT_TRUE(ComputeCovarianceBlocks(problem, pairs, &result, &error));
  EXPECT_EQ(result.undetermined,
            (std::vector<const double*>{half_seen, &unused}));
  ExpectNear(result.matrices[0], {0.25}, 1e-16);
  EXPECT_EQ(result.matrices[1], (Numbers{0, 0}));
  EXPECT_TRUE(std::isnan(result.matrices[2].at(1)));
  EXPECT_TRUE(std::isnan(result.matrices[3].at(0)));
  EXPECT_EQ(result.matrices[4], result.matrices[0]);

  const double foreign = 0;
  EXPECT_FALSE(ComputeCovarianceBlocks(problem, {{&x, &x}, {&x, &foreign}},
                                       &result, &error));
  EXPECT_EQ(error, "pairs[1].second is not in the problem.");
}

// The graph is dense enough for threads to be used.
TEST(CovarianceBlocks, HaveTheSameBitsAtAnyThreadCount) {
  const ScopedCores cores(3);
  Scene scene(3);
  Random& random = scene.random;
  for (int i = 0; i < 40; ++i) scene.AddBlock(random.Normals(5));
  for (int i = 0; i < 400; ++i) {
    const int a = random.Integer(1, 39);
    scene.ours.AddResidualBlock(new RowCost({5, 5}, random.Normals(10), 0),
                                nullptr, scene.blocks[a],
                                scene.blocks[random.Integer(0, a - 1)]);
  }
  const std::vector<const double*> blocks(scene.blocks.begin(),
                                          scene.blocks.begin() + 8);
  std::vector<const double*> undetermined;
  const Numbers alone = ByPairs(scene.ours, blocks, &undetermined);
  ASSERT_FALSE(alone.empty());
  ExpectNear(alone, OursOf(scene.ours, blocks), 1e-13);
  EXPECT_EQ(ByPairs(scene.ours, blocks, &undetermined, 3), alone);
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
  // A maximum in x is not taken for a free parameter.
  double y = 0;
  AddPrior({0}, 1, &y, &problem);
  EXPECT_TRUE(OursOf(problem, {&y}).empty());
  AddPrior({0}, 3, &x, &problem);
  ExpectNear(OursOf(problem, {&x}), {1.0 / 8}, 1e-15);
}

}  // namespace
}  // namespace ceres_ext::test
