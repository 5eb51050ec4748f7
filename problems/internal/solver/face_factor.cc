#include "problems/internal/solver/face_factor.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/linear/cost_model.h"

namespace ceres_ext::internal {

bool FaceFactor::Solve(const Indices& face, const Vector& shift,
                       const Vector& b, Vector* x) {
  if (!ShrinkTo(face) && !Factorize(face, shift)) return false;
  Vector whole = Vector::Zero(factor_.rows());
  for (int64_t i = 0; i < b.size(); ++i) whole[places_[i]] = b[i];
  CholeskySolve(static_cast<int>(whole.size()), factor_.data(), whole.data());
  *x = whole(places_);
  return true;
}

bool FaceFactor::ShrinkTo(const Indices& face) {
  // A removal takes about a cycle for each entry of the factor.
  if (!std::includes(face_.begin(), face_.end(), face.begin(), face.end()) ||
      static_cast<double>((face_.size() - face.size()) * factor_.size()) >
          CostModel::Factorization(static_cast<double>(face.size()))) {
    return false;
  }
  size_t kept = 0;
  for (size_t i = 0; i < face_.size(); ++i) {
    if (kept < face.size() && face[kept] == face_[i]) {
      places_[kept++] = places_[i];
    } else {
      Interruption::Poll();
      Remove(places_[i]);
    }
  }
  places_.resize(kept);
  face_ = face;
  return true;
}

// Givens rotations fold the column into those after it.
void FaceFactor::Remove(int place) {
  const int size = static_cast<int>(factor_.rows());
  Vector cosines(size);
  Vector sines(size);
  for (int i = place + 1; i < size; ++i) {
    double* row = factor_.row(i).data();
    double left = row[place];
    row[place] = 0.0;
    for (int j = place + 1; j < i; ++j) {
      const double entry = row[j];
      row[j] = cosines[j] * entry + sines[j] * left;
      left = cosines[j] * left - sines[j] * entry;
    }
    const double length = std::sqrt(row[i] * row[i] + left * left);
    cosines[i] = row[i] / length;
    sines[i] = left / length;
    row[i] = length;
  }
  factor_.row(place).head(place).setZero();
  factor_(place, place) = 1.0;
}

bool FaceFactor::Factorize(const Indices& face, const Vector& shift) {
  const int size = static_cast<int>(face.size());
  face_.clear();
  factor_.resize(size, size);
  for (; jitter_ < 1.0; jitter_ *= 100.0) {
    for (int i = 0; i < size; ++i) {
      const double* row = matrix_.row(face[i]).data();
      for (int j = 0; j < i; ++j) factor_(i, j) = row[face[j]];
      factor_(i, i) = (row[face[i]] + shift[i]) * (1.0 + jitter_);
      factor_.row(i).tail(size - i - 1).setZero();
    }
    if (!CholeskyFactor(size, factor_.data(), num_threads_)) continue;
    face_ = face;
    places_.resize(size);
    std::iota(places_.begin(), places_.end(), 0);
    return true;
  }
  return false;
}

}  // namespace ceres_ext::internal
