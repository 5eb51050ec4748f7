// Iterative refinement of H x = b. In the primal, x holds the weights. In the
// dual, the weights are Z'x, and half the squared residual is the duality gap.

#include <algorithm>
#include <memory>

#include "problems/internal/least_squares/solvers.h"

namespace ceres_ext::problems::internal {
namespace {

// Up to this doubt, twice the factor's Newton decrement bounds the true one.
constexpr double kMaxDoubt = 0.5;
constexpr int kMaxRefinements = 12;
// Conjugate gradients (CG) get half the price of a factor, if that would be
// enough at a digit for each iteration. They get this many if a factor would
// take too much memory.
constexpr double kMaxCgIterations = 2000;

Vector RowDots(const Matrix& a, const Matrix& b) {
  Vector dots(a.rows());
  for (int64_t k = 0; k < a.rows(); ++k) dots[k] = a.row(k).dot(b.row(k));
  return dots;
}

class RidgeSolver {
 public:
  RidgeSolver(SquaresProblem* problem, const std::vector<int>& chosen,
              double ridge, double tolerance)
      : problem_(problem),
        design_(problem->design),
        chosen_(chosen),
        count_(static_cast<int64_t>(chosen.size())),
        ridge_(ridge),
        tolerance_(tolerance),
        dual_(IsWide(design_)),
        size_(dual_ ? design_.num_rows() : design_.num_columns()) {
    Restart();
  }

  void Run() {
    // Then the least cost is zero as a rule, and no relative bound holds.
    if (dual_ && ridge_ == 0.0) return;
    const auto size = static_cast<double>(size_);
    const double entries =
        design_.data.EntriesPerRow() * static_cast<double>(design_.num_rows());
    const bool fits = size * size <= std::max(2 * entries, 0x1p21);
    const double forming =
        problem_->hessians->Has(dual_) ? 0.0 : HessianCycles(design_, dual_);
    const double pass = design_.PassCycles(count_);
    // Single precision saves half of the forming, and costs some passes.
    const bool may_round =
        design_.is_dense() && forming > (dual_ ? 8 : 6) * pass;
    const double price =
        (may_round ? 0.5 : 1.0) * forming + CholeskyCycles(size);
    const double budget = fits ? std::min(price / (4 * pass), kMaxCgIterations)
                               : kMaxCgIterations;
    if (ridge_ > 0.0 && budget >= -std::log10(tolerance_) &&
        RunCg(budget, fits)) {
      return;
    }
    if (!fits) return;
    if (!(may_round && (dual_ || SuitsSinglePrecision(design_, ridge_)) &&
          Refine(true))) {
      Refine(false);
    }
  }

  void Report(SquaresFits* fits) const {
    for (int64_t k = 0; k < count_; ++k) {
      if (weights_.size() > 0) fits->weights.row(chosen_[k]) = weights_.col(k);
      fits->costs[chosen_[k]] = costs_[k];
      fits->gaps[chosen_[k]] = gaps_[k];
    }
  }

 private:
  bool IsWithin(const Vector& gaps) const {
    return (gaps.array() <= tolerance_ * costs_.array()).all();
  }

  void Restart() {
    x_.setZero(count_, size_);
    costs_.resize(count_);
    residuals_.resize(count_, size_);
    for (int64_t k = 0; k < count_; ++k) {
      costs_[k] = 0.5 * problem_->squares[chosen_[k]];
      if (dual_) {
        residuals_.row(k) = problem_->targets.row(chosen_[k]);
      } else {
        residuals_.row(k) = problem_->Products().col(chosen_[k]);
      }
    }
    gaps_.setConstant(count_, HUGE_VAL);
  }

  // Computes the weights, costs and residuals b - H x from the data.
  void Evaluate() {
    weights_ = dual_ ? design_.Accumulate(x_) : Matrix(x_.transpose());
    Matrix errors = design_.Multiply(weights_);
    for (int64_t k = 0; k < count_; ++k) {
      errors.row(k) = problem_->targets.row(chosen_[k]) - errors.row(k);
      costs_[k] = 0.5 * (errors.row(k).squaredNorm() +
                         ridge_ * weights_.col(k).squaredNorm());
    }
    residuals_ = dual_ ? std::move(errors)
                       : Matrix(design_.Accumulate(errors).transpose());
    residuals_ -= ridge_ * x_;
  }

  // The bound that needs no factor.
  Vector GapsOf(const Matrix& residuals) const {
    return RowDots(residuals, residuals) / (dual_ ? 2.0 : 2.0 * ridge_);
  }

  // The errors of Z'r, for a residual of length 1.
  Vector GradientErrors() const {
    return SumError(static_cast<double>(design_.num_rows())) * design_.lengths;
  }

  bool RunCg(double budget, bool may_give_up) {
    Vector inverses(size_);
    if (dual_) {
      for (int64_t i = 0; i < size_; ++i) {
        inverses[i] = design_.sample.weights[i] *
                      design_.data.SquaredNorm(design_.sample.rows[i]);
      }
    } else {
      inverses = (design_.lengths.array().square() -
                  design_.total_weight * design_.means.array().square())
                     .cwiseMax(0.0);
    }
    // Light columns, such as rare words, are best left alone: the ridge is then
    // one cluster of eigenvalues.
    Vector sorted = inverses;
    const int64_t heavy = dual_ ? 0 : size_ - 1 - size_ / 64;
    std::nth_element(sorted.begin(), sorted.begin() + heavy, sorted.end());
    inverses = (inverses.array() + sorted[heavy] + ridge_).inverse();
    Matrix direction = residuals_ * inverses.asDiagonal();
    Vector products = RowDots(direction, residuals_);
    const auto shortfall = [&] {
      return std::log(GapsOf(residuals_).cwiseQuotient(costs_).maxCoeff() /
                      tolerance_);
    };
    double first = 0.0;
    for (int done = 1; done <= budget; ++done) {
      if (design_.workshop->IsCancelled()) return true;
      Matrix image =
          dual_
              ? design_.Multiply(design_.Accumulate(direction))
              : Matrix(
                    design_.Accumulate(design_.Multiply(direction.transpose()))
                        .transpose());
      image += ridge_ * direction;
      for (int64_t k = 0; k < count_; ++k) {
        if (!(products[k] > 0.0)) continue;
        const double step = products[k] / direction.row(k).dot(image.row(k));
        x_.row(k) += step * direction.row(k);
        residuals_.row(k) -= step * image.row(k);
        // In the dual, this is the dual's cost, and otherwise the primal's.
        const double gain = 0.5 * step * products[k];
        costs_[k] = dual_ ? (done > 1 ? costs_[k] : 0.0) + ridge_ * gain
                          : costs_[k] - gain;
        image.row(k) = residuals_.row(k).cwiseProduct(inverses.transpose());
        const double product = image.row(k).dot(residuals_.row(k));
        direction.row(k) =
            image.row(k) + product / products[k] * direction.row(k);
        products[k] = product;
      }
      const double left = shortfall();
      if (!(left > -0.1)) break;
      if (done == 1) first = left;
      // At the rate so far, twice the budget would not do.
      if (may_give_up && done >= 0.2 * budget + 2 &&
          (first - left) * 2 * budget < left * (done - 1)) {
        return false;
      }
    }
    Evaluate();
    gaps_ = GapsOf(residuals_);
    if (!dual_) {
      const Vector noise =
          GradientErrors().norm() * (costs_ / ridge_).cwiseSqrt();
      gaps_ = (gaps_.cwiseSqrt() + noise).cwiseAbs2();
    }
    return IsWithin(gaps_);
  }

  bool Refine(bool may_round) {
    const Hessian& hessian = problem_->hessians->Get(design_, dual_, may_round);
    const RidgeFactor factor(hessian, ridge_, design_.workshop->num_threads);
    // The dual's bound does not rest on the factor.
    if (!(factor.doubt() < (dual_ ? HUGE_VAL : kMaxDoubt))) return false;
    Restart();
    x_ = residuals_;
    factor.Solve(&x_);
    const double noise = dual_ ? 0.0 : factor.Amplify(GradientErrors());
    if (!dual_ && IsProvenByHessian(hessian, factor, noise)) return true;
    double last = HUGE_VAL;
    for (int round = 0;; ++round) {
      Evaluate();
      Matrix step = residuals_;
      factor.Solve(&step);
      gaps_ = dual_ ? GapsOf(residuals_) : RowDots(step, residuals_);
      // In the primal, a step leaves a known share of the gap.
      if (const double left = 4 * factor.doubt() * factor.doubt();
          !dual_ && IsWithin(left * gaps_)) {
        weights_ += step.transpose();
        costs_ -= 0.5 * gaps_;
        gaps_ *= left;
      }
      const bool is_done = IsWithin(gaps_);
      const double worst = gaps_.cwiseQuotient(costs_).maxCoeff();
      gaps_ =
          (gaps_.cwiseSqrt() + (2 * noise * costs_).cwiseSqrt()).cwiseAbs2();
      if (is_done || design_.workshop->IsCancelled()) return true;
      if (!(worst < (may_round ? 0.01 : 0.5) * last) ||
          round == kMaxRefinements) {
        return false;
      }
      last = worst;
      x_ += step;
    }
  }

  // Whether the errors of H and b are too small to need a pass over the data.
  bool IsProvenByHessian(const Hessian& hessian, const RidgeFactor& factor,
                         double noise) {
    const double error = hessian.error + SumError(static_cast<double>(size_));
    const double spread = error * std::sqrt(factor.Amplify(hessian.sizes));
    for (int64_t k = 0; k < count_; ++k) {
      const double length = std::sqrt(2 * costs_[k]);
      const double size = hessian.sizes.dot(x_.row(k).cwiseAbs());
      const double root = spread * size + std::sqrt(noise) * length;
      gaps_[k] = root * root;
      costs_[k] -= 0.5 * x_.row(k).dot(residuals_.row(k));
      // The cost is a difference, which must have kept some digits.
      if (!(error * (size + length) * (size + length) < 1e-6 * costs_[k])) {
        return false;
      }
    }
    weights_ = x_.transpose();
    return IsWithin(gaps_);
  }

  SquaresProblem* problem_;
  const Design& design_;
  const std::vector<int>& chosen_;
  const int64_t count_;
  const double ridge_;
  const double tolerance_;
  const bool dual_;
  const int64_t size_;

  // These have a row for each target, but for the weights, which have a column.
  Matrix x_;
  Matrix residuals_;
  Matrix weights_;
  Vector costs_;
  Vector gaps_;
};

}  // namespace

void SolveRidge(SquaresProblem* problem, const std::vector<int>& chosen,
                double ridge, double tolerance, SquaresFits* fits) {
  RidgeSolver solver(problem, chosen, ridge, tolerance);
  solver.Run();
  solver.Report(fits);
}

}  // namespace ceres_ext::problems::internal
