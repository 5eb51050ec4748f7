// Holds each CONVERGENCE on a random nonconvex function against Ceres at tight
// tolerances. The functions have kinks, plateaus and singular minima.

#include <algorithm>
#include <cmath>
#include <iostream>
#include <vector>

#include "ceres/jet.h"
#include "tests/ceres_ext/stopping/judge.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

using Dual = ceres::Jet<double, 4>;

// A list of operations, each on two earlier values. The first values are the
// parameters and a row's abscissa.
struct Expression {
  struct Operation {
    int kind;
    int left;
    int right;
  };

  Dual operator()(const double* x, double t) const {
    std::vector<Dual> values(size + 1, Dual(t));
    for (int j = 0; j < size; ++j) values[j] = Dual(x[j], j);
    Dual sum(0.0);
    for (const auto [kind, left, right] : operations) {
      const Dual a = values[left];
      const Dual b = values[right];
      values.push_back(kind == 0   ? a * b
                       : kind == 1 ? sin(a + b)
                       : kind == 2 ? a * exp(-b * b)
                       : kind == 3 ? abs(a - b)
                       : kind == 4 ? a / (1.0 + b * b)
                       : kind == 5 ? tanh(a * b)
                                   : a - b);
      sum += values.back();
    }
    return sum;
  }

  int size;
  std::vector<Operation> operations;
};

void MakeRandomFunction(int seed, Workload* w) {
  Random random(seed);
  Expression model = {random.Integer(1, 4), {}};
  for (int last = model.size, n = last + random.Integer(3, 8); last < n;
       ++last) {
    model.operations.push_back({random.Integer(0, 6), random.Integer(0, last),
                                random.Integer(0, last)});
  }
  const std::vector<double> truth = random.Normals(model.size);
  w->x = random.Normals(model.size);
  for (int i = random.Integer(10, 60); i > 0; --i) {
    const double t = random.Uniform(-2, 2);
    const double y = model(truth.data(), t).a + 0.3 * random.Normal();
    const auto cost = [=](const double* x, double* r, double* jacobian) {
      const Dual value = model(x, t);
      *r = value.a - y;
      std::copy_n(value.v.data(), model.size, jacobian);
      return true;
    };
    w->problem.AddResidualBlock(new LambdaCost(1, model.size, cost), nullptr,
                                w->x.data());
  }
}

TEST(RandomFunctors, NeverConvergeFalsely) {
  const Trials trials(60);
  int num_converged = 0;
  for (int seed = trials.first; seed < trials.first + trials.count; ++seed) {
    Workload w;
    MakeRandomFunction(seed, &w);
    Solver::Options options;
    options.minimizer_progress_to_stdout = trials.count == 1;
    const Solver::Summary summary = SolveWorkload(&w, options);
    if (summary.termination_type != ceres::CONVERGENCE) {
      std::cout << "Unfinished, seed " << seed << ". " << summary.message
                << "\n";
      continue;
    }
    ++num_converged;
    ceres::Solver::Options tight = TightOptions();
    tight.linear_solver_type = ceres::DENSE_QR;
    tight.logging_type = ceres::SILENT;
    ceres::Solver::Summary polished;
    ceres::Solve(tight, &w.problem, &polished);
    const double gain = 1 - Cost(&w.problem) / summary.final_cost;
    EXPECT_LE(gain, 1e-5) << "False by " << gain << ", seed " << seed << ". "
                          << summary.message;
  }
  EXPECT_GE(num_converged, 0.8 * trials.count);
}

}  // namespace
}  // namespace ceres_ext::test
