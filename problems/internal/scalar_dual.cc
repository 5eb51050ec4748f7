// With tangents of slope u_i in place of the losses, the best weights are
// w = -sum_i u_i a_i / (2 ridge). An intercept with a ridge is one more such
// weight. If it has none, the slopes must sum to zero: the intercept is the
// multiplier of an augmented Lagrangian for that constraint.

#include "problems/internal/scalar_dual.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/huge_pages.h"
#include "problems/internal/dual_order.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::DualAscent;

constexpr double kScoreRounding = 1e-15;

struct DualTerm {
  int64_t row;
  double target;
  double weight;
  // How far the row's score falls when its slope rises by one.
  double reach;
  // And how far the weights move.
  double stride;
  // About how far the loss was above the tangent at the last visit.
  double gap;
  // At first the line at zero, below which no loss lies.
  Tangent tangent;
};

// Safeguards Newton's method on a function that rises with a slope of 1 or
// more.
class RootSearch {
 public:
  // Takes a known value of the function. Zero stands for none.
  RootSearch(double at, double value)
      : last_(at), last_value_(value), end_(at - value) {}

  double Next(double at, double value, double slope) {
    const bool is_first = last_value_ == 0.0;
    const bool crossed = (value < 0.0) != (last_value_ < 0.0);
    if (is_first || crossed) end_ = is_first ? at - value : last_;
    // Along an exponential, Newton's steps are all of one short length.
    const double step = -value / slope;
    haste_ = step * last_step_ > 0.7 * last_step_ * last_step_ ? 2 * haste_ : 1;
    last_ = at;
    last_value_ = value;
    last_step_ = step;
    const double half = 0.5 * (end_ - at);
    return at + (is_first || std::abs(haste_ * step) < std::abs(half)
                     ? haste_ * step
                     : half);
  }

 private:
  double last_;
  double last_value_;
  // The root lies between last_ and this.
  double end_;
  double last_step_ = 0.0;
  double haste_ = 1.0;
};

// How the rows' slopes answer a change of the intercept, if each did so alone.
struct Response {
  void Add(const DualTerm& term) {
    const double curvature = term.tangent.curvature;
    const double own = curvature / (1.0 + term.reach * curvature);
    total += own;
    total_times_reach += own * term.reach;
    squares += own * own;
  }
  // A mean that long rows do not dominate.
  double TypicalReach() const {
    return total > 0.0 ? total_times_reach / total : 0.0;
  }

  double total = 0.0;
  double total_times_reach = 0.0;
  double squares = 0.0;
};

class ScalarDual final : public DualAscent {
 public:
  ScalarDual(const Rows& rows, const Targets& targets, const ScalarLoss& loss,
             double ridge, std::optional<double> intercept_ridge, uint64_t seed)
      : rows_(rows),
        offsets_(targets.offsets()),
        loss_(loss),
        ridge_(ridge),
        intercept_ridge_(intercept_ridge.value_or(0.0)),
        free_intercept_(intercept_ridge == 0.0),
        order_(seed),
        intercept_reach_(intercept_ridge_ > 0.0 ? 0.5 / intercept_ridge_
                                                : 0.0) {
    ::ceres_ext::internal::ResizeLarge(
        &x_, rows.num_columns() + (intercept_ridge ? 1 : 0));
    x_.setZero();
    const int64_t num_rows = rows.matrix().num_rows;
    terms_.reserve(num_rows);
    TargetBlock block;
    for (int64_t next = 0; next < num_rows;) {
      next = targets.Read(next, num_rows, kMaxBlockRows, &block);
      for (int i = 0; i < block.size; ++i) {
        terms_.push_back({block.rows[i],
                          block.targets[i],
                          block.weights[i],
                          0.0,
                          0.0,
                          0.0,
                          {}});
      }
    }
  }

  Progress Sweep() override {
    if (free_intercept_) bias_ -= intercept_reach_ * sum_of_slopes_;
    response_ = {};
    size_t num_visits = 0;
    const Progress swept =
        order_.Sweep(rows_, &terms_, [&](DualTerm* term, int64_t next_row) {
          Visit(term, next_row);
          if (!free_intercept_ || ++num_visits > terms_.size()) return;
          response_.Add(*term);
          if (order_.is_first_sweep()) {
            intercept_reach_ = kInterceptReach * response_.TypicalReach();
          }
        });
    if (x_.size() > rows_.num_columns()) x_[rows_.num_columns()] = bias_;
    Progress progress = SumUp(swept.gap);
    progress.passes = swept.passes;
    return progress;
  }

  // The slopes must sum to zero if the intercept is free. What they have too
  // much is spread over the rows, and paid for as in LinearTerms::MoveSlopes.
  double ProvenBound() const override {
    double bound = SumOfLossesAtTangents();
    double magnitude = bound;
    for (const DualTerm& term : terms_) {
      const Tangent& t = term.tangent;
      const double change = t.slope * (Offset(term.row) - t.score);
      bound += change;
      magnitude += std::abs(change) + std::abs(t.slope * bias_);
    }
    if (intercept_ridge_ > 0.0) {
      bound -= 0.5 * intercept_reach_ * sum_of_slopes_ * sum_of_slopes_;
    }
    const auto weights = x_.head(rows_.num_columns());
    const double norm =
        free_intercept_ ? NormAfterSpreading(weights, &bound) : weights.norm();
    // Every update of the weights has added its rounding error.
    const double unit =
        DBL_EPSILON * (4.0 + std::sqrt(static_cast<double>(terms_.size())));
    return bound - ridge_ * std::pow(norm + unit * travel_, 2) -
           unit * magnitude;
  }

  const ::ceres_ext::internal::Vector& x() const override { return x_; }

 private:
  double Offset(int64_t row) const {
    return offsets_.empty() ? 0.0 : offsets_[row];
  }

  // How far the term's slope moves for a unit move of the intercept, or zero if
  // it has no room for `most` such units.
  double Answer(const DualTerm& term, double most) const {
    const Tangent& t = term.tangent;
    const double answer = t.curvature / (1.0 + term.reach * t.curvature);
    const Interval range = loss_.slope_range(term.target);
    const double slope = (t.slope + answer * most) / term.weight;
    return slope >= range.low && slope <= range.high &&
                   loss_.curvature_rate * std::abs(answer * most) <=
                       0.5 * t.curvature
               ? answer
               : 0.0;
  }

  // Makes the slopes sum to zero, lowers the bound by the price of that, and
  // returns the norm of the weights that follow.
  double NormAfterSpreading(::ceres_ext::internal::Vector weights,
                            double* bound) const {
    if (sum_of_slopes_ == 0.0) return weights.norm();
    const double most = -2.0 * sum_of_slopes_ / response_.total;
    double total = 0.0;
    for (const DualTerm& term : terms_) total += Answer(term, most);
    if (!(total >= 0.5 * response_.total && total > 0.0)) return kInfinity;
    for (const DualTerm& term : terms_) {
      const double move = -sum_of_slopes_ / total * Answer(term, most);
      if (move == 0.0) continue;
      const Tangent& t = term.tangent;
      *bound += move * (Offset(term.row) - t.score) -
                0.5 * move * move /
                    (t.curvature - loss_.curvature_rate * std::abs(move));
      rows_.AccumulateRow(term.row, -move / (2.0 * ridge_), weights.data());
    }
    return weights.norm();
  }

  void Visit(DualTerm* term, int64_t next_row) {
    const double score = rows_.MultiplyRow(term->row, next_row, x_.data()) +
                         bias_ + Offset(term->row);
    if (order_.is_first_sweep()) {
      term->reach = rows_.SquaredNorm(term->row) / (2.0 * ridge_);
      term->stride = std::sqrt(term->reach / (2.0 * ridge_));
      term->tangent.score = score;
    }
    const Tangent old = term->tangent;
    const double slope_at_score =
        loss_.tangent(score, term->target, term->weight).slope;
    term->gap = 0.5 * (slope_at_score - old.slope) * (score - old.score);
    if (order_.IsNegligible(term->gap)) return;
    const Tangent now = BestTangent(score, *term);
    term->tangent = now;
    const double change = now.slope - old.slope;
    if (change != 0.0) {
      rows_.AccumulateRow(term->row, change * (-0.5 / ridge_), x_.data());
      bias_ -= intercept_reach_ * change;
      travel_ += std::abs(change) * term->stride;
    }
  }

  // The best tangent touches at the score that its own slope leads to. Finds it
  // by Newton's method within a bracket.
  Tangent BestTangent(double score, const DualTerm& term) const {
    const Tangent& old = term.tangent;
    const double reach = term.reach + intercept_reach_;
    double at = old.score + (score - old.score) / (1.0 + reach * old.curvature);
    RootSearch search(old.score, old.score - score);
    for (int trial = 1;; ++trial) {
      const Tangent now = loss_.tangent(at, term.target, term.weight);
      const double miss = at - score + reach * (now.slope - old.slope);
      const double move =
          std::max(std::abs(at - score), std::abs(at - old.score));
      if (std::abs(miss) <= kTangentAccuracy * move ||
          trial == kMaxTangentTrials)
        return now;
      const double next = search.Next(at, miss, 1.0 + reach * now.curvature);
      if (std::abs(next - at) <= kScoreRounding * std::abs(at)) return now;
      at = next;
    }
  }

  double SumOfLossesAtTangents() const {
    std::array<double, kMaxBlockRows> scores{};
    std::array<double, kMaxBlockRows> targets{};
    std::array<double, kMaxBlockRows> weights{};
    std::array<double, kMaxBlockRows> slopes;
    std::array<float, kMaxBlockRows> curvatures;
    double sum = 0.0;
    for (size_t first = 0; first < terms_.size(); first += kMaxBlockRows) {
      const auto size = static_cast<int>(
          std::min<size_t>(kMaxBlockRows, terms_.size() - first));
      for (int i = 0; i < size; ++i) {
        const DualTerm& term = terms_[first + i];
        scores[i] = term.tangent.score;
        targets[i] = term.target;
        weights[i] = term.weight;
      }
      sum += loss_.evaluate(size, scores.data(), targets.data(), weights.data(),
                            slopes.data(), curvatures.data());
    }
    return sum;
  }

  Progress SumUp(double gap) {
    double bound = SumOfLossesAtTangents() -
                   ridge_ * x_.head(rows_.num_columns()).squaredNorm();
    sum_of_slopes_ = 0.0;
    for (const DualTerm& term : terms_) {
      const Tangent& t = term.tangent;
      bound += t.slope * (bias_ + Offset(term.row) - t.score);
      sum_of_slopes_ += t.slope;
    }
    if (!free_intercept_)
      return {bound + intercept_ridge_ * bias_ * bias_, gap};
    const double reach = response_.TypicalReach();
    // More reach meets the constraint sooner, but couples the rows. The second
    // choice balances the two for rows that share no features.
    intercept_reach_ =
        std::max(kInterceptReach * reach, 1.0 / std::sqrt(response_.squares));
    // So far the bound is for this intercept only. To second order, this much
    // pays for spreading the excess of the slopes over the rows.
    const double excess =
        sum_of_slopes_ * sum_of_slopes_ * (1.0 / response_.total + reach);
    return {bound - excess, gap + excess};
  }

  const Rows& rows_;
  const SharedArray<double>& offsets_;
  const ScalarLoss loss_;
  const double ridge_;
  const double intercept_ridge_;
  const bool free_intercept_;
  DualOrder order_;

  // In the order of the last sweep.
  std::vector<DualTerm> terms_;
  ::ceres_ext::internal::Vector x_;
  // The sum of the norms of the weights' updates.
  double travel_ = 0.0;
  // The first two stay zero without an intercept.
  double bias_ = 0.0;
  double intercept_reach_ = 0.0;
  double sum_of_slopes_ = 0.0;
  Response response_;
};

}  // namespace

std::unique_ptr<DualAscent> MakeScalarDual(
    const Rows& rows, const Targets& targets, const ScalarLoss& loss,
    double ridge, std::optional<double> intercept_ridge, uint64_t seed) {
  return std::make_unique<ScalarDual>(rows, targets, loss, ridge,
                                      intercept_ridge, seed);
}

}  // namespace ceres_ext::problems::internal
