// A logistic problem that records what the minimizer asks of it, and the same
// problem in plain dense arithmetic to hold the record against.

#ifndef TESTS_CERES_EXT_PAPER_OBSERVED_SOLVE_H_
#define TESTS_CERES_EXT_PAPER_OBSERVED_SOLVE_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "Eigen/Core"
#include "ceres_ext/batched_sum.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::paper {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

// f(x) = mean_i log(1 + exp(-a_i'x)) + lambda |x|^2.
struct Logistic {
  int64_t num_terms() const { return rows.cols(); }
  int num_parameters() const { return static_cast<int>(rows.rows()); }

  double Value(const Vector& x) const;
  Vector Gradient(const Vector& x) const;
  Matrix Hessian(const Vector& x) const;
  // With the mean taken over `terms` alone.
  Matrix Hessian(const Vector& x, const std::vector<int64_t>& terms) const;
  // By Newton's method, to rounding.
  Vector Minimizer() const;

  // The a_i, side by side.
  Matrix rows;
  double lambda = 0.0;
};

// Standard normal features, scaled geometrically from 1 down to `last_scale`,
// times a label from the logistic model whose weights are all one.
Logistic DrawLogistic(int64_t num_terms, int num_parameters, double lambda,
                      double last_scale = 1.0, uint64_t seed = 1);

// N times f.
std::unique_ptr<BatchedSum> MakeSum(const Logistic& problem);

double SpectralNorm(const Matrix& symmetric);

struct Step {
  // The full step, before the line search.
  Vector direction() const { return (to - from) / row.step_length; }

  Vector from;
  Vector to;
  // The summary's row for `to`.
  SampledIterationSummary row;
  // The terms that the sum was asked to multiply by, and how often in all.
  std::vector<int64_t> hessian_sample;
  int64_t num_term_products = 0;
};

struct Observation {
  Solver::Summary summary;
  Vector solution;
  std::vector<Step> steps;
};

// Stops only at that norm of f's gradient, or after `max_iterations`.
Solver::Options PaperOptions(Method method, int64_t num_terms,
                             double gradient_tolerance = 1e-6,
                             int max_iterations = 200);

// Starts from `start` in every coordinate. Fails the test unless the solve is
// usable and takes a step.
Observation Observe(const Logistic& problem, Solver::Options options,
                    double start = 0.0);

}  // namespace ceres_ext::paper

#endif  // TESTS_CERES_EXT_PAPER_OBSERVED_SOLVE_H_
