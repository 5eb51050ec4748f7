// Arrays whose arithmetic and sizes are known only at run time. This is how
// bindings to other languages reach the array compiler.

#ifndef CERES_EXT_FORMULA_ARRAY_H_
#define CERES_EXT_FORMULA_ARRAY_H_

#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "ceres_ext/residual_array.h"

namespace ceres_ext {

// A function of a row and of the parameters, as a list of steps.
struct Formula {
  // For the operations "column", "parameter" and "constant", `a` is an index.
  // Otherwise the operands are earlier steps, and those not needed are -1:
  //
  //   add, multiply, divide
  //   less, less_equal, equal   1 or 0
  //   select                    a != 0 ? b : c
  //   jn, polygamma             at a, of the constant order b
  //   i0e, i1e                  modified Bessel functions times exp(-|a|)
  //   abs, acos, asin, atan, atan2, cbrt, ceil, copysign, cos, cosh, erf, erfc,
  //   exp, exp2, expm1, floor, fmax, fmin, fmod, hypot, lgamma, log, log10,
  //   log1p, log2, pow, rint, sin, sinh, sqrt, tan, tanh, tgamma
  struct Step {
    std::string operation;
    int a = -1;
    int b = -1;
    int c = -1;
  };

  std::vector<Step> steps;
  std::vector<double> constants;
  int result = -1;
  // The formula holds only where each of these steps is nonzero, or is zero if
  // its flag is false. None of them may depend on a column.
  std::vector<std::pair<int, bool>> assumptions;
};

// An array of one residual or one term for each row, on one parameter block. At
// each point, the first formula whose assumptions hold gives the results.
//
// Where the chain rule would multiply zero by infinity, as for sqrt(p * x) at
// x = 0, the derivative is zero.
class FormulaArray final : public ResidualArray {
 public:
  // Borrowed numbers, `stride` apart.
  struct Column {
    const double* data;
    int64_t stride;
  };

  FormulaArray(const std::vector<Column>& columns, int64_t num_rows,
               int num_parameters, bool holds_terms);
  ~FormulaArray() override;

  // Returns false, with a message, if the formula is malformed.
  bool AddFormula(const Formula& formula, std::string* error);

  // The first point at which no formula held, so that the evaluation failed, or
  // an empty vector.
  std::vector<double> uncovered_point() const;

  // One row's result without its weight, and its gradient unless that is null.
  // The result is NaN if no formula holds.
  double ValueOfRow(int64_t row, const double* parameters,
                    double* gradient = nullptr) const;

  // For residuals r with the Jacobian J: the triangle of the QR decomposition
  // of [J r], row-major, with weights and the loss applied as in
  // ComputeHessian. Returns false if a row fails.
  bool SquareRoot(const double* parameters, int num_threads,
                  std::vector<double>* root) const;

 private:
  class Path;

  const Path* PathAt(const double* parameters) const;
  bool TraceRow(const tracing::Number* row,
                tracing::Number const* const* parameters,
                tracing::Number* result) const override;
  bool EvaluateRow(const double* row, double const* const* parameters,
                   double* result, double* gradient) const override;
  bool EvaluateTerm(const double* row, double const* const* parameters,
                    double* value, double* gradient,
                    double* hessian) const override;

  const int num_parameters_;
  std::vector<internal::Table> columns_;
  std::vector<std::unique_ptr<Path>> paths_;
  mutable std::mutex mutex_;
  mutable std::vector<double> uncovered_point_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_FORMULA_ARRAY_H_
