// A ready linear model in a Problem of your own: logistic regression on data in
// memory, with a bound that the command-line tools could not express.

#include "problems/linear_model.h"

#include <cmath>
#include <cstdio>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "ceres_ext/solver.h"

namespace problems = ceres_ext::problems;

// The true weights are (1, -0.5), and the intercept is 0.5.
problems::Dataset MakeDataset(int num_rows) {
  std::mt19937 random;
  std::normal_distribution<double> normal;
  std::vector<double> features;
  std::vector<double> targets;
  for (int i = 0; i < num_rows; ++i) {
    const double a = normal(random);
    const double b = normal(random);
    const double chance = 1 / (1 + std::exp(-(a - 0.5 * b + 0.5)));
    features.insert(features.end(), {a, b});
    targets.push_back(std::bernoulli_distribution(chance)(random) ? 1 : 0);
  }

  problems::Dataset data;
  data.features.num_rows = num_rows;
  data.features.num_columns = 2;
  data.features.values = problems::SharedArray<double>(std::move(features));
  data.targets = problems::SharedArray<double>(std::move(targets));
  data.labels = {"no", "yes"};
  return data;
}

int main() {
  problems::LinearModelOptions model;
  model.loss = problems::Loss::LOGISTIC;
  std::string error;
  auto sum = problems::MakeLinearModel(MakeDataset(200000), model, &error);
  if (sum == nullptr) {
    std::fprintf(stderr, "%s\n", error.c_str());
    return 1;
  }

  std::vector<double> w(sum->traits().num_parameters);
  ceres::Problem problem;
  problem.AddResidualBlock(sum.release(), nullptr, w.data());
  problem.SetParameterLowerBound(w.data(), 1, -0.4);

  ceres_ext::Solver::Summary summary;
  ceres_ext::Solve(ceres_ext::Solver::Options(), &problem, &summary);
  std::printf("%s\nweights (%.1f, %.1f), intercept %.1f\n",
              summary.BriefReport().c_str(), w[0], w[1], w[2]);
  return summary.IsSolutionUsable() ? 0 : 1;
}
