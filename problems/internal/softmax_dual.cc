// A row's tangent is given by probabilities p. Its slopes are u = weight (p -
// the label's indicator), and its value at zero is the weight times the entropy
// of p. A visit moves all classes of one row at once. scalar_dual.cc explains
// the weights and the intercept.

#include "problems/internal/softmax_dual.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/huge_pages.h"
#include "problems/internal/class_products.h"
#include "problems/internal/dual_order.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::Matrix;
using ::ceres_ext::internal::Vector;

struct ClassTerm {
  int64_t row;
  // Its row in the matrices of tangents.
  int64_t place;
  int label;
  double weight;
  // How far a score of the row falls when its slope rises by one.
  double reach = 0.0;
  double entropy = 0.0;
  // About how far the loss was above the tangent at the last visit.
  double gap = 0.0;
};

// Sets p, and returns the logarithm of the sum of the exponentials.
double SetProbabilities(int size, const double* scores, double* p) {
  const double largest = *std::max_element(scores, scores + size);
  double sum = 0.0;
  for (int k = 0; k < size; ++k) sum += p[k] = std::exp(scores[k] - largest);
  const double inverse = 1.0 / sum;
  for (int k = 0; k < size; ++k) p[k] *= inverse;
  return largest + std::log(sum);
}

// The stationary distribution of a Markov chain with these rates, scaled to a
// largest entry of 1. The elimination of Grassmann, Taksar and Heyman has no
// subtraction, and so is accurate in every entry.
Vector StationaryShares(Matrix rates) {
  Vector shares = Vector::Ones(rates.rows());
  for (int64_t n = rates.rows() - 1; n > 0; --n) {
    rates.col(n).head(n) /= rates.row(n).head(n).sum();
    for (int64_t i = 0; i < n; ++i) {
      rates.row(i).head(n) += rates(i, n) * rates.row(n).head(n);
    }
  }
  for (int64_t n = 1; n < rates.rows(); ++n) {
    shares[n] = shares.head(n).dot(rates.col(n).head(n));
  }
  return shares / shares.maxCoeff();
}

class SoftmaxDual final : public ::ceres_ext::internal::DualAscent {
 public:
  SoftmaxDual(const Rows& rows, std::vector<ClassTerm> terms, int num_classes,
              double ridge, bool intercept, uint64_t seed)
      : rows_(rows),
        classes_(num_classes),
        num_weights_(int64_t{rows.num_columns()} * classes_),
        ridge_(ridge),
        has_intercept_(intercept),
        order_(seed),
        terms_(std::move(terms)),
        scores_(terms_.size(), classes_),
        probabilities_(Matrix::Zero(terms_.size(), classes_)),
        bias_(Vector::Zero(classes_)),
        sums_of_slopes_(bias_),
        intercept_reach_(bias_),
        work_(7, classes_) {
    ::ceres_ext::internal::ResizeLarge(
        &x_, num_weights_ + (intercept ? classes_ : 0));
    x_.setZero();
    table_.Reshape(classes_, 1);
    double inverses = 0.0;
    for (ClassTerm& term : terms_) {
      term.reach = rows.SquaredNorm(term.row) / (2.0 * ridge);
      inverses += 1.0 / (term.reach + 1.0 / term.weight);
      typical_reach_ += term.reach / (term.reach + 1.0 / term.weight);
      probabilities_(term.place, term.label) = 1.0;
    }
    typical_reach_ /= inverses;
    if (has_intercept_) {
      intercept_reach_.setConstant(kInterceptReach * typical_reach_);
    }
  }

  Progress Sweep() override {
    if (has_intercept_) bias_ -= intercept_reach_.cwiseProduct(sums_of_slopes_);
    const auto products = ProductsWith(x_.data());
    const bool is_first = order_.is_first_sweep();
    Progress progress =
        order_.Sweep(rows_, &terms_, [&](ClassTerm* term, int64_t next_row) {
          products->Load({&term->row, 1}, {&next_row, 1});
          Visit(term, is_first, products.get());
        });
    if (x_.size() > num_weights_)
      x_.tail(classes_) = bias_.array() - bias_.mean();

    progress.bound = -ridge_ * x_.head(num_weights_).squaredNorm();
    // How the slopes of each class answer its intercept, row by row.
    Vector totals = Vector::Zero(classes_), squares = totals;
    sums_of_slopes_.setZero();
    for (const ClassTerm& term : terms_) {
      progress.bound += term.weight * term.entropy;
      const double* p = &probabilities_(term.place, 0);
      sums_of_slopes_[term.label] -= term.weight;
      for (int k = 0; k < classes_; ++k) {
        sums_of_slopes_[k] += term.weight * p[k];
        const double curvature = term.weight * p[k] * (1.0 - p[k]);
        const double answer = curvature / (1.0 + term.reach * curvature);
        totals[k] += answer;
        squares[k] += answer * answer;
      }
    }
    progress.bound += bias_.dot(sums_of_slopes_);
    if (!has_intercept_) return progress;
    intercept_reach_ = squares.cwiseSqrt().cwiseInverse().cwiseMax(
        kInterceptReach * typical_reach_);
    const double excess = (sums_of_slopes_.array().square() *
                           (totals.array().inverse() + typical_reach_))
                              .sum();
    progress.bound -= excess;
    progress.gap += excess;
    return progress;
  }

  // With an intercept, each class must gain as much probability from other
  // rows as its own rows lose. So the slopes of its rows shrink by a share.
  double ProvenBound() const override {
    Vector shares = Vector::Ones(classes_);
    if (has_intercept_) {
      Matrix flows = Matrix::Zero(classes_, classes_);
      for (const ClassTerm& term : terms_) {
        flows.row(term.label) += term.weight * probabilities_.row(term.place);
      }
      shares = StationaryShares(std::move(flows));
    }
    Vector sums;
    ::ceres_ext::internal::ResizeLarge(&sums, num_weights_);
    const auto products = ProductsWith(sums.setZero().data());
    ClassTable slopes;
    slopes.Reshape(classes_, 1);
    double entropy = 0.0, travel = 0.0, magnitude = 0.0;
    for (const ClassTerm& term : terms_) {
      double missed = 0.0;
      for (int k = 0; k < classes_; ++k) {
        const double p = shares[term.label] * probabilities_(term.place, k);
        if (k == term.label) continue;
        missed += p;
        *slopes.row(k) = term.weight * p;
        if (p > 0.0) entropy -= term.weight * p * std::log(p);
      }
      *slopes.row(term.label) = -term.weight * missed;
      if (missed < 1.0) {
        entropy -= term.weight * (1.0 - missed) * std::log1p(-missed);
      }
      magnitude += 2.0 * term.weight * missed;
      travel +=
          2.0 * term.weight * missed * std::sqrt(2.0 * ridge_ * term.reach);
      products->Load({&term.row, 1}, {});
      products->Accumulate(slopes);
    }
    const double unit =
        DBL_EPSILON * (4.0 + std::sqrt(static_cast<double>(scores_.size())));
    const double bound =
        entropy - std::pow(sums.norm() + unit * travel, 2) / (4.0 * ridge_) -
        unit * (entropy + magnitude * bias_.cwiseAbs().maxCoeff());
    return std::isfinite(bound) ? bound : -HUGE_VAL;
  }

  const Vector& x() const override { return x_; }

 private:
  std::unique_ptr<ClassProducts> ProductsWith(double* weights) const {
    return MakeSparseClassProducts({rows_, false, classes_, weights, weights});
  }

  void Visit(ClassTerm* term, bool is_first, ClassProducts* products) {
    double* s = &scores_(term->place, 0);
    double* p = &probabilities_(term->place, 0);
    double* z = &work_(0, 0);
    double* old = &work_(1, 0);
    products->Multiply(&table_);
    for (int k = 0; k < classes_; ++k) z[k] = *table_.row(k) + bias_[k];
    if (is_first) std::copy_n(z, classes_, s);
    SetProbabilities(classes_, z, old);
    double gap = 0.0;
    for (int k = 0; k < classes_; ++k) gap += (old[k] - p[k]) * (z[k] - s[k]);
    term->gap = 0.5 * term->weight * gap;
    if (order_.IsNegligible(term->gap)) return;

    // From here on `old` has the tangent's probabilities, and p those of s.
    if (is_first) {
      std::swap_ranges(p, p + classes_, old);
    } else {
      std::copy_n(p, classes_, old);
    }
    const double log_sum = MoveTangent(*term, z, old, s, p);
    double moved = 0.0;
    term->entropy = 0.0;
    for (int k = 0; k < classes_; ++k) {
      term->entropy += p[k] * (log_sum - s[k]);
      old[k] = k == term->label ? 0.0 : term->weight * (p[k] - old[k]);
      moved += old[k];
    }
    old[term->label] = -moved;
    for (int k = 0; k < classes_; ++k) {
      *table_.row(k) = old[k] * (-0.5 / ridge_);
      bias_[k] -= intercept_reach_[k] * old[k];
    }
    products->Accumulate(table_);
  }

  // The best tangent touches at the scores s that its own slopes lead to:
  // s - z + c (p(s) - old) = 0. That is the gradient of a convex function,
  // which Newton's method minimizes. Returns SetProbabilities of s.
  double MoveTangent(const ClassTerm& term, const double* z, const double* old,
                     double* s, double* p) {
    double* c = &work_(2, 0);
    double* miss = &work_(3, 0);
    double* step = &work_(4, 0);
    double* start = &work_(5, 0);
    double* inverses = &work_(6, 0);
    std::copy_n(s, classes_, start);
    for (int k = 0; k < classes_; ++k) {
      c[k] = std::max(term.weight * (term.reach + intercept_reach_[k]), 1e-100);
    }
    const auto merit = [&](double log_sum) {
      for (int k = 0; k < classes_; ++k) {
        log_sum += (s[k] - z[k]) * (0.5 * (s[k] - z[k]) / c[k] - old[k]);
      }
      return log_sum;
    };
    const auto likeliest = std::max_element(p, p + classes_) - p;
    double log_sum = s[likeliest] - std::log(p[likeliest]);
    for (int trial = 0; trial < kMaxTangentTrials; ++trial) {
      double worst = 0.0, move = 0.0, pull = 0.0, total = 0.0;
      for (int k = 0; k < classes_; ++k) {
        miss[k] = s[k] - z[k] + c[k] * (p[k] - old[k]);
        worst = std::max(worst, std::abs(miss[k]));
        move =
            std::max({move, std::abs(s[k] - z[k]), std::abs(s[k] - start[k])});
        inverses[k] = 1.0 / (1.0 + c[k] * p[k]);
        pull -= p[k] * miss[k] * inverses[k];
        total += p[k] * inverses[k];
      }
      if (!(worst > kTangentAccuracy * move + 1e-13)) break;
      const double mean = pull / total;
      double spread = 0.0;
      for (int k = 0; k < classes_; ++k) {
        step[k] = (c[k] * p[k] * mean - miss[k]) * inverses[k];
        spread = std::max(spread, std::abs(step[k] - mean));
      }
      // A short step cannot overshoot.
      const double before = spread > 0.5 ? merit(log_sum) : 0.0;
      for (double length = 1.0;; length = -0.5 * std::abs(length)) {
        for (int k = 0; k < classes_; ++k) s[k] += length * step[k];
        log_sum = SetProbabilities(classes_, s, p);
        if (!(spread * std::abs(length) > 0.5 && merit(log_sum) > before))
          break;
      }
    }
    return log_sum;
  }

  const Rows& rows_;
  const int classes_;
  const int64_t num_weights_;
  const double ridge_;
  const bool has_intercept_;
  DualOrder order_;

  std::vector<ClassTerm> terms_;
  // Where each row's tangent touches.
  Matrix scores_;
  Matrix probabilities_;
  Vector x_;
  Vector bias_;
  Vector sums_of_slopes_;
  Vector intercept_reach_;
  // A mean that long rows do not dominate.
  double typical_reach_ = 0.0;
  ClassTable table_;
  Matrix work_;
};

}  // namespace

std::unique_ptr<::ceres_ext::internal::DualAscent> MakeSoftmaxDual(
    const Rows& rows, const Targets& targets, int num_classes, double ridge,
    bool intercept, uint64_t seed) {
  std::vector<ClassTerm> terms;
  std::vector<bool> is_missing(num_classes, intercept);
  for (int64_t row = 0; row < rows.matrix().num_rows; ++row) {
    const double weight = targets.Weight(row);
    if (weight == 0.0) continue;
    const auto label = static_cast<int>(targets.Target(row));
    terms.push_back({row, static_cast<int64_t>(terms.size()), label, weight});
    is_missing[label] = false;
  }
  if (std::count(is_missing.begin(), is_missing.end(), true) > 0)
    return nullptr;
  return std::make_unique<SoftmaxDual>(rows, std::move(terms), num_classes,
                                       ridge, intercept, seed);
}

}  // namespace ceres_ext::problems::internal
