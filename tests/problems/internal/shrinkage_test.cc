// LinearTerms::ShrinkageGap against the definition of the Fenchel-Young gap.

#include <memory>

#include "problems/internal/solver/linear_terms.h"
#include "tests/problems/fixtures.h"

namespace ceres_ext::problems {
namespace {

double LossOfRow(const BatchedSum& sum, int row, const Numbers& x,
                 double* gradient = nullptr) {
  double value = 0.0;
  sum.EvaluateTerms(x.data(), row, row + 1, &value, gradient, nullptr);
  return value;
}

// The largest l(z) - l(t) + (1 - share) u'(t - z), by ternary searches along
// the intercepts, which move the scores one each.
double GapOfRow(const BatchedSum& sum, int row, const Numbers& x,
                double share) {
  Numbers slopes(x.size());
  const double loss = LossOfRow(sum, row, x, slopes.data());
  const size_t first = x.size() - sum.traits().num_outputs;
  Numbers t = x;
  const auto gain_at = [&](size_t k, double value) {
    t[k] = value;
    double gain = loss - LossOfRow(sum, row, t);
    for (size_t j = first; j < x.size(); ++j) {
      gain += (1.0 - share) * slopes[j] * (t[j] - x[j]);
    }
    return gain;
  };
  double gap = 0.0;
  for (int sweep = 0; sweep < 3; ++sweep) {
    for (size_t k = first; k < x.size(); ++k) {
      double low = t[k] - 30.0;
      double high = t[k] + 30.0;
      while (high - low > 1e-7) {
        const double third = (high - low) / 3.0;
        if (gain_at(k, low + third) < gain_at(k, high - third)) {
          low += third;
        } else {
          high -= third;
        }
      }
      gap = gain_at(k, low);
    }
  }
  return gap;
}

TEST(ShrinkageGap, BoundsEachRowAndGoesWithTheSquareOfTheShare) {
  for (const Loss loss : kAllLosses) {
    for (const double scale : {1.0, 5.0}) {
      SCOPED_TRACE(testing::Message() << ToString(loss) << ", " << scale);
      Recipe recipe;
      recipe.loss = loss;
      recipe.weighted = true;
      Example example(recipe);
      for (double& entry : example.x) entry *= scale;
      const std::unique_ptr<BatchedSum> sum = example.Make();
      const auto bound = [&](double share, int begin, int end) {
        return ::ceres_ext::internal::LinearTermsOf(*sum).ShrinkageGap(
            example.x.data(), share, begin, end);
      };
      for (int row = 0; row < recipe.rows; ++row) {
        for (const double share : {0.3, 1e-3}) {
          EXPECT_GE(bound(share, row, row + 1) * (1.0 + 1e-6) + 1e-11,
                    GapOfRow(*sum, row, example.x, share));
        }
      }
      // Huber's loss is linear far out, and so is its gap.
      if (loss == Loss::HUBER) continue;
      EXPECT_NEAR(bound(1e-8, 0, recipe.rows) / bound(1e-9, 0, recipe.rows),
                  100.0, 1.0);
    }
  }
}

}  // namespace
}  // namespace ceres_ext::problems
