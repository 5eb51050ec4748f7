#ifndef CERES_EXT_INTERNAL_OBJECTIVE_PROBLEM_INDEX_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_PROBLEM_INDEX_H_

#include <cstdint>
#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext::internal {

// Residual blocks of one type on the same parameter blocks. Strata are sampled
// separately, so that no parameter and no kind of term drops out of a sample.
struct Stratum {
  // Its range of ProblemIndex::blocks.
  int begin = 0;
  int size = 0;
  // Its range of ProblemIndex::parameters.
  int first_parameter = 0;
  int num_parameters = 0;
  int num_residuals = 0;
  TermKind kind = TermKind::kResidual;
  // Whether its class is one of ours. An array under a loss is, yet its kind is
  // kResidual.
  bool is_extension = false;
  bool has_loss = false;
  bool pinned = false;
};

// The residual blocks of a problem, grouped into strata in order of first
// appearance. Takes 8 bytes per block.
struct ProblemIndex {
  // Leaves out the `excluded` blocks. Returns false if one of the listed blocks
  // is not in the problem.
  bool Init(const ceres::Problem& problem,
            const std::vector<ceres::ResidualBlockId>& pinned,
            const std::vector<ceres::ResidualBlockId>& excluded,
            int num_threads);

  double* const* parameters_of(const Stratum& stratum) const {
    return parameters.data() + stratum.first_parameter;
  }

  // The parameter blocks in use, in order of first appearance. Ceres orders
  // them by address, which would not repeat from run to run.
  std::vector<double*> DistinctParameters() const;

  std::vector<ceres::ResidualBlockId> blocks;
  std::vector<double*> parameters;
  std::vector<Stratum> strata;
};

// Names a block by its position in the problem. Takes a search.
std::string DescribeBlock(const ceres::Problem& problem,
                          ceres::ResidualBlockId block);
std::string DescribeFailure(const ceres::Problem& problem,
                            ceres::ResidualBlockId block);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_PROBLEM_INDEX_H_
