// Checks each part of every loss's definition against the others.

#include "problems/loss.h"

#include <gtest/gtest.h>

#include <array>
#include <cmath>
#include <vector>

#include "problems/internal/rows.h"
#include "problems/internal/scalar_loss.h"

namespace ceres_ext::problems::internal {
namespace {

struct Derivatives {
  double value;
  double slope;
  double curvature;
};

Derivatives KernelAt(const ScalarLoss& loss, double z, double y) {
  const std::array<double, kRowPadding> scores = {z};
  const std::array<double, kRowPadding> targets = {y};
  const std::array<double, kRowPadding> weights = {1.0};
  std::array<double, kRowPadding> slopes;
  std::array<float, kRowPadding> curvatures;
  const double value =
      loss.evaluate(1, scores.data(), targets.data(), weights.data(),
                    slopes.data(), curvatures.data());
  return {value, slopes[0], curvatures[0]};
}

// Calls check(loss, y) for every loss of one score, and some of its targets.
template <typename Check>
void ForEachLossAndTarget(Check check) {
  for (const LossDescription& description : AllLosses()) {
    if (description.link == Link::SOFTMAX) continue;
    const bool classes = IsClassification(description.loss);
    for (const double y : {-1.0, 0.0, 0.3, 1.0, 7.0}) {
      const bool is_share = description.link == Link::LOGIT && y < 1.0;
      if (classes ? std::abs(y) == 1.0 || is_share
                  : description.targets.Contains(y)) {
        const double usual = description.parameter.default_value;
        for (const double parameter : {usual, 0.75 * usual, 1.25 * usual}) {
          SCOPED_TRACE(testing::Message() << description.name << "("
                                          << parameter << "), y = " << y);
          check(GetScalarLoss(description.loss, parameter), y);
        }
      }
    }
  }
}

TEST(LossDefinition, NamesLeadBackToTheirLosses) {
  ASSERT_GE(AllLosses().size(), 5U);
  for (const LossDescription& description : AllLosses()) {
    Loss loss = Loss::LOGISTIC;
    ASSERT_TRUE(FromString(description.name, &loss));
    EXPECT_EQ(loss, description.loss);
    EXPECT_STREQ(ToString(loss), description.name);
    const LossParameter& parameter = description.parameter;
    EXPECT_TRUE(parameter.domain.Contains(parameter.default_value));
  }
}

TEST(LossDefinition, KernelAgreesWithPlainValueAndItsDifferences) {
  ForEachLossAndTarget([](const ScalarLoss& loss, double y) {
    constexpr double kStep = 1e-5;
    for (const double z : {-9.1, -2.2, -0.4, 0.05, 0.9, 3.3, 8.7}) {
      const Derivatives at = KernelAt(loss, z, y);
      const Derivatives below = KernelAt(loss, z - kStep, y);
      const Derivatives above = KernelAt(loss, z + kStep, y);
      const double scale = 1.0 + at.value;
      EXPECT_NEAR(at.value, loss.value(z, y), 1e-13 * scale);
      EXPECT_NEAR(at.slope, (above.value - below.value) / (2 * kStep),
                  1e-8 * scale);
      EXPECT_NEAR(at.curvature, (above.slope - below.slope) / (2 * kStep),
                  1e-6 * scale);
    }
  });
}

TEST(LossDefinition, CurvatureObeysItsBounds) {
  ForEachLossAndTarget([](const ScalarLoss& loss, double y) {
    constexpr double kStep = 0.125;
    for (int i = -160; i < 160; ++i) {
      const double here = KernelAt(loss, i * kStep, y).curvature;
      const double next = KernelAt(loss, (i + 1) * kStep, y).curvature;
      EXPECT_TRUE(loss.max_curvature == 0.0 || here <= loss.max_curvature);
      if (loss.often_flat && here * next == 0.0) continue;
      EXPECT_LE(std::abs(std::log(next / here)),
                loss.curvature_rate * kStep + 1e-6);
    }
  });
}

TEST(LossDefinition, SlopesSpanTheirRange) {
  ForEachLossAndTarget([](const ScalarLoss& loss, double y) {
    const Interval range = loss.slope_range(y);
    for (const auto& [z, end] :
         {std::pair(-600.0, range.low), std::pair(600.0, range.high)}) {
      const double slope = KernelAt(loss, z, y).slope;
      if (std::isinf(end)) {
        EXPECT_GT(end > 0.0 ? slope : -slope, 100.0);
      } else {
        EXPECT_NEAR(slope, end, 1e-12);
      }
    }
  });
}

TEST(LossDefinition, TweedieTendsToPoissonAndGamma) {
  for (const auto& [limit, power] : {std::pair(Loss::POISSON, 1.0 + 1e-12),
                                     std::pair(Loss::GAMMA, 2.0 - 1e-12)}) {
    for (const double z : {-3.0, 0.4, 6.0}) {
      const Derivatives near =
          KernelAt(GetScalarLoss(Loss::TWEEDIE, power), z, 2.5);
      const Derivatives at = KernelAt(GetScalarLoss(limit, 0.0), z, 2.5);
      EXPECT_NEAR(near.value, at.value, 1e-10 * at.value);
      EXPECT_NEAR(near.slope, at.slope, 1e-10 * std::abs(at.slope));
    }
  }
}

TEST(LossDefinition, HugeScoresNeverGiveASmallValue) {
  ForEachLossAndTarget([](const ScalarLoss& loss, double y) {
    for (const double z : {-1e5, -1500.0, -720.0, 720.0, 1500.0, 1e5}) {
      const double wanted = loss.value(z, y);
      const double value = KernelAt(loss, z, y).value;
      if (wanted < 1e300) {
        EXPECT_NEAR(value, wanted, 1e-12 * wanted + 1e-300) << z;
      } else {
        EXPECT_FALSE(value < 1e300) << z;
      }
    }
  });
}

}  // namespace
}  // namespace ceres_ext::problems::internal
