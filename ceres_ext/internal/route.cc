#include "ceres_ext/internal/route.h"

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {
namespace {

// A small problem gains from elimination only with more parameter blocks.
constexpr size_t kFewParameterBlocks = 10;
// Sampling pays for each stratum about what it costs to evaluate this many
// terms, and needs this many terms per parameter to save anything.
constexpr int kMinTermsPerStratum = 4;
constexpr int kAmpleTermsPerParameter = 16;
// A term on this many parameters, or with more entries in its Jacobian, is too
// large to be stored eight at a time.
constexpr int kMaxSparseWidth = 2000;
constexpr double kMaxSparseEntries = 4e6;

// Whether the options ask for what the block-sparse solver does not do.
bool AsksForSamples(const Plan& plan) {
  const SubsampledNewtonOptions& options = plan.options;
  return !plan.chooses_hessian_sample() ||
         (plan.schedule != FunctionSampleSchedule::AUTOMATIC &&
          plan.schedule != FunctionSampleSchedule::FULL) ||
         options.function_sample.custom_rule ||
         options.function_sample.initial_size ||
         !options.automatic.factorization || options.stream.source != nullptr ||
         options.distributed.communicator != nullptr;
}

// A program that runs on our minimizer may have any options at all.
bool NeedsDynamicSparsity(const Plan& plan) {
  const ceres::Solver::Options& options = plan.solver;
  std::string unused;
  return options.dynamic_sparsity && plan.options.hand_over &&
         plan.options.gradient_norm_tolerance == 0.0 &&
         options.minimizer_type == ceres::TRUST_REGION &&
         options.linear_solver_type == ceres::SPARSE_NORMAL_CHOLESKY &&
         options.IsValid(&unused);
}

struct Census {
  bool can_be_sparse = true;
  bool has_arrays = false;
  bool has_indexed_arrays = false;
  int64_t num_terms = 0;
};

Census TakeCensus(const ceres::Problem& problem, const ProblemIndex& index) {
  Census census;
  for (const Stratum& stratum : index.strata) {
    census.has_indexed_arrays |= stratum.kind == TermKind::kIndexed;
    if (stratum.kind != TermKind::kArray) {
      census.num_terms += stratum.size;
      if (stratum.kind == TermKind::kIndexed) continue;
      const std::vector<int32_t>& sizes =
          problem.GetCostFunctionForResidualBlock(index.blocks[stratum.begin])
              ->parameter_block_sizes();
      const double entries = stratum.num_residuals *
                             std::accumulate(sizes.begin(), sizes.end(), 0.0);
      census.can_be_sparse &= !stratum.is_extension && entries > 0.0 &&
                              entries <= kMaxSparseEntries;
      continue;
    }
    census.has_arrays = true;
    for (int i = stratum.begin; i < stratum.begin + stratum.size; ++i) {
      const auto* array = static_cast<const ResidualArray*>(
          problem.GetCostFunctionForResidualBlock(index.blocks[i]));
      census.num_terms += array->num_rows();
      census.can_be_sparse &= !array->holds_terms();
    }
  }
  return census;
}

bool HasWideTerm(const ProblemIndex& index, const ParameterSpace& space) {
  const int limit = std::min(space.tangent_size() / 2, kMaxSparseWidth);
  int largest = 0;
  for (const ParameterSpace::Block& block : space.blocks()) {
    largest = std::max(largest, block.tangent_size);
  }
  for (const Stratum& stratum : index.strata) {
    if (int64_t{stratum.num_parameters} * largest < limit) continue;
    int width = 0;
    for (int k = 0; k < stratum.num_parameters; ++k) {
      const int block = space.Find(index.parameters_of(stratum)[k]);
      if (block >= 0) width += space.blocks()[block].tangent_size;
    }
    if (width >= limit) return true;
  }
  return false;
}

}  // namespace

Route ChooseRoute(const Plan& plan, const ceres::Problem& problem,
                  const ProblemIndex& index, const ParameterSpace& space) {
  const Census census = TakeCensus(problem, index);
  const bool is_possible = census.can_be_sparse && !AsksForSamples(plan);
  if (census.has_indexed_arrays) {
    return is_possible && !plan.solver.check_gradients ? Route::kBlockSparse
                                                       : Route::kByRows;
  }
  const int size = space.tangent_size();
  const ceres::LinearSolverType asked = plan.solver.linear_solver_type;
  const bool asks_for_schur = asked == ceres::DENSE_SCHUR ||
                              asked == ceres::SPARSE_SCHUR ||
                              asked == ceres::ITERATIVE_SCHUR;
  // Small problems have the accuracy of QR.
  const bool is_small =
      asks_for_schur && space.blocks().size() > kFewParameterBlocks
          ? false
          : size <= (asked == ceres::DENSE_QR ? kMaxQrParameters
                                              : kAlwaysDenseSize);
  if (!is_possible || is_small) return Route::kSampled;
  // Against a bound, Ceres's projected steps can stop short of the optimum.
  if (NeedsDynamicSparsity(plan) && !census.has_arrays && !space.has_bounds()) {
    return Route::kCeres;
  }
  const bool has_ample_terms =
      census.num_terms >=
      std::max(kMinTermsPerStratum * static_cast<int64_t>(index.strata.size()),
               int64_t{kAmpleTermsPerParameter} * size);
  return has_ample_terms || HasWideTerm(index, space) ? Route::kSampled
                                                      : Route::kBlockSparse;
}

void HandOver(const Solver::Options& options, ceres::Problem* problem,
              Solver::Summary* summary) {
  const char* reason = "dynamic_sparsity is set";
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
