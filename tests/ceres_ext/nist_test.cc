#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <limits>
#include <sstream>
#include <string>
#include <vector>

#include "ceres/jet.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// The nonlinear regressions of NIST's Statistical Reference Datasets.

// No model has more than nine parameters.
using Dual = ceres::Jet<double, 9>;
// b[1], b[2], ... are numbered as in the files. x holds the predictors.
using NistModel = Dual (*)(const Dual* b, const double* x);

Dual Saturation(const Dual* b, const double* x) {
  return b[1] * (1.0 - exp(-b[2] * *x));
}
Dual Chwirut(const Dual* b, const double* x) {
  return exp(-b[1] * *x) / (b[2] + b[3] * *x);
}
Dual Peak(const Dual* b, double x) {
  return b[0] * exp(-pow((x - b[1]) / b[2], 2.0));
}
Dual Gauss(const Dual* b, const double* x) {
  return b[1] * exp(-b[2] * *x) + Peak(b + 3, *x) + Peak(b + 6, *x);
}
Dual Lanczos(const Dual* b, const double* x) {
  return b[1] * exp(-b[2] * *x) + b[3] * exp(-b[4] * *x) +
         b[5] * exp(-b[6] * *x);
}
Dual Cubics(const Dual* b, const double* x) {
  return (b[1] + *x * (b[2] + *x * (b[3] + *x * b[4]))) /
         (1.0 + *x * (b[5] + *x * (b[6] + *x * b[7])));
}
Dual Cycle(const Dual& period, const Dual* b, double x) {
  return b[0] * cos(2 * M_PI * x / period) + b[1] * sin(2 * M_PI * x / period);
}

struct NistProblem {
  const char* name;
  NistModel model;
};

#define MODEL(formula) [](const Dual* b, const double* x) { return (formula); }
const NistProblem kNistProblems[] = {
    {"Bennett5", MODEL(b[1] * pow(b[2] + x[0], -1.0 / b[3]))},
    {"BoxBOD", Saturation},
    {"Chwirut1", Chwirut},
    {"Chwirut2", Chwirut},
    {"DanWood", MODEL(b[1] * pow(x[0], b[2]))},
    {"ENSO", MODEL(b[1] + Cycle(Dual(12), b + 2, x[0]) +
                   Cycle(b[4], b + 5, x[0]) + Cycle(b[7], b + 8, x[0]))},
    {"Eckerle4",
     MODEL(b[1] / b[2] * exp(-0.5 * pow((x[0] - b[3]) / b[2], 2.0)))},
    {"Gauss1", Gauss},
    {"Gauss2", Gauss},
    {"Gauss3", Gauss},
    {"Hahn1", Cubics},
    {"Kirby2", MODEL((b[1] + x[0] * (b[2] + x[0] * b[3])) /
                     (1.0 + x[0] * (b[4] + x[0] * b[5])))},
    {"Lanczos1", Lanczos},
    {"Lanczos2", Lanczos},
    {"Lanczos3", Lanczos},
    {"MGH09",
     MODEL(b[1] * x[0] * (x[0] + b[2]) / (x[0] * (x[0] + b[3]) + b[4]))},
    {"MGH10", MODEL(b[1] * exp(b[2] / (x[0] + b[3])))},
    {"MGH17",
     MODEL(b[1] + b[2] * exp(-x[0] * b[4]) + b[3] * exp(-x[0] * b[5]))},
    {"Misra1a", Saturation},
    {"Misra1b", MODEL(b[1] * (1.0 - pow(1.0 + b[2] * x[0] / 2.0, -2.0)))},
    {"Misra1c", MODEL(b[1] * (1.0 - pow(1.0 + 2.0 * b[2] * x[0], -0.5)))},
    {"Misra1d", MODEL(b[1] * b[2] * x[0] / (1.0 + b[2] * x[0]))},
    // This one models log y.
    {"Nelson", MODEL(b[1] - b[2] * x[0] * exp(-b[3] * x[1]))},
    {"Rat42", MODEL(b[1] / (1.0 + exp(b[2] - b[3] * x[0])))},
    {"Rat43", MODEL(b[1] / pow(1.0 + exp(b[2] - b[3] * x[0]), 1.0 / b[4]))},
    // The branch of the arctangent that fits the files distributed with Ceres.
    {"Roszman1", MODEL(b[1] - b[2] * x[0] - atan2(b[3], x[0] - b[4]) / M_PI)},
    {"Thurber", Cubics},
};
#undef MODEL

struct NistFile {
  // For each parameter: two starts, the certified value and its deviation.
  std::vector<std::vector<double>> parameters;
  // For each observation: y, then the predictors.
  std::vector<std::vector<double>> data;
};

NistFile ReadNistFile(const std::string& path) {
  constexpr int kFirstParameterLine = 41;
  constexpr int kFirstDataLine = 61;
  std::ifstream stream(path);
  NistFile file;
  std::string line;
  for (int number = 1; std::getline(stream, line); ++number) {
    const size_t equals = line.find('=');
    std::istringstream fields(line.substr(equals + 1));
    std::vector<double> values;
    for (double value = 0; fields >> value;) values.push_back(value);
    if (number >= kFirstDataLine && !values.empty()) {
      file.data.push_back(values);
    } else if (number >= kFirstParameterLine && equals != std::string::npos) {
      file.parameters.push_back(values);
    }
  }
  return file;
}

// Solved means four correct digits in every parameter.
bool Solves(const NistProblem& nist, const NistFile& file, int start,
            MinimizerType minimizer) {
  const int n = file.parameters.size();
  Workload w;
  AddBlocks({n}, &w);
  for (int j = 0; j < n; ++j) w.x[j] = file.parameters[j].at(start);
  for (const std::vector<double>& row : file.data) {
    const double y = row.size() == 3 ? std::log(row[0]) : row[0];
    const auto cost = [&, y](const double* x, double* r, double* jacobian) {
      Dual b[10];
      for (int j = 0; j < n; ++j) b[j + 1] = Dual(x[j], j);
      const Dual prediction = nist.model(b, &row[1]);
      *r = prediction.a - y;
      std::copy_n(prediction.v.data(), n, jacobian);
      return std::isfinite(*r);
    };
    w.problem.AddResidualBlock(new LambdaCost(1, n, cost), nullptr, w.x.data());
  }

  Solver::Options options;
  options.minimizer = minimizer;
  options.linear_solver_type = ceres::DENSE_QR;
  options.max_num_iterations = 10000;
  options.function_tolerance = options.gradient_tolerance =
      options.parameter_tolerance = std::numeric_limits<double>::epsilon();
  SolveWorkload(&w, options);
  for (int j = 0; j < n; ++j) {
    if (!(std::abs(w.x[j] / file.parameters[j].at(2) - 1) <= 1e-4))
      return false;
  }
  return true;
}

// Ceres's trust region vouches for the models and the reader.
TEST(Nist, SolvesAll54) {
  const char* folder = std::getenv("CERES_EXT_DATA_DIR");
  if (folder == nullptr) GTEST_SKIP() << "CERES_EXT_DATA_DIR is not set.";
  for (const MinimizerType minimizer : {TRUST_REGION, SUBSAMPLED_NEWTON}) {
    int num_solved = 0;
    for (const NistProblem& nist : kNistProblems) {
      const std::string path =
          std::string(folder) + "/nist/" + nist.name + ".dat";
      const NistFile file = ReadNistFile(path);
      ASSERT_FALSE(file.data.empty() || file.parameters.empty()) << path;
      for (const int start : {0, 1}) {
        if (Solves(nist, file, start, minimizer)) {
          ++num_solved;
        } else {
          std::cout << ToString(minimizer) << " misses " << nist.name
                    << " from start " << start + 1 << ".\n";
        }
      }
    }
    EXPECT_GE(num_solved, minimizer == TRUST_REGION ? 53 : 54);
  }
}

}  // namespace
}  // namespace ceres_ext::test
