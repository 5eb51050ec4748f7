#include "ceres_ext/internal/sparse/block_search.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// A block is searched if damping takes the first share off its decrease, or if
// it has the second share of all the blocks' decrease.
constexpr double kHeldBackShare = 0.5;
constexpr double kLargeShare = 1e-3;
// Each trial is this share of the last. On a parabola, the best trial then has
// at least the second share of the greatest gain.
constexpr double kTrialShare = 0.25;
constexpr double kLeastFoundShare = 0.64;
// A gain of this share of the slope shows that the minimum lies beyond twice
// the step. Such trials grow up to the second number.
constexpr double kOvergain = 0.8;
constexpr double kLongestTrial = 1024;
constexpr double kCurvedLoss = 100;
// The shortest trial with this share of the greatest gain is chosen, so that a
// point goes no further towards infinity than it must.
constexpr double kEnoughShare = 0.99;

// Lists the terms of the blocks that have a probe, and the probe of each.
void ListTerms(const Jacobian& jacobian, const std::vector<int>& probe_of,
               std::vector<Tiles>* terms, std::vector<int>* probes) {
  for (const Jacobian::Chunk& chunk : jacobian.chunks) {
    for (const Jacobian::Segment& segment : chunk.segments) {
      const int* first = probe_of.data() + segment.begin;
      if (std::all_of(first, probe_of.data() + segment.end,
                      [](int probe) { return probe < 0; })) {
        continue;
      }
      for (const Tiles& run : segment.runs) {
        if (run.family->eliminated_size == 0) continue;
        for (int i = 0; i < run.num_terms; ++i) {
          const int probe = first[run.place(i, 0) / jacobian.eliminated_stride];
          if (probe < 0) continue;
          terms->push_back({run.family, 1, run.terms + i, nullptr, nullptr});
          probes->push_back(probe);
        }
      }
    }
  }
}

}  // namespace

BlockSearch::BlockSearch(const Point& point, const Vector& damped,
                         const Vector& undamped, double negligible,
                         bool takes_held_back, SparseObjective* objective,
                         SchurComplement* complement)
    : jacobian_(objective->jacobian()),
      downhill_(-point.gradient),
      floor_(negligible / std::max(jacobian_.num_eliminated(), 1)) {
  if (jacobian_.num_eliminated() == 0) return;
  damped_ = complement->StepOfEliminated(point, damped);
  undamped_ = complement->StepOfEliminated(point, undamped);
  const double large = kLargeShare * downhill_.dot(damped_);
  std::vector<int> probe_of;
  probe_of.reserve(jacobian_.eliminated.size());
  for (const auto& [offset, size] : jacobian_.eliminated) {
    double slope = 0.0;
    double damped_slope = 0.0;
    for (int i = offset; i < offset + size; ++i) {
      slope += downhill_[i] * undamped_[i];
      damped_slope += downhill_[i] * damped_[i];
      // The active set has its own answer for a block that meets a bound.
      if (point.lower.size() > 0 &&
          (std::min(damped_[i], undamped_[i]) < point.lower[i] ||
           std::max(damped_[i], undamped_[i]) > point.upper[i])) {
        slope = NAN;
      }
    }
    const bool is_searched =
        slope > floor_ &&
        (damped_slope < kHeldBackShare * slope ? takes_held_back
                                               : slope > large);
    probe_of.push_back(is_searched ? static_cast<int>(probes_.size()) : -1);
    if (is_searched) probes_.push_back({{offset, size}, slope});
  }
  if (!probes_.empty()) Search(point, probe_of, objective);
}

// Trials grow from the whole step while they gain more than the model promised.
// Otherwise they shrink, until the slope leaves no room for a greater gain.
void BlockSearch::Probe::Observe(double new_gain, double floor) {
  const bool is_longer = trial > 1.0;
  const bool is_better = is_longer ? kEnoughShare * new_gain > gain
                                   : new_gain > kEnoughShare * gain;
  if (is_better) {
    gain = std::max(gain, new_gain);
    length = trial;
  }
  // A gain bears the slope out, and a loss far beyond it shows curvature. Wrong
  // derivatives give neither, and a failed trial hides what lies there.
  if (is_better || gain == 0.0) {
    is_trusted = !has_just_failed &&
                 (is_better || -new_gain > kCurvedLoss * trial * slope);
  }
  has_just_failed = std::isnan(new_gain);
  if (trial >= 1.0 && is_better && new_gain > kOvergain * slope) {
    trial = trial < kLongestTrial ? trial / kTrialShare : 0.0;
    return;
  }
  trial *= kTrialShare;
  const double least = is_trusted ? floor : floor / (kCurvedLoss * kCurvedLoss);
  if (is_longer || trial * slope <= std::max(gain, least)) trial = 0.0;
}

// The blocks share no term, so all are tried at once.
void BlockSearch::Search(const Point& point, const std::vector<int>& probe_of,
                         SparseObjective* objective) {
  std::vector<Tiles> terms;
  std::vector<int> owners;
  ListTerms(jacobian_, probe_of, &terms, &owners);
  const auto costs_at = [&](const Vector& x) {
    std::vector<double> sums(probes_.size(), 0.0);
    const std::vector<double> costs = objective->CostsOf(terms, x);
    for (size_t i = 0; i < costs.size(); ++i) sums[owners[i]] += costs[i];
    return sums;
  };
  const std::vector<double> start = costs_at(point.x);
  Vector step = Vector::Zero(downhill_.size());
  Vector x;
  if (!objective->terms().space.Plus(point.x, damped_, &x))
    return probes_.clear();
  const std::vector<double> after = costs_at(x);
  for (size_t i = 0; i < probes_.size(); ++i)
    probes_[i].damped_gain = start[i] - after[i];
  while (!terms.empty()) {
    for (const Probe& probe : probes_) {
      const auto [offset, size] = probe.block;
      step.segment(offset, size) =
          probe.trial * undamped_.segment(offset, size);
    }
    if (!objective->terms().space.Plus(point.x, step, &x)) {
      return probes_.clear();
    }
    const std::vector<double> costs = costs_at(x);
    for (size_t i = 0; i < probes_.size(); ++i) {
      if (probes_[i].trial > 0.0)
        probes_[i].Observe(start[i] - costs[i], floor_);
    }
    size_t count = 0;
    for (size_t i = 0; i < terms.size(); ++i) {
      if (probes_[owners[i]].trial == 0.0) continue;
      terms[count] = terms[i];
      owners[count++] = owners[i];
    }
    terms.resize(count);
  }
}

double BlockSearch::Improve(Vector* step) const {
  double decrease = 0.0;
  for (const Probe& probe : probes_) {
    const auto [offset, size] = probe.block;
    const auto own = damped_.segment(offset, size);
    const bool is_better = !(probe.gain <= probe.damped_gain);
    if (is_better) {
      step->segment(offset, size) +=
          probe.length * undamped_.segment(offset, size) - own;
    }
    // Damping is curvature that the model lacks, and no part of its promise.
    const double slope = downhill_.segment(offset, size).dot(own);
    decrease += (is_better ? probe.gain : probe.damped_gain) -
                slope * (1.0 - 0.5 * slope / probe.slope);
  }
  return decrease;
}

void BlockSearch::AddLackingCurvature(Vector* shift) const {
  for (const Probe& probe : probes_) {
    const auto [offset, size] = probe.block;
    const auto diagonal = jacobian_.diagonal.segment(offset, size);
    // The model promises slope^2 / (2 s'Hs), and has s'Hs = slope.
    const double gain =
        std::max({floor_, probe.gain / kLeastFoundShare, probe.damped_gain});
    const double lacking = probe.slope * (0.5 * probe.slope / gain - 1.0);
    if (!(lacking > 0.0 && probe.is_trusted)) continue;
    shift->segment(offset, size) +=
        lacking / diagonal.dot(undamped_.segment(offset, size).cwiseAbs2()) *
        diagonal;
  }
}

}  // namespace ceres_ext::internal
