// Derivatives against finite differences, and the losses at extreme scores.

#include <cfloat>
#include <cmath>

#include "tests/problems/fixtures.h"

namespace ceres_ext::problems {
namespace {

struct Evaluation {
  Evaluation(const BatchedSum& sum, const Numbers& x)
      : gradient(x.size(), 0.0),
        cache(sum.traits().num_terms * sum.traits().cache_size) {
    defined = sum.EvaluateTerms(x.data(), 0, sum.traits().num_terms, &value,
                                gradient.data(), cache.data());
  }

  double value = 0.0;
  Numbers gradient;
  std::vector<float> cache;
  bool defined;
};

// One row without features, so that the parameters are the scores.
std::unique_ptr<BatchedSum> SingleTerm(Loss loss, double target) {
  Recipe recipe = {loss};
  recipe.rows = 1;
  recipe.columns = 0;
  Example example(recipe);
  example.dataset.targets = SharedArray<double>(Numbers{target});
  return example.Make();
}

// Within a few units in the last place.
testing::AssertionResult IsAccurate(double actual, long double expected) {
  if (std::abs(actual - expected) <= 5 * DBL_EPSILON * std::abs(expected)) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << actual << " is off by " << (actual / expected - 1) << ".";
}

TEST(Derivatives, MatchFiniteDifferences) {
  constexpr double kStep = 1e-6;
  for (const Loss loss : kAllLosses) {
    for (const Indexed indexed : {Indexed::DENSE, Indexed::UINT16}) {
      SCOPED_TRACE(ToString(loss));
      Recipe recipe = {loss, Stored::DOUBLE, indexed};
      recipe.weighted = true;
      const Example example(recipe);
      const auto sum = example.Make();
      Numbers gradient;
      Numbers hessian;
      for (size_t j = 0; j < example.x.size(); ++j) {
        Numbers x = example.x;
        x[j] += kStep;
        const Evaluation above(*sum, x);
        x[j] -= 2 * kStep;
        const Evaluation below(*sum, x);
        gradient.push_back((above.value - below.value) / (2 * kStep));
        for (size_t i = 0; i < x.size(); ++i) {
          hessian.push_back((above.gradient[i] - below.gradient[i]) /
                            (2 * kStep));
        }
      }
      EXPECT_TRUE(
          AreClose(Evaluation(*sum, example.x).gradient, gradient, 1e-7));
      EXPECT_TRUE(
          AreClose(HessianOf(*sum, example.x, Sampled(*sum, example.x, 1)),
                   hessian, 1e-6));
    }
  }
}

TEST(Losses, KeepFullPrecisionAtEveryScore) {
  ForEachInstructionSet([] {
    const auto logistic = SingleTerm(Loss::LOGISTIC, 1);
    const auto softmax = SingleTerm(Loss::SOFTMAX, 1);
    const auto poisson = SingleTerm(Loss::POISSON, 0);
    for (const double u : RandomNumbers(3000, 1.0, 1)) {
      const double z = 700 * std::pow(u, 5);
      SCOPED_TRACE(z);
      const long double odds = std::exp(static_cast<long double>(-z));
      const Evaluation two(*logistic, {z});
      ASSERT_TRUE(IsAccurate(two.value, std::log1p(odds)));
      ASSERT_TRUE(IsAccurate(two.gradient[0], -odds / (1 + odds)));
      const Evaluation three(*softmax, {0, z, 0});
      ASSERT_TRUE(IsAccurate(three.value, std::log1p(2 * odds)));
      ASSERT_TRUE(IsAccurate(three.gradient[0], odds / (1 + 2 * odds)));
      ASSERT_TRUE(IsAccurate(three.gradient[1], -2 * odds / (1 + 2 * odds)));
      ASSERT_TRUE(IsAccurate(Evaluation(*poisson, {-z}).value, odds));
    }
  });
}

TEST(Losses, HugeScoresDoNotOverflow) {
  ForEachInstructionSet([] {
    const auto logistic = SingleTerm(Loss::LOGISTIC, 1);
    const auto softmax = SingleTerm(Loss::SOFTMAX, 1);
    for (const double z : {1e3, 1e20, 1e300}) {
      for (const Evaluation& right :
           {Evaluation(*logistic, {z}), Evaluation(*softmax, {0, z, -z})}) {
        EXPECT_TRUE(right.defined);
        EXPECT_EQ(right.value, 0.0);
        EXPECT_EQ(right.gradient, Numbers(right.gradient.size(), 0.0));
        EXPECT_EQ(right.cache[0], 0.0F);
      }
      EXPECT_EQ(Evaluation(*logistic, {-z}).value, z);
      EXPECT_EQ(Evaluation(*logistic, {-z}).gradient[0], -1.0);
      EXPECT_EQ(Evaluation(*softmax, {0, -z, z}).value, 2 * z);
      EXPECT_EQ(Evaluation(*softmax, {0, -z, z}).gradient, (Numbers{0, -1, 1}));
    }
  });
}

TEST(Losses, PoissonResolvesHugeCounts) {
  ForEachInstructionSet([] {
    constexpr double kCount = 5e6;
    const auto sum = SingleTerm(Loss::POISSON, kCount);
    const double best = std::log(kCount);
    EXPECT_GE(Evaluation(*sum, {best}).value, 0.0);
    EXPECT_NEAR(Evaluation(*sum, {best + 1e-3}).value,
                kCount * (std::expm1(1e-3) - 1e-3), 1e-7);
    EXPECT_NEAR(Evaluation(*sum, {-1000}).value, kCount * (999 + best), 1e-5);
    EXPECT_EQ(Evaluation(*sum, {200}).cache[0], FLT_MAX);
    EXPECT_FALSE(Evaluation(*sum, {1000}).defined);
  });
}

TEST(Losses, AreUndefinedWhereAScoreIs) {
  ForEachInstructionSet([] {
    for (const Loss loss : kAllLosses) {
      const auto sum = SingleTerm(loss, 1);
      for (const double z : {NAN, INFINITY}) {
        for (int k = 0; k < sum->traits().num_outputs; ++k) {
          Numbers x(sum->traits().num_outputs, 1.0);
          x[k] = z;
          EXPECT_FALSE(Evaluation(*sum, x).defined) << ToString(loss) << z << k;
        }
      }
    }
  });
}

}  // namespace
}  // namespace ceres_ext::problems
