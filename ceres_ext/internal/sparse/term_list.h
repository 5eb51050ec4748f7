#ifndef CERES_EXT_INTERNAL_SPARSE_TERM_LIST_H_
#define CERES_EXT_INTERNAL_SPARSE_TERM_LIST_H_

#include <cstdint>
#include <vector>

#include "ceres/ordered_groups.h"
#include "ceres/problem.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/sparse/lists.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {

// The terms of a least squares problem, one for each ordinary residual block
// and each row of an array, with the parameter blocks that each depends on.
struct TermList {
  // A residual block.
  struct Source {
    ceres::ResidualBlockId id;
    // For an array, this is the ResidualArray that has its rows.
    const ceres::CostFunction* function;
    const ceres::LossFunction* loss;
    int first_term;
    bool is_array;

    const ResidualArray& array() const {
      return static_cast<const ResidualArray&>(*function);
    }
  };

  // The strata must be of residual blocks, or of valid arrays.
  TermList(const ceres::Problem& problem, const ProblemIndex& index,
           const ParameterSpace& space);

  int size() const { return arguments.size(); }
  const Source& source_of(int term) const { return sources[source[term]]; }
  int row_of(int term) const { return term - source_of(term).first_term; }
  const double* ValuesOf(int block, const double* x) const {
    return block < 0 ? constants[~block] : x + space.blocks()[block].offset;
  }

  const ParameterSpace& space;
  std::vector<Source> sources;
  // For each term: its source, and a block for each of its arguments. That is
  // its index in the ParameterSpace, or ~i for constants[i].
  std::vector<int32_t> source;
  Lists arguments;
  std::vector<double*> constants;
};

constexpr int kLargestEliminatedBlock = 16;

// The blocks to eliminate by the Schur complement, no two of which share a
// term: the points of a bundle, say. There are none unless they hold most of
// the parameters. The first group of the user's ordering is preferred, which
// may be null.
std::vector<int32_t> ChooseEliminatedBlocks(
    const TermList& terms, const ceres::ParameterBlockOrdering* ordering);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_TERM_LIST_H_
