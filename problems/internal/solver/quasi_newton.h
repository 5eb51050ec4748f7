#ifndef PROBLEMS_INTERNAL_SOLVER_QUASI_NEWTON_H_
#define PROBLEMS_INTERNAL_SOLVER_QUASI_NEWTON_H_

#include <array>
#include <deque>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/step/step_solver.h"

namespace ceres_ext::internal {

// Corrects a diagonal preconditioner by the last few steps and the changes of
// gradient that they brought: the limited-memory BFGS update. Works in single
// precision, as it only shapes a direction.
//
// Far from the minimum of a wide problem the curvature changes so fast that a
// long CG solves the wrong system; a step that costs one pass does better. CG
// takes over near the minimum, as only it can tell how near that is. It is also
// tried now and then in between, and stays while its steps are good.
class QuasiNewton {
 public:
  QuasiNewton(int capacity, int num_threads)
      : capacity_(capacity), num_threads_(num_threads) {}

  void SetInverseDiagonal(const Vector& inverse);

  // Call these with the point before and after each step of either kind. A step
  // along which there is no curvature is ignored.
  void Begin(const Point& point);
  void End(const Point& point, const Step& step, const StepOutcome& outcome);

  // False if it is CG's turn.
  bool IsDue(const Point& point, const StepRequest& request) const;
  bool empty() const { return pairs_.empty(); }
  Step ComputeStep(const Point& point);

 private:
  // A step and its change of gradient, each scaled to the range of floats.
  struct Pair {
    Eigen::VectorXf s;
    Eigen::VectorXf y;
    double sy = 0.0;
    // The scale of s over that of y.
    double ratio = 0.0;
  };

  // Calls update(slice of work_, begin, length) for all slices, and returns the
  // product of the new work_ with `next`.
  template <typename Update>
  double UpdateAndProject(const Update& update, const Eigen::VectorXf& next);

  const int capacity_;
  const int num_threads_;
  Eigen::VectorXf inverse_diagonal_;
  Vector gradient_;
  double gradient_norm_ = 0.0;
  // The newest comes last.
  std::deque<Pair> pairs_;
  Eigen::VectorXf work_;
  bool cg_is_good_ = false;
  // Quasi-Newton steps in a row, and what the last of them gained.
  int run_ = 0;
  std::array<double, 2> decreases_{};
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_QUASI_NEWTON_H_
