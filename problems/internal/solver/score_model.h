#ifndef PROBLEMS_INTERNAL_SOLVER_SCORE_MODEL_H_
#define PROBLEMS_INTERNAL_SOLVER_SCORE_MODEL_H_

#include <memory>
#include <vector>

#include "ceres_ext/internal/model/quadratic_model.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "problems/internal/solver/linear_query.h"
#include "problems/internal/solver/linear_terms.h"

namespace ceres_ext::internal {

// A column is heavy if its sum of squares is this many times its ridge. Until
// then, the ridge keeps six digits of every pivot correct.
inline constexpr double kHeavyColumn = 1e10;

// What is known of a linear model before the first step.
struct LinearShape {
  LinearTraits traits;
  // Over the columns.
  double least_ridge = 0.0;
  double intercept_ridge = 0.0;
  bool has_l1 = false;
  // An L1 penalty or bounds tie the solver to the user's weights, so that it
  // can at most centre the columns; and not even that if they reach the
  // intercept.
  bool keeps_weights = false;
  bool keeps_intercept = false;
  // Convergence must be proven: see BoundDualityGap.
  bool has_proof = false;
};

// The quadratic model of a linear model's cost, which can also be asked about
// rows, columns and scores.
class ScoreModel : public QuadraticModel {
 public:
  ScoreModel(const QuadraticModel& model, const PreparedProblem& prepared);

  const LinearShape& linear() const { return linear_; }
  // See BatchedSum::Traits::num_outputs. Bounds break that structure.
  int num_outputs() const {
    return space().has_bounds() ? 1 : shape().num_outputs;
  }
  // Charges for passes over all terms, each as a product with the whole
  // Hessian.
  void ChargePass(double count = 1.0) {
    work()->account.all.hessian_products += count * work()->unit.num_terms;
  }

  // The cycles to form the blocks of all outputs, as in Shape::hessian_cost.
  double OutputHessianCost() const;
  // Like Dense, for the rows and columns of one output.
  void DenseOfOutput(int output, Matrix* hessian, Vector* rounding_error);
  // The columns of data that ascending parameters belong to.
  std::vector<int> ColumnsOf(const std::vector<int>& parameters) const;

  // Puts the query to all ranks, and charges for it.
  Vector Ask(const LinearQuery& query);
  const Softening& softening() const { return softening_; }
  // Holds from the next evaluation on. See LinearTerms::Softened about x.
  void Soften(const Softening& softening, const Vector& x = Vector());
  // See LinearTerms. The matrix is a lower triangle, without the ridge.
  Matrix HessianOfColumns(const std::vector<int>& columns);
  // These two fail unless all rows are in the memory of this process.
  bool ExtractColumns(const std::vector<int>& columns, ScaledColumns* out);
  std::unique_ptr<DualAscent> StartDualAscent();

 private:
  void ReadPenalties();

  BatchedObjective* share_;
  const bool is_alone_;
  LinearShape linear_;
  Softening softening_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_SCORE_MODEL_H_
