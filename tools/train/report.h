// What ceres_ext_train says about a finished run.

#ifndef TOOLS_TRAIN_REPORT_H_
#define TOOLS_TRAIN_REPORT_H_

#include <string>

#include "tools/train/train_flags.h"
#include "tools/train/training.h"

namespace ceres_ext::tools {

// For people: the cross-validation table, if any, and the result.
std::string ResultText(const TrainOptions& options, const Training& training);

// For --summary. All ranks call together.
std::string SummaryJson(const TrainOptions& options, const Training& training);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_REPORT_H_
