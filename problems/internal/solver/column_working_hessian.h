#ifndef PROBLEMS_INTERNAL_SOLVER_COLUMN_WORKING_HESSIAN_H_
#define PROBLEMS_INTERNAL_SOLVER_COLUMN_WORKING_HESSIAN_H_

#include <memory>

#include "problems/internal/solver/score_model.h"
#include "problems/internal/solver/working_hessian.h"

namespace ceres_ext::internal {

// A WorkingHessian that holds the set's columns of the data. Null unless they
// are in the memory of this process. It refers to `columns`, which keeps them
// for the next step.
std::unique_ptr<WorkingHessian> MakeColumnWorkingHessian(
    ScoreModel* model, const WorkingSet& set, ScaledColumns* columns);

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_COLUMN_WORKING_HESSIAN_H_
