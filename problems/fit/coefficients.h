// Estimates with standard errors, tests and intervals, as R's glm gives them.
// Set FitOptions::coefficients to get them. docs/models.md has the formulas.

#ifndef PROBLEMS_FIT_COEFFICIENTS_H_
#define PROBLEMS_FIT_COEFFICIENTS_H_

#include <cmath>
#include <string>
#include <vector>

namespace ceres_ext::problems {

// What a row's weight w says. The estimates are the same either way.
enum class WeightKind {
  // The row was observed w times.
  FREQUENCY,
  // The row is one observation, whose variance goes with 1 / w: a rate with its
  // exposure, or a mean of w values. Under `robust`, also a sampling weight.
  PRECISION,
};

struct CoefficientOptions {
  // The HC0 sandwich, which holds even if the loss has the variance wrong.
  bool robust = false;
  // The coverage of the intervals, between 0 and 1.
  double confidence = 0.95;
  // In a table without errors, as under an L1 penalty, list only the weights
  // that are not zero.
  bool omit_zeros = false;
  WeightKind weight_kind = WeightKind::FREQUENCY;
};

// A figure that does not exist is NaN.
struct Coefficient {
  // Such as "(intercept)", "age" and "sex=male". Under SOFTMAX, the class and a
  // colon come first.
  std::string name;
  // Zero-based, or -1 for the intercept; and the class under SOFTMAX.
  int feature = -1;
  int output = 0;

  double estimate = NAN;
  double std_error = NAN;
  // estimate / std_error, and its two-sided p-value.
  double statistic = NAN;
  double p_value = NAN;
  double ci_low = NAN;
  double ci_high = NAN;
};

struct CoefficientTable {
  // Without a penalty, the reference level of each text column and the
  // reference class have no row.
  std::vector<Coefficient> rows;
  // What the errors are, or why there are none.
  std::string description;
  // Whether any row has one. The description names the rows that lack theirs.
  bool has_errors = false;
  // Pearson's estimate, or 1 for a loss that has none.
  double dispersion = 1.0;
  // Of Student's t. Infinite if the statistics are taken to be normal.
  double degrees_of_freedom = HUGE_VAL;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_COEFFICIENTS_H_
