// A fitted linear model, and its predictions.

#ifndef PROBLEMS_MODEL_MODEL_H_
#define PROBLEMS_MODEL_MODEL_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/io/input_schema.h"
#include "problems/linear_model.h"
#include "problems/loss.h"

namespace ceres_ext::problems {

struct Model {
  // Scores per row: one for each class under SOFTMAX, and otherwise one.
  int num_outputs() const { return static_cast<int>(intercept.size()); }

  bool has_classes() const { return IsClassification(loss) && !proportions; }

  // Whether the sizes of the fields agree. Those of a model that was fitted or
  // read do.
  bool IsValid(std::string* error) const;

  // What the model tells apart: the labels under SOFTMAX; the negative and then
  // the positive side under a two-class loss; nothing in a regression. A
  // positive side of several labels is named "a,b", a negative one "rest".
  std::vector<std::string> ClassNames() const;

  // The index into ClassNames of labels[label]. A label that the model has not
  // seen (-1) belongs to the "rest" if there is one, and otherwise gives -1.
  int ClassOf(int label) const;

  // Writes the row's num_outputs() scores, its offset included. The data set
  // must not have more features than the model.
  void Score(const Dataset& dataset, int64_t row, double* scores) const;

  Loss loss = Loss::LOGISTIC;
  // A record of the training: mean loss + lambda |w|^2.
  double lambda = 0.0;

  // Those of the training data, sorted. Empty in a regression, and in a
  // logistic model of proportions.
  std::vector<std::string> labels;
  // Under a two-class loss, for each label whether a positive score means it.
  std::vector<bool> positive;

  // Row-major, with a row for each feature and a column for each output.
  std::vector<double> weights;
  std::vector<double> intercept;

  InputSchema input;

  // In a checkpoint, identifies the data and the objective. Otherwise empty.
  std::string fingerprint;

  // For a loss that has one: see LossDescription::parameter.
  double loss_parameter = 0.0;
  // A record of the training, as lambda is: the coefficient of |w|_1.
  double l1 = 0.0;
  // Whether a logistic model was fitted to proportions, not to classes.
  bool proportions = false;
};

// The model whose parameters, laid out as MakeLinearModel says, were fitted
// with `options`. Its lambda and fingerprint are left for the caller to set.
Model MakeModel(const InputSchema& input,
                const std::vector<std::string>& labels,
                const LinearModelOptions& options,
                std::vector<double> parameters);

// The weights that are not zero, without the intercepts.
size_t NumNonzeros(const Model& model);

// The most likely class, as an index into ClassNames. Ties go to the first.
int PredictClass(const Model& model, const double* scores);

// The expected target, for a model without classes.
double PredictValue(const Model& model, double score);

// Writes one for each class. The loss must be LOGISTIC or SOFTMAX.
void PredictProbabilities(const Model& model, const double* scores,
                          double* probabilities);

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_MODEL_MODEL_H_
