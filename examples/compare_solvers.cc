// Which solver suits your problem? This compares a variant of the paper's
// method, with a rule of its own, to the default and to Ceres.
//
// Usage: compare_solvers [FOLDER]

#include <ceres/autodiff_cost_function.h>
#include <ceres_ext/compare.h>

#include <cmath>
#include <iostream>
#include <random>
#include <string>

struct PointOnCircle {
  template <typename T>
  bool operator()(const T* circle, T* residual) const {
    *residual = hypot(circle[0] - x, circle[1] - y) - circle[2];
    return true;
  }

  double x;
  double y;
};

int main(int argc, char** argv) {
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0.0, 0.05);
  double circle[3] = {0.0, 0.0, 1.0};
  ceres::Problem problem;
  for (int i = 0; i < 20000; ++i) {
    const double angle = 2e-4 * i;
    const double radius = 3.0 + noise(random);
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<PointOnCircle, 1, 3>(new PointOnCircle{
            1.0 + radius * std::cos(angle), 2.0 + radius * std::sin(angle)}),
        nullptr, circle);
  }

  ceres_ext::Comparison comparison;
  comparison.AddProblem("circle", &problem);

  // Without these three, a default set of solvers runs.
  ceres_ext::Solver::Options options;
  comparison.AddSolver("auto", options);

  options.subsampled_newton.method = ceres_ext::SINA_FT;
  options.subsampled_newton.line_search.custom_rule =
      [](const ceres_ext::IterationState& state) {
        return 0.1 * state.value * std::pow(0.5, state.iteration);
      };
  comparison.AddSolver("mine", options);

  options.minimizer = ceres_ext::TRUST_REGION;
  options.linear_solver_type = ceres::DENSE_QR;
  comparison.AddSolver("dense_qr", options);

  const std::string folder = argc > 1 ? argv[1] : "comparison";
  std::string error;
  if (!comparison.Write(folder, &error)) {
    std::cerr << error << "\n";
    return 1;
  }
  std::cout << comparison.tables() << "See " << folder << "/report.html\n";
  return 0;
}
