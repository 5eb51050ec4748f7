#ifndef PROBLEMS_INTERNAL_PAIR_MOMENTS_H_
#define PROBLEMS_INTERNAL_PAIR_MOMENTS_H_

#include <cstdint>
#include <vector>

#include "problems/internal/softmax_hessian.h"

namespace ceres_ext::problems::internal {

// All the Gram matrices G_km of softmax_hessian.h from one matrix product: the
// rows' products of pairs of probabilities, by their products of pairs of
// features. With few features this fills vectors that separate Gram matrices
// would not.
class PairMoments {
 public:
  // Rough cycles per row, or infinity if there are too many features or
  // classes.
  static double Cycles(const Rows& data, int num_classes);

  // The sample must not be empty.
  PairMoments(const Rows& data, const SoftmaxRows& sample, bool in_float,
              int num_threads);

  // Adds G_km, for k > m, as AddWeightedGram would.
  void AddGram(int k, int m, const HessianOutput& output) const;

 private:
  void FindRanges(const Rows& data, RowList list);

  template <typename T>
  void AddRows(const Rows& data, const SoftmaxRows& sample, int64_t begin,
               int64_t end, double* moments) const;

  int n_;
  // Of the features and a constant one.
  int feature_pairs_;
  int class_pairs_;
  double relative_error_;
  // Weights are divided by the largest, and features are centered and divided
  // by their range, so that single precision holds their products.
  double max_weight_;
  std::vector<double> center_;
  std::vector<double> ranges_;
  // A row per pair of classes, and a column per pair of features.
  std::vector<double> moments_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_PAIR_MOMENTS_H_
