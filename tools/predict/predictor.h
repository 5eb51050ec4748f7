#ifndef TOOLS_PREDICT_PREDICTOR_H_
#define TOOLS_PREDICT_PREDICTOR_H_

#include <cstdint>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/model/metrics.h"
#include "problems/model/model.h"
#include "tools/common/output_file.h"

namespace ceres_ext::tools {

enum class PredictionFormat {
  // A label or number per line.
  PLAIN,
  // The same, with labels that a spreadsheet reads as one cell of text.
  CSV,
  // CSV, with a header and a column per class.
  PROBABILITIES,
};

// Turns batches of rows into lines of output, and keeps the metrics.
class Predictor {
 public:
  // `output` may be null. Both must outlive this object.
  Predictor(const problems::Model& model, PredictionFormat format,
            OutputFile* output);

  bool Consume(const problems::Dataset& batch, std::string* error);

  int64_t num_rows() const { return num_rows_; }
  int64_t num_labelled() const { return num_labelled_; }
  // The labelled rows that are of none of the model's classes.
  int64_t num_unknown() const { return num_unknown_; }
  const problems::Metrics& metrics() const { return metrics_; }

 private:
  void Measure(const problems::Dataset& batch, int64_t row);
  void FormatLine();

  const problems::Model& model_;
  PredictionFormat format_;
  OutputFile* output_;
  // The classes, as they are written.
  std::vector<std::string> names_;
  problems::Metrics metrics_;
  int64_t num_rows_ = 0;
  int64_t num_labelled_ = 0;
  int64_t num_unknown_ = 0;

  // Of the current row.
  std::vector<double> scores_;
  std::vector<double> probabilities_;
  std::string line_;
};

}  // namespace ceres_ext::tools

#endif  // TOOLS_PREDICT_PREDICTOR_H_
