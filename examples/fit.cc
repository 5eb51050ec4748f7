// Fits a classifier to arrays in memory, with the penalty chosen by
// cross-validation, and predicts. It needs only CeresExt::fit.

#include "problems/fit/fit.h"

#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "problems/fit/predict.h"
#include "problems/model/model_file.h"

namespace problems = ceres_ext::problems;

int main() {
  // Two features in very different units. The class mostly follows their sum.
  constexpr int kRows = 1000;
  std::vector<double> x;
  std::vector<double> y;
  for (int i = 0; i < kRows; ++i) {
    const double a = std::sin(i);
    const double b = std::cos(3.0 * i);
    x.insert(x.end(), {a, 1000.0 * b});
    y.push_back(a + b + 0.3 * std::sin(7.0 * i) > 0.0 ? 1.0 : 0.0);
  }

  // The data set borrows both arrays.
  problems::Dataset data;
  data.features.num_rows = kRows;
  data.features.num_columns = 2;
  data.features.values =
      problems::SharedArray<double>(x.data(), x.size(), nullptr);
  data.targets = {y.data(), y.size(), nullptr};
  data.labels = {"no", "yes"};

  problems::FitOptions options;
  options.penalty.standardize = true;
  options.cross_validation.num_folds = 5;
  problems::FitResult result;
  std::vector<double> classes;
  std::string error;
  if (!Fit(data, options, &result, &error) ||
      !Predict(result.model, data, &classes, &error)) {
    std::fprintf(stderr, "%s\n", error.c_str());
    return 1;
  }
  int right = 0;
  for (int i = 0; i < kRows; ++i) right += classes[i] == y[i] ? 1 : 0;
  std::printf("%s\nlambda %g, %d of %d rows right\n", result.message.c_str(),
              result.model.lambda, right, kRows);
  std::fputs(ModelToJson(result.model).c_str(), stdout);
  return result.status == problems::FitStatus::CONVERGED ? 0 : 1;
}
