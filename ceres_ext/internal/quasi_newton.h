#ifndef CERES_EXT_INTERNAL_QUASI_NEWTON_H_
#define CERES_EXT_INTERNAL_QUASI_NEWTON_H_

#include <deque>

#include "ceres_ext/internal/conjugate_gradient.h"
#include "ceres_ext/internal/eigen.h"

namespace ceres_ext::internal {

// Corrects a preconditioner by the last few steps and the changes of gradient
// that they brought: the limited-memory BFGS update. Works in single precision,
// as it only shapes a direction.
class QuasiNewton {
 public:
  QuasiNewton(int capacity, int num_threads)
      : capacity_(capacity), num_threads_(num_threads) {}

  // Ignores a step along which there is no curvature.
  void Add(const Vector& direction, double step_length,
           const Vector& old_gradient, const Vector& new_gradient);
  void Clear() { pairs_.clear(); }
  bool empty() const { return pairs_.empty(); }

  // The step for this gradient. If `rescale` is set, the preconditioner is
  // first scaled to agree with the last pair.
  void ComputeStep(const Vector& gradient, const LinearMap& precondition,
                   bool rescale, Vector* step);

 private:
  // The step is step_scale s, and the change of gradient y_scale y.
  struct Pair {
    Eigen::VectorXf s;
    Eigen::VectorXf y;
    double sy = 0.0;
    // step_scale / y_scale.
    double ratio = 0.0;
  };

  // Adds `factor` times `added` to work_, and returns its product with `next`.
  // Either may be null.
  double AddAndProject(double factor, const Eigen::VectorXf* added,
                       const Eigen::VectorXf* next);

  const int capacity_;
  const int num_threads_;
  // The newest comes last.
  std::deque<Pair> pairs_;
  Eigen::VectorXf work_;
  Vector input_;
  Vector output_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_QUASI_NEWTON_H_
