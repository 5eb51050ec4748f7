// Without a penalty, a loss that keeps falling in some direction has no
// minimum: the weights grow for ever. This is known as separation.
//
// All ranks call these functions together, and get the same answers.

#ifndef PROBLEMS_FIT_INTERNAL_SEPARATION_H_
#define PROBLEMS_FIT_INTERNAL_SEPARATION_H_

#include <string>
#include <vector>

#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems::internal {

// Whether the objective is a logistic or softmax loss without a penalty.
bool MayBeSeparable(const LinearObjective& objective);

// Whether the model puts every row strictly in its own class, which proves that
// such an objective has no minimum.
bool SeparatesClasses(const LinearObjective& objective, Model model);

// The free features with a weight that lowers the loss of some row, and raises
// that of none, as it goes to plus or minus infinity: such as a level that has
// only one class, or only counts of zero. The other weights may have an
// optimum.
std::vector<int> UnboundedFeatures(const LinearObjective& objective);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_SEPARATION_H_
