#ifndef PROBLEMS_DATASET_H_
#define PROBLEMS_DATASET_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/feature_matrix.h"
#include "problems/shared_array.h"

namespace ceres_ext::problems {

// Rows of features, each with a target. Copies share the storage.
struct Dataset {
  double weight(int64_t row) const {
    return weights.empty() ? 1.0 : weights[row];
  }

  FeatureMatrix features;

  // One per row: an index into `labels` if there are labels, and otherwise the
  // measurement itself.
  SharedArray<double> targets;
  // The classes, sorted, and spelled as in the input.
  std::vector<std::string> labels;

  // Each is empty, or has one number per row. An offset is added to the score.
  SharedArray<double> weights;
  SharedArray<double> offsets;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_DATASET_H_
