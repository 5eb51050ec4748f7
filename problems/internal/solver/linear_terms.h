#ifndef PROBLEMS_INTERNAL_SOLVER_LINEAR_TERMS_H_
#define PROBLEMS_INTERNAL_SOLVER_LINEAR_TERMS_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "ceres_ext/internal/objective/specialist.h"
#include "problems/internal/solver/column_basis.h"
#include "problems/internal/solver/dual_ascent.h"
#include "problems/internal/solver/scaled_columns.h"

namespace ceres_ext::internal {

struct LinearTraits {
  // Its row comes last in the matrix of parameters.
  bool has_intercept = false;
  // The entries are floating-point numbers, and not small integers.
  bool has_wide_range = false;
  // A k with |l'''| <= k l''. If it is zero, the loss is quadratic piece by
  // piece, with l'' <= max_curvature.
  double curvature_rate = 0.0;
  double max_curvature = 0.0;
  // The mean share of a row's entries that are stored.
  double density = 1.0;
  // Somewhere the loss keeps a slope, while its curvature vanishes.
  bool has_straight_tail = false;
  // The largest slope of a loss that is quadratic piece by piece, or zero.
  double max_slope = 0.0;
};

// Changes to a loss that ease Newton's method along its straight tails.
struct Softening {
  // A row reports a curvature of at least floor u_i^2 / l_i. With a floor of 1,
  // its parabola is lowest about where the loss is. No proof may use these.
  double floor = 0.0;
  // For a loss with a LinearTraits::max_slope d: its quadratic piece is this
  // many times as wide. That lowers it by at most width d^2 / 2.
  double width = 1.0;
};

// Upper bounds on the absolute values in the data.
struct EntrySizes {
  double entry = 0.0;
  double offset = 0.0;
  // For each column, or empty if `entry` must do for all.
  std::vector<double> columns;
};

// What the solver can ask of a BatchedSum whose terms are losses of linear
// scores, l_i(a_i'x) >= 0. It buys a proof of convergence, and accuracy on
// columns that are huge or nearly alike.
//
// Below, u_i and h_i are the weighted loss's slope and curvature by the score,
// K is Traits::num_outputs, and n is Traits::num_parameters.
class LinearTerms : public Specialist {
 public:
  std::optional<Vector> Minimize(Minimizer* minimizer) const final;
  // The message is a LinearQuery.
  Vector Answer(const std::string& message,
                BatchedObjective* share) const final;

  virtual LinearTraits linear_traits() const = 0;
  // The first call may take a pass over the data.
  virtual const EntrySizes& entry_sizes(int num_threads) const = 0;

  // May return null. The result refers to the sum.
  virtual std::unique_ptr<DualAscent> StartDualAscent(uint64_t seed) const = 0;

  // Adds the K x K Hessian that an intercept has, or would have.
  virtual void AddInterceptHessian(const TermSample& sample,
                                   double* matrix) const = 0;

  // AddHessian for a model that has only these columns, which are ascending,
  // and the intercept if there is one.
  virtual void AddHessianOfColumns(const TermSample& sample,
                                   const std::vector<int>& columns,
                                   const HessianOutput& output) const = 0;
  // Copies the columns of that model. `out` keeps those that it has from an
  // earlier call, if the sample has the same terms.
  virtual void ExtractColumns(const TermSample& sample,
                              const std::vector<int>& columns, int num_threads,
                              ScaledColumns* out) const = 0;

  // Moves the slopes of the sample as a step s would, to first order: by
  // d_i = weight_i h_i a_i's, but at most half-way to where the loss has no
  // such slope. Adds to n + 2 sums:
  //
  //   [0, n)  sum_i d_i a_i
  //   n       a bound on how far the losses at x lie above their tangents of
  //           slope u_i + d_i (the Fenchel-Young gap)
  //   n + 1   sum_i h_i (a_i's)^2, over the rows whose move was cut short
  virtual void MoveSlopes(const double* x, const TermSample& sample,
                          const double* step, double* sums) const = 0;

  // A bound on the Fenchel-Young gap of the rows [begin, end) at x, with the
  // slopes (1 - share) u_i. For most rows it goes with the square of the share.
  virtual double ShrinkageGap(const double* x, double share, int64_t begin,
                              int64_t end) const = 0;

  // With t_i the sum of the absolute terms of a score, adds to n / K + 2 sums,
  // over the rows [begin, end):
  //
  //   [0, n / K)  sum_i |u_i| |a_i|
  //   n / K       sum_i (u_i t_i)^2
  //   n / K + 1   sum_i h_i t_i^2
  virtual void AddMagnitudes(const double* x, int64_t begin, int64_t end,
                             double* sums) const = 0;

  // The next two are about the user's own columns, and weigh a row by h_i at x.
  // If x is null, a few evenly spread rows stand for all.
  //
  // Writes the largest absolute entry of each column, and the total weight.
  virtual void Survey(const double* x, double* sizes) const = 0;
  // Adds the Gram matrix of the basis's columns and a column of ones, and then
  // the weighted sum of max_j (a_ij / basis.sizes[j])^2.
  virtual void AddGram(const double* x, const ColumnBasis& basis,
                       double* sums) const = 0;

  // The same terms, without a ridge, with the user's columns in that basis.
  virtual std::unique_ptr<BatchedSum> InBasis(
      const ColumnBasis& basis) const = 0;
  // The same terms, with that in place of their present softening.
  //
  // One floor cannot suit both the rows that zigzag across a kink and those
  // that hold back a long step. So under a LinearTraits::max_slope, each row
  // has its own, for as long as there is any. Given an x, it becomes 1 if the
  // row has met its kink since the last x, and is halved otherwise.
  virtual std::unique_ptr<BatchedSum> Softened(const Softening& softening,
                                               const double* x) const = 0;
};

// The sum must be a linear model.
inline const LinearTerms& LinearTermsOf(const BatchedSum& sum) {
  return *static_cast<const LinearTerms*>(sum.specialist());
}

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LINEAR_TERMS_H_
