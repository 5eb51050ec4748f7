// The penalties that a fit has tried, as text.

#ifndef TOOLS_TRAIN_PATH_TEXT_H_
#define TOOLS_TRAIN_PATH_TEXT_H_

#include <string>

#include "problems/fit/fit.h"

namespace ceres_ext::tools {

// Of CandidateScore::metric.
const char* MetricName(const problems::FitResult& fit);

// A line for each penalty of the cross-validation or the path, if there is one.
std::string PenaltyTable(const problems::FitResult& fit, int num_folds);

// A row for each penalty's intercepts and each of its weights that is not zero.
std::string PathCsv(const problems::FitResult& fit);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_PATH_TEXT_H_
