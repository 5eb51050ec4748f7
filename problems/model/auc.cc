#include "problems/model/auc.h"

#include <algorithm>

namespace ceres_ext::problems {

void Auc::Add(double score, bool positive, double weight) {
  if (weight <= 0.0) return;
  bins_.push_back({score, positive ? 0.0 : weight, positive ? weight : 0.0});
  if (bins_.size() < 2 * max_bins_) return;
  Consolidate(&bins_);
  if (bins_.size() > max_bins_) Coarsen();
}

void Auc::Consolidate(std::vector<Bin>* bins) {
  std::sort(bins->begin(), bins->end(),
            [](const Bin& a, const Bin& b) { return a.score < b.score; });
  size_t size = 0;
  for (const Bin bin : *bins) {
    if (size > 0 && (*bins)[size - 1].score == bin.score) {
      (*bins)[size - 1].negative += bin.negative;
      (*bins)[size - 1].positive += bin.positive;
    } else {
      (*bins)[size++] = bin;
    }
  }
  bins->resize(size);
}

// Joins neighbours while they hold at most 2 / max_bins of the two classes'
// shares together, so that a rare class keeps its resolution. Any two bins in
// a row then hold more than that, which leaves about max_bins at most.
void Auc::Coarsen() {
  Bin total = {0.0, 0.0, 0.0};
  for (const Bin& bin : bins_) {
    total.negative += bin.negative;
    total.positive += bin.positive;
  }
  const auto share = [&total](const Bin& bin) {
    return 0.5 * ((bin.negative > 0.0 ? bin.negative / total.negative : 0.0) +
                  (bin.positive > 0.0 ? bin.positive / total.positive : 0.0));
  };
  const double limit = 2.0 / static_cast<double>(max_bins_);
  size_t size = 1;
  for (size_t i = 1; i < bins_.size(); ++i) {
    const Bin bin = bins_[i];
    Bin& last = bins_[size - 1];
    const double joined = share(last) + share(bin);
    if (joined > limit) {
      bins_[size++] = bin;
      continue;
    }
    last.score += (bin.score - last.score) * share(bin) / joined;
    last.negative += bin.negative;
    last.positive += bin.positive;
  }
  bins_.resize(size);
}

std::optional<double> Auc::Value() const {
  std::vector<Bin> bins = bins_;
  Consolidate(&bins);
  double negative = 0.0;
  double positive = 0.0;
  double area = 0.0;
  for (const Bin& bin : bins) {
    area += bin.positive * (negative + 0.5 * bin.negative);
    negative += bin.negative;
    positive += bin.positive;
  }
  if (negative <= 0.0 || positive <= 0.0) return std::nullopt;
  return area / (negative * positive);
}

}  // namespace ceres_ext::problems
