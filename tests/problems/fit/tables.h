// Small seeded data sets for the tests of the fitting API.

#ifndef TESTS_PROBLEMS_FIT_TABLES_H_
#define TESTS_PROBLEMS_FIT_TABLES_H_

#include <cmath>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/random.h"
#include "gtest/gtest.h"
#include "problems/fit/fit.h"

namespace ceres_ext::problems {

// A dense table whose targets follow the first two features.
struct Table {
  Table(Loss loss, int rows, int columns, uint64_t seed = 1)
      : columns(columns) {
    ::ceres_ext::internal::Random random(seed);
    if (IsClassification(loss)) labels = {"a", "b"};
    if (loss == Loss::SOFTMAX) labels.emplace_back("c");
    for (int i = 0; i < rows; ++i) {
      for (int j = 0; j < columns; ++j) x.push_back(2 * random.Uniform() - 1);
      const double z = 0.5 + at(i, 0) - 0.5 * at(i, 1);
      const double u = random.Uniform();
      const double noisy = z + std::log(u / (1.0 - u));
      if (loss == Loss::SOFTMAX) {
        y.push_back(noisy < 0.0 ? 0 : noisy < 1.0 ? 1 : 2);
      } else if (IsClassification(loss)) {
        y.push_back(noisy > 0.0 ? 1 : 0);
      } else if (Describe(loss).link == Link::LOG) {
        const double amount = -std::log(u) * std::exp(z);
        y.push_back(Describe(loss).targets.Contains(0.0) ? std::floor(amount)
                                                         : amount);
      } else {
        y.push_back(noisy);
      }
    }
  }

  int rows() const { return static_cast<int>(y.size()); }
  double& at(int row, int column) { return x[row * columns + column]; }

  // Borrows the arrays.
  Dataset dataset() const {
    Dataset data;
    data.features.num_rows = rows();
    data.features.num_columns = columns;
    data.features.values = SharedArray<double>(x.data(), x.size(), nullptr);
    data.targets = {y.data(), y.size(), nullptr};
    data.weights = {weights.data(), weights.size(), nullptr};
    data.offsets = {offsets.data(), offsets.size(), nullptr};
    data.labels = labels;
    return data;
  }

  FitResult FitWith(const FitOptions& options) const {
    FitResult result;
    std::string error;
    EXPECT_TRUE(Fit(dataset(), options, &result, &error)) << error;
    return result;
  }

  std::string ErrorWith(const FitOptions& options) const {
    FitResult result;
    std::string error;
    EXPECT_FALSE(Fit(dataset(), options, &result, &error));
    return error;
  }

  int columns;
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> weights;
  std::vector<double> offsets;
  std::vector<std::string> labels;
};

inline FitOptions OptionsFor(Loss loss) {
  FitOptions options;
  options.loss = loss;
  return options;
}

}  // namespace ceres_ext::problems

#endif  // TESTS_PROBLEMS_FIT_TABLES_H_
