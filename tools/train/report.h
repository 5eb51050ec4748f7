// What ceres_ext_train says about a finished run.

#ifndef TOOLS_TRAIN_REPORT_H_
#define TOOLS_TRAIN_REPORT_H_

#include <string>

#include "tools/train/task.h"
#include "tools/train/train_flags.h"
#include "tools/train/training.h"

namespace ceres_ext::tools {

// Why the run stopped short, or nothing if it converged.
std::string Shortfall(const Training& training);

// For people: the cross-validation table, if any, and the result.
std::string ResultText(const TrainOptions& options, const Task& task,
                       const Training& training);

// For --summary. All ranks call together.
std::string SummaryJson(const TrainOptions& options, const Task& task,
                        const Training& training);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_REPORT_H_
