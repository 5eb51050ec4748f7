// The choice of a loss, and the classes and their weights.

#ifndef PROBLEMS_FIT_INTERNAL_CLASSES_H_
#define PROBLEMS_FIT_INTERNAL_CLASSES_H_

#include <string>
#include <vector>

#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems::internal {

// Fills in the loss, `positive`, the class weights and the total weight of an
// objective that has its data set.
bool ResolveClasses(const LinearObjectiveOptions& options,
                    LinearObjective* objective, std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_CLASSES_H_
