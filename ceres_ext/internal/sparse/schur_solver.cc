#include "ceres_ext/internal/sparse/schur_solver.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/linear/bounded_step.h"

namespace ceres_ext::internal {
namespace {

// Cycles for each entry of the Jacobian in a product, and in forming S; for
// each pair of blocks and each multiplication in forming S; for each
// multiplication in factoring it; and for each one in a solve.
constexpr double kProductCycles = 1.5;
constexpr double kFormingCycles = 4;
constexpr double kPairCycles = 20;
constexpr double kFactoringCycles = 0.25;
constexpr double kSolveCycles = 1.25;

// The whole factor is used from the start if it costs at most this many
// products. CG on the diagonal blocks seldom takes fewer in a whole solve.
constexpr double kCheapFactorProducts = 300;
constexpr double kRentShare = 0.5;
constexpr int kMostIterations = 500;
// Under its diagonal blocks, S may have soft directions that a few iterations
// do not show. So they count as evidence only with room for this eigenvalue.
constexpr double kLeastEigenvalue = 1e-6;

constexpr double kLeastJitter = 1e-14;
constexpr double kJitterGrowth = 100;

}  // namespace

SchurSolver::Preconditioner::Preconditioner(const Jacobian& jacobian,
                                            const Lists& cliques,
                                            int num_threads)
    : matrix(jacobian.kept_starts, cliques),
      factor(matrix, num_threads),
      solve_cycles(kSolveCycles * factor.work().to_solve) {
  // An eliminated block updates all pairs of the blocks that it joins.
  FactorWork work = factor.work();
  double num_pairs = 0.0;
  for (int e = 0; e < std::min(cliques.size(), jacobian.num_eliminated());
       ++e) {
    int size = 0;
    for (const int block : cliques[e]) size += matrix.size(block);
    for (int j = 1; j <= jacobian.eliminated[e].size; ++j)
      work.AddColumn(size + j);
    num_pairs += TriangleSize(cliques[e].size());
  }
  multiplications = work.to_factorize;
  price = kFormingCycles * static_cast<double>(jacobian.num_values) +
          kPairCycles * num_pairs + kFactoringCycles * multiplications +
          2 * solve_cycles;
}

SchurSolver::SchurSolver(const Jacobian& jacobian, int num_threads,
                         WorkCounts* work)
    : jacobian_(jacobian),
      num_threads_(num_threads),
      work_(work),
      complement_(jacobian, num_threads),
      product_cycles_(
          kProductCycles * static_cast<double>(jacobian.num_values) + 1.0),
      whole_(jacobian, jacobian.Cliques(), num_threads),
      jitter_(kLeastJitter) {}

void SchurSolver::Renew(Preconditioner* preconditioner) {
  complement_.Form(&preconditioner->matrix);
  // A parameter that no term depends on gets any pivot.
  const Eigen::ArrayXd given = jacobian_.diagonal(jacobian_.kept_entries);
  const Vector diagonal = (given > 0.0).select(given, 1.0);
  while (!preconditioner->factor.Factorize(
             complement_.shift() + jitter_ * diagonal, complement_.free()) &&
         jitter_ < 1.0 / kLeastJitter) {
    jitter_ *= kJitterGrowth;
    work_->factor_operations += preconditioner->factor.work().to_factorize;
  }
  work_->rows_formed += jacobian_.num_terms;
  work_->factor_operations += preconditioner->multiplications;
  preconditioner->rent = 0.0;
  current_ = preconditioner;
  ++num_factors_;
}

bool SchurSolver::IsJitterNegligible() const {
  return (kJitterGrowth * kJitterGrowth * jitter_ *
              jacobian_.diagonal(jacobian_.kept_entries).array() <=
          complement_.shift().array())
      .all();
}

LinearSolution SchurSolver::SolveDirectly(const Vector& b) {
  LinearSolution solution;
  whole_.factor.Solve(b, &solution.x);
  solution.curvature = solution.x.dot(b);
  work_->factor_operations += whole_.factor.work().to_solve;
  return solution;
}

LinearSolution SchurSolver::RunCg(const Vector& b, const CgOptions& options) {
  const LinearMap precondition = [&](const Vector& v, Vector* x) {
    current_->factor.Solve(v, x);
  };
  LinearSolution solution = ConjugateGradient(
      [&](const Vector& v, Vector* product) {
        complement_.Multiply(v, product);
      },
      Restrict(precondition, complement_.free()), b, options);
  const double iteration = product_cycles_ + current_->solve_cycles;
  work_->hessian_products += 1.0 * solution.iterations * jacobian_.num_terms;
  work_->factor_operations +=
      (solution.iterations + 1) * current_->factor.work().to_solve;
  const double saved = iteration * std::max(solution.iterations - 1, 0);
  whole_.rent += saved;
  if (blocks_) blocks_->rent += saved;
  return solution;
}

LinearSolution SchurSolver::Solve(const Vector& shift, const Vector& free,
                                  const Vector& b, const Request& request) {
  const Vector reduced = complement_.Reduce(shift, free, b);
  // Reduce and Expand each take half a product.
  if (jacobian_.num_eliminated() > 0)
    work_->hessian_products += jacobian_.num_terms;
  const bool is_cheap = whole_.price <= kCheapFactorProducts * product_cycles_;
  bool is_fresh = true;
  if (whole_.rent >= kRentShare * whole_.price ||
      (is_cheap && (current_ == nullptr || request.has_moved_far))) {
    Renew(&whole_);
  } else if (current_ == nullptr) {
    Renew(&blocks_.emplace(jacobian_, Lists(), num_threads_));
  } else if (current_ != &whole_ &&
             (request.has_moved_far ||
              current_->rent >= kRentShare * current_->price)) {
    Renew(current_);
  } else {
    is_fresh = false;
  }

  CgOptions options;
  options.eta = request.eta;
  options.final_decrease = std::max(
      request.final_decrease - 0.5 * complement_.eliminated_curvature(), 0.0);
  if (current_ != &whole_ && options.final_decrease > 0.0) {
    options.min_eigenvalue = kLeastEigenvalue;
  }
  // CG gives up where a new factor would have been the better buy.
  const double limit =
      2.0 + whole_.price / (product_cycles_ + current_->solve_cycles);
  const bool is_exact = is_fresh && current_ == &whole_;
  options.max_iterations =
      is_exact ? kMostIterations
               : static_cast<int>(std::min<double>(limit, kMostIterations));
  LinearSolution solution = is_exact && IsJitterNegligible()
                                ? SolveDirectly(reduced)
                                : RunCg(reduced, options);
  const bool looks_final = 0.5 * solution.curvature < options.final_decrease;
  if (!is_exact && (solution.iterations >= limit - 1.0 ||
                    (looks_final && current_ == &whole_))) {
    const int spent = solution.iterations;
    Renew(&whole_);
    options.max_iterations = kMostIterations;
    solution = RunCg(reduced, options);
    solution.iterations += spent;
  }
  solution.x = complement_.Expand(b, solution.x);
  solution.curvature += complement_.eliminated_curvature();
  return solution;
}

std::string SchurSolver::Describe() const {
  const std::string system =
      jacobian_.num_eliminated() == 0
          ? "the normal equations"
          : Format("the Schur complement of %d eliminated blocks",
                   jacobian_.num_eliminated());
  return Format("conjugate gradients on %s, with %d %s Cholesky factor%s",
                system.c_str(), num_factors_,
                current_ == &whole_ ? "block-sparse" : "block-diagonal",
                num_factors_ == 1 ? "" : "s");
}

}  // namespace ceres_ext::internal
