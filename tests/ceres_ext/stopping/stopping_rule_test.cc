// One small problem for each way in which a solve could end too soon.

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "ceres/jet.h"
#include "ceres_ext/autodiff_residual_array.h"
#include "tests/ceres_ext/stopping/judge.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

using Number = ceres::Jet<double, 4>;
using Residual = std::function<Number(const Number* p, int i)>;

// Gives an empty workload a block for each of the residuals.
void AddResiduals(std::vector<double> start, int count,
                  const Residual& residual, Workload* w,
                  int* num_derivatives = nullptr) {
  struct Cost : ceres::CostFunction {
    Cost(Residual residual, int i, int size, int* counter)
        : residual(std::move(residual)), i(i), counter(counter) {
      set_num_residuals(1);
      mutable_parameter_block_sizes()->push_back(size);
    }
    bool Evaluate(double const* const* x, double* r,
                  double** jacobians) const override {
      const int size = parameter_block_sizes()[0];
      std::array<Number, 4> p;
      for (int j = 0; j < size; ++j) p[j] = Number(x[0][j], j);
      const Number value = residual(p.data(), i);
      *r = value.a;
      if (jacobians == nullptr) return true;
      if (counter != nullptr) ++*counter;
      std::copy_n(value.v.data(), size, jacobians[0]);
      return true;
    }
    Residual residual;
    int i;
    int* counter;
  };
  w->x = std::move(start);
  for (int i = 0; i < count; ++i) {
    w->problem.AddResidualBlock(
        new Cost(residual, i, static_cast<int>(w->x.size()), num_derivatives),
        nullptr, w->x.data());
  }
}

double Wobble(int i) { return std::sin(2.3 * i * i); }

Solver::Summary ExpectTrueConvergence(Workload* w,
                                      const Solver::Options& options = {}) {
  Solver::Summary summary = SolveWorkload(w, options);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  PolishWithCeres(&w->problem);
  EXPECT_LE(summary.final_cost, (1 + 1e-6) * Cost(&w->problem))
      << summary.message;
  return summary;
}

TEST(StoppingRule, IsTheSameInAllUnitsAndAtAllOrigins) {
  std::vector<double> costs;
  for (const double unit : {1.0, 1e-15, 1e15}) {
    for (const double origin : {0.0, 1.8e9}) {
      Workload w;
      const auto pulse = [=](const Number* p, int i) {
        const double t = 0.25 * i;
        const Number u = (origin + t - p[1]) / p[2];
        const double y = std::exp(-(t - 9) * (t - 9) / 4) + 0.05 * Wobble(i);
        return p[0] * exp(-u * u) - unit * y;
      };
      AddResiduals({0.7 * unit, origin + 8.5, 2.5}, 80, pulse, &w);
      costs.push_back(ExpectTrueConvergence(&w).final_cost / (unit * unit));
      EXPECT_NEAR(costs.back() / costs.front(), 1, 1e-6);
    }
  }
}

// The normal equations lose the slope.
TEST(StoppingRule, SeesALineThroughTimestamps) {
  for (const Method method : {AUTO, SINA_FT}) {
    Workload w;
    const auto line = [](const Number* p, int i) {
      return p[0] + p[1] * (1.8e9 + 0.1 * i) - (1e-3 * i + 0.01 * Wobble(i));
    };
    AddResiduals({0, 0}, 200, line, &w);
    Solver::Options options;
    options.subsampled_newton.method = method;
    const Solver::Summary summary = SolveWorkload(&w, options);
    const bool is_solved = std::abs(w.x[1] - 0.01) < 1e-3;
    EXPECT_EQ(summary.termination_type == ceres::CONVERGENCE, is_solved);
    EXPECT_TRUE(is_solved || method != AUTO);
  }
}

TEST(StoppingRule, FollowsAValleyWithAHugePrefactor) {
  Workload w;
  const auto rate = [](const Number* p, int i) {
    const double kelvins = 450 + 2 * i;
    return p[0] * exp(-p[1] / kelvins) -
           (3e12 * std::exp(-1.4e4 / kelvins) + 0.02 * Wobble(i));
  };
  AddResiduals({5e11, 1.3e4}, 50, rate, &w);
  ExpectTrueConvergence(&w);
}

// The few blocks on the line have residuals that are no noise, and so errors in
// their derivatives do not average out.
TEST(StoppingRule, RestsOnFreshDerivatives) {
  for (int trial = 0; trial < 6; ++trial) {
    Workload w;
    const double width = 4.0 + 3 * trial;
    const auto line = [=](const Number* p, int i) {
      const Number u = (1.0 * i - p[1]) / p[2];
      const double y = 3 / (1 + std::pow((i - 2500) / width, 2));
      return p[0] * exp(-u * u) + p[3] - y - 0.01 * Wobble(i);
    };
    AddResiduals({2.5, 2500 + 0.3 * width, 1.5 * width, 0}, 6000, line, &w);
    ExpectTrueConvergence(&w);
  }
}

TEST(StoppingRule, NamesAWallOfDerivativesThatAreNotFinite) {
  Workload w;
  const auto power = [](const Number* p, int i) {
    return pow(0.2 * i * p[0], p[1]) - std::sqrt(0.2 * i);
  };
  AddResiduals({1, 1}, 20, power, &w);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::NO_CONVERGENCE);
  EXPECT_TRUE(Contains(summary.message, "residual block 0"));
}

// A circle and a line that do not meet. Their Jacobian is singular at the
// minimum, and the Gauss-Newton model promises all of the cost.
TEST(StoppingRule, ConvergesWhereGaussNewtonHasNoCurvature) {
  Workload w;
  const auto curves = [](const Number* p, int i) {
    return i == 0 ? p[0] * p[0] + p[1] * p[1] - 1.0 : p[0] + 2.0 * p[1] - 4.0;
  };
  AddResiduals({2, 1}, 2, curves, &w);
  ExpectTrueConvergence(&w);
}

TEST(StoppingRule, ConvergesOnASingularZero) {
  Workload w;
  const auto powell = [](const Number* p, int i) {
    const std::array<Number, 4> r = {
        p[0] + 10.0 * p[1], std::sqrt(5.0) * (p[2] - p[3]),
        pow(p[1] - 2.0 * p[2], 2.0), std::sqrt(10.0) * pow(p[0] - p[3], 2.0)};
    return r[i];
  };
  AddResiduals({3, -1, 0, 1}, 4, powell, &w);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  ExpectNear(w.x, {0, 0, 0, 0}, 1e-6);
}

// The cost falls by 60 orders of magnitude on its way to a minimum that is not
// zero.
TEST(StoppingRule, DoesNotTakeAHugeFallForAnExactFit) {
  Workload w;
  const auto growth = [](const Number* p, int i) {
    const double year = 1990.0 + i;
    return p[0] * std::exp(0.035 * year) - std::exp(0.035 * i) -
           0.1 * Wobble(i);
  };
  AddResiduals({1}, 30, growth, &w);
  ExpectTrueConvergence(&w);
}

TEST(StoppingRule, ExactFitsConvergeFromAnyStart) {
  Workload w;
  const auto decay = [](const Number* p, int i) {
    return p[0] * exp(-p[1] * (0.1 * i)) + p[2] - 3 / std::exp(0.07 * i);
  };
  AddResiduals({1, 1, 1}, 40, decay, &w);
  for (int turn = 0; turn < 2; ++turn) {
    const Solver::Summary summary = SolveWorkload(&w);
    EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
    ExpectNear(w.x, {3, 0.7, 0}, 1e-12);
  }
}

// The rounding is that of the data, and no parameter is large.
TEST(StoppingRule, ExactFitsConvergeInMapCoordinates) {
  Workload w;
  const auto survey = [](const Number* p, int i) {
    const double north = 5.3e5 + 3.7 * i;
    return (north + p[0] + p[1] * Wobble(i)) - (north + 0.3 + 0.7 * Wobble(i));
  };
  AddResiduals({0, 0}, 40, survey, &w);
  const Solver::Summary summary = SolveWorkload(&w);
  EXPECT_EQ(summary.termination_type, ceres::CONVERGENCE) << summary.message;
  ExpectNear(w.x, {0.3, 0.7}, 1e-9);
}

TEST(Iterations, AreNotUsedUpBySamples) {
  for (const int limit : {3, 20}) {
    Workload w;
    // Newton's method gains a constant factor in each step on this, for ever.
    const auto tail = [](const Number* p, int i) {
      return exp(p[0]) * (2 + Wobble(i));
    };
    AddResiduals({0}, 20000, tail, &w);
    Solver::Options options;
    options.max_num_iterations = limit;
    const Solver::Summary summary = SolveWorkload(&w, options);
    ASSERT_TRUE(WasSampled(summary));
    EXPECT_LE(summary.iterations.size(), limit + 1);
    const int num_steps = static_cast<int>(summary.iterations.size()) - 1 +
                          summary.num_inner_iteration_steps;
    // Each step lowers the parameter by 1, and each on all terms is a pass.
    EXPECT_GT(num_steps, limit);
    EXPECT_TRUE(summary.termination_type == ceres::CONVERGENCE ||
                summary.fev >= limit + 2)
        << summary.FullReport();
  }
}

TEST(Iterations, ReportTheTrustRegionRadius) {
  Workload w;
  MakeRosenbrock(&w);
  Solver::Options options;
  options.initial_trust_region_radius = 50;
  const Solver::Summary summary = SolveWorkload(&w, options);
  EXPECT_DOUBLE_EQ(summary.iterations[0].trust_region_radius, 50);
  EXPECT_DOUBLE_EQ(summary.iterations[1].trust_region_radius, 50);
  EXPECT_GT(summary.iterations.back().trust_region_radius, 50);
}

// A curved valley rejects many steps. Ceres differentiates only where it has
// accepted one.
TEST(Iterations, SeldomDifferentiateAtARejectedPoint) {
  Workload w;
  int num_derivatives = 0;
  const auto valley = [](const Number* p, int i) {
    return i == 0   ? 300.0 * (p[1] - p[0] * p[0])
           : i == 1 ? 1.0 - p[0]
                    : Number(1.0);
  };
  AddResiduals({-1.2, 1}, 3, valley, &w, &num_derivatives);
  Solver::Options options;
  options.max_num_iterations = 1000;
  const Solver::Summary summary = SolveWorkload(&w, options);
  ASSERT_GE(summary.num_unsuccessful_steps, 8);
  EXPECT_LE(num_derivatives / 3,
            summary.num_successful_steps + summary.num_unsuccessful_steps);
}

// The derivative is right at the start alone.
void AddWrongDerivative(double* x, ceres::Problem* problem) {
  const auto cost = [](const double* p, double* r, double* jacobian) {
    *r = p[0] + 0.1 * p[0] * p[0] - 1;
    *jacobian = 1;
    return true;
  };
  problem->AddResidualBlock(new LambdaCost(1, 1, cost), nullptr, x);
}

TEST(CheckGradients, FailsWhoeverSolvesTheProblem) {
  for (const int size : {1, 300}) {
    Workload w;
    w.x.assign(size, 0.0);
    for (double& value : w.x) AddWrongDerivative(&value, &w.problem);
    Solver::Options options;
    options.check_gradients = options.dynamic_sparsity = true;
    options.logging_type = ceres::SILENT;
    const Solver::Summary summary = SolveWorkload(&w, options);
    EXPECT_EQ(summary.hand_over_reason.empty(), size == 1);
    EXPECT_EQ(summary.termination_type, ceres::FAILURE);
    EXPECT_TRUE(Contains(summary.message, "Gradient "));
  }
}

struct Offset {
  template <typename T>
  bool operator()(const T* row, const T* p, T* r) const {
    r[0] = p[0] - row[0];
    return true;
  }
};

TEST(Reports, SayHowAnArrayRan) {
  const std::vector<double> rows = {1, 2, 4};
  double x = 0;
  ceres::Problem problem;
  auto* array =
      new AutoDiffResidualArray<Offset, 1, 1, 1>(new Offset, rows.data(), 3);
  problem.AddResidualBlock(array, nullptr, &x);
  Solver::Summary summary;
  ceres_ext::Solve({}, &problem, &summary);
  EXPECT_TRUE(Contains(summary.FullReport(), array->HowItRuns()));
  ceres::Solver::Summary plain;
  ceres_ext::Solve({}, &problem, &plain);
  EXPECT_TRUE(Contains(plain.FullReport(), array->HowItRuns()));
}

}  // namespace
}  // namespace ceres_ext::test
