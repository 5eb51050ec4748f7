#ifndef CERES_EXT_INTERNAL_MODEL_QUADRATIC_MODEL_H_
#define CERES_EXT_INTERNAL_MODEL_QUADRATIC_MODEL_H_

#include <cstdint>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/model/convex_hessian.h"
#include "ceres_ext/internal/model/evaluator.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/parameter_space.h"

namespace ceres_ext::internal {

// m(s) = f + g's + s'Hs / 2 at the current iterate, in its tangent space, with
// H on a Hessian sample. Charges each use of H to the work account. Where
// signed terms make H indefinite, a ConvexHessian takes its place.
class QuadraticModel {
 public:
  // The last gradient that the objective computed must be that of `point`.
  QuadraticModel(Objective* objective, const ParameterSpace& space,
                 const Point& point, Evaluator* evaluator, int num_threads,
                 Work* work)
      : objective_(objective),
        space_(space),
        point_(point),
        evaluator_(evaluator),
        num_threads_(num_threads),
        work_(work) {}

  const Shape& shape() const { return objective_->shape(); }
  const ParameterSpace& space() const { return space_; }
  const Point& point() const { return point_; }
  int size() const { return space_.tangent_size(); }
  // There are neither bounds nor an L1 penalty.
  bool is_smooth() const { return !space_.has_bounds() && !space_.has_l1(); }

  void Sample(const CurvatureRequest& request);
  int64_t sample_size() const { return objective_->curvature_sample_size(); }

  void ExpectWholeHessian() { objective_->ExpectWholeHessian(); }
  // With `makes_convex`: the true Hessian of all terms at x, if that is what
  // the last sample was. Otherwise it is empty.
  Matrix KnownHessian(const Vector& x) const;
  // Whether Sample makes H convex. H is then dense.
  bool makes_convex() const {
    return shape().has_signed_terms && size() <= ConvexHessian::kMaxSize;
  }
  const ConvexHessian& convex() const { return convex_; }

  void Multiply(const Vector& v, Vector* product);
  // With manifolds, both are only estimates.
  Vector Diagonal();
  Vector Ridge() const;
  // The lower triangle. See Objective::AddDenseHessian.
  void Dense(Matrix* hessian, Vector* rounding_error);
  // The lower triangle of the stored part of H, which must exist, plus the
  // diagonal of the rest. Every diagonal entry is in the pattern. The result is
  // the objective's own matrix if that will do, and otherwise `storage`.
  const SparseMatrix& Sparse(SparseMatrix* storage);
  // See Objective::SquareRoot. The columns are those of the tangent space.
  bool SquareRoot(Matrix* root);
  // The entries of the stored part of H, or zero.
  int64_t num_stored() const;

  // The error that rounding the parameters puts into the cost, given the
  // diagonal of H.
  double CostNoise(const Vector& diagonal) const;

  // Evaluates the point that a step leads to. After a gradient, H is undefined
  // until RestoreGradient has been called.
  bool EvaluateNearby(const Vector& step, Want want, Point* point) {
    return evaluator_->EvaluateStep(point_.x, step, 1.0, want, point);
  }
  void RestoreGradient() { evaluator_->RestoreGradient(point_.x); }

  Work* work() const { return work_; }

 protected:
  Objective* objective() const { return objective_; }
  // Charges for one product with H, times `products`.
  void Charge(double products);
  // Charges for forming that share of H.
  void ChargeForming(double share = 1.0);

 private:
  Vector ToTangentDiagonal(const Vector& diagonal) const;
  // Whether a bound or an L1 penalty keeps the parameter where it is.
  bool IsHeld(int j, const Vector& slopes) const;
  void DenseOfTerms(Matrix* hessian, Vector* rounding_error);

  Objective* objective_;
  const ParameterSpace& space_;
  const Point& point_;
  Evaluator* evaluator_;
  const int num_threads_;
  Work* work_;
  ConvexHessian convex_;
  // What `convex_` was last given, and where. The point is empty if that came
  // from a part of the terms.
  Matrix true_hessian_;
  Vector true_hessian_point_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_MODEL_QUADRATIC_MODEL_H_
