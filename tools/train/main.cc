// ceres_ext_train: fits a linear model to a data file. See docs/tools.md.

#include <cstdio>
#include <memory>
#include <new>
#include <string>

#include "problems/io/describe_data.h"
#include "problems/model/model_file.h"
#include "tools/common/objective_flags.h"
#include "tools/common/output_checks.h"
#include "tools/common/output_file.h"
#include "tools/common/progress.h"
#include "tools/common/solver_flags.h"
#include "tools/common/tool.h"
#include "tools/data_flags/data_flags.h"
#include "tools/train/coefficient_text.h"
#include "tools/train/interrupt.h"
#include "tools/train/path_text.h"
#include "tools/train/report.h"
#include "tools/train/training.h"

namespace ceres_ext::tools {
namespace {

constexpr const char* kTrainUsage =
    R"(Usage: ceres_ext_train --data=FILE --model=FILE [flags]

Fits a linear model by minimizing mean loss + lambda |w|^2 + l1 |w|_1.

  ceres_ext_train --data=a9a --model=a9a.json
  ceres_ext_train --data=penguins.csv --label_column=species --cv=5 \
      --standardize --model=penguins.json
  ceres_ext_train --data=words.svm --l1=auto --cv=5 --model=sparse.json
  mpirun -np 4 ceres_ext_train --data=large.svm --model=large.json

Exit status: 0 converged; 1 error, and no file was changed; 2 stopped short,
and the best point so far was saved. Ctrl-C stops short.
)";

bool ReadFlags(const Cluster& cluster, TrainOptions* options,
               problems::ReadOptions* read, std::string* error) {
  if (!TrainOptionsFromFlags(options, error) ||
      !ReadOptionsFromFlags(read, error)) {
    return false;
  }
  if (cluster.size() > 1 && options->fit.minimizer != SUBSAMPLED_NEWTON) {
    return RefuseFlag("minimizer", "runs in one process only", error);
  }
  options->fit.num_threads = NumThreadsFromFlags(cluster.num_cores());
  read->num_threads = options->fit.num_threads;
  if (!options->quiet) read->progress = ReadProgressPrinter();
  return true;
}

// The model may replace --initial_model; no other file may be used twice.
bool PrepareFiles(const TrainOptions& options,
                  const problems::ReadOptions& read, SavedModels* saved,
                  std::string* error) {
  return CheckOutputs({options.model, options.summary, options.coefficients,
                       options.path, options.checkpoint},
                      InputPaths(read), error) &&
         CheckOutputs({options.summary, options.coefficients, options.path},
                      {options.initial_model}, error) &&
         ReadSavedModels(options, saved, error);
}

// No file is replaced unless all could be written.
bool WriteResults(const TrainOptions& options, const problems::FitResult& fit,
                  const std::string& summary, std::string* error) {
  const problems::Model& model = fit.model;
  OutputFile table_file;
  OutputFile path_file;
  OutputFile model_file;
  OutputFile summary_file;
  if (!options.model.empty()) {
    std::string text;
    if (!options.liblinear_format) {
      text = ModelToJson(model);
    } else if (!ModelToLiblinear(model, &text, error)) {
      return false;
    }
    if (!model_file.Open(options.model, error)) return false;
    model_file.Write(text);
  }
  if (!options.summary.empty()) {
    if (!summary_file.Open(options.summary, error)) return false;
    summary_file.Write(summary);
  }
  if (!options.coefficients.empty()) {
    if (!table_file.Open(options.coefficients, error)) return false;
    table_file.Write(CoefficientCsv(fit.coefficients));
  }
  if (!options.path.empty()) {
    if (!path_file.Open(options.path, error)) return false;
    path_file.Write(PathCsv(fit));
  }
  return model_file.Finish(error) && table_file.Finish(error) &&
         path_file.Finish(error) && summary_file.Commit(error) &&
         table_file.Commit(error) && path_file.Commit(error) &&
         model_file.Commit(error);
}

int Conclude(const TrainOptions& options, const Training& training) {
  const std::string summary = SummaryJson(options, training);
  std::string error;
  bool written = true;
  if (training.cluster->is_root()) {
    const bool stdout_taken = IsStandardOutput(options.model) ||
                              IsStandardOutput(options.summary) ||
                              IsStandardOutput(options.coefficients) ||
                              IsStandardOutput(options.path);
    std::fputs(ResultText(options, training).c_str(),
               stdout_taken ? stderr : stdout);
    written = WriteResults(options, training.fit, summary, &error);
  }
  if (!training.cluster->Agree(written, &error)) return Fail(error);
  if (options.model.empty() && options.summary.empty() &&
      options.coefficients.empty() && options.path.empty()) {
    Note("The model was not saved; --model=FILE saves it.");
  }
  if (training.fit.status == problems::FitStatus::CONVERGED)
    return kExitSuccess;
  const std::string shortfall = InTermsOfFlags(training.fit.message);
  Warn(options.model.empty()
           ? shortfall
           : shortfall + "; saved the best point so far to " + options.model);
  return kExitStoppedShort;
}

int RunTraining(Cluster* cluster) {
  std::string error;
  TrainOptions options;
  problems::ReadOptions read;
  SavedModels saved;
  const bool ready =
      ReadFlags(*cluster, &options, &read, &error) &&
      (!cluster->is_root() || PrepareFiles(options, read, &saved, &error));
  if (!cluster->Agree(ready, &error)) return Fail(error);

  read.communicator = cluster->communicator();
  Training training;
  training.cluster = cluster;
  const Stopwatch loading;
  if (!ReadTrainingData(read, &training.data, &error)) return Fail(error);
  training.load_seconds = loading.Seconds();
  for (const std::string& note : training.data.notes) Note(note);
  if (options.describe) {
    if (cluster->is_root())
      std::fputs(DescribeInFull(training.data).c_str(), stdout);
    return kExitSuccess;
  }

  CatchInterrupts();
  if (!Train(options, saved, &training, &error)) return Fail(error);
  return Conclude(options, training);
}

// Memory can run out on one rank alone, while the others wait for it.
int RunOrAbort(Cluster* cluster) {
  try {
    return RunTraining(cluster);
  } catch (const std::bad_alloc&) {
    SetSilent(false);
    Fail("out of memory; ceres_ext_convert makes a file that need not fit");
    cluster->Abort();
    return kExitError;
  }
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  namespace tools = ceres_ext::tools;
  std::string error;
  const std::unique_ptr<tools::Cluster> cluster = tools::Cluster::Join(&error);
  tools::SetSilent(cluster != nullptr && !cluster->is_root());
  const tools::Tool tool = {
      "ceres_ext_train",
      tools::kTrainUsage,
      {{"Input", "data"},
       {"Objective", "loss"},
       {"Penalty", "lambda"},
       {"Output and workflow", "model"},
       {"Solver", "method"},
       {"Policies and their constants", "function_sample_schedule"}}};
  return tools::RunTool(tool, argc, argv, [&] {
    return cluster ? tools::RunOrAbort(cluster.get()) : tools::Fail(error);
  });
}
