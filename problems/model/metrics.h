#ifndef PROBLEMS_MODEL_METRICS_H_
#define PROBLEMS_MODEL_METRICS_H_

#include <string>
#include <utility>
#include <vector>

#include "problems/model/auc.h"
#include "problems/model/model.h"

namespace ceres_ext::problems {

// One row's term of the training objective. For a classifier, `target` is an
// index into Model::ClassNames.
double RowLoss(const Model& model, const double* scores, double target);

// Weighted means over labelled rows, in constant memory.
class Metrics {
 public:
  // The model must outlive this object.
  explicit Metrics(const Model& model) : model_(model) {}

  // `target` is as for RowLoss. A class of -1 is one that the model does not
  // know: the row counts as wrong, and enters no other metric.
  void Add(const double* scores, double target, double weight);

  // Those that suit the loss and that the rows define, by name: accuracy,
  // log_loss, squared_hinge_loss, huber_loss, auc, rmse, mae, r_squared and
  // deviance.
  std::vector<std::pair<std::string, double>> Values() const;

 private:
  const Model& model_;
  double weight_ = 0.0;
  double unknown_weight_ = 0.0;
  double loss_ = 0.0;
  double correct_ = 0.0;
  double squared_error_ = 0.0;
  double absolute_error_ = 0.0;
  // The targets' mean and summed squared deviation, by Welford's updates.
  double mean_ = 0.0;
  double variation_ = 0.0;
  Auc auc_;
};

}  // namespace ceres_ext::problems

#endif  // PROBLEMS_MODEL_METRICS_H_
