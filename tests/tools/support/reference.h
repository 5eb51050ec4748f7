// Small problems, and their objectives and optima from plain loops that share
// no code with the product.

#ifndef TESTS_TOOLS_SUPPORT_REFERENCE_H_
#define TESTS_TOOLS_SUPPORT_REFERENCE_H_

#include <string>
#include <vector>

#include "tests/tools/support/json_file.h"

namespace ceres_ext::tool_testing {

struct Row {
  std::vector<double> x;
  // A class 0, 1, ..., or a measurement.
  double y = 0.0;
  double weight = 1.0;
  double offset = 0.0;
};

struct Reference {
  // Standard normal features, and noisy targets that depend on them. Softmax
  // has three classes.
  static Reference Random(const std::string& loss, int num_rows,
                          int num_features, unsigned seed = 1);

  // The rows [begin, end), by default all.
  std::string Libsvm(size_t begin = 0, size_t end = std::string::npos) const;
  // The columns are x1, x2, ..., weight, offset and y.
  std::string Csv() const;

  int num_outputs() const { return loss == "softmax" ? 3 : 1; }

  // The parameters are, for each output, the weights and then the intercept.
  double Objective(const std::vector<double>& parameters) const;
  // Of a saved model.
  double Objective(const Json& model) const;

  // By Newton's method on all rows.
  std::vector<double> Minimizer() const;
  double Minimum() const { return Objective(Minimizer()); }

  std::string loss;
  std::vector<Row> rows;
  // Negative means the default, 1/N.
  double lambda = -1.0;
  bool intercept = true;
};

}  // namespace ceres_ext::tool_testing

#endif  // TESTS_TOOLS_SUPPORT_REFERENCE_H_
