#ifndef PROBLEMS_INTERNAL_LEAST_SQUARES_DESIGN_H_
#define PROBLEMS_INTERNAL_LEAST_SQUARES_DESIGN_H_

#include <atomic>
#include <cmath>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"
#include "problems/internal/class_products.h"
#include "problems/internal/gram.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::Chunk;
using ::ceres_ext::internal::Matrix;
using ::ceres_ext::internal::Vector;

// The error of a sum of `count` terms, relative to the sum of their absolute
// values, by the usual probabilistic model.
inline double SumError(double count) {
  return 0x1p-53 * (4.0 + std::sqrt(count));
}

// What all work on one data set shares.
struct Workshop {
  // Any thread may ask, but only the one that made this calls `go_on`.
  bool IsCancelled() {
    if (!cancelled && go_on && std::this_thread::get_id() == owner) {
      cancelled = !go_on();
    }
    return cancelled;
  }

  // Returns work(), or false if a factorization in it has been cancelled.
  bool Try(const std::function<bool()>& work) {
    using ::ceres_ext::internal::Interruption;
    const Interruption interruption([this] { return IsCancelled(); });
    return Interruption::Allow(std::ref(work)).value_or(false);
  }

  bool intercept = true;
  int num_threads = 1;
  std::function<bool()> go_on;
  std::thread::id owner = std::this_thread::get_id();
  std::atomic<bool> cancelled = false;
};

// Each has an entry or a row for each target.
struct CenteredTargets {
  Matrix targets;
  Vector target_means;
  // The squared lengths of the rows.
  Vector squares;
};

// The matrix Z of some rows of the data, less their weighted mean if there is
// an intercept, and times the roots of their weights. Weighted least squares
// with an intercept is then min |y - Z w|. Z is never stored.
//
// Several weight vectors are the columns of a matrix, and several vectors with
// an entry for each row of Z are its rows.
class Design {
 public:
  // Measure must come before all work with Z.
  Design(const Rows& data, WeightedRows sample, Workshop* workshop);
  // A copy of some columns, in ascending order.
  Design(const Design& whole, const std::vector<int>& columns);

  // Treats the columns of `targets`, which has the rows of the data, as Z's
  // columns are treated.
  CenteredTargets Center(const FeatureMatrix& targets) const;
  // Takes off each row its multiple of the roots, if there is an intercept.
  void CenterEach(Matrix* rows) const;

  // Sets the means and lengths, and returns Z' targets' from the same pass. The
  // targets are centred, and there may be none.
  Matrix Measure(const Matrix& targets = {});

  // (Z weights)', and Z' residuals'.
  Matrix Multiply(const Matrix& weights) const;
  Matrix Accumulate(Matrix residuals) const;
  // Z'r and r'r in one pass, for the residual r = y - Z w of each column w. Its
  // y is the row of `targets` that `chosen` names, or zero if there are none.
  Matrix Slopes(const Matrix& weights, const Matrix& targets,
                const std::vector<int>& chosen, Vector* squares) const;
  // Calls visit(block, scores) with the columns of Multiply for each block of
  // rows. Blocks with the same index come in order, and from one thread.
  using Visitor = std::function<void(const Chunk&, ClassTable*)>;
  void ForEachScores(const Matrix& weights, const Visitor& visit) const;

  // What rounding can add to the cost of a model: in its scores, or in the
  // intercept that goes with its weights.
  double CostOfRounding(
      const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& weights,
      double intercept) const;
  // Roughly, for Multiply or Accumulate with so many vectors.
  double PassCycles(int64_t count) const;

  int64_t num_rows() const { return roots.size(); }
  int num_columns() const { return data.num_columns(); }
  bool is_dense() const { return data.matrix().is_dense(); }

  // Null unless the data is a copy.
  const std::unique_ptr<const Rows> own_data;
  const Rows& data;
  const WeightedRows sample;
  Workshop* const workshop;
  Vector roots;
  double total_weight = 0.0;
  // Of each column: its mean, or 0 without an intercept; and its length before
  // that is taken off.
  Vector means;
  Vector lengths;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LEAST_SQUARES_DESIGN_H_
