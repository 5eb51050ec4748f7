#include "ceres_ext/internal/hand_over.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

namespace ceres_ext::internal {
namespace {

// Up to this many parameters, a dense Hessian beats Ceres's sparse solvers.
constexpr int kMaxSmallProblem = 100;
// We pay for each stratum about what Ceres pays for this many blocks.
constexpr int kMinBlocksPerStratum = 4;
// With fewer blocks per parameter, the time goes into the linear solver, and
// Ceres's are faster.
constexpr int kAmpleBlocksPerParameter = 16;
// A dense matrix larger than this takes Ceres seconds to factor.
constexpr int kMaxSmallDenseSize = 2000;

// Whether the options ask for something that only our minimizer does.
bool AsksForOurMinimizer(const Plan& plan) {
  const SubsampledNewtonOptions& options = plan.options;
  return !plan.is_auto || !options.hand_over ||
         plan.schedule != FunctionSampleSchedule::AUTOMATIC ||
         plan.hessian_rule != HessianSampleRule::AUTOMATIC ||
         options.function_sample.custom_rule ||
         options.function_sample.initial_size ||
         options.forcing_term.custom_rule || options.line_search.custom_rule ||
         options.gradient_norm_tolerance > 0.0 ||
         options.stream.source != nullptr ||
         options.distributed.communicator != nullptr;
}

// A program that runs on our minimizer may have any options at all.
bool SuitsSparseTrustRegion(const ceres::Solver::Options& options) {
  std::string unused;
  return options.minimizer_type == ceres::TRUST_REGION &&
         options.linear_solver_type != ceres::DENSE_QR &&
         options.linear_solver_type != ceres::DENSE_NORMAL_CHOLESKY &&
         options.IsValid(&unused);
}

// Calls visit(i) for each of the stratum's blocks that is space.blocks()[i].
template <typename Visit>
void ForEachVariable(const ProblemIndex& index, const Stratum& stratum,
                     const ParameterSpace& space, const Visit& visit) {
  for (int k = 0; k < stratum.num_parameters; ++k) {
    const int variable = space.Find(index.parameters_of(stratum)[k]);
    if (variable >= 0) visit(variable);
  }
}

int WidestStratum(const ProblemIndex& index, const ParameterSpace& space) {
  int widest = 0;
  for (const Stratum& stratum : index.strata) {
    int width = 0;
    ForEachVariable(index, stratum, space,
                    [&](int i) { width += space.blocks()[i].tangent_size; });
    widest = std::max(widest, width);
  }
  return widest;
}

// The parameters that are left if each block is eliminated that is in fewer
// strata than all its neighbours, as the points of a bundle are.
int SchurComplementSize(const ProblemIndex& index,
                        const ParameterSpace& space) {
  const int count = static_cast<int>(space.blocks().size());
  std::vector<int> degrees(count, 0);
  for (const Stratum& stratum : index.strata) {
    ForEachVariable(index, stratum, space, [&](int i) { ++degrees[i]; });
  }
  std::vector<bool> is_left(count, false);
  for (const Stratum& stratum : index.strata) {
    int least = -1;
    ForEachVariable(index, stratum, space, [&](int i) {
      if (least < 0 ||
          std::pair(degrees[i], i) < std::pair(degrees[least], least)) {
        std::swap(least, i);
      }
      if (i >= 0) is_left[i] = true;
    });
  }
  int size = 0;
  for (int i = 0; i < count; ++i) {
    if (is_left[i]) size += space.blocks()[i].tangent_size;
  }
  return size;
}

}  // namespace

const char* ReasonToHandOver(const Plan& plan, const ProblemIndex& index,
                             const ParameterSpace& space) {
  const int size = space.tangent_size();
  const ceres::Solver::Options& options = plan.solver;
  // Against a bound, Ceres's projected steps can stop short of the optimum.
  if (size <= kMaxSmallProblem || space.has_bounds() ||
      AsksForOurMinimizer(plan) || !SuitsSparseTrustRegion(options) ||
      std::any_of(index.strata.begin(), index.strata.end(), [](auto& stratum) {
        return stratum.is_extension || stratum.num_residuals == 0;
      })) {
    return nullptr;
  }
  if (options.dynamic_sparsity) return "dynamic_sparsity is set";

  const auto num_blocks = static_cast<int64_t>(index.blocks.size());
  const bool has_large_strata =
      num_blocks >=
      kMinBlocksPerStratum * static_cast<int64_t>(index.strata.size());
  if (has_large_strata &&
      num_blocks >= int64_t{kAmpleBlocksPerParameter} * size) {
    return nullptr;
  }
  // A wide block fills Ceres's J'J. We factor that faster, or keep its rows
  // apart.
  if (WidestStratum(index, space) >=
      (size <= kMaxSmallDenseSize ? size / 2 : kMaxSmallDenseSize)) {
    return nullptr;
  }
  if (options.linear_solver_type == ceres::DENSE_SCHUR &&
      SchurComplementSize(index, space) >
          std::max(kMaxSmallDenseSize, size / 2)) {
    return nullptr;
  }
  return "there are too few residual blocks per parameter to sample";
}

void HandOver(const Solver::Options& options, const char* reason,
              ceres::Problem* problem, Solver::Summary* summary) {
  ceres::Solve(options, problem, summary);
  summary->minimizer = TRUST_REGION;
  summary->hand_over_reason = reason;
  summary->sampling = std::string("all terms in every iteration: ") + reason;
  summary->step_solver =
      std::string("Ceres's trust region, with ") +
      ceres::LinearSolverTypeToString(summary->linear_solver_type_used);
  summary->num_terms = std::max(summary->num_residual_blocks_reduced, 0);
  for (const ceres::IterationSummary& row : summary->iterations) {
    SampledIterationSummary& more = summary->sampled_iterations.emplace_back();
    more.function_sample_size = summary->num_terms;
    if (row.step_is_successful)
      summary->final_gradient_norm = row.gradient_norm;
    if (row.iteration == 0) continue;
    more.hessian_sample_size = summary->num_terms;
    more.eta = row.eta;
    more.cg_iterations = row.linear_solver_iterations;
    more.step_length = row.step_is_successful ? 1.0 : 0.0;
  }
}

}  // namespace ceres_ext::internal
