// Least squares has one Hessian, whatever the target, the penalty or the fold.
// This class forms it once for many fits, each of which minimizes
//
//   sum_i s_i (y_i - x_i'w - b)^2 / 2 + ridge |w|^2 / 2 + l1 |w|_1
//
// for the rows' weights s. Each fit comes with a bound on its distance from the
// least cost, which includes rounding. The bound is large where columns are too
// hard for a Hessian in doubles, or too many for its memory. Give such a fit to
// Fit of fit.h, which has other means.

#ifndef PROBLEMS_FIT_LEAST_SQUARES_H_
#define PROBLEMS_FIT_LEAST_SQUARES_H_

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "problems/feature_matrix.h"

namespace ceres_ext::problems {

class LeastSquares {
 public:
  // What FitPath found out about some data, with a digest of its bytes. It
  // saves an object with the same data from forming the Hessian again. It holds
  // a few numbers for each column, and a Hessian of up to half the data's size
  // or 2 MB.
  class Memo {
    friend class LeastSquares;
    struct Contents;
    std::shared_ptr<const Contents> contents_;
  };

  struct Options {
    bool intercept = true;
    int num_threads = 1;
    // Called now and then, on the thread that made the object. Once it returns
    // false, all calls end soon and their results mean nothing.
    std::function<bool()> go_on;
    // An empty memo only lets Remember work. One of other data does no harm.
    std::optional<Memo> memo;
  };

  // An entry for each fit.
  struct Fits {
    std::vector<double> intercepts;
    // The cost with all weights at zero.
    std::vector<double> null_costs;
    std::vector<double> costs;
    std::vector<double> gaps;
  };

  // `targets` is a row-major matrix with a column for each target. `weights` is
  // empty, or has one that is positive. No weight or penalty is negative. All
  // numbers are finite, though the features may be left to IsFinite to check.
  LeastSquares(const FeatureMatrix& features, SharedArray<double> targets,
               const SharedArray<double>& weights, Options options);
  ~LeastSquares();

  // Whether each column has a finite length, in the rows that have weight.
  bool IsFinite() const;

  // Later calls take each row's weight times its count, which must leave one
  // positive. No counts mean all rows.
  void SelectRows(const SharedArray<double>& counts);

  // The derivatives of the loss at w = 0, negated. The largest in size is the
  // least l1 that keeps all weights at zero.
  std::vector<double> Slopes(int target);

  // Fits each target with its own ridge. `tolerance` is the relative gap to aim
  // for. `weights` has a row of zeros for each fit, and receives its weights.
  Fits FitRidge(const std::vector<double>& ridges, double tolerance,
                double* weights);

  // Fits one target at each pair of penalties in turn, starting from the first
  // row of `weights`. With `positive`, no weight is negative.
  Fits FitPath(int target, const std::vector<double>& l1s,
               const std::vector<double>& ridges, bool positive,
               double tolerance, double* weights);

  // For each ridge and then each target: the weighted sum of the squared errors
  // that each row has in a fit to all others, or NaN if rounding hides it.
  // Unless it is null, `errors` receives those of the rows that have weight.
  std::vector<double> LeaveOneOut(const std::vector<double>& ridges,
                                  double* errors);

  // It is empty without Options::memo, or while rows are selected.
  Memo Remember() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_LEAST_SQUARES_H_
