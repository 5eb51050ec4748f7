// The paper's lemmas and theorems, as far as a run can show them. Where a claim
// has a premise, a control without it shows that the test can tell.

#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres_ext/term_stream.h"
#include "gtest/gtest.h"
#include "tests/ceres_ext/paper/observed_solve.h"

namespace ceres_ext::paper {
namespace {

void FixHessianSampleSize(int64_t size, Solver::Options* options) {
  options->subsampled_newton.hessian_sample.custom_rule =
      [size](const IterationState&) { return size; };
}

void UseArmijo(double c, Solver::Options* options) {
  options->subsampled_newton.line_search.error_sequence = ErrorSequence::ZERO;
  options->subsampled_newton.line_search.sufficient_decrease = c;
}

// Each term's Hessian then lies between 2 lambda and 2 lambda + 1 / 4.
Logistic WithUnitRows(Logistic problem) {
  for (auto row : problem.rows.colwise()) row.normalize();
  return problem;
}

// The identity rests on the orthogonality of CG's residuals, which rounding
// destroys on an ill-conditioned problem.
TEST(Claims, CgFromZeroGivesDescentDirections) {
  const Logistic problem = DrawLogistic(1000, 12, 1e-3, 0.3);
  for (const Method method : {FIN, SIN, SIN_CG5, SINA_FT, SINA_FT_DK}) {
    SCOPED_TRACE(ToString(method));
    for (const Step& step :
         Observe(problem, PaperOptions(method, 1000)).steps) {
      const Vector s = step.direction();
      const double slope = s.dot(problem.Gradient(step.from));
      const Matrix hessian = problem.Hessian(step.from, step.hessian_sample);
      EXPECT_LT(slope, 0.0);
      EXPECT_NEAR(s.dot(hessian.lazyProduct(s)) / -slope, 1.0, 1e-6);
      EXPECT_NEAR(step.row.directional_derivative / (1000 * slope), 1.0, 1e-6);
      EXPECT_NEAR(step.row.step_curvature / (1000 * -slope), 1.0, 1e-6);
    }
  }
}

// One term's Hessian is 2 lambda in most directions, so its steps are far too
// long and the search has to come close to the bound.
TEST(Claims, StepLengthsAreBoundedBelow) {
  constexpr double kC = 0.4;
  const Logistic problem = WithUnitRows(DrawLogistic(500, 3, 1e-3));
  const double least_eigenvalue = 2 * problem.lambda;
  // The logistic loss is most curved at zero.
  const double greatest = SpectralNorm(problem.Hessian(Vector::Zero(3)));
  const double bound = (1 - kC) * least_eigenvalue / greatest;

  Solver::Options options = PaperOptions(SIN, 500, 1e-5, 1000);
  FixHessianSampleSize(1, &options);
  UseArmijo(kC, &options);
  double shortest = 1.0;
  for (const Step& step : Observe(problem, options).steps) {
    shortest = std::min(shortest, step.row.step_length);
  }
  EXPECT_GE(shortest, bound);
  EXPECT_LE(shortest, 4 * bound);
}

TEST(Claims, ConvergenceIsRLinearWithOneTermAndOneCgStep) {
  const Logistic problem = WithUnitRows(DrawLogistic(300, 8, 0.02, 0.2));
  const Vector minimizer = problem.Minimizer();
  for (const uint64_t seed : {1, 2, 3}) {
    // Below this gradient, a step's gain is lost in the rounding of the cost.
    Solver::Options options = PaperOptions(SIN, 300, 3e-8, 500);
    FixHessianSampleSize(1, &options);
    options.subsampled_newton.max_cg_iterations = 1;
    options.subsampled_newton.line_search.error_sequence =
        ErrorSequence::GEOMETRIC;
    options.subsampled_newton.seed = seed;
    const Observation seen = Observe(problem, options);
    EXPECT_EQ(seen.summary.termination_type, ceres::CONVERGENCE)
        << seen.summary.message;

    // Over six decades, no sublinear rate stays under a geometric envelope.
    double envelope = 10 * minimizer.norm();
    for (const Step& step : seen.steps) {
      EXPECT_EQ(step.num_term_products, 1);
      envelope *= 0.9;
      EXPECT_LE((step.to - minimizer).norm(), envelope);
    }
    EXPECT_LE((seen.solution - minimizer).norm(), 1e-6 * minimizer.norm());
  }
}

// Among the steps from a gradient below 0.01.
int CountLateShortSteps(const Logistic& problem, const Observation& seen) {
  int late = 0;
  int shortened = 0;
  for (const Step& step : seen.steps) {
    if (problem.Gradient(step.from).norm() > 0.01) continue;
    ++late;
    shortened += step.row.step_length < 1.0 ? 1 : 0;
  }
  EXPECT_GE(late, 3);
  return shortened;
}

TEST(Claims, FullStepsAreTakenInTheEnd) {
  const Logistic problem = DrawLogistic(4000, 5, 1e-3);
  Solver::Options options = PaperOptions(SIN, 4000, 1e-7);
  UseArmijo(0.24, &options);
  const Observation seen = Observe(problem, options, /*start=*/-10.0);
  EXPECT_LT(seen.steps.at(0).row.step_length, 1.0);
  EXPECT_EQ(CountLateShortSteps(problem, seen), 0);

  FixHessianSampleSize(2, &options);
  EXPECT_GT(CountLateShortSteps(problem, Observe(problem, options, -10.0)), 3);
}

// |x_{k+1} - x*| / |x_k - x*| for each step, in the norm |H* e| in which eta
// bounds it.
std::vector<double> ErrorRatios(const Logistic& problem,
                                const Solver::Options& options) {
  const Vector minimizer = problem.Minimizer();
  const Matrix hessian = problem.Hessian(minimizer);
  std::vector<double> ratios;
  for (const Step& step : Observe(problem, options).steps) {
    ratios.push_back(hessian.lazyProduct(step.to - minimizer).norm() /
                     hessian.lazyProduct(step.from - minimizer).norm());
  }
  return ratios;
}

TEST(Claims, AFixedForcingTermGivesAQLinearRate) {
  const Logistic problem = DrawLogistic(2000, 30, 1e-4, 0.05);
  for (const double eta : {0.3, 0.05}) {
    Solver::Options options = PaperOptions(FIN, 2000, 1e-11);
    options.subsampled_newton.forcing_term.initial = eta;
    const std::vector<double> ratios = ErrorRatios(problem, options);
    ASSERT_GE(ratios.size(), 8);
    for (size_t k = ratios.size() - 4; k < ratios.size(); ++k) {
      EXPECT_LE(ratios[k], 1.01 * eta);
      EXPECT_GE(ratios[k], 0.2 * eta);
    }
  }
}

TEST(Claims, TheRateIsSuperlinearAsEtaVanishesAndTheSampleGrows) {
  const Logistic problem = DrawLogistic(4000, 20, 1e-4, 0.05);
  Solver::Options options = PaperOptions(SINA_FT_DK, 4000, 1e-10);
  options.subsampled_newton.forcing_term.min = 0.0;
  const std::vector<double> ratios = ErrorRatios(problem, options);
  ASSERT_GE(ratios.size(), 3);
  const size_t last = ratios.size() - 1;
  EXPECT_LT(ratios[last], 1e-3);
  EXPECT_LT(ratios[last], ratios[last - 1]);
  EXPECT_LT(ratios[last - 1], ratios[last - 2]);

  FixHessianSampleSize(400, &options);
  EXPECT_GT(ErrorRatios(problem, options).back(), 0.03);
}

// The share of seeds whose first sample misses the Hessian by more than gamma.
double MissRate(const Logistic& problem, Solver::Options options,
                double gamma) {
  constexpr int kSeeds = 100;
  const Matrix hessian = problem.Hessian(Vector::Zero(3));
  int misses = 0;
  for (int seed = 0; seed < kSeeds; ++seed) {
    options.subsampled_newton.seed = seed;
    const Step step = Observe(problem, options).steps.at(0);
    EXPECT_LT(step.hessian_sample.size(), problem.num_terms() / 4);
    const Matrix sampled = problem.Hessian(step.from, step.hessian_sample);
    misses += SpectralNorm(sampled - hessian) > gamma ? 1 : 0;
  }
  return static_cast<double>(misses) / kSeeds;
}

// Each third of the terms is curved along one axis only, which is as unlike as
// their Hessians can be, and punishes a sample that is not uniform.
TEST(Claims, BernsteinsSampleSeldomMissesTheHessian) {
  Logistic problem = {Matrix::Zero(3, 6000), 0.125};
  for (int i = 0; i < 6000; ++i) problem.rows(i / 2000, i) = i % 2 ? 2.0 : -1.9;
  Solver::Options options = PaperOptions(GIN_R, 6000, 1e-6, 1);
  HessianSampleOptions& sample = options.subsampled_newton.hessian_sample;
  sample.min_eigenvalue = 0.25;
  sample.max_eigenvalue = 1.25;
  sample.failure_probability = 0.1;
  sample.bernstein_constant = 1.1;
  ASSERT_LT(problem.Gradient(Vector::Zero(3)).norm(), 0.1);
  const double gamma = 1.1 * 0.1;
  EXPECT_LE(MissRate(problem, options, gamma), 0.1);

  FixHessianSampleSize(20, &options);
  EXPECT_GT(MissRate(problem, options, gamma), 0.1);
}

// The expected loss is least where all weights are one. No single term is
// strongly convex.
class LogisticDraws final : public TermStream {
 public:
  LogisticDraws(uint64_t seed, double* x) : next_seed_(seed << 32), x_(x) {}

  bool Draw(int64_t count, ceres::Problem* batch) override {
    batch->AddResidualBlock(
        MakeSum(DrawLogistic(count, 3, 0.0, 1.0, next_seed_++)).release(),
        nullptr, x_);
    return true;
  }

 private:
  uint64_t next_seed_;
  double* x_;
};

double MeanSquareError(Method method, int64_t budget) {
  constexpr int kSeeds = 16;
  double sum = 0.0;
  for (int seed = 0; seed < kSeeds; ++seed) {
    Vector x = Vector::Zero(3);
    ceres::Problem problem;
    problem.AddParameterBlock(x.data(), 3);
    LogisticDraws draws(seed, x.data());
    Solver::Options options;
    options.max_num_iterations = 500;
    options.logging_type = ceres::SILENT;
    SubsampledNewtonOptions& newton = options.subsampled_newton;
    newton.method = method;
    newton.seed = seed;
    newton.stream = {&draws, budget, /*max_resident_terms=*/1000};
    newton.hessian_sample.min_eigenvalue = 0.05;
    newton.hessian_sample.max_eigenvalue = 4.0;
    Solver::Summary summary;
    Solve(options, &problem, &summary);
    EXPECT_TRUE(summary.IsSolutionUsable()) << summary.message;
    sum += (x - Vector::Ones(3)).squaredNorm();
  }
  return sum / kSeeds;
}

// No estimator does better than trace(H^-1) / N in the limit.
TEST(Claims, OnAStreamTheMeanSquareErrorGoesToZero) {
  constexpr double kTraceOfInverseHessian = 25.3;
  for (const Method method : {AUTO, SINA_FT, GINR_M}) {
    for (const int64_t budget : {400, 4000, 40000}) {
      SCOPED_TRACE(ToString(method) + (' ' + std::to_string(budget)));
      const double scaled = MeanSquareError(method, budget) * budget;
      EXPECT_LT(scaled, 2 * kTraceOfInverseHessian);
      EXPECT_GT(scaled, kTraceOfInverseHessian / 3);
    }
  }
}

}  // namespace
}  // namespace ceres_ext::paper
