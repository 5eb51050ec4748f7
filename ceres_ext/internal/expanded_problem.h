#ifndef CERES_EXT_INTERNAL_EXPANDED_PROBLEM_H_
#define CERES_EXT_INTERNAL_EXPANDED_PROBLEM_H_

#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/loss_function.h"
#include "ceres/problem.h"

namespace ceres_ext::internal {

// A copy of a problem, in which each row of an indexed array is a residual
// block. It serves all that does not know such arrays: Ceres's minimizers, the
// paper's methods and the covariance. It shares the user's parameters.
struct ExpandedProblem {
  // Leaves `problem` null if the original has no indexed array. Returns false,
  // with a message, if one is not valid.
  bool Init(const ceres::Problem& original, std::string* error);
  // The blocks that stand for some of the original's.
  std::vector<ceres::ResidualBlockId> Translate(
      const std::vector<ceres::ResidualBlockId>& originals) const;

  std::vector<std::unique_ptr<ceres::CostFunction>> functions;
  std::vector<std::unique_ptr<ceres::LossFunction>> losses;
  std::unordered_map<ceres::ResidualBlockId,
                     std::vector<ceres::ResidualBlockId>>
      copies;
  std::unique_ptr<ceres::Problem> problem;
};

// The work of Init, which it reaches through the array.
bool CopyWithRows(const ceres::Problem& original, ExpandedProblem* expanded,
                  std::string* error);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_EXPANDED_PROBLEM_H_
