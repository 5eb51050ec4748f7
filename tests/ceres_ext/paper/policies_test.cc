// The policies that no preset of the paper uses, and rules of the user's own.

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "gtest/gtest.h"
#include "tests/ceres_ext/paper/observed_solve.h"

namespace ceres_ext::paper {
namespace {

constexpr int64_t kPolicyTerms = 20000;

const Logistic& PolicyProblem() {
  static const Logistic problem = DrawLogistic(kPolicyTerms, 4, 1e-3);
  return problem;
}

// Also checks that the solve ends at the minimizer of all terms.
std::vector<int64_t> FunctionSampleSizes(const FunctionSampleOptions& sample) {
  Solver::Options options = PaperOptions(SINA_FT, kPolicyTerms);
  options.subsampled_newton.function_sample = sample;
  const Observation seen = Observe(PolicyProblem(), options);
  EXPECT_EQ(seen.summary.termination_type, ceres::CONVERGENCE);
  EXPECT_LE(PolicyProblem().Gradient(seen.solution).norm(), 1e-6);
  std::vector<int64_t> sizes;
  for (const auto& row : seen.summary.sampled_iterations) {
    sizes.push_back(row.function_sample_size);
  }
  EXPECT_TRUE(std::is_sorted(sizes.begin(), sizes.end()));
  EXPECT_EQ(sizes.back(), kPolicyTerms);
  return sizes;
}

// A BatchedSum is sampled in short runs of terms, which rounds the size.
void ExpectAbout(int64_t size, double wanted) {
  wanted = std::min<double>(wanted, kPolicyTerms);
  EXPECT_NEAR(size, wanted, 0.05 * wanted);
}

TEST(Schedules, GeometricGrowsInEachIteration) {
  FunctionSampleOptions sample;
  sample.schedule = FunctionSampleSchedule::GEOMETRIC;
  sample.initial_size = 512;
  for (const double factor : {1.5, 3.0}) {
    sample.growth_factor = factor;
    const std::vector<int64_t> sizes = FunctionSampleSizes(sample);
    ExpectAbout(sizes[0], 512);
    for (size_t k = 1; k < sizes.size(); ++k) {
      ExpectAbout(sizes[k], sizes[k - 1] * factor);
    }
  }
}

TEST(Schedules, TheVarianceTestGrowsOnceNoiseDominates) {
  FunctionSampleOptions sample;
  sample.schedule = FunctionSampleSchedule::VARIANCE_TEST;
  sample.initial_size = 512;
  const auto iterations_on_samples = [&](double tolerance) {
    sample.variance_tolerance = tolerance;
    const std::vector<int64_t> sizes = FunctionSampleSizes(sample);
    // After one step the noise is about half of the gradient.
    EXPECT_EQ(sizes[1] > sizes[0], tolerance < 0.5);
    return std::find(sizes.begin(), sizes.end(), kPolicyTerms) - sizes.begin();
  };
  EXPECT_LT(iterations_on_samples(0.05), iterations_on_samples(5.0));
}

TEST(Schedules, ACustomRuleSetsTheSizes) {
  FunctionSampleOptions sample;
  sample.initial_size = 1024;
  sample.custom_rule = [](const IterationState& state) {
    return state.function_sample_size + 4096;
  };
  const std::vector<int64_t> sizes = FunctionSampleSizes(sample);
  for (size_t k = 0; k < sizes.size(); ++k) {
    ExpectAbout(sizes[k], 1024.0 + 4096.0 * k);
  }
}

TEST(Schedules, ARuleThatNeverGrowsStillEndsOnAllTerms) {
  FunctionSampleOptions sample;
  sample.initial_size = 512;
  sample.custom_rule = [](const IterationState&) { return 1; };
  EXPECT_LT(FunctionSampleSizes(sample).front(), kPolicyTerms);
}

// `wanted` maps k, from 1, and the step to nu on the mean of the terms.
void ExpectErrorSequence(
    const LineSearchOptions& line_search, double start,
    const std::function<double(int, const Step&)>& wanted) {
  const Logistic f = DrawLogistic(500, 4, 1e-3);
  Solver::Options options = PaperOptions(SIN, 500);
  options.subsampled_newton.line_search = line_search;
  int k = 0;
  for (const Step& step : Observe(f, options, start).steps) {
    const double nu = wanted(++k, step);
    EXPECT_NEAR(step.row.nu / 500, nu, 1e-6 * nu);
    EXPECT_LE(f.Value(step.to), f.Value(step.from) + nu);
  }
}

TEST(ErrorSequences, FollowTheirFormulas) {
  const Logistic f = DrawLogistic(500, 4, 1e-3);
  const double far_value = f.Value(Vector::Constant(4, -3.0));
  LineSearchOptions search;
  search.error_scale = 0.5;
  search.error_exponent = 2.0;
  search.error_ratio = 0.25;

  search.error_sequence = ErrorSequence::PAPER;
  ExpectErrorSequence(search, 0.0,
                      [](int k, const Step&) { return 0.5 / (k * k); });
  search.error_sequence = ErrorSequence::GEOMETRIC;
  ExpectErrorSequence(search, -3.0, [&](int k, const Step&) {
    return 0.5 * far_value * std::pow(0.25, k);
  });
  search.error_sequence = ErrorSequence::SCALE_AWARE;
  ExpectErrorSequence(search, -3.0, [&](int k, const Step& step) {
    const double slope = step.direction().dot(f.Gradient(step.from));
    return 0.5 * std::min(0.01 * f.Value(step.from), -0.1 * slope) / (k * k);
  });
  search.error_sequence = ErrorSequence::ZERO;
  ExpectErrorSequence(search, -3.0, [](int, const Step&) { return 0.0; });
}

TEST(ErrorSequences, LetTheCostRiseButTheBestPointIsReturned) {
  const Logistic f = DrawLogistic(500, 10, 1e-3);
  Solver::Options options = PaperOptions(SIN, 500, 1e-6, 30);
  options.subsampled_newton.hessian_sample.fraction = 0.01;
  const Observation seen = Observe(f, options);
  int num_rises = 0;
  double least = f.Value(seen.steps.at(0).from);
  for (const Step& step : seen.steps) {
    num_rises += f.Value(step.to) > f.Value(step.from) ? 1 : 0;
    least = std::min(least, f.Value(step.to));
  }
  EXPECT_GT(num_rises, 0);
  EXPECT_EQ(f.Value(seen.solution), least);
}

TEST(CustomRules, SeeTheTrueStateAndAreObeyed) {
  const Logistic f = DrawLogistic(2000, 8, 1e-3, 0.1);
  Solver::Options options = PaperOptions(SIN, 2000);
  std::vector<IterationState> states;
  options.subsampled_newton.forcing_term.custom_rule =
      [](const IterationState& state) { return 0.5 / (state.iteration + 2); };
  options.subsampled_newton.hessian_sample.custom_rule =
      [&](const IterationState& state) {
        states.push_back(state);
        return 100 * (state.iteration + 1);
      };
  const std::vector<Step> steps = Observe(f, options).steps;
  ASSERT_GE(states.size(), steps.size());
  for (int k = 0; k < static_cast<int>(steps.size()); ++k) {
    const IterationState& state = states[k];
    EXPECT_EQ(steps[k].row.eta, 0.5 / (k + 2));
    EXPECT_EQ(steps[k].hessian_sample.size(), 100 * (k + 1));
    EXPECT_EQ(state.iteration, k);
    EXPECT_EQ(state.num_terms, 2000);
    EXPECT_EQ(state.num_parameters, 8);
    EXPECT_EQ(state.eta, steps[k].row.eta);
    EXPECT_NEAR(state.value, f.Value(steps[k].from), 1e-12);
    EXPECT_NEAR(state.gradient_norm, f.Gradient(steps[k].from).norm(), 1e-12);
    if (k == 0) continue;
    const Step& last = steps[k - 1];
    EXPECT_EQ(state.cg_iterations, last.row.cg_iterations);
    EXPECT_EQ(state.hessian_sample_size, last.row.hessian_sample_size);
    EXPECT_EQ(state.step_length, last.row.step_length);
    EXPECT_DOUBLE_EQ(state.previous_gradient_norm, states[k - 1].gradient_norm);
    EXPECT_NEAR(state.actual_decrease, f.Value(last.from) - f.Value(last.to),
                1e-12);
    EXPECT_NEAR(state.predicted_decrease,
                -last.direction().dot(f.Gradient(last.from)) / 2, 1e-9);
  }
}

TEST(CustomRules, AreClamped) {
  const Logistic f = DrawLogistic(200, 4, 1e-2);
  Solver::Options options = PaperOptions(SIN, 200, 1e-12, 2);
  options.subsampled_newton.forcing_term.custom_rule =
      [](const IterationState& state) { return state.iteration ? -1.0 : 7.0; };
  options.subsampled_newton.hessian_sample.custom_rule =
      [](const IterationState& state) { return state.iteration ? 9999 : -5; };
  const std::vector<Step> steps = Observe(f, options).steps;
  ASSERT_EQ(steps.size(), 2);
  EXPECT_EQ(steps[0].row.eta, 0.999);
  EXPECT_EQ(steps[0].row.hessian_sample_size, 1);
  EXPECT_EQ(steps[1].row.eta, 0.0);
  EXPECT_EQ(steps[1].row.hessian_sample_size, 200);
}

}  // namespace
}  // namespace ceres_ext::paper
