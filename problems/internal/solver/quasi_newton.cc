#include "problems/internal/solver/quasi_newton.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/long_vectors.h"

namespace ceres_ext::internal {

bool QuasiNewton::IsDue(const Point& point, const StepRequest& request) const {
  // The steps in a row that are enough to judge their gain, and the most before
  // CG is tried. Among the kinks of a hinge, L-BFGS alone may never arrive.
  constexpr int kMinRun = 2;
  constexpr int kMaxRun = 150;
  // Enough for CG to finish from anywhere, and Ceres's default limit.
  constexpr int kIterationsKeptForCg = 50;
  // The minimum is near when steps gain this multiple of the tolerance, or this
  // share of the cost.
  constexpr double kNearTolerance = 100;
  constexpr double kNearCost = 1e-10;
  if (cg_is_good_ || run_ >= kMaxRun ||
      request.iterations_left <= kIterationsKeptForCg) {
    return false;
  }
  return run_ < kMinRun || std::max(decreases_[0], decreases_[1]) >
                               std::max(kNearTolerance * request.final_decrease,
                                        kNearCost * std::abs(point.value));
}

void QuasiNewton::SetInverseDiagonal(const Vector& inverse) {
  Assign(num_threads_, (1.0 / inverse.mean() * inverse).cast<float>(),
         &inverse_diagonal_);
}

void QuasiNewton::Begin(const Point& point) {
  Assign(num_threads_, point.gradient, &gradient_);
  gradient_norm_ = point.working_gradient_norm;
}

void QuasiNewton::End(const Point& point, const Step& step,
                      const StepOutcome& outcome) {
  if (step.is_newton()) {
    cg_is_good_ = outcome.is_good();
    run_ = 0;
  } else {
    decreases_[run_++ % decreases_.size()] = std::abs(outcome.decrease);
  }
  if (!outcome.accepted()) return pairs_.clear();
  Pair pair;
  if (static_cast<int>(pairs_.size()) == capacity_) {
    pair = std::move(pairs_.front());
    pairs_.pop_front();
  }
  ResizeLarge(&pair.s, gradient_.size());
  ResizeLarge(&pair.y, gradient_.size());
  const double s_factor = outcome.step_length / outcome.distance;
  const double y_factor = 1.0 / (gradient_norm_ + point.working_gradient_norm);
  pair.ratio = outcome.distance * y_factor;
  pair.sy =
      SumOverSlices(num_threads_, gradient_.size(), [&](int64_t at, int64_t n) {
        auto s = pair.s.segment(at, n);
        auto y = pair.y.segment(at, n);
        s = (s_factor * step.direction.segment(at, n)).cast<float>();
        y = (y_factor * (point.gradient - gradient_).segment(at, n))
                .cast<float>();
        return s.dot(y);
      });
  if (pair.sy > 0.0 && std::isfinite(pair.sy))
    pairs_.push_back(std::move(pair));
}

template <typename Update>
double QuasiNewton::UpdateAndProject(const Update& update,
                                     const Eigen::VectorXf& next) {
  return SumOverSlices(num_threads_, work_.size(), [&](int64_t at, int64_t n) {
    auto part = work_.segment(at, n);
    update(part, at, n);
    return part.dot(next.segment(at, n));
  });
}

// The two-loop recursion, with each update fused with the product that follows.
Step QuasiNewton::ComputeStep(const Point& point) {
  const int last = static_cast<int>(pairs_.size()) - 1;
  ResizeLarge(&work_, point.gradient.size());
  const double to_unit = 1.0 / point.working_gradient_norm;
  double product = UpdateAndProject(
      [&](auto& part, int64_t at, int64_t n) {
        part = (to_unit * point.gradient.segment(at, n)).cast<float>();
      },
      pairs_[last].s);
  std::vector<double> alphas(pairs_.size());
  for (int i = last; i >= 0; --i) {
    alphas[i] = product / pairs_[i].sy;
    product = UpdateAndProject(
        [&](auto& part, int64_t at, int64_t n) {
          part -= static_cast<float>(alphas[i]) * pairs_[i].y.segment(at, n);
          if (i == 0) part.array() *= inverse_diagonal_.segment(at, n).array();
        },
        i > 0 ? pairs_[i - 1].s : pairs_[0].y);
  }

  // Scales the diagonal to agree with the newest pair. work_ leaves that out.
  const double gamma =
      pairs_[last].ratio * pairs_[last].sy /
      Dot(num_threads_, pairs_[last].y.cwiseAbs2(), inverse_diagonal_);
  for (int i = 0; i <= last; ++i) {
    const Pair& pair = pairs_[i];
    const auto factor =
        static_cast<float>(alphas[i] * pair.ratio / gamma - product / pair.sy);
    product = UpdateAndProject(
        [&](auto& part, int64_t at, int64_t n) {
          part += factor * pair.s.segment(at, n);
        },
        i < last ? pairs_[i + 1].y : pair.s);
  }

  Step step;
  ResizeLarge(&step.direction, work_.size());
  const double scale = -gamma * point.working_gradient_norm;
  step.slope =
      SumOverSlices(num_threads_, work_.size(), [&](int64_t at, int64_t n) {
        auto part = step.direction.segment(at, n);
        part = scale * work_.segment(at, n).cast<double>();
        return part.dot(point.gradient.segment(at, n));
      });
  step.curvature = -step.slope;
  return step;
}

}  // namespace ceres_ext::internal
