// Factors for a multinomial model. Adding a number to a row of its parameters
// meets only the ridge, so they solve that part of the system apart.

#ifndef PROBLEMS_INTERNAL_SOLVER_CLASS_FACTORS_H_
#define PROBLEMS_INTERNAL_SOLVER_CLASS_FACTORS_H_

#include <memory>

#include "ceres_ext/internal/linear/factor.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// One dense factor for all classes, which is exact, or one for each.
std::unique_ptr<Factor> MakeClassFactor(ScoreModel* model, bool for_each_class,
                                        int num_threads);

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_CLASS_FACTORS_H_
