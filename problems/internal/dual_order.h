// What dual ascent shares between all losses.

#ifndef PROBLEMS_INTERNAL_DUAL_ORDER_H_
#define PROBLEMS_INTERNAL_DUAL_ORDER_H_

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/random.h"
#include "hwy/cache_control.h"
#include "problems/internal/rows.h"
#include "problems/internal/solver/dual_ascent.h"

namespace ceres_ext::problems::internal {

// A tangent is placed to within this share of its move.
constexpr double kTangentAccuracy = 0.05;
constexpr int kMaxTangentTrials = 50;
// The least reach of the intercept, as a share of a row's.
constexpr double kInterceptReach = 0.05;

// Which terms a sweep visits, and in what order.
class DualOrder {
 public:
  explicit DualOrder(uint64_t seed) : random_(seed) {}

  bool is_first_sweep() const { return is_first_sweep_; }
  // Whether a term with that gap may keep its tangent.
  bool IsNegligible(double gap) const {
    return std::abs(gap) < negligible_gap_;
  }

  // Calls visit(&term, the next term's row), which sets the term's gap. Leaves
  // the bound to the caller.
  template <typename Term, typename Visitor>
  ::ceres_ext::internal::DualAscent::Progress Sweep(const Rows& rows,
                                                    std::vector<Term>* terms,
                                                    Visitor visit) {
    if (is_first_sweep_) {
      all_.resize(terms->size());
      std::iota(all_.begin(), all_.end(), 0);
    }
    double gap = VisitAll(&all_, terms->data(), visit);
    if (std::exchange(is_first_sweep_, false)) gap = HUGE_VAL;
    const double last_gap = std::exchange(last_gap_, gap);
    if (!std::isfinite(gap)) return {0.0, gap};
    const double mean = gap / static_cast<double>(terms->size());
    negligible_gap_ = kNegligibleShare * mean;
    if (!(gap > 0.0 && gap > kFastRate * last_gap)) return {0.0, gap};

    // Slow progress is often that of a few rows that nearly repeat each other.
    // Those whose gap is above the mean are visited again and again, unless
    // they are most of the data.
    std::vector<int64_t> laggards(terms->size());
    size_t count = 0;
    int64_t own_work = 0;
    int64_t pass = 0;
    for (size_t i = 0; i < terms->size(); ++i) {
      const Term& term = (*terms)[i];
      const int64_t work =
          kEntriesPerVisit + rows.NumEntries(term.row, term.row + 1);
      const int lags = term.gap > mean ? 1 : 0;
      laggards[count] = static_cast<int64_t>(i);
      count += lags;
      own_work += lags * work;
      pass += work;
    }
    laggards.resize(count);
    const double share =
        static_cast<double>(own_work) / static_cast<double>(pass);
    double passes = 0.0;
    for (double left = gap;
         share <= kMaxLaggardShare && left > kRevisitGain * gap &&
         passes + share <= kMaxRevisitPasses;
         passes += share) {
      left = VisitAll(&laggards, terms->data(), visit);
    }
    return {0.0, gap, 1.0 + passes};
  }

 private:
  // A sweep that leaves more than this share of the gap is followed by more
  // visits to the rows that lag, until their gap is the second share of it. See
  // Dual.SolvesAHingeOnRowsThatNearlyRepeat.
  static constexpr double kFastRate = 0.2;
  static constexpr double kRevisitGain = 0.01;
  // In passes over all rows: what those visits may cost in all, and one round.
  static constexpr double kMaxRevisitPasses = 4;
  static constexpr double kMaxLaggardShare = 0.5;
  // A row whose gap is below this share of the last sweep's mean keeps its
  // tangent. That saves a sixth of the time on news20, in as many sweeps.
  static constexpr double kNegligibleShare = 0.01;
  // Moving a tangent takes as long as this many entries do.
  static constexpr int kEntriesPerVisit = 50;

  // In a new random order. Returns the sum of the gaps.
  template <typename Term, typename Visitor>
  double VisitAll(std::vector<int64_t>* list, Term* terms, Visitor visit) {
    constexpr int64_t kAhead = 4;
    std::vector<int64_t>& places = *list;
    const auto size = static_cast<int64_t>(places.size());
    for (int64_t left = size; left > 1; --left) {
      const double draw = random_.Uniform() * static_cast<double>(left);
      std::swap(places[left - 1], places[static_cast<int64_t>(draw)]);
    }
    double gap = 0.0;
    for (int64_t i = 0; i < size; ++i) {
      if (i % kMaxBlockRows == 0) ::ceres_ext::internal::Interruption::Poll();
      const Term* ahead = terms + places[std::min(i + kAhead, size - 1)];
      hwy::Prefetch(&ahead->row);
      hwy::Prefetch(&ahead->gap);
      Term* term = terms + places[i];
      visit(term, terms[places[std::min(i + 1, size - 1)]].row);
      gap += term->gap;
    }
    return gap;
  }

  ::ceres_ext::internal::Random random_;
  // The places of all terms.
  std::vector<int64_t> all_;
  bool is_first_sweep_ = true;
  double last_gap_ = HUGE_VAL;
  double negligible_gap_ = 0.0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_DUAL_ORDER_H_
