#ifndef CERES_EXT_INTERNAL_TERMS_STORED_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_STORED_OBJECTIVE_H_

#include <vector>

#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/terms/block_pattern.h"

namespace ceres_ext::internal {

// What blocks and arrays share: their Hessian is summed into a sparse matrix,
// and their terms form strata that are sampled one by one.
class StoredObjective : public Objective {
 public:
  const Shape& shape() const final { return shape_; }
  int64_t curvature_sample_size() const final { return curvature_size_; }
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override {
    *diagonal += hessian_.diagonal();
  }
  void AddDenseHessian(int /*output*/, Matrix* hessian,
                       Vector* /*rounding_error*/) override {
    *hessian += hessian_;
  }
  const SparseMatrix* SparseHessian() const final { return &hessian_; }

 protected:
  // The negative curvature of a loss is only trusted as an average of this many
  // terms per parameter.
  static constexpr int64_t kNewtonTermsPerParameter = 200;
  // A sample is thin if a parameter's curvature rests on fewer terms than this.
  static constexpr double kThinTerms = 8;

  StoredObjective(const ParameterSpace& space, const ObjectiveOptions& options)
      : space_(space), options_(options), x_(space.size()), pattern_(space) {}

  // Counts a stratum on `width` variables. No sample of it is below `least`.
  void CountStratum(int64_t size, int width, int64_t least);
  // Follows the last stratum.
  void FinishShape(bool has_negative_curvature);

  void ClearHessian();
  // Takes that share of negative_hessian_ off hessian_, in place of the last.
  void SetNegativeShare(double share);
  // Whether some entry of the diagonal rests on fewer terms than that.
  bool IsThin(double terms) const;
  // The rows are over those entries of x, and end in their residual.
  static void AddToSquareRoot(const Matrix& rows, std::vector<int> columns,
                              Matrix* root);

  const ParameterSpace& space_;
  const ObjectiveOptions options_;
  Shape shape_;
  // The point that the terms are evaluated at.
  Vector x_;

  BlockPattern pattern_;
  SparseMatrix hessian_;
  int64_t curvature_size_ = 0;
  // Of the diagonal of hessian_, as an estimate of that of all terms.
  Vector diagonal_variance_;
  // What concave losses take away, as values for hessian_'s pattern. Empty
  // unless the shape has negative curvature.
  Vector negative_hessian_;
  double negative_share_ = 0.0;
  // See Objective::SquareRoot. Empty unless it has been asked for.
  Matrix square_root_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_STORED_OBJECTIVE_H_
