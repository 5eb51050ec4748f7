// An ordinary Ceres program, but for the namespace of Solve. It fits
// y = exp(m t + c) to 100,000 noisy points.

#include <cstdio>
#include <random>

#include "ceres_ext/ceres_ext.h"

struct Residual {
  template <typename T>
  bool operator()(const T* m, const T* c, T* residual) const {
    residual[0] = y - ceres::exp(m[0] * t + c[0]);
    return true;
  }

  double t;
  double y;
};

int main() {
  std::mt19937 random;
  std::normal_distribution<double> noise(0.0, 0.2);

  double m = 0.0;
  double c = 0.0;
  ceres::Problem problem;
  for (int i = 0; i < 100000; ++i) {
    const double t = 5e-5 * i;
    const double y = std::exp(0.3 * t + 0.1) + noise(random);
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Residual, 1, 1, 1>(new Residual{t, y}),
        nullptr, &m, &c);
  }

  ceres::Solver::Options options;
  options.minimizer_progress_to_stdout = true;
  ceres::Solver::Summary summary;
  ceres_ext::Solve(options, &problem, &summary);  // Was ceres::Solve.

  std::printf("%s\nm = %.2f, c = %.2f\n", summary.BriefReport().c_str(), m, c);
  return summary.IsSolutionUsable() ? 0 : 1;
}
