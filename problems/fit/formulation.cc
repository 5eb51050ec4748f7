#include "problems/fit/formulation.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/format.h"
#include "problems/fit/internal/row_residuals.h"

namespace ceres_ext::problems {
namespace {

constexpr int kLbfgsRank = 20;

// The sizes of the Jacobian with a residual per row. They are doubles because
// their products overflow integers.
struct JacobianShape {
  JacobianShape(const Dataset& dataset, const LinearModelOptions& model) {
    const double intercept = model.intercept ? 1.0 : 0.0;
    rows = static_cast<double>(dataset.features.num_rows);
    block_size = model.loss == Loss::SOFTMAX
                     ? static_cast<double>(dataset.labels.size())
                     : 1.0;
    columns = (dataset.features.num_columns + intercept) * block_size;
    cells =
        static_cast<double>(dataset.features.num_entries()) + rows * intercept;
  }

  // Dense normal equations cost about columns^2 a row, at the speed of matrix
  // products. An inexact step by CGNR takes some tens of products with J and
  // J', each of which walks the cells one by one.
  bool PrefersDense() const {
    constexpr double kDenseFlopsPerCell = 2000.0;
    return columns * columns * (rows + columns) <=
           kDenseFlopsPerCell * cells * std::max(1.0, block_size / 4.0);
  }

  double rows;
  double columns;
  double block_size;
  // Pairs of a row and a parameter block that it touches.
  double cells;
};

bool FitsInMemory(BuiltInSolver solver, const Dataset& dataset,
                  const LinearModelOptions& model, double memory_limit,
                  std::string* error) {
  const bool trust_region = solver == BuiltInSolver::TRUST_REGION;
  const double needed = EstimateMemory(solver, dataset, model);
  if (needed > memory_limit) {
    *error = ::ceres_ext::internal::Format(
        "the %s would need about %.3g GB of memory, and %.3g GB is available",
        trust_region ? "trust region" : "line search", needed / 1e9,
        memory_limit / 1e9);
    return false;
  }
  const JacobianShape shape(dataset, model);
  if (trust_region && shape.cells * shape.block_size + shape.columns >
                          std::numeric_limits<int>::max()) {
    *error = "the trust region's Jacobian has more entries than Ceres can hold";
    return false;
  }
  return true;
}

void ConfigureTrustRegion(bool dense, Solver::Options* options) {
  options->minimizer = TRUST_REGION;
  options->minimizer_type = ceres::TRUST_REGION;
  options->linear_solver_type =
      dense ? ceres::DENSE_NORMAL_CHOLESKY : ceres::CGNR;
  options->preconditioner_type = ceres::JACOBI;
  if (ceres::IsDenseLinearAlgebraLibraryTypeAvailable(ceres::LAPACK)) {
    options->dense_linear_algebra_library_type = ceres::LAPACK;
  }
  options->max_num_iterations = 2000;
}

void ConfigureLineSearch(BuiltInSolver solver, Solver::Options* options) {
  options->minimizer = LINE_SEARCH;
  options->minimizer_type = ceres::LINE_SEARCH;
  options->line_search_type = ceres::WOLFE;
  // The default is absolute, and would stop the search on unscaled features.
  options->min_line_search_step_size = 1e-30;
  options->max_num_iterations = 100000;
  options->max_num_line_search_direction_restarts = 1000;
  if (solver == BuiltInSolver::LBFGS) {
    options->line_search_direction_type = ceres::LBFGS;
    options->max_lbfgs_rank = kLbfgsRank;
    // A sum over many rows has a Hessian far from the identity.
    options->use_approximate_eigenvalue_bfgs_scaling = true;
  } else {
    options->line_search_direction_type = ceres::NONLINEAR_CONJUGATE_GRADIENT;
    options->nonlinear_conjugate_gradient_type = ceres::POLAK_RIBIERE;
    // Directions stay conjugate only if the search is nearly exact.
    options->line_search_sufficient_curvature_decrease = 0.1;
  }
}

}  // namespace

double EstimateMemory(BuiltInSolver solver, const Dataset& dataset,
                      const LinearModelOptions& model) {
  constexpr double kDouble = sizeof(double);
  const JacobianShape shape(dataset, model);
  const double n = shape.columns;
  // Iterates, gradients, directions and each thread's scratch.
  const double vectors = kDouble * n * (20.0 + 4.0 * model.num_threads);
  if (solver != BuiltInSolver::TRUST_REGION) {
    const double history = solver == BuiltInSolver::LBFGS ? 2 * kLbfgsRank : 0;
    return vectors + kDouble * n * history;
  }
  if (shape.PrefersDense()) {
    // The Jacobian and a few residual vectors; then the ridge's rows, the
    // normal equations, and each thread's copy of the ridge's Jacobian.
    return vectors + kDouble * (shape.rows * (n + 4.0) +
                                n * n * (3.0 + model.num_threads));
  }
  // Ceres keeps several records for each cell, residual and parameter block.
  const double blocks = shape.rows + 2.0 * n / shape.block_size;
  return vectors + shape.cells * (48.0 + kDouble * shape.block_size) +
         400.0 * blocks + 3.0 * kDouble * n * shape.block_size;
}

bool Formulate(BuiltInSolver solver, const Dataset& dataset,
               const LinearModelOptions& model, double memory_limit,
               std::vector<double>* parameters, ceres::Problem* problem,
               Solver::Options* options, std::string* error) {
  if (!FitsInMemory(solver, dataset, model, memory_limit, error)) return false;
  std::unique_ptr<BatchedSum> sum = MakeLinearModel(dataset, model, error);
  if (sum == nullptr) return false;

  const size_t size = sum->traits().num_parameters;
  if (parameters->empty()) parameters->resize(size);
  if (parameters->size() != size) {
    *error = "the starting point has " + std::to_string(parameters->size()) +
             " parameters, and the model " + std::to_string(size);
    return false;
  }

  // These solvers converge linearly, so one step's gain says little about the
  // distance left: only a very small one is safe to stop at.
  options->function_tolerance = 1e-12;
  options->gradient_tolerance = 0.0;
  options->parameter_tolerance = 0.0;
  options->num_threads = model.num_threads;

  if (solver != BuiltInSolver::TRUST_REGION) {
    ConfigureLineSearch(solver, options);
    // There is one residual block, and it brings its own threads.
    options->num_threads = 1;
    problem->AddResidualBlock(sum.release(), nullptr, parameters->data());
    return true;
  }
  const bool dense = JacobianShape(dataset, model).PrefersDense();
  ConfigureTrustRegion(dense, options);
  if (dense) {
    internal::AddDenseRowResiduals(std::move(sum), parameters->data(), problem);
  } else {
    internal::AddSparseRowResiduals(std::move(sum), dataset.features,
                                    model.intercept, parameters->data(),
                                    problem);
  }
  return true;
}

ceres::CallbackReturnType GradientNormStop::operator()(
    const ceres::IterationSummary& iteration) {
  // Ceres does not evaluate the gradient after a rejected step.
  const bool has_gradient =
      iteration.iteration == 0 || iteration.step_is_successful;
  return has_gradient && iteration.gradient_norm <= tolerance_
             ? ceres::SOLVER_TERMINATE_SUCCESSFULLY
             : ceres::SOLVER_CONTINUE;
}

}  // namespace ceres_ext::problems
