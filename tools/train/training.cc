#include "tools/train/training.h"

#include <unistd.h>

#include <array>
#include <utility>

#include "problems/io/describe_data.h"
#include "problems/model/model_file.h"
#include "tools/common/heap.h"
#include "tools/common/objective_flags.h"
#include "tools/common/progress.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/checkpoint.h"
#include "tools/train/coefficient_text.h"
#include "tools/train/interrupt.h"

namespace ceres_ext::tools {
namespace {

using problems::LinearObjective;

// Tries the format on a model without weights, before any time is spent.
bool CheckLiblinearFormat(const LinearObjective& objective, Cluster* cluster,
                          std::string* error) {
  LinearObjective empty = objective;
  empty.schema.num_features = 0;
  empty.schema.indices.clear();
  std::string text;
  if (!ModelToLiblinear(empty.ToModel({}), &text, error)) {
    return RefuseFlag("model_format", *error, error);
  }
  if (!cluster->Agree(objective.dataset.offsets.empty(), error)) {
    return RefuseFlag("model_format", "the format has no offsets", error);
  }
  if (objective.schema.format != problems::InputFormat::LIBSVM) {
    Warn(
        "a LIBLINEAR model does not record how the data was read, and fits "
        "only LIBSVM files with the same features in the same order");
  }
  if (objective.dataset.labels.size() > 2) {
    Note("The LIBLINEAR model calls the --positive labels 1, and the rest -1.");
  }
  return true;
}

// Starts from the saved checkpoint, if there is one. It was written after any
// cross-validation, so it also settles the penalty.
bool Resume(const Checkpoint& checkpoint,
            const std::optional<problems::Model>& saved, Cluster* cluster,
            problems::FitOptions* fit, LinearObjective* objective,
            std::string* error) {
  if (!cluster->Agree(!saved || checkpoint.Matches(*saved, error), error)) {
    return false;
  }
  // The other ranks add zeros to what the root has.
  std::array<double, 3> facts = {};
  if (saved) facts = {1.0, saved->lambda, saved->l1};
  cluster->Sum(facts.data(), facts.size());
  if (facts[0] == 0.0) return true;
  Note("Resuming from the checkpoint " + checkpoint.path());
  if (saved) fit->initial_model = &*saved;
  if (fit->cross_validation.num_folds > 0) {
    objective->SetL1(facts[2]);
    objective->SetLambda(facts[1]);
    fit->penalty.l1 = objective->l1;
  }
  fit->cross_validation = {};
  fit->l1_path.reset();
  return true;
}

void PrintProgress(const problems::FitProgress& progress) {
  std::string solve;
  if (!progress.is_final) {
    solve = progress.l1 > 0.0 ? Format("l1 %.3g, ", progress.l1)
                              : Format("lambda %.3g, ", progress.lambda);
  }
  if (progress.fold >= 0) solve += Format("fold %d, ", progress.fold + 1);
  Note(Format("%siteration %d: objective %.9g, gradient norm %.2e, %.1f s",
              solve.c_str(), progress.iteration, progress.objective,
              progress.gradient_norm, progress.seconds));
}

// Unasked, a table is not worth the passes over many rows that errors take.
void TabulateIfCheap(LinearObjective objective, int num_threads,
                     Training* training) {
  constexpr int64_t kFewRows = 100000;
  problems::FitResult& fit = training->fit;
  problems::CoefficientOptions table;
  table.omit_zeros = fit.model.l1 > 0.0;
  const size_t size =
      table.omit_zeros ? NumNonzeros(fit.model) : objective.num_parameters();
  if (size <= kFewCoefficients && (fit.model.lambda > 0.0 || table.omit_zeros ||
                                   training->data.total_rows <= kFewRows)) {
    objective.schema = fit.model.input;
    fit.coefficients =
        TabulateCoefficients(std::move(objective), fit, table, num_threads);
  }
}

}  // namespace

bool ReadSavedModels(const TrainOptions& options, SavedModels* saved,
                     std::string* error) {
  if (!options.initial_model.empty() &&
      !ReadModel(options.initial_model, &saved->initial.emplace(), error)) {
    return false;
  }
  if (access(options.checkpoint.c_str(), F_OK) != 0 ||
      ReadModel(options.checkpoint, &saved->checkpoint.emplace(), error)) {
    return true;
  }
  *error = "cannot resume from the checkpoint: " + *error;
  return false;
}

bool Train(const TrainOptions& options, const SavedModels& saved,
           Training* training, std::string* error) {
  const Stopwatch stopwatch;
  KeepHeapInHugePages();
  Cluster* cluster = training->cluster;
  problems::FitOptions fit = options.fit;
  fit.communicator = cluster->communicator();
  if (saved.initial) fit.initial_model = &*saved.initial;
  // It waits for the solve to start, so that a refusal stays one line.
  std::vector<std::string> description;
  if (!options.quiet) description = DescribeBriefly(training->data);
  LinearObjective objective;
  if (!ObjectiveFromFlags(&training->data, &fit, &objective, error) ||
      (options.liblinear_format &&
       !CheckLiblinearFormat(objective, cluster, error))) {
    return false;
  }
  std::optional<Checkpoint> checkpoint;
  if (!options.checkpoint.empty()) {
    checkpoint.emplace(objective, options, cluster);
    fit.progress_needs_model = true;
    if (!Resume(*checkpoint, saved.checkpoint, cluster, &fit, &objective,
                error)) {
      return false;
    }
  }
  ProgressPace pace;
  fit.progress = [&](const problems::FitProgress& progress) {
    for (const std::string& line : std::exchange(description, {})) Note(line);
    if (!options.quiet && !fit.verbose && pace.Due()) PrintProgress(progress);
    if (checkpoint && progress.is_final && progress.iteration > 0 &&
        checkpoint->IsDue()) {
      checkpoint->Save(progress.model);
    }
    return true;
  };
  fit.is_cancelled = Interrupted;
  problems::FitResult& result = training->fit;
  // The columns of a wide table are too many to copy. The model will have them.
  std::vector<problems::TableColumn> columns =
      std::exchange(objective.schema.columns, {});
  LinearObjective fitted = objective;
  fitted.schema.columns = std::move(columns);
  if (!Fit(std::move(fitted), fit, &result, error)) {
    *error = InTermsOfFlags(*error);
    return false;
  }
  training->solve_seconds = stopwatch.Seconds();
  for (const std::string& note : result.notes) Note(note);
  for (const std::string& warning : result.warnings)
    Warn(InTermsOfFlags(warning));
  if (!fit.coefficients && !options.quiet) {
    TabulateIfCheap(std::move(objective), fit.num_threads, training);
  }
  // A search that was cut short has not chosen the penalty.
  if (checkpoint && !result.cross_validation.stopped) {
    checkpoint->Save([&result] { return result.model; });
  }
  return true;
}

}  // namespace ceres_ext::tools
