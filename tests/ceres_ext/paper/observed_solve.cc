#include "tests/ceres_ext/paper/observed_solve.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <set>
#include <utility>

#include "ceres/iteration_callback.h"
#include "gtest/gtest.h"

namespace ceres_ext::paper {
namespace {

double LossAt(double z) {
  return std::max(-z, 0.0) + std::log1p(std::exp(-std::abs(z)));
}
double SlopeAt(double z) { return -1.0 / (1.0 + std::exp(z)); }
double CurvatureAt(double z) { return SlopeAt(z) * SlopeAt(-z); }

// Gaussian elimination, which compiles far faster than Eigen's factorizations.
Vector SolvePositiveDefinite(Matrix a, Vector b) {
  for (int j = 0; j < b.size(); ++j) {
    for (int i = 0; i < b.size(); ++i) {
      const double factor = i == j ? 0.0 : a(i, j) / a(j, j);
      a.row(i) -= factor * a.row(j);
      b[i] -= factor * b[j];
    }
  }
  return b.cwiseQuotient(a.diagonal());
}

// Also a callback, which closes the record of each step. For one thread.
class SpySum final : public BatchedSum, public ceres::IterationCallback {
 public:
  SpySum(const Logistic& problem, const Vector* x)
      : BatchedSum(TraitsOf(problem)), rows_(problem.rows), x_(x) {}

  bool EvaluateTerms(const double* x, int64_t begin, int64_t end, double* value,
                     double* gradient, float* /*cache*/) const override {
    for (int64_t i = begin; i < end; ++i) {
      const double z = Dot(i, x);
      *value += LossAt(z);
      if (gradient != nullptr) AddRow(i, SlopeAt(z), gradient);
    }
    return true;
  }

  void AddHessianProduct(const double* x, const TermSample& sample,
                         const double* v, double* product) const override {
    for (int64_t k = 0; k < sample.size; ++k) {
      const int64_t i = sample.terms[k];
      AddRow(i, sample.weights[k] * CurvatureAt(Dot(i, x)) * Dot(i, v),
             product);
    }
    if (x_ == nullptr) return;
    touched_.insert(sample.terms, sample.terms + sample.size);
    num_products_ += sample.size;
  }

  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& row) override {
    if (row.iteration > 0) {
      steps.push_back({last_x_,
                       *x_,
                       {},
                       {touched_.begin(), touched_.end()},
                       num_products_});
    }
    last_x_ = *x_;
    touched_.clear();
    num_products_ = 0;
    return ceres::SOLVER_CONTINUE;
  }

  std::vector<Step> steps;

 private:
  static Traits TraitsOf(const Logistic& problem) {
    Traits traits;
    traits.num_terms = problem.num_terms();
    traits.num_parameters = problem.num_parameters();
    if (problem.lambda > 0.0) {
      traits.ridge.assign(traits.num_parameters,
                          problem.lambda * problem.num_terms());
    }
    return traits;
  }

  double Dot(int64_t i, const double* v) const {
    return std::inner_product(v, v + rows_.rows(), &rows_(0, i), 0.0);
  }
  void AddRow(int64_t i, double factor, double* sum) const {
    for (int j = 0; j < rows_.rows(); ++j) sum[j] += factor * rows_(j, i);
  }

  Matrix rows_;
  const Vector* x_;
  Vector last_x_;
  mutable std::set<int64_t> touched_;
  mutable int64_t num_products_ = 0;
};

}  // namespace

double Logistic::Value(const Vector& x) const {
  double sum = 0.0;
  for (int64_t i = 0; i < num_terms(); ++i) sum += LossAt(rows.col(i).dot(x));
  return sum / num_terms() + lambda * x.squaredNorm();
}

Vector Logistic::Gradient(const Vector& x) const {
  Vector sum = Vector::Zero(x.size());
  for (int64_t i = 0; i < num_terms(); ++i) {
    sum += SlopeAt(rows.col(i).dot(x)) * rows.col(i);
  }
  return sum / num_terms() + 2 * lambda * x;
}

Matrix Logistic::Hessian(const Vector& x) const {
  std::vector<int64_t> all(num_terms());
  std::iota(all.begin(), all.end(), 0);
  return Hessian(x, all);
}

Matrix Logistic::Hessian(const Vector& x,
                         const std::vector<int64_t>& terms) const {
  Matrix hessian = 2 * lambda * Matrix::Identity(x.size(), x.size());
  for (const int64_t i : terms) {
    const double weight = CurvatureAt(rows.col(i).dot(x)) / terms.size();
    for (int j = 0; j < x.size(); ++j) {
      hessian.col(j) += weight * rows(j, i) * rows.col(i);
    }
  }
  return hessian;
}

Vector Logistic::Minimizer() const {
  Vector x = Vector::Zero(num_parameters());
  for (int i = 0; i < 12; ++i) {
    x -= SolvePositiveDefinite(Hessian(x), Gradient(x));
  }
  EXPECT_LT(Gradient(x).norm(), 1e-14);
  return x;
}

Logistic DrawLogistic(int64_t num_terms, int num_parameters, double lambda,
                      double last_scale, uint64_t seed) {
  std::mt19937_64 engine(seed);
  std::normal_distribution<double> normal;
  Logistic problem = {Matrix(num_parameters, num_terms), lambda};
  const double ratio = std::pow(last_scale, 1.0 / (num_parameters - 1));
  for (int64_t i = 0; i < num_terms; ++i) {
    auto row = problem.rows.col(i);
    for (int j = 0; j < num_parameters; ++j) {
      row[j] = std::pow(ratio, j) * normal(engine);
    }
    if (std::bernoulli_distribution(-SlopeAt(row.sum()))(engine)) row = -row;
  }
  return problem;
}

std::unique_ptr<BatchedSum> MakeSum(const Logistic& problem) {
  return std::make_unique<SpySum>(problem, nullptr);
}

double SpectralNorm(const Matrix& symmetric) {
  Vector v = Vector::LinSpaced(symmetric.rows(), 1.0, 2.0);
  for (int i = 0; i < 200; ++i)
    v = symmetric.lazyProduct(v.normalized().eval());
  return v.norm();
}

Solver::Options PaperOptions(Method method, int64_t num_terms,
                             double gradient_tolerance, int max_iterations) {
  Solver::Options options;
  options.subsampled_newton.method = method;
  options.subsampled_newton.gradient_norm_tolerance =
      gradient_tolerance * num_terms;
  options.function_tolerance = 0.0;
  options.gradient_tolerance = 0.0;
  options.parameter_tolerance = 0.0;
  options.max_num_iterations = max_iterations;
  options.logging_type = ceres::SILENT;
  return options;
}

Observation Observe(const Logistic& problem, Solver::Options options,
                    double start) {
  Observation seen;
  seen.solution = Vector::Constant(problem.num_parameters(), start);
  auto* spy = new SpySum(problem, &seen.solution);
  ceres::Problem blocks;
  blocks.AddResidualBlock(spy, nullptr, seen.solution.data());
  options.callbacks = {spy};
  options.update_state_every_iteration = true;
  options.subsampled_newton.expose_latest_iterate = true;
  Solve(options, &blocks, &seen.summary);

  EXPECT_TRUE(seen.summary.IsSolutionUsable()) << seen.summary.message;
  seen.steps = std::move(spy->steps);
  EXPECT_FALSE(seen.steps.empty());
  EXPECT_EQ(seen.steps.size() + 1, seen.summary.sampled_iterations.size());
  for (size_t k = 0; k < seen.steps.size(); ++k) {
    seen.steps[k].row = seen.summary.sampled_iterations.at(k + 1);
  }
  return seen;
}

}  // namespace ceres_ext::paper
