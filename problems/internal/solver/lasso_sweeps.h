#ifndef PROBLEMS_INTERNAL_SOLVER_LASSO_SWEEPS_H_
#define PROBLEMS_INTERNAL_SOLVER_LASSO_SWEEPS_H_

#include <memory>
#include <optional>

#include "problems/internal/solver/anderson.h"
#include "problems/internal/solver/lasso_model.h"

namespace ceres_ext::internal {

// Minimizes a LassoModel whose Hessian is kept as columns, by coordinate
// descent in a fixed order with Anderson's acceleration (Bertrand and Massias,
// 2021). That takes about half the products that CG would on the right face.
//
// Two rare words in the same document make a valley that is nearly flat up to a
// kink. Text has hundreds, and no Krylov method gets through them all. But each
// has only a few parameters, and these keep moving when the others have come to
// rest. They are gathered in a small dense block, which is solved exactly.
class LassoSweeps {
 public:
  explicit LassoSweeps(LassoModel* model) : model_(*model) {}

  bool Minimize(const LassoModel::Goal& goal);

 private:
  // Adds the parameters that have moved the most to the block.
  void Gather(const Vector& moves);
  // These two return the decrease.
  double SolveBlock();
  // Goes to Anderson's point, unless the model is higher there by `limit`.
  double Extrapolate(const Anderson& anderson, double limit);

  LassoModel& model_;
  // The block's places in the model, and its own model.
  WorkingSet block_;
  std::unique_ptr<WorkingHessian> block_hessian_;
  std::optional<LassoModel> block_model_;
  Vector move_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LASSO_SWEEPS_H_
