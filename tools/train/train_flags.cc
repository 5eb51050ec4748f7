#include "tools/train/train_flags.h"

#include <gflags/gflags.h>

#include "tools/common/available_memory.h"
#include "tools/common/objective_flags.h"
#include "tools/common/penalty_flags.h"
#include "tools/common/solver_flags.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

DEFINE_string(model, "", "Where the model goes.");
DEFINE_string(model_format, "json",
              "json, or liblinear for a two-class model that "
              "liblinear-predict reads.");
DEFINE_string(summary, "", "Where a JSON summary of the run goes.");
DEFINE_string(coefficients, "",
              "Where a CSV table of the estimates goes. With --lambda=0 it has "
              "standard errors, tests and 95% intervals.");
DEFINE_bool(robust_errors, false,
            "Take the standard errors from the HC0 sandwich, which holds even "
            "if the loss has the variance wrong.");
DEFINE_string(weight_kind, "frequency",
              "What a weight w means for the standard errors: frequency, for a "
              "row that was observed w times; or precision, for one whose "
              "variance goes with 1/w, such as a rate with its exposure.");
DEFINE_string(initial_model, "", "A saved model to continue from.");
DEFINE_string(checkpoint, "",
              "A file that is saved as the solve goes. If it exists, the solve "
              "resumes from it.");
DEFINE_string(minimizer, "subsampled_newton",
              "subsampled_newton, or Ceres's trust_region or line_search.");
DEFINE_double(max_seconds, 0.0, "Stop short once solving has taken this long.");
DEFINE_int32(
    cv, 0,
    "Cross-validate with this many folds, search for the best lambda or, "
    "with --l1=auto, the best l1, and fit all rows with it.");
DEFINE_string(lambdas, "",
              "L1,L2,...: the candidates for --cv. By default a path that "
              "suits the data.");
DEFINE_bool(one_standard_error, false,
            "With --cv, choose the largest penalty whose held-out loss is "
            "within one standard error of the least.");
DEFINE_string(path, "",
              "Where a CSV table of the weights along the path of --l1 goes.");
DEFINE_int32(path_length, 100, "The number of penalties of --l1=auto.");
DEFINE_double(path_ratio, 0.0,
              "The last penalty of --l1=auto over its first. By default 1e-4, "
              "or 1e-2 with more features than rows.");
DEFINE_bool(describe, false,
            "Print how the data is read, column by column, and stop.");
DEFINE_bool(verbose, false, "Print every iteration, and the solver's report.");
DEFINE_bool(quiet, false, "Print no progress.");

namespace ceres_ext::tools {
namespace {

bool ParseLambdas(std::vector<double>* lambdas, std::string* error) {
  for (const std::string& item : SplitList(FLAGS_lambdas)) {
    lambdas->push_back(ToNumber(item).value_or(0.0));
    if (lambdas->back() <= 0.0) {
      return RefuseFlag("lambdas", "expected positive numbers", error);
    }
  }
  return lambdas->empty() ||
         (FLAGS_cv > 0 && !FlagIsSet("lambda") && !FlagIsSet("c")) ||
         RefuseFlag("lambdas", "needs --cv, and neither --lambda nor --c",
                    error);
}

bool ParseL1Path(std::optional<problems::L1PathOptions>* result,
                 std::string* error) {
  std::optional<problems::L1PathOptions>& path = *result;
  path = L1PathFromFlags();
  for (const char* flag : {"path_length", "path_ratio"}) {
    if (FlagIsSet(flag) && !(path && path->values.empty())) {
      return RefuseFlag(flag, "needs --l1=auto", error);
    }
  }
  if (!path) {
    return FLAGS_path.empty() ||
           RefuseFlag("path", "needs --l1=auto, or a list for --l1", error);
  }
  if (FLAGS_cv == 0 && FLAGS_path.empty()) {
    return RefuseFlag("l1", "needs --cv=K to choose a penalty, or --path=FILE",
                      error);
  }
  if (!FLAGS_path.empty() && !FLAGS_checkpoint.empty()) {
    return RefuseFlag("path", "a checkpoint does not hold the path", error);
  }
  path->length = FLAGS_path_length;
  if (FlagIsSet("path_ratio")) path->ratio = FLAGS_path_ratio;
  return true;
}

}  // namespace

bool TrainOptionsFromFlags(TrainOptions* options, std::string* error) {
  for (const char* path : {"model", "summary", "coefficients", "path",
                           "initial_model", "checkpoint"}) {
    // Most likely an unset shell variable; going on would lose the result.
    if (FlagIsSet(path) &&
        gflags::GetCommandLineFlagInfoOrDie(path).current_value.empty()) {
      return RefuseFlag(path, "expected a file name", error);
    }
  }
  options->model = FLAGS_model;
  options->summary = FLAGS_summary;
  options->coefficients = FLAGS_coefficients;
  options->path = FLAGS_path;
  options->initial_model = FLAGS_initial_model;
  options->checkpoint = FLAGS_checkpoint;
  options->liblinear_format = FLAGS_model_format == "liblinear";
  options->quiet = FLAGS_quiet;
  options->describe = FLAGS_describe;
  if (!CheckObjectiveFlags(error) || !CheckSolverFlags(error)) return false;
  problems::FitOptions& fit = options->fit;
  static_cast<problems::SolverSettings&>(fit) = SolverSettingsFromFlags();
  fit.max_seconds = FLAGS_max_seconds;
  fit.cross_validation.num_folds = FLAGS_cv;
  fit.cross_validation.one_standard_error = FLAGS_one_standard_error;
  fit.verbose = FLAGS_verbose;
  if (!FLAGS_coefficients.empty() || FLAGS_robust_errors ||
      FlagIsSet("weight_kind")) {
    fit.coefficients.emplace().robust = FLAGS_robust_errors;
    if (FLAGS_weight_kind == "precision") {
      fit.coefficients->weight_kind = problems::WeightKind::PRECISION;
    } else if (FLAGS_weight_kind != "frequency") {
      return RefuseFlag("weight_kind", "expected frequency or precision",
                        error);
    }
  }

  if (!options->liblinear_format && FLAGS_model_format != "json") {
    return RefuseFlag("model_format", "expected json or liblinear", error);
  }
  if (!FromString(FLAGS_minimizer, &fit.minimizer)) {
    return RefuseFlag("minimizer",
                      "expected subsampled_newton, trust_region or line_search",
                      error);
  }
  if (fit.minimizer != SUBSAMPLED_NEWTON) {
    fit.memory_limit = AvailableMemory();
    if (FlagIsSet("method")) {
      Warn(FlagText("method") + " has no effect with " + FlagText("minimizer"));
    }
  }
  if (FLAGS_max_seconds < 0.0) {
    return RefuseFlag("max_seconds", "must be at least 0", error);
  }
  if (FLAGS_cv != 0 && FLAGS_cv < 2) {
    return RefuseFlag("cv", "needs at least 2 folds", error);
  }
  if (FLAGS_one_standard_error && FLAGS_cv == 0) {
    return RefuseFlag("one_standard_error", "needs --cv", error);
  }
  return ParseLambdas(&fit.cross_validation.lambdas, error) &&
         ParseL1Path(&fit.l1_path, error);
}

}  // namespace ceres_ext::tools
