#include "problems/internal/solver/free_parameters.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"

namespace ceres_ext::internal {
namespace {

// The least pivot, relative to its diagonal entry: one with six correct digits,
// or with three where there is no ridge to fall back on.
constexpr double kLeastPivot = 1e-10;
constexpr double kLeastPivotWithoutRidge = 1e-13;
// Of a row's slopes or curvature: what a class without rows is left with.
constexpr double kEmptyClassShare = 1e-10;
constexpr int kFewOutputs = 8;

}  // namespace

FreeParameters::FreeParameters(ScoreModel* model, const std::vector<int>& rows,
                               const Known& known)
    : point_(model->point()),
      outputs_(model->num_outputs()),
      ridge_(known.ridge),
      rounding_(known.rounding),
      intercept_row_(model->linear().traits.has_intercept
                         ? model->size() / outputs_ - 1
                         : -1),
      gap_weights_((ridge_.array() > 0.0).select(0.5 / ridge_.array(), 0.0)) {
  const auto most = static_cast<int64_t>(rows.size()) * outputs_;
  factor_.setZero(most, most);
  // The intercepts' own block is known. A bound will do for the rest of their
  // columns. Products with H are sharper where the entries are huge, but take a
  // pass for each class.
  const bool wants_products =
      known.is_thorough || (rounding_.is_measured && outputs_ <= kFewOutputs);
  if (rows.size() == 1 && rows[0] == intercept_row_ &&
      ridge_[ridge_.size() - 1] == 0.0 &&
      (!wants_products || most * model->size() > kMaxEntries)) {
    is_complete_ = Append(rows[0], known.intercept_hessian, known);
    Finish(known);
    return;
  }
  Matrix images(outputs_, model->size());
  Vector image;
  for (const int row : rows) {
    const int64_t first = int64_t{row} * outputs_;
    for (int k = 0; k < outputs_; ++k) {
      model->Multiply(Vector::Unit(model->size(), first + k), &image);
      if (outputs_ > 1) {
        image.segment(first, outputs_).array() -= ridge_[first] / outputs_;
      }
      images.row(k) = image;
    }
    if (!Append(row, images, known) && ridge_[first] == 0.0) {
      is_complete_ = false;
    }
  }
  Finish(known);
}

bool FreeParameters::Append(int row, const Matrix& images, const Known& known) {
  const int64_t first = int64_t{row} * outputs_;
  const bool is_whole = images.cols() == ridge_.size();
  const int64_t shift = is_whole ? 0 : first;
  const Vector diagonal = images.middleCols(first - shift, outputs_).diagonal();
  int64_t fixed = -1;
  if (outputs_ > 1) diagonal.maxCoeff(&fixed);
  const bool has_ridge = ridge_[first] > 0.0;
  const double error = rounding_.gradient(row);

  const size_t before = moving_.size();
  for (int k = 0; k < outputs_; ++k) {
    // Moving one with next to no curvature would cost more than it gains. Its
    // residual must be settled as it is.
    if (k == fixed ||
        (!has_ridge && diagonal[k] * known.negligible <= error * error &&
         std::abs(point_.gradient[first + k]) <=
             kEmptyClassShare * rounding_.magnitudes[row] &&
         diagonal[k] <= kEmptyClassShare * diagonal.maxCoeff())) {
      continue;
    }
    Interruption::Poll();
    const auto at = static_cast<int64_t>(moving_.size());
    for (int64_t j = 0; j < at; ++j) {
      factor_(at, j) = (images(k, moving_[j] - shift) -
                        factor_.row(at).head(j).dot(factor_.row(j).head(j))) /
                       factor_(j, j);
    }
    const double pivot = diagonal[k] - factor_.row(at).head(at).squaredNorm();
    if (!(pivot >
          (has_ridge ? kLeastPivot : kLeastPivotWithoutRidge) * diagonal[k])) {
      moving_.resize(before);
      images_.resize(is_whole ? before : 0);
      return false;
    }
    factor_(at, at) = std::sqrt(pivot);
    moving_.push_back(first + k);
    if (is_whole) images_.emplace_back(images.row(k));
  }
  rows_.push_back({first, fixed < 0 ? fixed : first + fixed});
  gap_weights_.segment(first, outputs_).setZero();
  return true;
}

// A unit of residual is removed by a column t of the inverse. That moves the
// slopes at a price of t'Ht, and the other parameters' gradient by H t.
void FreeParameters::Finish(const Known& known) {
  const auto size = static_cast<int>(moving_.size());
  const Matrix factor = factor_.topLeftCorner(size, size);
  inverse_.setIdentity(size, size);
  for (int i = 0; i < size; ++i) {
    Interruption::Poll();
    CholeskySolve(size, factor.data(), inverse_.row(i).data());
  }
  prices_ = (known.max_weight * inverse_.diagonal()).cwiseSqrt();
  if (size == 0) return;
  if (images_.empty()) {
    // By Cauchy's inequality, the slopes of class k move by at most
    // sqrt(H_kk t'Ht) in all. No entry of the data exceeds its column's size.
    const double reach =
        std::sqrt(known.intercept_hessian.trace() *
                  known.sizes.cwiseAbs2().dot(gap_weights_(
                      Eigen::seqN(0, known.sizes.size(), outputs_))));
    prices_ += reach * inverse_.diagonal().cwiseSqrt();
    return;
  }
  for (int i = 0; i < size; ++i) {
    Vector image = Vector::Zero(ridge_.size());
    for (int j = 0; j < size; ++j) image += inverse_(i, j) * images_[j];
    prices_[i] += std::sqrt(gap_weights_.dot(image.cwiseAbs2()));
  }
  images_.clear();
}

double FreeParameters::Mean(const Vector& v, const Row& row) const {
  return outputs_ > 1 ? v.segment(row.first, outputs_).mean() : 0.0;
}

Vector FreeParameters::Residual(const Vector& slopes,
                                const Vector& step) const {
  Vector residual = slopes + ridge_.cwiseProduct(step);
  for (const Row& row : rows_) {
    if (row.fixed < 0) continue;
    auto part = residual.segment(row.first, outputs_);
    part.array() -= ridge_[row.first] * (Mean(point_.x, row) + Mean(step, row));
    residual[row.fixed] = 0.0;
    residual[row.fixed] = -part.sum();
  }
  return residual;
}

void FreeParameters::Eliminate(const Vector& residual, Vector* step) const {
  for (const Row& row : rows_) {
    if (row.fixed < 0) continue;
    const double shift = (*step)[row.fixed];
    step->segment(row.first, outputs_).array() -= shift;
  }
  const Vector own = residual(moving_);
  const Vector move = inverse_ * own;
  (*step)(moving_) -= move;
}

double FreeParameters::Gap(const Vector& step) const {
  double gap = 0.0;
  for (const Row& row : rows_) {
    const double mean = Mean(point_.x, row);
    gap += 0.5 * ridge_[row.first] *
           ((step.segment(row.first, outputs_).array() - Mean(step, row))
                .square()
                .sum() +
            outputs_ * mean * mean);
  }
  return gap;
}

double FreeParameters::RootGapOf(const Vector& residual) const {
  double root = 0.0;
  for (int i = 0; i < prices_.size(); ++i) {
    root += prices_[i] * (std::abs(residual[moving_[i]]) +
                          rounding_.gradient(moving_[i] / outputs_));
  }
  return root;
}

bool FreeParameters::IsSettled(const Vector& residual) const {
  for (const Row& row : rows_) {
    for (int64_t i = row.first; i < row.first + outputs_; ++i) {
      if (i != row.fixed &&
          !rounding_.HasRoomFor(residual[i], point_.gradient[i],
                                i / outputs_)) {
        return false;
      }
    }
  }
  return true;
}

Vector FreeParameters::Direction(Vector step) const {
  for (const Row& row : rows_) {
    const double shift =
        Mean(step, row) + (ridge_[row.first] > 0.0 ? Mean(point_.x, row) : 0.0);
    step.segment(row.first, outputs_).array() -= shift;
  }
  return step;
}

}  // namespace ceres_ext::internal
