#include "ceres_ext/internal/quasi_newton.h"

#include <cmath>
#include <utility>
#include <vector>

#include "ceres_ext/internal/long_vectors.h"

namespace ceres_ext::internal {
namespace {

// Writes an expression over its norm, which keeps it in the range of floats,
// and returns that norm.
template <typename Expression>
double Narrow(int num_threads, const Expression& wide,
              Eigen::VectorXf* narrow) {
  const double norm = std::sqrt(Dot(num_threads, wide, wide));
  Assign(num_threads, (1.0 / norm * wide).template cast<float>(), narrow);
  return norm;
}

void Widen(int num_threads, double scale, const Eigen::VectorXf& narrow,
           Vector* wide) {
  Assign(num_threads, scale * narrow.cast<double>(), wide);
}

}  // namespace

void QuasiNewton::Add(const Vector& direction, double step_length,
                      const Vector& old_gradient, const Vector& new_gradient) {
  Pair pair;
  if (static_cast<int>(pairs_.size()) == capacity_) {
    pair = std::move(pairs_.front());
    pairs_.pop_front();
  }
  pair.ratio = step_length * Narrow(num_threads_, direction, &pair.s) /
               Narrow(num_threads_, new_gradient - old_gradient, &pair.y);
  pair.sy = Dot(num_threads_, pair.s, pair.y);
  if (pair.sy > 0.0 && std::isfinite(pair.ratio)) {
    pairs_.push_back(std::move(pair));
  }
}

double QuasiNewton::AddAndProject(double factor, const Eigen::VectorXf* added,
                                  const Eigen::VectorXf* next) {
  return SumOverSlices(num_threads_, work_.size(), [&](auto at, auto n) {
    auto part = work_.segment(at, n);
    if (added != nullptr) {
      part += static_cast<float>(factor) * added->segment(at, n);
    }
    return next == nullptr ? 0.0F : part.dot(next->segment(at, n));
  });
}

// The two-loop recursion.
void QuasiNewton::ComputeStep(const Vector& gradient,
                              const LinearMap& precondition, bool rescale,
                              Vector* step) {
  const Pair& last = pairs_.back();
  double gamma = 1.0;
  if (rescale) {
    Widen(num_threads_, 1.0, last.y, &input_);
    precondition(input_, &output_);
    gamma = last.ratio * last.sy / Dot(num_threads_, input_, output_);
  }

  const int count = static_cast<int>(pairs_.size());
  std::vector<double> alphas(count);
  const double norm = Narrow(num_threads_, gradient, &work_);
  double product = AddAndProject(0.0, nullptr, &last.s);
  for (int i = count - 1; i >= 0; --i) {
    alphas[i] = product / pairs_[i].sy;
    product = AddAndProject(-alphas[i], &pairs_[i].y,
                            i > 0 ? &pairs_[i - 1].s : nullptr);
  }
  Widen(num_threads_, gamma, work_, &input_);
  precondition(input_, &output_);
  const double scale = Narrow(num_threads_, output_, &work_);
  product = AddAndProject(0.0, nullptr, &pairs_[0].y);
  for (int i = 0; i < count; ++i) {
    const Pair& pair = pairs_[i];
    product =
        AddAndProject(alphas[i] * pair.ratio / scale - product / pair.sy,
                      &pair.s, i + 1 < count ? &pairs_[i + 1].y : nullptr);
  }
  Widen(num_threads_, -norm * scale, work_, step);
}

}  // namespace ceres_ext::internal
