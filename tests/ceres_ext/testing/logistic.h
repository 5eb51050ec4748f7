// Logistic regression as scalar terms and as a batched sum, written as a user
// would.

#ifndef TESTS_CERES_EXT_TESTING_LOGISTIC_H_
#define TESTS_CERES_EXT_TESTING_LOGISTIC_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "ceres_ext/scalar_term.h"
#include "tests/ceres_ext/testing/rows.h"

namespace ceres_ext::test {

// Each row is a standard normal vector times its label, which is drawn from the
// logistic model with the weights `truth`.
using SignedRows = std::vector<std::vector<double>>;
SignedRows DrawSignedRows(const std::vector<double>& truth, int64_t count,
                          Random* random);

// The minimizer of the sum of the losses plus ridge |x|^2, by Newton's method.
std::vector<double> LogisticMinimizer(const SignedRows& rows, double ridge);

// log(1 + exp(-row'x)).
class LogisticTerm : public ScalarTerm {
 public:
  explicit LogisticTerm(std::vector<double> row);
  bool EvaluateTerm(double const* const* parameters, double* value,
                    double* gradient, double* hessian) const override;

 private:
  std::vector<double> row_;
};

// Implements only what a BatchedSum must.
class LogisticSum : public BatchedSum {
 public:
  LogisticSum(SignedRows rows, int num_parameters, double ridge);
  bool EvaluateTerms(const double* x, int64_t begin, int64_t end, double* value,
                     double* gradient, float* cache) const override;
  void AddHessianProduct(const double* x, const TermSample& sample,
                         const double* v, double* product) const override;

 private:
  SignedRows rows_;
};

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_TESTING_LOGISTIC_H_
