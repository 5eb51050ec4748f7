#ifndef PROBLEMS_INTERNAL_SOLVER_LASSO_GAP_H_
#define PROBLEMS_INTERNAL_SOLVER_LASSO_GAP_H_

#include <cmath>
#include <vector>

#include "problems/internal/solver/lasso_model.h"
#include "problems/internal/solver/rounding_errors.h"
#include "problems/internal/solver/working_hessian.h"
#include "problems/internal/solver/working_set.h"

namespace ceres_ext::internal {

// The duality gap of a linear model with an L1 penalty or bounds.
//
// As in BoundDualityGap, the rows' slopes v are moved as the step would move
// them. Let p_j be all of a parameter's penalty: ridge, L1 and bounds; p_j* its
// convex conjugate; and q_j = -sum_i v_i a_ij. For any theta in [0, 1],
//
//   f(x) - min f <= theta (the rows' gap) + (1 - theta) f(x)
//                   + sum_j [p_j(x_j) + p_j*(theta q_j) - theta q_j x_j].
//
// Without a ridge, p_j* is infinite beyond the L1 weight, and theta scales q
// back within it. Where that would cost too much, as for an intercept or for a
// column whose rounding errors rival its weight, the parameter is made exact:
// the bound allows for the further move that would solve its equation.
//
// If the penalty is a small part of f, the term (1 - theta) f(x) demands far
// more digits of q than the cost does. One pass then gives a smaller term. Let
// u be the slopes at x, and R the rows' gap at (1 - d) u. For theta >= 1 -
// d/20, theta v is a mean of u + theta (v - u) / 0.95 and of a multiple of u.
// By convexity, its gap is at most 1.12 (the rows' gap) + (1 - theta) R / d.
class LassoGap {
 public:
  // The 20 and the 1.12 above. The second covers slopes that move 1 / 0.95
  // times as far as LinearTerms::MoveSlopes has them.
  static constexpr double kProbeRatio = 20;
  static constexpr double kStretchedRowsFactor = 1.12;

  struct Request {
    // The bound that is wanted.
    double tolerance = 0.0;
    // No term of the Hessian sample has a larger weight.
    double max_weight = 1.0;
    // Measure the rounding errors, though that takes a pass.
    bool is_thorough = false;
    // Give up once WorkingHessian::cycles exceeds this. Repeated columns make
    // faces singular, and then sweeps can take far longer than a factor would.
    double max_cycles = HUGE_VAL;
    // Whether is_early may be the answer.
    bool may_wait = false;
  };

  LassoGap(ScoreModel* model, const StepPenalties& penalties,
           const WorkingSet& set, WorkingHessian* hessian,
           const Request& request);

  // Refines the model's step as far as a proof needs. Returns the gap, or
  // infinity if none within the tolerance was found.
  double Bound(LassoModel* lasso);
  // Rounding errors alone exceed the tolerance.
  bool is_hopeless() const;
  // The step moves some rows too far, so the proof is left to the next one.
  bool is_early() const { return is_early_; }

 private:
  // The error of q_j that theta can make up for.
  double ScalingSlack(int j) const;
  // Counts the parameters whose q_j has a rounding error that rivals
  // ScalingSlack.
  size_t CountHeavy() const;
  // Tries the smaller term for theta.
  void WidenScalingRoom();
  // The residual that each parameter of the working set may keep.
  Vector AffordableResiduals() const;
  // For the current q and step, with at most that many exact parameters.
  double Evaluate(double rows_gap, size_t max_exact);
  // The last sum's term for one parameter.
  double ParameterGap(int j, double q) const;
  double WorstParameterGap(int j, double q, double error) const;
  // The q_j at which the step is optimal for that parameter, nearest to q_j.
  double Target(int j) const;
  // A softmax's q sums to zero over the classes of a column, so once all of
  // them are exact, one follows from the others. It is one with room to spare.
  bool IsImplied(int j, const std::vector<bool>& is_exact) const;
  double ImpliedTarget(int j) const;
  // Of q_j, after a further move whose H-norm is `move`.
  double Error(int j, double move) const;
  // H without the ridge, at these places of the working set.
  Matrix BlockOf(const Indices& places) const;
  // The H-norm of the move that makes these places of the working set exact.
  double MoveToExact(const Indices& exact) const;

  ScoreModel* model_;
  const StepPenalties& penalties_;
  const WorkingSet& set_;
  WorkingHessian* hessian_;
  const Request request_;
  const Point& point_;
  const int outputs_;
  // Twice the coefficients.
  const Vector ridge_;
  const DataSizes sizes_;
  RoundingErrors rounding_;
  // The share of its L1 weight by which theta may scale any q_j.
  double scaling_room_;
  // The factors of 1 - theta and of the rows' gap in the bound.
  double scaling_price_;
  double rows_factor_ = 1.0;
  // The gap that any one parameter may add for nothing.
  const double parameter_room_;
  // For each parameter, its place in the working set or -1.
  Indices places_;

  Vector step_;
  Vector q_;
  // Set by Evaluate: a parameter outside the working set must move.
  bool misses_parameter_ = false;
  bool is_early_ = false;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LASSO_GAP_H_
