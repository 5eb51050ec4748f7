#ifndef PROBLEMS_FIT_INTERNAL_WARM_START_H_
#define PROBLEMS_FIT_INTERNAL_WARM_START_H_

#include <string>
#include <vector>

#include "problems/fit/linear_objective.h"
#include "problems/model/model.h"

namespace ceres_ext::problems::internal {

// The objective's parameters that come closest to `model`, which may have been
// fitted to other rows. Features and classes are matched by name, and those
// that the model lacks start at zero. Fails if the two have nothing in common.
bool ParametersFromModel(const Model& model, const LinearObjective& objective,
                         std::vector<double>* parameters, std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_WARM_START_H_
