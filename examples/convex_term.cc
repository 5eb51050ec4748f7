// A convex term that is no square: a line fitted by the log-cosh loss. Ceres's
// own minimizers solve the same Problem.

#include <cstdio>
#include <random>

#include "ceres_ext/autodiff_scalar_term.h"
#include "ceres_ext/solver.h"

struct LogCosh {
  template <typename T>
  bool operator()(const T* line, T* value) const {
    *value = ceres::log(ceres::cosh(line[0] * t + line[1] - y));
    return true;
  }

  double t;
  double y;
};

int main() {
  std::mt19937 random;
  std::normal_distribution<double> normal;

  double line[2];
  ceres::Problem problem;
  for (int i = 0; i < 20000; ++i) {
    const double t = normal(random);
    const double y = 2.0 * t - 1.0 + 0.1 * normal(random);
    problem.AddResidualBlock(
        new ceres_ext::AutoDiffScalarTerm<LogCosh, 2>(new LogCosh{t, y}),
        nullptr, line);
  }

  ceres_ext::Solver::Options options;
  ceres_ext::Solver::Summary summary;
  for (const auto minimizer :
       {ceres_ext::SUBSAMPLED_NEWTON, ceres_ext::TRUST_REGION,
        ceres_ext::LINE_SEARCH}) {
    line[0] = line[1] = 0.0;
    options.minimizer = minimizer;
    ceres_ext::Solve(options, &problem, &summary);
    if (!summary.IsSolutionUsable()) return 1;
    std::printf("%s: slope %.2f, intercept %.2f\n", ToString(minimizer),
                line[0], line[1]);
  }
  return 0;
}
