#include "tests/ceres_ext/testing/logistic.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace ceres_ext::test {
namespace {

double Dot(const std::vector<double>& row, const double* x) {
  return std::inner_product(row.begin(), row.end(), x, 0.0);
}

void AddScaled(double scale, const std::vector<double>& row, double* sum) {
  for (size_t j = 0; j < row.size(); ++j) sum[j] += scale * row[j];
}

// The loss of the margin z, and its derivatives.
double Loss(double z) {
  return std::max(0.0, -z) + std::log1p(std::exp(-std::abs(z)));
}
double Slope(double z) { return -1 / (1 + std::exp(z)); }
double Curvature(double z) { return Slope(z) * Slope(-z); }

BatchedSum::Traits LogisticTraits(int64_t num_terms, int size, double ridge) {
  BatchedSum::Traits traits;
  traits.num_terms = num_terms;
  traits.num_parameters = size;
  if (ridge > 0) traits.ridge.assign(size, ridge);
  return traits;
}

}  // namespace

SignedRows DrawSignedRows(const std::vector<double>& truth, int64_t count,
                          Random* random) {
  SignedRows rows(count);
  for (std::vector<double>& row : rows) {
    row = random->Normals(truth.size());
    if (random->Chance(-Slope(Dot(row, truth.data())))) {
      for (double& value : row) value = -value;
    }
  }
  return rows;
}

// One coordinate at a time, which needs no linear algebra. The features are
// nearly uncorrelated, so it converges quickly.
std::vector<double> LogisticMinimizer(const SignedRows& rows, double ridge) {
  std::vector<double> x(rows.front().size());
  for (double change = 1; change > 1e-11;) {
    change = 0;
    for (size_t j = 0; j < x.size(); ++j) {
      double slope = 2 * ridge * x[j];
      double curvature = 2 * ridge;
      for (const std::vector<double>& row : rows) {
        const double z = Dot(row, x.data());
        slope += Slope(z) * row[j];
        curvature += Curvature(z) * row[j] * row[j];
      }
      x[j] -= slope / curvature;
      change = std::max(change, std::abs(slope / curvature));
    }
  }
  return x;
}

LogisticTerm::LogisticTerm(std::vector<double> row)
    : ScalarTerm({static_cast<int32_t>(row.size())}), row_(std::move(row)) {}

bool LogisticTerm::EvaluateTerm(double const* const* parameters, double* value,
                                double* gradient, double* hessian) const {
  const double z = Dot(row_, parameters[0]);
  const size_t n = row_.size();
  *value = Loss(z);
  for (size_t i = 0; gradient != nullptr && i < n; ++i) {
    gradient[i] = Slope(z) * row_[i];
  }
  const double curvature = hessian != nullptr ? Curvature(z) : 0.0;
  for (size_t k = 0; hessian != nullptr && k < n * n; ++k) {
    hessian[k] = curvature * (row_[k / n] * row_[k % n]);
  }
  return true;
}

LogisticSum::LogisticSum(SignedRows rows, int num_parameters, double ridge)
    : BatchedSum(LogisticTraits(rows.size(), num_parameters, ridge)),
      rows_(std::move(rows)) {}

bool LogisticSum::EvaluateTerms(const double* x, int64_t begin, int64_t end,
                                double* value, double* gradient,
                                float* /*cache*/) const {
  for (int64_t i = begin; i < end; ++i) {
    const double z = Dot(rows_.at(i), x);
    *value += Loss(z);
    if (gradient != nullptr) AddScaled(Slope(z), rows_[i], gradient);
  }
  return true;
}

void LogisticSum::AddHessianProduct(const double* x, const TermSample& sample,
                                    const double* v, double* product) const {
  for (int64_t i = 0; i < sample.size; ++i) {
    const std::vector<double>& row = rows_.at(sample.terms[i]);
    AddScaled(sample.weights[i] * Curvature(Dot(row, x)) * Dot(row, v), row,
              product);
  }
}

}  // namespace ceres_ext::test
