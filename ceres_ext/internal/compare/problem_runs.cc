#include "ceres_ext/internal/compare/problem_runs.h"

#include <algorithm>
#include <cctype>
#include <limits>
#include <memory>
#include <unordered_map>

#include "ceres/ordered_groups.h"
#include "ceres_ext/indexed_array.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/compare/monitor.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext::internal::compare {
namespace {

// Beyond these sizes a dense solver takes many seconds for a step: the products
// of a dense J'J, and the columns of a dense Schur complement.
constexpr double kMaxDenseProducts = 1e10;
constexpr int kMaxDenseSchurSize = 10000;

// Null unless the block is an indexed array. Ceres's solvers get its rows.
const IndexedArray* IndexedArrayOf(const ceres::Problem& problem,
                                   ceres::ResidualBlockId block) {
  const ceres::CostFunction* function =
      problem.GetCostFunctionForResidualBlock(block);
  return KindOf(function) == TermKind::kIndexed
             ? static_cast<const IndexedArray*>(function)
             : nullptr;
}

double NumResiduals(const ceres::Problem& problem) {
  std::vector<ceres::ResidualBlockId> residuals;
  problem.GetResidualBlocks(&residuals);
  double count = problem.NumResiduals();
  for (const ceres::ResidualBlockId block : residuals) {
    const IndexedArray* array = IndexedArrayOf(problem, block);
    if (array == nullptr) continue;
    count +=
        static_cast<double>(array->num_rows()) * array->residuals_per_row() - 1;
  }
  return count;
}

// The parameters that are left once a greedy choice of blocks that share no
// term, such as the points of a bundle, has been eliminated.
int SchurComplementSize(const ceres::Problem& problem) {
  std::vector<ceres::ResidualBlockId> residuals;
  problem.GetResidualBlocks(&residuals);
  std::unordered_map<const double*, std::vector<int>> uses;
  std::vector<double*> blocks;
  int num_terms = 0;
  for (const ceres::ResidualBlockId residual : residuals) {
    const IndexedArray* array = IndexedArrayOf(problem, residual);
    if (array == nullptr)
      problem.GetParameterBlocksForResidualBlock(residual, &blocks);
    for (int64_t row = 0; row < (array == nullptr ? 1 : array->num_rows());
         ++row) {
      if (array != nullptr) blocks = array->RowParameterBlocks(row);
      for (const double* block : blocks) uses[block].push_back(num_terms);
      ++num_terms;
    }
  }
  problem.GetParameterBlocks(&blocks);
  std::stable_sort(blocks.begin(), blocks.end(), [&](double* a, double* b) {
    return uses[a].size() < uses[b].size();
  });
  std::vector<bool> is_taken(num_terms);
  int size = 0;
  for (const double* block : blocks) {
    if (problem.IsParameterBlockConstant(block)) continue;
    const std::vector<int>& own = uses[block];
    if (std::any_of(own.begin(), own.end(),
                    [&](int i) { return is_taken[i]; })) {
      size += problem.ParameterBlockTangentSize(block);
    } else {
      for (const int i : own) is_taken[i] = true;
    }
  }
  return size;
}

double DenseBytes(const Solver::Options& options,
                  const ceres::Problem& problem) {
  if (options.minimizer != TRUST_REGION) return 0.0;
  const double n = problem.NumParameters();
  const double entries = (NumResiduals(problem) + n) * n;
  switch (options.linear_solver_type) {
    case ceres::DENSE_QR:
      return 2.0 * sizeof(double) * entries;
    case ceres::DENSE_NORMAL_CHOLESKY:
      return sizeof(double) * (entries + n * n);
    case ceres::DENSE_SCHUR: {
      const double size =
          n < kMaxDenseSchurSize ? n : SchurComplementSize(problem);
      return sizeof(double) * size * size;
    }
    default:
      return 0.0;
  }
}

}  // namespace

double CostOf(ceres::Problem* problem, int num_threads) {
  // Ceres would make room for the Jacobian of a whole array, and it cannot
  // evaluate a sum that is negative.
  constexpr int kManyResiduals = 1000;
  ceres::Problem::EvaluateOptions evaluate;
  evaluate.num_threads = num_threads;
  double cost = kNotMeasured;
  if (problem->NumResiduals() / kManyResiduals <=
          problem->NumResidualBlocks() &&
      problem->Evaluate(evaluate, &cost, nullptr, nullptr, nullptr)) {
    return cost;
  }
  Solver::Options options;
  options.num_threads = num_threads;
  options.max_num_iterations = 0;
  options.subsampled_newton.function_sample.schedule =
      FunctionSampleSchedule::FULL;
  Solver::Summary summary;
  Solve(options, problem, &summary);
  return summary.IsSolutionUsable() ? summary.initial_cost : kNotMeasured;
}

ProblemState::ProblemState(const ceres::Problem& problem) {
  std::vector<double*> blocks;
  problem.GetParameterBlocks(&blocks);
  for (double* block : blocks) {
    if (problem.IsParameterBlockConstant(block)) continue;
    blocks_.emplace_back(block, problem.ParameterBlockSize(block));
  }
}

std::vector<double> ProblemState::Read() const {
  std::vector<double> x;
  for (const auto& [block, size] : blocks_) {
    x.insert(x.end(), block, block + size);
  }
  return x;
}

void ProblemState::Write(const std::vector<double>& x) const {
  const double* next = x.data();
  for (const auto& [block, size] : blocks_) {
    std::copy_n(next, size, block);
    next += size;
  }
}

SolverRun RunOnProblem(
    Solver::Options options, const RunLimits& limits, ceres::Problem* problem,
    std::optional<WorkUnit>* work_unit,
    const std::function<void(const Solver::Summary&)>& after_solve) {
  // Ceres counts a matrix's entries in an int.
  const double most = std::min(
      limits.bytes, 1.0 * sizeof(double) * std::numeric_limits<int>::max());
  if (const double bytes = DenseBytes(options, *problem); bytes > most) {
    SolverRun run;
    run.outcome = Outcome::OUT_OF_MEMORY;
    run.message = Format("%s would need about %.3g GB, and can have %.3g GB",
                         LinearSolverTypeToString(options.linear_solver_type),
                         bytes / 1e9, most / 1e9);
    return run;
  }
  // Ceres removes blocks from the orderings that it is given.
  for (auto* ordering :
       {&options.linear_solver_ordering, &options.inner_iteration_ordering}) {
    if (*ordering == nullptr) continue;
    *ordering = std::make_shared<ceres::ParameterBlockOrdering>(**ordering);
  }

  // It restores the start even if a cost function throws.
  struct Start {
    ~Start() { state.Write(x); }
    ProblemState state;
    std::vector<double> x = state.Read();
  } start = {ProblemState(*problem)};
  Referee referee;
  referee.read = [&] { return start.state.Read(); };
  referee.score = [&](const std::vector<double>& x, TracePoint* point) {
    start.state.Write(x);
    point->objective = CostOf(problem, options.num_threads);
  };
  referee.work_unit = *work_unit;
  Monitor monitor(&referee, limits.seconds);
  SolverRun run = monitor.Watch(
      options, [&](const Solver::Options& watched, Solver::Summary* summary) {
        Solve(watched, problem, summary);
        if (after_solve) after_solve(*summary);
      });
  if (!*work_unit && !run.trace.empty()) {
    *work_unit = monitor.summary().work_unit;
  }
  return run;
}

std::vector<ceres::LinearSolverType> SuitableLinearSolvers(
    const ceres::Problem& problem) {
  const double n = problem.NumParameters();
  const bool has_sparse =
      ceres::Solver::Options().sparse_linear_algebra_library_type !=
      ceres::NO_SPARSE;
  std::vector<ceres::LinearSolverType> types;
  if ((NumResiduals(problem) + n) * n * n <= kMaxDenseProducts) {
    types = {ceres::DENSE_QR, ceres::DENSE_NORMAL_CHOLESKY};
  }
  if (has_sparse) types.push_back(ceres::SPARSE_NORMAL_CHOLESKY);
  if (const int size = SchurComplementSize(problem); size > 0 && size < n / 3) {
    if (size <= kMaxDenseSchurSize) types.push_back(ceres::DENSE_SCHUR);
    if (has_sparse) types.push_back(ceres::SPARSE_SCHUR);
    types.push_back(ceres::ITERATIVE_SCHUR);
  }
  types.push_back(ceres::CGNR);
  return types;
}

std::string NameOf(ceres::LinearSolverType type) {
  std::string name = LinearSolverTypeToString(type);
  for (char& c : name) c = static_cast<char>(std::tolower(c));
  return name;
}

void UseLineSearch(ceres::LineSearchDirectionType direction,
                   Solver::Options* options) {
  options->minimizer = LINE_SEARCH;
  options->line_search_direction_type = direction;
  options->max_num_iterations = 10000;
  // The gain of one step says little about the distance that is left.
  options->function_tolerance = std::min(options->function_tolerance, 1e-10);
  // The default is absolute, and would stop the search on a large cost.
  options->min_line_search_step_size = 1e-30;
  options->max_num_line_search_direction_restarts = 1000;
  options->use_approximate_eigenvalue_bfgs_scaling = true;
  if (direction == ceres::LBFGS) return;
  options->nonlinear_conjugate_gradient_type = ceres::POLAK_RIBIERE;
  options->line_search_sufficient_curvature_decrease = 0.1;
}

std::string DescribeSize(const ceres::Problem& problem) {
  return Format("%.0f residuals, %d parameters.", NumResiduals(problem),
                problem.NumParameters());
}

}  // namespace ceres_ext::internal::compare
