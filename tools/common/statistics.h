// Sums over a data set. Given a communicator (which may be null), they cover
// the shares of all ranks, which call together.

#ifndef TOOLS_COMMON_STATISTICS_H_
#define TOOLS_COMMON_STATISTICS_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/communicator.h"
#include "problems/dataset.h"

namespace ceres_ext::tools {

void SumOverRanks(Communicator* communicator, std::vector<double>* values);
double SumOverRanks(Communicator* communicator, double value);

inline double RowWeight(const problems::Dataset& dataset, int64_t row) {
  return dataset.weights.empty() ? 1.0 : dataset.weights[row];
}

// The rows' weight in each class, or in one entry if there are no classes.
std::vector<double> ClassTotals(const problems::Dataset& dataset,
                                Communicator* communicator);

// The weighted standard deviation of each feature. A constant feature gets its
// magnitude, or 1 if that is zero, so that it stays penalised.
std::vector<double> FeatureScales(const problems::Dataset& dataset,
                                  Communicator* communicator);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_STATISTICS_H_
