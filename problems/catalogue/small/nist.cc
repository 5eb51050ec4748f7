#include <cfloat>
#include <cmath>
#include <fstream>
#include <sstream>

#include "problems/catalogue/small/formula_cost.h"
#include "problems/catalogue/small/small_problems.h"

namespace ceres_ext::catalogue {
namespace {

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

bool IsWellFormed(const NistFile& file, size_t num_columns) {
  const auto all_have = [](const auto& rows, size_t size) {
    return !rows.empty() &&
           std::all_of(rows.begin(), rows.end(),
                       [&](const auto& row) { return row.size() == size; });
  };
  return all_have(file.parameters, 4) && all_have(file.data, num_columns) &&
         file.parameters.size() <= Dual::DIMENSION;
}

Instance NistInstance(NistModel model, const NistFile& file, int start) {
  Instance instance =
      SmallInstance(static_cast<int>(file.data.size()), 10000, DBL_EPSILON);
  for (const auto& values : file.parameters) {
    instance.solution.push_back(values[2]);
  }
  instance.build = [=](Form /*form*/, Workload* w) {
    for (const auto& values : file.parameters) w->x.push_back(values[start]);
    for (const std::vector<double>& row : file.data) {
      const double y = row.size() == 3 ? std::log(row[0]) : row[0];
      w->problem.AddResidualBlock(
          new FormulaCost(1, static_cast<int>(w->x.size()),
                          [model, y, x = &row[1]](const Dual* b, int /*i*/) {
                            return model(b, x) - y;
                          }),
          nullptr, w->x.data());
    }
  };
  return instance;
}

}  // namespace

std::vector<std::string> NistNames() {
  std::vector<std::string> names;
  for (const NistProblem& nist : kNistProblems) names.emplace_back(nist.name);
  return names;
}

bool MakeNist(const std::string& folder, const std::string& name,
              Instances* instances, std::string* error) {
  const std::string path = folder + "/" + name + ".dat";
  const NistFile file = ReadNistFile(path);
  if (!IsWellFormed(file, name == "Nelson" ? 3 : 2)) {
    *error = path + (std::ifstream(path)
                         ? ": lacks NIST's parameters from line 41 on, or its "
                           "data from line 61 on"
                         : ": cannot be opened");
    return false;
  }
  for (const NistProblem& nist : kNistProblems) {
    if (name != nist.name) continue;
    for (const int start : {0, 1}) {
      instances->push_back(NistInstance(nist.model, file, start));
    }
  }
  return true;
}

}  // namespace ceres_ext::catalogue
