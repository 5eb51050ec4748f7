// An unbinned maximum-likelihood fit: a Gaussian peak on an exponential
// background, with the standard errors. likelihood.py is the same in Python.

#include <cmath>
#include <cstdio>
#include <random>
#include <vector>

#include "ceres_ext/autodiff_term_array.h"
#include "ceres_ext/covariance.h"
#include "ceres_ext/solver.h"

// The negative log-likelihood of one event.
struct Event {
  template <typename T>
  bool operator()(const T* x, const T* p, T* value) const {
    const T z = (x[0] - p[1]) / p[2];
    const T peak = exp(-0.5 * z * z) / (std::sqrt(2.0 * M_PI) * p[2]);
    const T background = exp(-x[0] / p[3]) / p[3];
    *value = -log(p[0] * peak + (1.0 - p[0]) * background);
    return true;
  }
};

int main() {
  std::mt19937 random;
  std::normal_distribution<double> peak(3.0, 0.3);
  std::exponential_distribution<double> background(1.0 / 4.0);
  std::vector<double> events(1000000);
  for (size_t i = 0; i < events.size(); ++i) {
    events[i] = i % 5 == 0 ? peak(random) : background(random);
  }

  const char* names[] = {"share", "centre", "width", "lifetime"};
  double p[] = {0.5, 2.5, 1.0, 2.0};
  ceres::Problem problem;
  problem.AddResidualBlock(new ceres_ext::AutoDiffTermArray<Event, 1, 4>(
                               new Event, events.data(), events.size()),
                           nullptr, p);
  problem.SetParameterLowerBound(p, 0, 0.0);
  problem.SetParameterUpperBound(p, 0, 1.0);

  ceres_ext::Solver::Summary summary;
  ceres_ext::Solve(ceres_ext::Solver::Options(), &problem, &summary);
  std::printf("%s\n", summary.BriefReport().c_str());

  std::vector<double> covariance;
  if (summary.termination_type != ceres::CONVERGENCE ||
      !ceres_ext::ComputeCovariance(problem, {p}, &covariance, nullptr)) {
    return 1;
  }
  for (int j = 0; j < 4; ++j) {
    std::printf("%-8s %.4f +- %.4f\n", names[j], p[j],
                std::sqrt(covariance[5 * j]));
  }
  return 0;
}
