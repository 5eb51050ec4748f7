#include "ceres_ext/internal/work_unit.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "ceres_ext/internal/linear/factor.h"
#include "ceres_ext/internal/sparse/supernodes.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {
namespace {

// Sets `variables` to their places among space.blocks().
void FindVariables(const ProblemIndex& index, const Stratum& stratum,
                   const ParameterSpace& space, std::vector<int>* variables) {
  variables->clear();
  for (int k = 0; k < stratum.num_parameters; ++k) {
    const int variable = space.Find(index.parameters_of(stratum)[k]);
    if (variable >= 0) variables->push_back(variable);
  }
}

TermTotals TotalsOf(const ceres::Problem& problem, const ProblemIndex& index,
                    const ParameterSpace& space) {
  TermTotals totals;
  std::vector<int> variables;
  for (const Stratum& stratum : index.strata) {
    FindVariables(index, stratum, space, &variables);
    double width = 0.0;
    for (const int i : variables) width += space.blocks()[i].tangent_size;
    if (width == 0.0 || stratum.kind == TermKind::kL1) continue;
    if (stratum.kind != TermKind::kBatched &&
        stratum.kind != TermKind::kArray) {
      totals.Add(stratum.size, stratum.num_residuals, width);
      continue;
    }
    for (int i = stratum.begin; i < stratum.begin + stratum.size; ++i) {
      const ceres::CostFunction* function =
          problem.GetCostFunctionForResidualBlock(index.blocks[i]);
      if (stratum.kind == TermKind::kArray) {
        const auto* array = static_cast<const ResidualArray*>(function);
        totals.Add(static_cast<double>(array->num_rows()),
                   array->residuals_per_row(), width);
        continue;
      }
      const WorkUnit unit =
          static_cast<const BatchedSum*>(function)->work_unit();
      totals.Add(unit.num_terms, 1.0, unit.term_entries);
      totals.batched_terms += unit.num_terms;
    }
  }
  if (totals.entries == 0.0) {
    totals = {};
    totals.Add(1.0, 1.0, std::max(space.tangent_size(), 1));
  }
  return totals;
}

// For Cholesky's factor of J'J, with the parameter blocks in a minimum-degree
// order. That order eliminates a bundle's points first, as Schur solvers do.
FactorWork SparseFactorWork(const ProblemIndex& index,
                            const ParameterSpace& space) {
  std::vector<int> starts;
  for (const ParameterSpace::Block& block : space.blocks()) {
    starts.push_back(block.tangent_offset);
  }
  starts.push_back(space.tangent_size());
  Lists cliques;
  std::vector<int> variables;
  for (const Stratum& stratum : index.strata) {
    FindVariables(index, stratum, space, &variables);
    cliques.items.insert(cliques.items.end(), variables.begin(),
                         variables.end());
    cliques.Close();
  }
  return EliminationTree(BlockMatrix(std::move(starts), cliques)).work;
}

}  // namespace

WorkUnit WorkUnitOf(const ceres::Problem& problem, const ProblemIndex& index,
                    const ParameterSpace& space) {
  return TotalsOf(problem, index, space).Unit();
}

void CountBuiltInWork(const ceres::Problem& problem, Solver::Summary* summary) {
  ProblemIndex index;
  ParameterSpace space;
  std::string unused;
  if (!index.Init(problem, {}, {}, std::max(summary->num_threads_used, 1)) ||
      !space.Init(problem, index.DistinctParameters(), &unused)) {
    return;
  }
  const TermTotals totals = TotalsOf(problem, index, space);
  summary->work_unit = totals.Unit();
  const bool is_line_search = summary->minimizer == LINE_SEARCH;
  const ceres::LinearSolverType type = summary->linear_solver_type_used;
  const bool is_iterative =
      type == ceres::CGNR || type == ceres::ITERATIVE_SCHUR;
  FactorWork factor;
  if (type == ceres::DENSE_QR || type == ceres::DENSE_NORMAL_CHOLESKY) {
    factor = FactorWork::Dense(space.tangent_size());
  } else if (!is_line_search && !is_iterative) {
    factor = SparseFactorWork(index, space);
  }

  // An iterative solve pays one more product, for its preconditioner. Dogleg
  // reports no iteration if it has kept the last solution.
  const double rows = totals.terms - totals.batched_terms;
  const auto add_solve = [&](int iterations, WorkCounts* counts) {
    if (is_iterative) {
      counts->hessian_products += (iterations + 1) * rows;
    } else if (iterations > 0) {
      counts->rows_formed += rows;
      counts->factor_operations += factor.to_factorize + factor.to_solve;
    }
  };
  WorkAccount& work = summary->work;
  int num_solves = 0;
  for (const ceres::IterationSummary& row : summary->iterations) {
    const bool is_first = row.iteration == 0;
    if (is_line_search && !is_first) {
      work.all.values += row.line_search_function_evaluations * totals.terms;
      work.all.gradients += row.line_search_gradient_evaluations * totals.terms;
    } else {
      work.all.values += totals.terms;
      if (is_first || row.step_is_successful)
        work.all.gradients += totals.terms;
      if (!is_first) add_solve(row.linear_solver_iterations, &work.all);
      num_solves += is_first ? 0 : 1;
    }
    const size_t k = summary->work_by_iteration.size();
    summary->work_by_iteration.push_back(work);
    if (k < summary->sampled_iterations.size()) {
      summary->sampled_iterations[k].fev = summary->work_unit.Fev(work.all);
    }
  }
  // The step that meets a tolerance is tried, but gets no row. It is taken to
  // have needed the iterations of the one before.
  if (!is_line_search && summary->num_linear_solves > num_solves) {
    for (WorkCounts* counts : {&work.all, &work.stopping}) {
      counts->values += totals.terms;
      add_solve(
          std::max(summary->iterations.back().linear_solver_iterations, 1),
          counts);
    }
  }
  summary->fev = summary->work_unit.Fev(work.all);
}

}  // namespace ceres_ext::internal
