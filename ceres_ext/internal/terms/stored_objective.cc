#include "ceres_ext/internal/terms/stored_objective.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/base/square_root.h"

namespace ceres_ext::internal {

void StoredObjective::CountStratum(int64_t size, int width, int64_t least) {
  // A sample is worth minimizing from this many terms per parameter.
  constexpr int64_t kUsefulTermsPerParameter = 24;
  shape_.num_terms += size;
  shape_.useful_sample_size +=
      std::min(size, std::max(least, kUsefulTermsPerParameter * width));
}

void StoredObjective::FinishShape(bool has_negative_curvature) {
  hessian_ = pattern_.Finish();
  shape_.total_weight = static_cast<double>(shape_.num_terms);
  shape_.max_term_curvature = HUGE_VAL;
  shape_.has_negative_curvature =
      has_negative_curvature && options_.curvature_with_gradient;
  if (shape_.has_negative_curvature)
    negative_hessian_.setZero(hessian_.nonZeros());
}

void StoredObjective::ClearHessian() {
  hessian_.coeffs().setZero();
  negative_hessian_.setZero();
  diagonal_variance_.setZero(space_.size());
  negative_share_ = 0.0;
}

void StoredObjective::SetNegativeShare(double share) {
  if (negative_hessian_.size() == 0 || share == negative_share_) return;
  hessian_.coeffs() += (negative_share_ - share) * negative_hessian_.array();
  negative_share_ = share;
}

// For a sum S of terms, S^2 / variance is their effective number.
bool StoredObjective::IsThin(double terms) const {
  const Eigen::ArrayXd diagonal = hessian_.diagonal();
  return (diagonal > 0.0 &&
          diagonal.square() <= terms * diagonal_variance_.array())
      .any();
}

void StoredObjective::AddToSquareRoot(const Matrix& rows,
                                      std::vector<int> columns, Matrix* root) {
  const auto width = static_cast<int>(root->cols());
  columns.push_back(width - 1);
  Matrix spread = Matrix::Zero(rows.rows(), width);
  for (int j = 0; j < rows.cols(); ++j) spread.col(columns[j]) = rows.col(j);
  AddRowsToSquareRoot(spread.data(), static_cast<int>(rows.rows()), width,
                      width, root->data());
}

// The square root keeps the digits that the Hessian loses.
void StoredObjective::AddProduct(const Vector& v, Vector* product) {
  if (square_root_.size() == 0 || negative_share_ > 0.0) {
    product->noalias() += hessian_.selfadjointView<Eigen::Lower>() * v;
    return;
  }
  for (int i = 0; i < v.size(); ++i) {
    const auto row = square_root_.row(i).head(v.size());
    *product += row.dot(v) * row;
  }
}

}  // namespace ceres_ext::internal
