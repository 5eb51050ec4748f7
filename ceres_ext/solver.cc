#include "ceres_ext/solver.h"

#include <algorithm>
#include <utility>

#include "ceres_ext/internal/expanded_problem.h"
#include "ceres_ext/internal/objective/term_kind.h"
#include "ceres_ext/internal/subsampled_newton.h"
#include "ceres_ext/internal/validate_options.h"
#include "ceres_ext/internal/work_unit.h"

namespace ceres_ext {
namespace {

ceres::Solver::Options ToBuiltIn(const Solver::Options& options) {
  ceres::Solver::Options built_in = options;
  built_in.minimizer_type = options.minimizer == LINE_SEARCH
                                ? ceres::LINE_SEARCH
                                : ceres::TRUST_REGION;
  return built_in;
}

bool HasKind(const ceres::Problem& problem, internal::TermKind kind) {
  std::vector<ceres::ResidualBlockId> blocks;
  problem.GetResidualBlocks(&blocks);
  return std::any_of(blocks.begin(), blocks.end(), [&](auto block) {
    return internal::KindOf(problem.GetCostFunctionForResidualBlock(block)) ==
           kind;
  });
}

// A BatchedSum's Jacobian is one row, its gradient. Scaling the trust region by
// that sends the flattest parameters furthest, and Levenberg-Marquardt stalls.
// Settings that the user has changed are left alone.
void UnscaleForBatchedSums(const ceres::Problem& problem,
                           ceres::Solver::Options* options) {
  const ceres::Solver::Options defaults;
  if (options->minimizer_type != ceres::TRUST_REGION ||
      !options->jacobi_scaling ||
      options->min_lm_diagonal != defaults.min_lm_diagonal ||
      options->max_lm_diagonal != defaults.max_lm_diagonal) {
    return;
  }
  if (HasKind(problem, internal::TermKind::kBatched)) {
    options->jacobi_scaling = false;
    options->min_lm_diagonal = options->max_lm_diagonal = 1.0;
  }
}

Solver::Options WithDefaults(const ceres::Solver::Options& options) {
  Solver::Options extended;
  static_cast<ceres::Solver::Options&>(extended) = options;
  return extended;
}

// Counting Ceres's work takes a symbolic factorization, so it can be left out.
void RunMinimizer(const Solver::Options& options, ceres::Problem* problem,
                  bool counts_work, Solver::Summary* summary) {
  *summary = Solver::Summary();
  summary->minimizer = options.minimizer;
  const auto count_work = [&] {
    if (counts_work && summary->minimizer != SUBSAMPLED_NEWTON &&
        !summary->iterations.empty()) {
      internal::CountBuiltInWork(*problem, summary);
    }
  };
  if (options.minimizer == SUBSAMPLED_NEWTON) {
    internal::SolveBySubsampledNewton(options, problem, summary);
    return count_work();
  }
  summary->message = internal::FindInvalidOption(options);
  if (!summary->message.empty()) return;
  if (HasKind(*problem, internal::TermKind::kL1)) {
    summary->message =
        "Ceres's own minimizers cannot handle an L1 penalty. It needs "
        "SUBSAMPLED_NEWTON.";
    return;
  }
  internal::ExpandedProblem expanded;
  if (!expanded.Init(*problem, &summary->message)) return;
  ceres::Solver::Options built_in = ToBuiltIn(options);
  if (expanded.problem != nullptr) {
    problem = expanded.problem.get();
    auto& subset = built_in.residual_blocks_for_subset_preconditioner;
    const auto rows = expanded.Translate({subset.begin(), subset.end()});
    subset = {rows.begin(), rows.end()};
  }
  UnscaleForBatchedSums(*problem, &built_in);
  ceres::Solve(built_in, problem, summary);
  count_work();
}

}  // namespace

bool Solver::Options::IsValid(std::string* error) const {
  std::string complaint = internal::FindInvalidOption(*this);
  if (complaint.empty() && (minimizer == SUBSAMPLED_NEWTON ||
                            ToBuiltIn(*this).IsValid(&complaint))) {
    return true;
  }
  if (error != nullptr) *error = std::move(complaint);
  return false;
}

void Solve(const Solver::Options& options, ceres::Problem* problem,
           Solver::Summary* summary) {
  RunMinimizer(options, problem, /*counts_work=*/true, summary);
}

void Solve(const Solver::Options& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary) {
  Solver::Summary extended;
  RunMinimizer(options, problem, /*counts_work=*/false, &extended);
  // The message is the only place where Ceres's reports can name the minimizer.
  if (extended.minimizer == SUBSAMPLED_NEWTON) {
    for (const std::string& way : extended.arrays) {
      extended.message += " [array: " + way + "]";
    }
    extended.message += " [minimizer: SUBSAMPLED_NEWTON]";
  } else if (!extended.hand_over_reason.empty()) {
    extended.message +=
        " [minimizer: TRUST_REGION, as " + extended.hand_over_reason + "]";
  }
  *summary = std::move(extended);
}

void Solve(const ceres::Solver::Options& options, ceres::Problem* problem,
           Solver::Summary* summary) {
  Solve(WithDefaults(options), problem, summary);
}

void Solve(const ceres::Solver::Options& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary) {
  Solve(WithDefaults(options), problem, summary);
}

void Solve(ceres::Solver::Options& options, ceres::Problem* problem,
           Solver::Summary* summary) {
  Solve(WithDefaults(options), problem, summary);
}

void Solve(ceres::Solver::Options& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary) {
  Solve(WithDefaults(options), problem, summary);
}

void Solve(ceres::Solver::Options&& options, ceres::Problem* problem,
           Solver::Summary* summary) {
  Solve(WithDefaults(options), problem, summary);
}

void Solve(ceres::Solver::Options&& options, ceres::Problem* problem,
           ceres::Solver::Summary* summary) {
  Solve(WithDefaults(options), problem, summary);
}

void Solve(DefaultOptions /*options*/, ceres::Problem* problem,
           Solver::Summary* summary) {
  Solve(Solver::Options(), problem, summary);
}

void Solve(DefaultOptions /*options*/, ceres::Problem* problem,
           ceres::Solver::Summary* summary) {
  Solve(Solver::Options(), problem, summary);
}

}  // namespace ceres_ext
