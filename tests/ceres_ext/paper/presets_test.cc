// Each method's rules, recomputed from the iterates.

#include <algorithm>
#include <cmath>
#include <set>
#include <vector>

#include "gtest/gtest.h"
#include "tests/ceres_ext/paper/observed_solve.h"

namespace ceres_ext::paper {
namespace {

constexpr int64_t kPresetTerms = 1000;

// Ill-conditioned enough for CG to pass 20 iterations at times.
const Logistic& PresetProblem() {
  static const Logistic problem = DrawLogistic(kPresetTerms, 40, 1e-4, 0.02);
  return problem;
}

Solver::Options PresetOptions(Method method) {
  Solver::Options options = PaperOptions(method, kPresetTerms, 1e-6, 50);
  // Read by GIN_R and GINR_M alone.
  options.subsampled_newton.hessian_sample.min_eigenvalue = 2e-4;
  options.subsampled_newton.hessian_sample.max_eigenvalue = 10.0;
  return options;
}

// Iterate `k` of CG from zero, and its relative residual.
std::pair<Vector, double> PlainCg(const Matrix& h, const Vector& g, int k) {
  Vector s = Vector::Zero(g.size());
  Vector residual = -g;
  Vector direction = residual;
  for (int i = 0; i < k; ++i) {
    const Vector image = h.lazyProduct(direction);
    const double before = residual.squaredNorm();
    const double length = before / direction.dot(image);
    s += length * direction;
    residual -= length * image;
    direction = residual + residual.squaredNorm() / before * direction;
  }
  return {s, residual.norm() / g.norm()};
}

class EveryPreset : public testing::TestWithParam<Method> {};

INSTANTIATE_TEST_SUITE_P(Paper, EveryPreset,
                         testing::Values(FIN, SIN, SIN_CG5, SINA_FT, SINA_FT_DK,
                                         GIN_R, GINR_M),
                         [](const auto& info) { return ToString(info.param); });

// Few parameters, so that rounding does not steer CG.
TEST_P(EveryPreset, StopsPlainCgAtTheForcingTerm) {
  const Logistic problem = DrawLogistic(kPresetTerms, 12, 1e-3, 0.3);
  for (const Step& step : Observe(problem, PresetOptions(GetParam())).steps) {
    const Matrix h = problem.Hessian(step.from, step.hessian_sample);
    const Vector g = problem.Gradient(step.from);
    const int k = step.row.cg_iterations;
    const auto [s, residual] = PlainCg(h, g, k);
    EXPECT_LE((step.direction() - s).norm(), 1e-6 * s.norm());
    EXPECT_GT(PlainCg(h, g, k - 1).second, step.row.eta);
    if (GetParam() != SIN_CG5 || k < 5) {
      EXPECT_LE(residual, step.row.eta);
    }
  }
}

TEST_P(EveryPreset, CountsWorkAsThePaperDoes) {
  const Observation seen =
      Observe(PresetProblem(), PresetOptions(GetParam()), /*start=*/-5.0);
  double fev = 1.0;
  EXPECT_EQ(seen.summary.sampled_iterations.at(0).fev, fev);
  for (const Step& step : seen.steps) {
    const SampledIterationSummary& row = step.row;
    EXPECT_EQ(row.function_sample_size, kPresetTerms);
    EXPECT_EQ(step.hessian_sample.size(), row.hessian_sample_size);
    EXPECT_EQ(step.num_term_products,
              row.cg_iterations * row.hessian_sample_size);
    const double trials = 1.0 - std::log2(row.step_length);
    fev += trials + static_cast<double>(step.num_term_products) / kPresetTerms;
    EXPECT_NEAR(row.fev, fev, 1e-9);
  }
  EXPECT_NEAR(seen.summary.fev, fev, 1e-9);
}

TEST_P(EveryPreset, TakesTheFirstHalvingThatLiAndFukushimaAccept) {
  const Logistic& f = PresetProblem();
  const Observation seen = Observe(f, PresetOptions(GetParam()), -5.0);
  const double first_value = f.Value(seen.steps.at(0).from);
  ASSERT_GT(first_value, 1.0);
  int k = 0;
  int num_shortened = 0;
  for (const Step& step : seen.steps) {
    const double nu = first_value / std::pow(++k, 1.1);
    EXPECT_NEAR(step.row.nu / kPresetTerms, nu, 1e-12 * nu);
    const Vector s = step.direction();
    const auto accepts = [&](double t) {
      return f.Value(step.from + t * s) <=
             f.Value(step.from) + 1e-4 * t * s.dot(f.Gradient(step.from)) + nu;
    };
    double t = 1.0;
    while (!accepts(t)) t /= 2;
    EXPECT_EQ(step.row.step_length, t);
    num_shortened += t < 1.0 ? 1 : 0;
  }
  EXPECT_GT(num_shortened, 0);
}

TEST(Presets, WithFixedRules) {
  for (const Method method : {FIN, SIN, SIN_CG5}) {
    SCOPED_TRACE(ToString(method));
    int most_cg = 0;
    for (const Step& step :
         Observe(PresetProblem(), PresetOptions(method)).steps) {
      EXPECT_EQ(step.row.eta, 1e-4);
      EXPECT_EQ(step.row.hessian_sample_size, method == FIN ? 1000 : 300);
      most_cg = std::max(most_cg, step.row.cg_iterations);
    }
    EXPECT_TRUE(method == SIN_CG5 ? most_cg == 5 : most_cg > 20) << most_cg;
  }
}

// From far away some steps are shortened, and the model is still to be taken at
// the full step.
TEST(Presets, AdaptTheForcingTermToTheModelsError) {
  const Logistic& f = PresetProblem();
  for (const Method method : {SINA_FT, SINA_FT_DK, GIN_R}) {
    SCOPED_TRACE(ToString(method));
    double eta = 0.1;
    int num_unclamped = 0;
    for (const Step& step : Observe(f, PresetOptions(method), -5.0).steps) {
      EXPECT_NEAR(step.row.eta, eta, 1e-5 * eta);
      num_unclamped += eta > 1e-3 && eta < 0.1 ? 1 : 0;
      const Vector s = step.direction();
      const Vector g = f.Gradient(step.from);
      const Matrix h = f.Hessian(step.from, step.hessian_sample);
      const double model =
          f.Value(step.from) + g.dot(s) + s.dot(h.lazyProduct(s)) / 2;
      eta =
          std::clamp(std::abs(f.Value(step.to) - model) / g.norm(), 1e-3, 0.1);
    }
    EXPECT_GT(num_unclamped, 0);
  }
}

void ExpectAdaptiveSampleSizes(const Solver::Options& options, double first,
                               int slow_after, std::pair<double, double> slow,
                               std::pair<double, double> fast) {
  // Hard enough for CG to pass 20 iterations even at a loose forcing term.
  const Logistic f = DrawLogistic(kPresetTerms, 60, 1e-5, 0.01);
  const std::vector<Step> steps = Observe(f, options).steps;
  EXPECT_EQ(steps.at(0).row.hessian_sample_size, first);
  std::vector<int> cg_iterations;
  std::set<bool> branches;
  for (size_t k = 1; k < steps.size(); ++k) {
    cg_iterations.push_back(steps[k - 1].row.cg_iterations);
    const bool was_slow = cg_iterations.back() > slow_after;
    branches.insert(was_slow);
    const auto [c0, c1] = was_slow ? slow : fast;
    const double accuracy =
        std::max(steps[k].row.eta, f.Gradient(steps[k].from).norm());
    const double wanted = std::min<double>(c1 / (accuracy * accuracy), 1000);
    EXPECT_EQ(steps[k].row.hessian_sample_size,
              std::ceil(std::max(c0 * first, wanted)));
  }
  EXPECT_EQ(branches.size(), 2) << testing::PrintToString(cg_iterations);
}

TEST(Presets, SinaFtDkAdaptsTheHessianSample) {
  Solver::Options options = PresetOptions(SINA_FT_DK);
  ExpectAdaptiveSampleSizes(options, 100, 20, {1, 0.05}, {2, 1});

  HessianSampleOptions& sample = options.subsampled_newton.hessian_sample;
  sample.fraction = 0.25;
  sample.slow_cg_iterations = 12;
  sample.slow_c0 = 1.5;
  sample.slow_c1 = 0.001;
  sample.fast_c0 = 3.0;
  sample.fast_c1 = 0.5;
  ExpectAdaptiveSampleSizes(options, 250, 12, {1.5, 0.001}, {3, 0.5});
}

TEST(Presets, GinRTakesBernsteinsSampleSize) {
  const Logistic f = DrawLogistic(20000, 3, 0.25);
  Solver::Options options = PaperOptions(GIN_R, 20000);
  HessianSampleOptions& sample = options.subsampled_newton.hessian_sample;
  sample.min_eigenvalue = 0.5;
  sample.max_eigenvalue = 3.0;
  sample.failure_probability = 0.05;
  const double c = 0.9 * (1 / 0.1 - 1) * 0.5 / 2;
  std::set<int64_t> sizes;
  for (const Step& step : Observe(f, options, -3.0).steps) {
    const double gamma =
        c * std::max(step.row.eta, f.Gradient(step.from).norm());
    const double size =
        2 * std::log(2 * 3 / 0.05) * (9 + 3 * gamma / 3) / (gamma * gamma);
    EXPECT_EQ(step.row.hessian_sample_size, std::min(std::ceil(size), 20000.0));
    sizes.insert(step.row.hessian_sample_size);
  }
  EXPECT_GE(sizes.size(), 3);
  EXPECT_EQ(sizes.count(20000), 1);
}

TEST(Presets, GinrMTakesChernoffsSampleSize) {
  const Logistic f = DrawLogistic(20000, 3, 0.0);
  Solver::Options options = PaperOptions(GINR_M, 20000);
  HessianSampleOptions& sample = options.subsampled_newton.hessian_sample;
  sample.min_eigenvalue = 0.05;
  sample.max_eigenvalue = 4.0;
  sample.chernoff_margin = 0.6;
  const double size = 2 * 4 * 0.95 * 0.95 * std::log(3 / 0.1) / (0.36 * 0.05);
  const Observation seen = Observe(f, options);
  for (const Step& step : seen.steps) {
    EXPECT_EQ(step.row.hessian_sample_size, std::ceil(size));
  }
  EXPECT_LE((seen.solution - f.Minimizer()).norm(), 1e-4);
}

// Each term touches one parameter and there is no ridge, so a small sample has
// no curvature at all along most axes.
TEST(Presets, GinrMSurvivesASingularHessian) {
  Logistic f = {Matrix::Zero(6, 540), 0.0};
  for (int i = 0; i < 540; ++i) f.rows(i % 6, i) = i < 360 ? 2.0 : -2.0;
  Solver::Options options = PaperOptions(GINR_M, 540, 1e-6, 5000);
  options.subsampled_newton.hessian_sample.custom_rule =
      [](const IterationState&) { return 2; };
  options.subsampled_newton.line_search.error_sequence =
      ErrorSequence::GEOMETRIC;
  const Observation seen = Observe(f, options);
  EXPECT_EQ(seen.summary.termination_type, ceres::CONVERGENCE);
  for (const Step& step : seen.steps) {
    EXPECT_LT(step.direction().dot(f.Gradient(step.from)), 0.0);
  }
  EXPECT_LE((seen.solution - Vector::Constant(6, std::log(2.0) / 2)).norm(),
            1e-4);
}

TEST(Presets, DrawUniformSamplesAnewInEachIteration) {
  const Logistic f = DrawLogistic(100, 30, 1e-6, 0.01);
  Solver::Options options = PaperOptions(SIN_CG5, 100, 1e-30, 400);
  const std::vector<Step> steps = Observe(f, options).steps;
  ASSERT_EQ(steps.size(), 400);
  std::vector<int> counts(100);
  for (const Step& step : steps) {
    for (const int64_t term : step.hessian_sample) ++counts[term];
  }
  // Each count is binomial, so this is chi-squared with 99 degrees of freedom.
  double statistic = 0.0;
  for (const int count : counts) {
    statistic += std::pow(count - 400 * 0.3, 2) / (400 * 0.3 * 0.7);
  }
  EXPECT_NEAR(statistic, 99.0, 55.0);

  options.max_num_iterations = 1;
  EXPECT_EQ(Observe(f, options).steps.at(0).hessian_sample,
            steps[0].hessian_sample);
  options.subsampled_newton.seed = 1;
  EXPECT_NE(Observe(f, options).steps.at(0).hessian_sample,
            steps[0].hessian_sample);
}

}  // namespace
}  // namespace ceres_ext::paper
