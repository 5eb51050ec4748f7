#ifndef PROBLEMS_INTERNAL_TARGETS_H_
#define PROBLEMS_INTERNAL_TARGETS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/internal/rows.h"
#include "problems/linear_model.h"

namespace ceres_ext::problems::internal {

// Rows whose weight is not zero, with what a loss needs to know of them.
struct TargetBlock {
  RowList list() const { return {rows.data(), size}; }

  // +-1 for two classes, the class for softmax, or the measurement.
  alignas(64) std::array<double, kMaxBlockRows> targets;
  std::array<double, kMaxBlockRows> weights;
  std::array<int64_t, kMaxBlockRows> rows;
  int size;
  // Whether each row is the one after the last.
  bool consecutive;
};

// The targets, weights and offsets of a data set, as a model reads them.
class Targets {
 public:
  // Returns false, with a message, if a row or an option does not suit the
  // loss.
  bool Init(const Dataset& dataset, const LinearModelOptions& options,
            std::string* error);

  // Fills `block` with up to `count` rows from [begin, end), and returns the
  // first row that it did not reach.
  int64_t Read(int64_t begin, int64_t end, int count, TargetBlock* block) const;

  // As in TargetBlock.
  double Target(int64_t row) const {
    return signs_.empty() ? targets_[row]
                          : signs_[static_cast<int64_t>(targets_[row])];
  }
  // The row's weight times its class's.
  double Weight(int64_t row) const;
  double SumOfWeights(int64_t begin, int64_t end) const;
  bool weighted() const { return !weights_.empty() || !class_weights_.empty(); }

  // Checked, or the loss's default.
  double loss_parameter() const { return loss_parameter_; }

  // Empty, or one per row.
  const SharedArray<double>& offsets() const { return offsets_; }

 private:
  bool InitClasses(const Dataset& dataset, const LinearModelOptions& options,
                   std::string* error);

  double loss_parameter_ = 0.0;
  SharedArray<double> targets_;
  SharedArray<double> weights_;
  SharedArray<double> offsets_;
  // Each is empty, or has an entry per label.
  std::vector<double> signs_;
  std::vector<double> class_weights_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_TARGETS_H_
