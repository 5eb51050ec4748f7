#ifndef PROBLEMS_INTERNAL_SOLVER_FREE_PARAMETERS_H_
#define PROBLEMS_INTERNAL_SOLVER_FREE_PARAMETERS_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "problems/internal/solver/rounding_errors.h"
#include "problems/internal/solver/score_model.h"

namespace ceres_ext::internal {

// The parameters of a linear model whose ridge is zero, or too small to pay for
// an error in their gradient. A dual point must solve their equations exactly,
// which takes their block of the sampled Hessian H.
//
// Parameters come in rows, with one for each output. Adding a number to a whole
// row of a multinomial model meets only the ridge. So steps leave one entry of
// each row alone, the one with the most curvature, and the ridge is split into
// a part for the row's mean and a part for the rest.
class FreeParameters {
 public:
  // Each of them keeps a vector. This is the most entries of all those.
  static constexpr int64_t kMaxEntries = int64_t{1} << 26;

  // What the caller knows of H.
  struct Known {
    // Twice the ridge's coefficients.
    const Vector& ridge;
    const Matrix& intercept_hessian;
    // The largest entry for each row of parameters.
    const Vector& sizes;
    const RoundingErrors& rounding;
    // The largest weight in the sample.
    double max_weight;
    // A gap that is too small to matter.
    double negligible;
    // Spare no pass.
    bool is_thorough;
  };

  // Takes the rows in order. One that the earlier ones nearly determine is left
  // to its ridge.
  FreeParameters(ScoreModel* model, const std::vector<int>& rows,
                 const Known& known);

  // False if a row without a ridge had to be left out.
  bool is_complete() const { return is_complete_; }
  // 1 / (4 r) for the other parameters, and zero for these.
  const Vector& gap_weights() const { return gap_weights_; }

  // Below, `slopes` is the gradient with the slopes moved by `step`.
  //
  // The residual of H step = -g.
  Vector Residual(const Vector& slopes, const Vector& step) const;
  // Moves the step so that these parameters' part of its residual vanishes.
  void Eliminate(const Vector& residual, Vector* step) const;
  // These parameters' share of the gap, if their residual were zero.
  double Gap(const Vector& step) const;
  // By how much the root of the gap grows if their residual is removed, with
  // its rounding error.
  double RootGapOf(const Vector& residual) const;
  // Whether that residual is so small that the slopes have room for it.
  bool IsSettled(const Vector& residual) const;
  // The step as the minimizer is to take it.
  Vector Direction(Vector step) const;

 private:
  struct Row {
    int64_t first;
    // The entry that stays, or -1 if there is one output.
    int64_t fixed;
  };

  // `images` has H times each unit vector of the row, or only the row's own
  // entries of that. Returns false if the row is left out.
  bool Append(int row, const Matrix& images, const Known& known);
  void Finish(const Known& known);
  double Mean(const Vector& v, const Row& row) const;

  const Point& point_;
  const int outputs_;
  const Vector& ridge_;
  const RoundingErrors& rounding_;
  const int intercept_row_;
  bool is_complete_ = true;
  Vector gap_weights_;

  std::vector<Row> rows_;
  // The parameters that move, the Cholesky factor of their block of H, and
  // their columns of H, unless they are only the intercepts.
  std::vector<int64_t> moving_;
  Matrix factor_;
  std::vector<Vector> images_;
  Matrix inverse_;
  // For each: the growth of the root of the gap, per unit of residual.
  Vector prices_;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_FREE_PARAMETERS_H_
