#include "ceres_ext/internal/terms/term_sampler.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "ceres_ext/internal/terms/term_runs.h"
#include "gtest/gtest.h"

namespace ceres_ext::internal {
namespace {

RunList AllRuns(int64_t num_terms, Random* random) {
  const TermRuns runs(num_terms, 32, random);
  return runs.Select(0, runs.num_runs());
}

TEST(TermRuns, RangesOfRanksPartitionTheTerms) {
  Random random(1);
  for (const int64_t num_terms : {0, 1, 7, 8, 9, 1000, 4099}) {
    const TermRuns runs(num_terms, 8, &random);
    const int64_t cut = runs.num_runs() / 3;
    std::vector<int> counts(num_terms);
    int64_t total = 0;
    for (const RunList& list :
         {runs.Select(0, cut), runs.Select(cut, runs.num_runs())}) {
      total += list.num_terms;
      list.ForEachRange(Chunk(list.num_runs(), 1, 0), [&](auto i, auto end) {
        for (; i < end; ++i) ++counts.at(i);
      });
    }
    EXPECT_EQ(total, num_terms);
    EXPECT_EQ(counts, std::vector<int>(num_terms, 1));
  }
}

TEST(TermRuns, EverySampleIsSpreadEvenly) {
  Random random(2);
  for (int64_t size = 1000; size < 200000; size += size / 3) {
    for (const int64_t count : {16, 100}) {
      const RunList list = TermRuns(size, 1, &random).Select(0, count);
      for (int64_t i = 0; i < count; ++i) {
        ASSERT_NEAR(1.0 * list.starts[i] * count / size, i, 5.0) << size;
      }
    }
  }
}

TEST(DrawByImportance, IsUnbiasedAndTakesOutsizeTermsWhole) {
  constexpr int kTerms = 500;
  constexpr int kDraws = 4000;
  std::vector<float> scales(kTerms);
  for (int i = 0; i < kTerms; ++i) scales[i] = static_cast<float>(i % 5);
  scales[77] = 1e4F;
  Random random(3);
  const RunList pool = AllRuns(kTerms, &random);
  std::vector<double> mean_weights(kTerms);
  WeightedTerms sample;
  for (int draw = 0; draw < kDraws; ++draw) {
    ASSERT_TRUE(DrawByImportance(pool, {scales.data(), nullptr, 0}, 0.2, 1,
                                 &random, &sample));
    ASSERT_GE(sample.size(), 25);
    ASSERT_EQ(std::adjacent_find(sample.terms.begin(), sample.terms.end(),
                                 std::greater_equal<>()),
              sample.terms.end());
    for (int64_t k = 0; k < sample.size(); ++k) {
      mean_weights[sample.terms[k]] += sample.weights[k] / kDraws;
    }
  }
  EXPECT_NEAR(mean_weights[77], 1.0, 1e-9);
  for (int i = 0; i < kTerms; ++i) {
    EXPECT_NEAR(mean_weights[i], scales[i] > 0 ? 1.0 : 0.0, 0.3) << i;
  }
}

TEST(DrawByImportance, GivesTheSameTermsOnAnyThreadCount) {
  constexpr int kTerms = 200000;
  Random random(4);
  std::vector<float> scales(kTerms);
  for (float& scale : scales) scale = static_cast<float>(random.Uniform());
  const RunList pool = AllRuns(kTerms, &random);
  std::vector<WeightedTerms> samples(2);
  for (const int i : {0, 1}) {
    Random same(5);
    DrawByImportance(pool, {scales.data(), scales.data(), 1}, 0.1, 1 + 2 * i,
                     &same, &samples[i]);
  }
  EXPECT_NEAR(samples[0].size(), 0.1 * kTerms, 1.0);
  EXPECT_EQ(samples[0].terms, samples[1].terms);
  EXPECT_EQ(samples[0].weights, samples[1].weights);
}

TEST(DrawByImportance, RefusesWhatIsNotFinite) {
  Random random(6);
  const std::vector<float> scales = {1.0F, INFINITY};
  WeightedTerms sample;
  EXPECT_FALSE(DrawByImportance(AllRuns(2, &random),
                                {scales.data(), nullptr, 0}, 0.5, 1, &random,
                                &sample));
}

}  // namespace
}  // namespace ceres_ext::internal
