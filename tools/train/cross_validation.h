#ifndef TOOLS_TRAIN_CROSS_VALIDATION_H_
#define TOOLS_TRAIN_CROSS_VALIDATION_H_

#include <string>
#include <vector>

#include "tools/train/task.h"
#include "tools/train/train_flags.h"
#include "tools/train/trainer.h"

namespace ceres_ext::tools {

// How the models for one lambda did on the rows that they had not seen.
struct CandidateScore {
  double lambda = 0.0;
  // The weighted mean loss, and its standard error over the folds.
  double loss = 0.0;
  double standard_error = 0.0;
  // Accuracy for a classifier, and otherwise the RMSE.
  double metric = 0.0;
  // Of all folds together.
  int iterations = 0;
  bool converged = true;
};

struct CrossValidation {
  // By an interrupt or the time limit, perhaps before the first candidate.
  bool stopped = false;
  // From the largest lambda down.
  std::vector<CandidateScore> candidates;
  // The one of least loss.
  size_t best = 0;
};

// Walks down the candidates, each fold starting where it ended for the last.
// `parameters` holds the starting point, or is empty; it receives the mean of
// the best candidate's models, from which the final fit is a short way.
bool CrossValidate(const Task& task, const TrainOptions& options,
                   Trainer* trainer, std::vector<double>* parameters,
                   CrossValidation* result, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_CROSS_VALIDATION_H_
