#include "problems/fit/predict.h"

#include <algorithm>
#include <numeric>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/parallel.h"
#include "problems/fit/internal/row_scorer.h"

namespace ceres_ext::problems {
namespace {

bool CheckBatch(const Model& model, const Dataset& batch, Prediction kind,
                std::string* error) {
  using ::ceres_ext::internal::Format;
  const size_t rows = batch.features.num_rows;
  if (batch.features.num_columns > model.input.num_features) {
    *error = Format("the data has %d features, and the model only %d",
                    batch.features.num_columns, model.input.num_features);
  } else if (!batch.offsets.empty() && batch.offsets.size() != rows) {
    *error = Format("the data has %zu rows, but %zu offsets", rows,
                    batch.offsets.size());
  } else if (kind == Prediction::PROBABILITIES &&
             !Describe(model.loss).has_probabilities()) {
    *error = Format("a %s model has no probabilities", ToString(model.loss));
  } else {
    return model.IsValid(error);
  }
  return false;
}

void PredictFromScores(const Model& model, Prediction kind,
                       const double* scores, double* out) {
  if (kind == Prediction::SCORES) {
    std::copy_n(scores, model.num_outputs(), out);
  } else if (kind == Prediction::PROBABILITIES) {
    PredictProbabilities(model, scores, out);
  } else {
    *out = model.has_classes() ? PredictClass(model, scores)
                               : PredictValue(model, *scores);
  }
}

}  // namespace

int NumPredictions(const Model& model, Prediction kind) {
  if (kind == Prediction::RESPONSE) return 1;
  return std::max(model.num_outputs(), kind == Prediction::SCORES ? 1 : 2);
}

bool Predict(const Model& model, const Dataset& batch, Prediction kind,
             int num_threads, double* predictions, std::string* error) {
  if (!CheckBatch(model, batch, kind, error)) return false;
  const int64_t num_rows = batch.features.num_rows;
  if (num_rows == 0) return true;
  const internal::RowScorer scorer(batch);
  const int outputs = model.num_outputs();
  const int width = NumPredictions(model, kind);
  constexpr int64_t kRowsPerTask = 4096;
  ::ceres_ext::internal::ParallelFor(
      num_threads, (num_rows + kRowsPerTask - 1) / kRowsPerTask,
      [&](int64_t task, int /*thread*/) {
        const int64_t first = task * kRowsPerTask;
        const int64_t size = std::min(first + kRowsPerTask, num_rows) - first;
        std::vector<int64_t> rows(size);
        std::iota(rows.begin(), rows.end(), first);
        std::vector<double> scores(size * outputs);
        scorer.Score(model, {rows.data(), size}, scores.data());
        for (int64_t i = 0; i < size; ++i) {
          PredictFromScores(model, kind, &scores[i * outputs],
                            predictions + (first + i) * width);
        }
      });
  return true;
}

bool Predict(const Model& model, const Dataset& batch,
             std::vector<double>* predictions, std::string* error) {
  predictions->resize(batch.features.num_rows);
  return Predict(model, batch, Prediction::RESPONSE, 1, predictions->data(),
                 error);
}

}  // namespace ceres_ext::problems
