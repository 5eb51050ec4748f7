#include "ceres_ext/internal/model/quadratic_model.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <vector>

#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/model/tangent_hessian.h"

namespace ceres_ext::internal {

void QuadraticModel::Sample(const CurvatureRequest& request) {
  objective_->SampleCurvature(point_.x_of_terms(), request);
  if (!makes_convex()) return;
  DenseOfTerms(&true_hessian_, nullptr);
  true_hessian_point_ = sample_size() < shape().num_terms ? Vector() : point_.x;
  const Vector slopes = WithL1Slopes(space_, point_.x, point_.gradient);
  std::vector<int> free;
  std::vector<int> held;
  for (int j = 0; j < size(); ++j)
    (IsHeld(j, slopes) ? held : free).push_back(j);
  convex_.Update(true_hessian_, free, held);
}

Matrix QuadraticModel::KnownHessian(const Vector& x) const {
  if (x.size() != true_hessian_point_.size() || x != true_hessian_point_) {
    return {};
  }
  return true_hessian_.selfadjointView<Eigen::Lower>();
}

bool QuadraticModel::IsHeld(int j, const Vector& slopes) const {
  if (slopes[j] == 0.0) return space_.has_l1() && space_.l1()[j] > 0.0;
  return space_.has_bounds() &&
         (slopes[j] > 0.0 ? point_.lower : point_.upper)[j] == 0.0;
}

void QuadraticModel::Charge(double products) {
  work_->account.all.hessian_products +=
      products * static_cast<double>(sample_size());
}

void QuadraticModel::ChargeForming(double share) {
  work_->account.all.rows_formed += share * static_cast<double>(sample_size());
}

void QuadraticModel::Multiply(const Vector& v, Vector* product) {
  product->resize(space_.size());
  SetZero(num_threads_, product);
  if (convex_.is_modified()) {
    *product = convex_.matrix() * v;
  } else if (space_.has_manifolds()) {
    objective_->AddProduct(point_.plus_jacobian * v, product);
    *product = point_.plus_jacobian.transpose() * *product;
  } else {
    objective_->AddProduct(v, product);
  }
  Charge(1.0);
}

Vector QuadraticModel::ToTangentDiagonal(const Vector& diagonal) const {
  if (!space_.has_manifolds()) return diagonal;
  return point_.plus_jacobian.cwiseAbs2().transpose() * diagonal;
}

Vector QuadraticModel::Diagonal() {
  if (convex_.is_modified()) return convex_.matrix().diagonal();
  Vector diagonal = Vector::Zero(space_.size());
  objective_->AddDiagonal(&diagonal);
  Charge(1.0);
  return ToTangentDiagonal(diagonal);
}

Vector QuadraticModel::Ridge() const {
  Vector ridge = Vector::Zero(space_.size());
  objective_->AddRidge(&ridge);
  return ToTangentDiagonal(ridge);
}

void QuadraticModel::Dense(Matrix* hessian, Vector* rounding_error) {
  if (!convex_.is_modified()) return DenseOfTerms(hessian, rounding_error);
  *hessian = convex_.matrix();
  if (rounding_error != nullptr) rounding_error->setZero(size());
}

void QuadraticModel::DenseOfTerms(Matrix* hessian, Vector* rounding_error) {
  const int size = space_.size();
  ResizeLarge(hessian, size, size);
  SetZero(num_threads_, hessian);
  if (rounding_error != nullptr) rounding_error->setZero(size);
  objective_->AddDenseHessian(/*output=*/-1, hessian, rounding_error);
  if (space_.has_manifolds()) {
    const Matrix whole = hessian->selfadjointView<Eigen::Lower>();
    const Matrix half = point_.plus_jacobian.transpose() * whole;
    *hessian = half * point_.plus_jacobian;
    if (rounding_error != nullptr) {
      *rounding_error = ToTangentDiagonal(*rounding_error);
    }
  }
  ChargeForming();
}

const SparseMatrix& QuadraticModel::Sparse(SparseMatrix* storage) {
  const SparseMatrix* stored = objective_->SparseHessian();
  const auto size = static_cast<double>(std::max<int64_t>(sample_size(), 1));
  ChargeForming(std::max(1.0 - shape().num_batched_terms / size, 0.0));
  Vector rest;
  if (shape().has_implicit_curvature) {
    rest = (Diagonal() - ToTangentDiagonal(stored->diagonal())).cwiseMax(0.0);
  }
  if (space_.has_manifolds()) {
    ToTangentHessian(space_, point_.plus_jacobian, *stored, storage);
    stored = storage;
  }
  if (rest.size() == 0) return *stored;
  return *storage = *stored + SparseMatrix(rest.asDiagonal());
}

// Errors e in N residuals r change the cost by about |e|^2 + |e| |r| / sqrt(N),
// if they are independent.
double QuadraticModel::CostNoise(const Vector& diagonal) const {
  Vector errors = (DBL_EPSILON * point_.x).cwiseAbs2();
  if (space_.has_manifolds() && shape().is_block_sparse) {
    // Without PlusJacobian at hand, a manifold's block has one error
    // throughout.
    Vector tangent(size());
    for (const ParameterSpace::Block& block : space_.blocks()) {
      auto to = tangent.segment(block.tangent_offset, block.tangent_size);
      const auto from = errors.segment(block.offset, block.size);
      if (block.manifold == nullptr) {
        to = from;
      } else {
        to.setConstant(from.mean());
      }
    }
    errors.swap(tangent);
  } else if (space_.has_manifolds()) {
    // The step along each tangent direction that moves x by its error.
    const Vector speeds = ToTangentDiagonal(Vector::Ones(space_.size()));
    errors = ToTangentDiagonal(errors).cwiseQuotient(
        speeds.cwiseAbs2().cwiseMax(DBL_MIN));
  }
  const double square = diagonal.dot(errors);
  const auto num_terms = static_cast<double>(shape().num_terms);
  return std::isfinite(square)
             ? square + std::sqrt(square) *
                            std::sqrt(2.0 * point_.scale() / num_terms)
             : 0.0;
}

bool QuadraticModel::SquareRoot(Matrix* root) {
  if (!objective_->SquareRoot(point_.x, root)) return false;
  work_->account.all.rows_formed += static_cast<double>(point_.sample_size);
  if (!space_.has_manifolds()) return true;
  const Matrix ambient = root->leftCols(space_.size());
  const Matrix turned = ambient * point_.plus_jacobian;
  Matrix tangent(root->rows(), size() + 1);
  tangent << turned, root->rightCols(1);
  root->swap(tangent);
  return true;
}

int64_t QuadraticModel::num_stored() const {
  const SparseMatrix* stored = objective_->SparseHessian();
  return stored == nullptr ? 0 : stored->nonZeros();
}

}  // namespace ceres_ext::internal
