// With tangents of slope u_i in place of the losses, the best weights are
// w = -sum_i u_i a_i / (2 ridge). An intercept with a ridge is one more such
// weight. If it has none, the slopes must sum to zero: the intercept is the
// multiplier of an augmented Lagrangian for that constraint.
//
// A sweep is serial, so it must not wait for an exponential in each row. It
// takes the loss for a parabola around an anchor, and afterwards the anchors
// are moved in vectors. A loss that is quadratic piece by piece is one parabola
// whose slopes are limited, so its anchor stays at the target.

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
// A parabola serves while the loss's curvature changes by at most this share.
constexpr double kMaxBend = 0.4;
// Anchors have curvatures in single precision, which ends not far below this.
constexpr double kLeastCurvature = 1e-30;

// What a usual visit to a row needs.
struct DualTerm {
  int64_t row = 0;
  // Of the tangent: at first the line at zero, below which no loss lies.
  double slope = 0.0;
  // By the parabola, the best slope is base + gain a'w + (1 - give) slope,
  // within the range in which the parabola serves.
  double base = 0.0;
  double gain = 0.0;
  double give = 0.0;
  Interval range = {};
  // How far the weights move when the slope rises by one.
  double stride = 0.0;
  // About how far the loss was above the tangent at the last visit.
  double gap = 0.0;
};

// And the rest.
struct Anchor : Tangent {
  // How far the slope moves for a unit move of the intercept.
  double Answer() const { return curvature / (1.0 + reach * curvature); }

  double target = 0.0;
  double weight = 0.0;
  double offset = 0.0;
  // How far the row's score falls when its slope rises by one.
  double reach = 0.0;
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
  void Add(const Anchor& anchor) {
    const double own = anchor.Answer();
    total += own;
    total_times_reach += own * anchor.reach;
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
        loss_(loss),
        ridge_(ridge),
        weights_reach_(0.5 / ridge),
        max_move_(kMaxBend / loss.curvature_rate),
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
    anchors_.reserve(num_rows);
    TargetBlock block;
    for (int64_t next = 0; next < num_rows;) {
      next = targets.Read(next, num_rows, kMaxBlockRows, &block);
      for (int i = 0; i < block.size; ++i) {
        DualTerm& term = terms_.emplace_back();
        Anchor& anchor = anchors_.emplace_back();
        term.row = block.rows[i];
        anchor.target = block.targets[i];
        anchor.weight = block.weights[i];
        if (!targets.offsets().empty())
          anchor.offset = targets.offsets()[term.row];
        anchor.score = is_quadratic() ? anchor.target : anchor.offset;
        anchor.curvature = anchor.weight * loss.max_curvature;
        anchor.reach = rows.SquaredNorm(term.row) * weights_reach_;
        term.stride = std::sqrt(anchor.reach * weights_reach_);
        term.range = SlopeRange(anchor);
      }
    }
    MoveAnchors(/*is_first=*/true);
    if (!free_intercept_) return;
    for (const Anchor& anchor : anchors_) response_.Add(anchor);
    intercept_reach_ = kInterceptReach * response_.TypicalReach();
  }

  Progress Sweep() override {
    if (free_intercept_) bias_ -= intercept_reach_ * sum_of_slopes_;
    if (order_.is_first_sweep() || free_intercept_ || !is_quadratic()) {
      for (size_t i = 0; i < terms_.size(); ++i)
        SetParabola(anchors_[i], &terms_[i]);
    }
    const Progress swept = order_.Sweep(
        rows_, &terms_,
        [&](DualTerm* term, int64_t next_row) { Visit(term, next_row); });
    MoveAnchors(/*is_first=*/false);
    if (x_.size() > rows_.num_columns()) x_[rows_.num_columns()] = bias_;
    Progress progress = SumUp(swept.gap);
    progress.passes = swept.passes;
    return progress;
  }

  // The slopes must sum to zero if the intercept is free. What they have too
  // much is spread over the rows that have room for it.
  double ProvenBound() const override {
    const bool spreads = free_intercept_ && sum_of_slopes_ != 0.0;
    const double most = -2.0 * sum_of_slopes_ / response_.total;
    double total = 0.0;
    ::ceres_ext::internal::Vector spread;
    if (spreads) {
      for (size_t i = 0; i < terms_.size(); ++i)
        total += AnswerWithRoom(i, most);
      if (!(total >= 0.5 * response_.total && total > 0.0)) return -kInfinity;
      spread = x_;
    }
    double bound = anchors_cost_;
    double magnitude = bound;
    for (size_t i = 0; i < terms_.size(); ++i) {
      const DualTerm& term = terms_[i];
      const double move =
          spreads ? -sum_of_slopes_ / total * AnswerWithRoom(i, most) : 0.0;
      if (move != 0.0) {
        rows_.AccumulateRow(term.row, -move * weights_reach_, spread.data());
      }
      const double change = AboveAnchor(anchors_[i], term.slope + move);
      bound += change;
      magnitude += std::abs(change) +
                   std::abs(term.slope) *
                       (std::abs(bias_) + std::abs(anchors_[i].score));
    }
    if (intercept_ridge_ > 0.0) {
      bound -= 0.5 * intercept_reach_ * sum_of_slopes_ * sum_of_slopes_;
    }
    const double norm =
        (spreads ? spread : x_).head(rows_.num_columns()).norm();
    // Every update of the weights has added its rounding error.
    const double unit =
        DBL_EPSILON * (4.0 + std::sqrt(static_cast<double>(terms_.size())));
    return bound - ridge_ * std::pow(norm + unit * travel_, 2) -
           unit * magnitude;
  }

  const ::ceres_ext::internal::Vector& x() const override { return x_; }

 private:
  bool is_quadratic() const { return loss_.curvature_rate == 0.0; }

  Interval SlopeRange(const Anchor& anchor) const {
    const Interval range = loss_.slope_range(anchor.target);
    return {anchor.weight * range.low, anchor.weight * range.high};
  }

  // The tangent of that slope, at zero weights, is at least this much above the
  // loss at the anchor. See LinearTerms::MoveSlopes for the second term.
  double AboveAnchor(const Anchor& anchor, double slope) const {
    const double lag = std::abs(slope - anchor.slope);
    const double least = anchor.curvature - loss_.curvature_rate * lag;
    return slope * (anchor.offset - anchor.score) -
           0.5 * lag * (lag / std::max(least, DBL_MIN));
  }

  bool IsOnFlatPiece(const DualTerm& term) const {
    return loss_.often_flat &&
           (term.slope <= term.range.low || term.slope >= term.range.high);
  }

  // Zero if the slope has no room for `most` such answers.
  double AnswerWithRoom(size_t i, double most) const {
    const Anchor& anchor = anchors_[i];
    const double slope = terms_[i].slope + anchor.Answer() * most;
    const Interval range = SlopeRange(anchor);
    return !IsOnFlatPiece(terms_[i]) && slope >= range.low &&
                   slope <= range.high &&
                   loss_.curvature_rate * std::abs(slope - anchor.slope) <=
                       0.5 * anchor.curvature
               ? anchor.Answer()
               : 0.0;
  }

  void SetParabola(const Anchor& anchor, DualTerm* term) const {
    const double h = anchor.curvature;
    term->give = 1.0 / (1.0 + (anchor.reach + intercept_reach_) * h);
    term->gain = term->give * h;
    term->base =
        term->give * anchor.slope + term->gain * (anchor.offset - anchor.score);
    if (is_quadratic()) return;
    const double room = h >= kLeastCurvature ? max_move_ * h : -kInfinity;
    term->range = {anchor.slope - room, anchor.slope + room};
  }

  void Visit(DualTerm* term, int64_t next_row) {
    // What does not depend on the score comes first, to overlap its product.
    const double old = term->slope;
    const double rest =
        term->base + term->gain * bias_ + (old - term->give * old);
    const double stiffness = 0.5 / (term->gain * term->give);
    const double product = rows_.MultiplyRow(term->row, next_row, x_.data());
    const double best = rest + term->gain * product;
    double slope = std::min(std::max(best, term->range.low), term->range.high);
    if (is_quadratic() || slope == best) {
      term->gap = stiffness * (slope - old) * (2.0 * best - slope - old);
      if (order_.IsNegligible(term->gap)) return;
    } else {
      slope = MoveFar(product + bias_, term);
    }
    const double change = slope - old;
    rows_.AccumulateRow(term->row, -change * weights_reach_, x_.data());
    term->slope = slope;
    bias_ -= intercept_reach_ * change;
    travel_ += std::abs(change) * term->stride;
  }

  // Sets the gap, and returns the new slope.
  double MoveFar(double score, DualTerm* term) {
    Anchor& anchor = anchors_[term - terms_.data()];
    score += anchor.offset;
    if (!order_.is_first_sweep()) {
      const Tangent there = loss_.tangent(score, anchor.target, anchor.weight);
      term->gap = 0.5 * (there.slope - term->slope) *
                  (score - ScoreOfSlope(anchor, term->slope));
      if (order_.IsNegligible(term->gap)) return term->slope;
    }
    static_cast<Tangent&>(anchor) = BestTangent(score, anchor, term->slope);
    SetParabola(anchor, term);
    return anchor.slope;
  }

  static double ScoreOfSlope(const Anchor& anchor, double slope) {
    if (anchor.curvature < kLeastCurvature) return anchor.score;
    return anchor.score + (slope - anchor.slope) / anchor.curvature;
  }

  // The best tangent touches at the score that its own slope leads to. Finds it
  // by Newton's method within a bracket.
  Tangent BestTangent(double score, const Anchor& old, double slope) const {
    const double reach = old.reach + intercept_reach_;
    const double first_miss = old.score - score + reach * (old.slope - slope);
    double at = old.score - first_miss / (1.0 + reach * old.curvature);
    RootSearch search(old.score, first_miss);
    for (int trial = 1;; ++trial) {
      const Tangent now = loss_.tangent(at, old.target, old.weight);
      const double miss = at - score + reach * (now.slope - slope);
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

  // To where the parabolas have the terms' slopes.
  void MoveAnchors(bool is_first) {
    if (is_quadratic()) return;
    std::array<double, kMaxBlockRows> scores{};
    std::array<double, kMaxBlockRows> targets{};
    std::array<double, kMaxBlockRows> weights{};
    std::array<double, kMaxBlockRows> slopes;
    std::array<float, kMaxBlockRows> curvatures;
    anchors_cost_ = 0.0;
    for (size_t first = 0; first < terms_.size(); first += kMaxBlockRows) {
      Anchor* block = &anchors_[first];
      const auto size = static_cast<int>(
          std::min<size_t>(kMaxBlockRows, terms_.size() - first));
      for (int i = 0; i < size; ++i) {
        scores[i] = ScoreOfSlope(block[i], terms_[first + i].slope);
        targets[i] = block[i].target;
        weights[i] = block[i].weight;
      }
      anchors_cost_ +=
          loss_.evaluate(size, scores.data(), targets.data(), weights.data(),
                         slopes.data(), curvatures.data());
      for (int i = 0; i < size; ++i) {
        // Without curvature, the slope must stay the term's to the last bit.
        if (!is_first && block[i].curvature < kLeastCurvature) continue;
        // Rounding must not overstate the curvature.
        static_cast<Tangent&>(block[i]) = {scores[i], slopes[i],
                                           (1.0 - FLT_EPSILON) * curvatures[i]};
      }
    }
  }

  Progress SumUp(double gap) {
    double bound =
        anchors_cost_ - ridge_ * x_.head(rows_.num_columns()).squaredNorm();
    double sum = 0.0;
    Response response;
    for (size_t i = 0; i < terms_.size(); ++i) {
      bound += AboveAnchor(anchors_[i], terms_[i].slope);
      sum += terms_[i].slope;
      if (free_intercept_ && !IsOnFlatPiece(terms_[i]))
        response.Add(anchors_[i]);
    }
    response_ = response;
    sum_of_slopes_ = sum;
    bound += bias_ * sum;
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
  const ScalarLoss loss_;
  const double ridge_;
  const double weights_reach_;
  const double max_move_;
  const double intercept_ridge_;
  const bool free_intercept_;
  DualOrder order_;

  std::vector<DualTerm> terms_;
  std::vector<Anchor> anchors_;
  ::ceres_ext::internal::Vector x_;
  // The sum of the losses at the anchors.
  double anchors_cost_ = 0.0;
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
