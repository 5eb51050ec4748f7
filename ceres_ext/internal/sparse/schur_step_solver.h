#ifndef CERES_EXT_INTERNAL_SPARSE_SCHUR_STEP_SOLVER_H_
#define CERES_EXT_INTERNAL_SPARSE_SCHUR_STEP_SOLVER_H_

#include <memory>

#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

class SparseObjective;

// Inexact Levenberg-Marquardt steps on a SparseObjective.
std::unique_ptr<StepSolver> MakeSchurStepSolver(const Plan& plan,
                                                QuadraticModel* model,
                                                SparseObjective* objective);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_SCHUR_STEP_SOLVER_H_
