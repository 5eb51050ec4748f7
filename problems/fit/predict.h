// Predictions for a batch of rows. Their targets and weights are not read.

#ifndef PROBLEMS_FIT_PREDICT_H_
#define PROBLEMS_FIT_PREDICT_H_

#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/model/model.h"

namespace ceres_ext::problems {

enum class Prediction {
  // An index into Model::ClassNames, or the expected target if the model has no
  // labels.
  RESPONSE,
  // One for each class. The loss must have probabilities.
  PROBABILITIES,
  // One for each output, with the row's offset.
  SCORES,
};

// How many numbers a row gets.
int NumPredictions(const Model& model, Prediction kind);

// Writes a row-major matrix with a row for each row of the batch. Returns
// false, with a message, if the batch has more features than the model.
bool Predict(const Model& model, const Dataset& batch, Prediction kind,
             int num_threads, double* predictions, std::string* error);

// The responses, on one thread.
bool Predict(const Model& model, const Dataset& batch,
             std::vector<double>* predictions, std::string* error);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_FIT_PREDICT_H_
