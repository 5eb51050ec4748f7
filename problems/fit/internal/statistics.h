// Sums over a data set. Given a communicator (which may be null), they cover
// the shares of all ranks, which call together.

#ifndef PROBLEMS_FIT_INTERNAL_STATISTICS_H_
#define PROBLEMS_FIT_INTERNAL_STATISTICS_H_

#include <string>
#include <vector>

#include "ceres_ext/communicator.h"
#include "ceres_ext/internal/base/format.h"
#include "problems/fit/linear_objective.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::AbbreviateList;
using ::ceres_ext::internal::Format;

void SumOverRanks(Communicator* communicator, std::vector<double>* values);
double SumOverRanks(Communicator* communicator, double value);

// Whether all ranks are `ok`. If not, all get the first failing rank's error.
bool AgreeOnError(Communicator* communicator, bool ok, std::string* error);

// Whether MakeLinearModel accepts the data, so that other passes may read it.
bool CheckData(const LinearObjective& objective, std::string* error);

// The objective without its penalty, at the parameters x, and its gradient. The
// data must have been checked.
double MeanLoss(const LinearObjective& objective, const std::vector<double>& x,
                std::vector<double>* gradient);

// The weighted standard deviation of each feature. A constant feature gets its
// magnitude, or 1 if that is zero, so that it stays penalised.
std::vector<double> FeatureScales(const Dataset& dataset,
                                  Communicator* communicator);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_STATISTICS_H_
