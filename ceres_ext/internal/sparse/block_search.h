#ifndef CERES_EXT_INTERNAL_SPARSE_BLOCK_SEARCH_H_
#define CERES_EXT_INTERNAL_SPARSE_BLOCK_SEARCH_H_

#include <vector>

#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/sparse/schur_complement.h"
#include "ceres_ext/internal/sparse/sparse_objective.h"

namespace ceres_ext::internal {

// A line search of their own for the few eliminated blocks that Gauss-Newton's
// model misjudges. It lacks the second derivatives of the residuals, which are
// all the curvature that the depth of a point near infinity has. And it gives
// an outlier of Huber's loss a curvature that it does not have. One such block
// would hold up the whole solve.
//
// The search takes the blocks with a large share of the decrease, and may take
// those that are held back: the damping shortens their own step by much. It
// evaluates their terms along each one's undamped step, with all other blocks
// in place.
class BlockSearch {
 public:
  // `undamped` is the least shift that keeps H positive definite. Gains that
  // are below `negligible` in total are not looked for.
  BlockSearch(const Point& point, const Vector& damped, const Vector& undamped,
              double negligible, bool takes_held_back,
              SparseObjective* objective, SchurComplement* complement);

  // Gives these blocks their best moves, in place of their own part of the
  // damped step. Returns what that adds to its decrease.
  double Improve(Vector* step) const;
  // Adds the curvature with which the model promises each block no more than
  // it has been seen to gain.
  void AddLackingCurvature(Vector* shift) const;

 private:
  struct Probe {
    void Observe(double new_gain, double floor);

    Jacobian::Block block;
    // -g's, for the block's undamped step s.
    double slope;
    // What its damped step gains.
    double damped_gain = 0.0;
    // The greatest gain, and the step length that is chosen for it.
    double gain = 0.0;
    double length = 0.0;
    // The length to try next, or zero.
    double trial = 1.0;
    bool has_just_failed = false;
    // Whether the gain is limited by curvature, and by nothing else.
    bool is_trusted = false;
  };

  void Search(const Point& point, const std::vector<int>& probe_of,
              SparseObjective* objective);

  const Jacobian& jacobian_;
  const Vector downhill_;
  // The least gain of one block that counts.
  const double floor_;
  // The blocks' own steps.
  Vector damped_;
  Vector undamped_;
  std::vector<Probe> probes_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_BLOCK_SEARCH_H_
