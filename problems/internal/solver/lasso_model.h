#ifndef PROBLEMS_INTERNAL_SOLVER_LASSO_MODEL_H_
#define PROBLEMS_INTERNAL_SOLVER_LASSO_MODEL_H_

#include <memory>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/random.h"
#include "problems/internal/solver/working_hessian.h"
#include "problems/internal/solver/working_set.h"

namespace ceres_ext::internal {

class LassoSweeps;

// The model that a proximal Newton step minimizes over its working set:
//
//   g's + s'(H + diag(shift))s / 2 + the penalties of s.
//
// Sweeps of coordinate descent find out which parameters are held by a kink or
// a bound. The others make up a face on which the model is smooth, and Newton
// steps on that face undo what correlated columns do to coordinate descent.
// Every move lowers the model. A Hessian that is kept as columns is left to
// LassoSweeps.
class LassoModel {
 public:
  // When Minimize is to stop.
  struct Goal {
    // The decrease that is left, relative to that achieved.
    double share_left = 0.0;
    // If not null, each parameter's distance from its optimality condition must
    // instead be within this.
    const Vector* residuals = nullptr;
    // A decrease beyond this ends the work at once.
    double max_decrease = HUGE_VAL;
    double max_cycles = HUGE_VAL;
  };

  // The diagonal of H plus the shift must be positive.
  LassoModel(WorkingHessian* hessian, std::vector<StepPenalty> penalties,
             Vector gradient, Vector shift, Random* random);
  ~LassoModel();

  // The `size` parameters from each of these on are the classes of a column.
  // Adding a number to all of them changes only their penalties.
  void SetClassRows(Indices firsts, int size) {
    class_rows_ = std::move(firsts);
    num_classes_ = size;
  }

  // Goes on from the current step. Returns whether the goal was met.
  bool Minimize(const Goal& goal);

  const Vector& step() const { return step_; }
  // s'(H + diag(shift))s.
  double Curvature();
  // Changes g so that the smooth part has this gradient at the step.
  void CorrectSlopes(const Vector& slopes) { gradient_ += slopes - Slopes(); }

 private:
  friend class LassoSweeps;

  struct SweepOutcome {
    double decrease = 0.0;
    bool is_within_residuals = true;
  };

  double Slope(int j) {
    return gradient_[j] + hessian_->ProductWithStep(j) + shift_[j] * step_[j];
  }
  // Judges Goal::share_left by the gains of the last two sweeps.
  bool IsEnough(const Goal& goal, double gain, double last_gain) const;
  bool IsOverBudget(const Goal& goal) const;
  Vector Slopes();
  void MoveTo(int j, double step);
  void Shuffle();
  // Unless it is whole, it visits only the face.
  SweepOutcome Sweep(const Vector* residuals, bool is_whole);
  // For a Hessian without cheap moves: a proximal gradient step.
  SweepOutcome SweepAtOnce(const Vector* residuals);

  // Moves the median of each row of classes to zero.
  void CentreClassRows();

  Indices Face() const;
  // Returns whether the last step met no kink or bound.
  bool StepOnFaces(Indices face, const Goal& goal);
  // Returns the decrease.
  double StepOnFace(const Indices& face, bool may_project, bool* is_unblocked);
  // The change of the model if the face moves to `target`.
  double ChangeAt(const Indices& face, const Vector& slopes,
                  const Vector& target);
  // Minimizes along the direction. Returns the change of the model.
  double SearchLine(const Indices& face, const Vector& slopes,
                    const Vector& direction, Vector* target, double* length);
  // The point at that length, but stopped at each kink and bound.
  Vector Project(const Indices& face, const Vector& direction,
                 double length) const;

  WorkingHessian* hessian_;
  const std::vector<StepPenalty> penalties_;
  Vector gradient_;
  const Vector shift_;
  const Vector diagonal_;
  Random* random_;

  Vector step_;
  double decrease_ = 0.0;
  // Those with a penalty or a bound come first.
  Indices order_;
  int num_penalised_ = 0;
  Indices class_rows_;
  int num_classes_ = 1;
  // The multiple of the diagonal that SweepAtOnce takes for H.
  double stiffness_ = 1.0;
  std::unique_ptr<LassoSweeps> sweeps_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LASSO_MODEL_H_
