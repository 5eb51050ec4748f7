#include "tools/predict/predictor.h"

#include <algorithm>
#include <cmath>

#include "problems/model/number_text.h"
#include "tools/common/text.h"

namespace ceres_ext::tools {

Predictor::Predictor(const problems::Model& model, PredictionFormat format,
                     OutputFile* output)
    : model_(model),
      format_(format),
      output_(output),
      names_(model.ClassNames()),
      metrics_(model),
      scores_(model.num_outputs()),
      probabilities_(names_.size()) {
  for (std::string& name : names_) {
    // Output line i must stay the prediction for row i.
    if (name.find_first_of("\r\n") != std::string::npos) {
      name = EscapeControls(name);
    }
    if (format != PredictionFormat::PLAIN) name = CsvCell(name);
  }
  if (format != PredictionFormat::PROBABILITIES || output == nullptr) return;
  for (size_t k = 0; k < names_.size(); ++k) {
    output->Write(names_[k] + (k + 1 < names_.size() ? "," : "\n"));
  }
}

bool Predictor::Consume(const problems::Dataset& batch, std::string* error) {
  for (int64_t i = 0; i < batch.features.num_rows; ++i) {
    ++num_rows_;
    model_.Score(batch, i, scores_.data());
    if (!std::all_of(scores_.begin(), scores_.end(),
                     [](double score) { return std::isfinite(score); })) {
      *error =
          "the score of data row " + std::to_string(num_rows_) + " overflows";
      return false;
    }
    Measure(batch, i);
    if (output_ == nullptr) continue;
    FormatLine();
    if (!output_->Write(line_)) return output_->Finish(error);
  }
  return true;
}

void Predictor::Measure(const problems::Dataset& batch, int64_t row) {
  double target = batch.targets[row];
  if (std::isnan(target)) return;
  ++num_labelled_;
  if (!names_.empty()) target = model_.ClassOf(static_cast<int>(target));
  if (!names_.empty() && target < 0) ++num_unknown_;
  metrics_.Add(scores_.data(), target,
               batch.weights.empty() ? 1.0 : batch.weights[row]);
}

void Predictor::FormatLine() {
  line_.clear();
  if (format_ == PredictionFormat::PROBABILITIES) {
    PredictProbabilities(model_, scores_.data(), probabilities_.data());
    for (const double probability : probabilities_) {
      if (!line_.empty()) line_ += ',';
      problems::AppendNumber(probability, &line_);
    }
  } else if (names_.empty()) {
    problems::AppendNumber(PredictValue(model_, scores_[0]), &line_);
  } else {
    line_ = names_[PredictClass(model_, scores_.data())];
  }
  line_ += '\n';
}

}  // namespace ceres_ext::tools
