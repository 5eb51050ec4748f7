// ceres_ext_predict: applies a saved model to a data file. See docs/tools.md.

#include <gflags/gflags.h>
#include <strings.h>

#include <cinttypes>
#include <cstdio>
#include <string>
#include <utility>
#include <vector>

#include "problems/io/batch_reader.h"
#include "problems/model/model_file.h"
#include "tools/common/output_checks.h"
#include "tools/common/output_file.h"
#include "tools/common/progress.h"
#include "tools/common/tool.h"
#include "tools/data_flags/data_flags.h"
#include "tools/predict/predictor.h"

DEFINE_string(model, "", "A model of ceres_ext_train or liblinear-train.");
DEFINE_string(output, "",
              "Where the predictions go, one per row and line; - is standard "
              "output. Without it, only the metrics are printed.");
DEFINE_bool(probabilities, false,
            "Write a CSV table with a column for each class instead.");
DEFINE_bool(quiet, false, "Print no progress.");

namespace ceres_ext::tools {
namespace {

constexpr const char* kPredictUsage =
    R"(Usage: ceres_ext_predict --model=FILE --data=FILE --output=FILE [flags]

Predicts a label or number for each row, in constant memory. The data is read
as the training data was. If it has labels, the usual metrics are printed.

Exit status: 0 done; 1 error, and no file was changed.
)";

PredictionFormat FormatFromFlags() {
  if (FLAGS_probabilities) return PredictionFormat::PROBABILITIES;
  const size_t dot = FLAGS_output.rfind('.');
  return dot != std::string::npos && strcasecmp(&FLAGS_output[dot], ".csv") == 0
             ? PredictionFormat::CSV
             : PredictionFormat::PLAIN;
}

bool PreparePrediction(problems::Model* model, problems::ReadOptions* read,
                       std::string* error) {
  if (FLAGS_model.empty()) {
    *error = "--model=FILE is required";
    return false;
  }
  if (FLAGS_output.empty() && (FlagIsSet("output") || FLAGS_probabilities)) {
    *error = "--output needs a file name, or - for standard output";
    return false;
  }
  if (!ReadOptionsFromFlags(read, error) ||
      !ReadModel(FLAGS_model, model, error)) {
    return false;
  }
  if (FLAGS_probabilities && !Describe(model->loss).has_probabilities()) {
    *error = std::string(
                 "--probabilities needs a logistic or softmax model, "
                 "and the loss of ") +
             FLAGS_model + " is " + ToString(model->loss);
    return false;
  }
  if (FLAGS_probabilities && model->proportions) {
    // The prediction of a model of proportions is a probability already.
    FLAGS_probabilities = false;
  }
  // Scores need no columns, of which a wide table has too many to copy.
  std::vector<problems::TableColumn> columns =
      std::exchange(model->input.columns, {});
  read->schema.emplace(model->input).columns = std::move(columns);
  read->labels = model->labels;
  if (!FLAGS_quiet) read->progress = ReadProgressPrinter();
  std::vector<std::string> inputs = InputPaths(*read);
  inputs.push_back(FLAGS_model);
  return CheckOutputs({FLAGS_output}, inputs, error);
}

void PrintMetrics(const Predictor& predictor) {
  std::FILE* stream = IsStandardOutput(FLAGS_output) ? stderr : stdout;
  std::fprintf(stream, "%-10s %" PRId64 "\n", "rows", predictor.num_rows());
  if (predictor.num_labelled() < predictor.num_rows()) {
    std::fprintf(stream, "%-10s %" PRId64 "\n", "labelled",
                 predictor.num_labelled());
  }
  if (predictor.num_unknown() > 0) {
    const bool are_all = predictor.num_unknown() == predictor.num_labelled();
    Warn(std::to_string(predictor.num_unknown()) + " of " +
         std::to_string(predictor.num_labelled()) +
         " labels are unknown to the model, " +
         (are_all ? "so there are no metrics" : "and count as wrong"));
    if (are_all) return;
  }
  for (const auto& [name, value] : predictor.metrics().Values()) {
    std::fprintf(stream, "%-10s %.6g\n", name.c_str(), value);
  }
}

int RunPrediction() {
  std::string error;
  problems::Model model;
  problems::ReadOptions read;
  OutputFile output;
  const bool has_output = !FLAGS_output.empty();
  if (!PreparePrediction(&model, &read, &error) ||
      (has_output && !output.Open(FLAGS_output, &error))) {
    return Fail(error);
  }
  Predictor predictor(model, FormatFromFlags(), has_output ? &output : nullptr);
  const auto consume = [&predictor](const problems::Dataset& batch,
                                    std::string* message) {
    return predictor.Consume(batch, message);
  };
  std::vector<std::string> notes;
  if (!ReadBatches(read, consume, &notes, &error) || !output.Commit(&error)) {
    return Fail(error);
  }
  for (const std::string& note : notes) Note(note);
  PrintMetrics(predictor);
  if (!has_output) Note("No predictions were saved; --output=FILE saves them.");
  return kExitSuccess;
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  namespace tools = ceres_ext::tools;
  const tools::Tool tool = {"ceres_ext_predict",
                            tools::kPredictUsage,
                            {{"Prediction", "model"}, {"Input", "data"}}};
  return tools::RunTool(tool, argc, argv, tools::RunPrediction);
}
