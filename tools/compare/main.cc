// ceres_ext_compare: several solvers on one objective. See docs/compare.md.

#include <gflags/gflags.h>

#include <cstdio>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "problems/io/read_dataset.h"
#include "tools/common/available_memory.h"
#include "tools/common/objective_flags.h"
#include "tools/common/output_checks.h"
#include "tools/common/output_file.h"
#include "tools/common/progress.h"
#include "tools/common/solver_flags.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/compare/data_files.h"
#include "tools/compare/experiment.h"
#include "tools/compare/report.h"
#include "tools/compare/tables.h"
#include "tools/data_flags/data_flags.h"

DEFINE_string(solvers,
              "auto,fin,sin,sin_cg5,sina_ft,sina_ft_dk,trust_region,lbfgs,"
              "nonlinear_cg",
              "all, or some of auto, fin, sin, sin_cg5, sina_ft, sina_ft_dk, "
              "gin_r, ginr_m, trust_region, lbfgs and nonlinear_cg.");
DEFINE_int32(repeats, 11,
             "Runs of each solver, with the seeds from --seed on. Ceres's own "
             "solvers draw nothing, and run at most five times.");
DEFINE_string(output, "comparison",
              "The folder for report.html, results.json and traces.csv.");
DEFINE_string(test, "", "Held-out data, for the test loss.");
DEFINE_string(test_labels, "", "The label file, if --test is IDX images.");
DEFINE_double(time_cap, 60.0,
              "Seconds after which a run is stopped, between iterations. That "
              "solver is not run again.");
DEFINE_double(memory_limit, 0.0,
              "Gigabytes that one of Ceres's own solvers may need, or it is "
              "left out. By default the free memory.");
DEFINE_string(title, "", "The report's heading. By default --data.");
DEFINE_bool(svg, false, "Also write each plot to an SVG file of its own.");
DECLARE_string(data);

namespace ceres_ext::tools {
namespace {

constexpr int kMaxBuiltInRuns = 5;

constexpr const char* kCompareUsage =
    "Runs the paper's methods, auto and Ceres's own solvers on one objective,\n"
    "from zero, over several seeds. Prints a table, and writes a report.\n"
    "\n"
    "  ceres_ext_compare --data=a9a --test=a9a.t --solvers=auto,fin,lbfgs \\\n"
    "      --output=comparison";

std::string OutputPath(const std::string& name) {
  return (std::filesystem::path(FLAGS_output) / name).string();
}

bool CheckCompareFlags(std::vector<Contender>* contenders, std::string* error) {
  const auto require = [&](bool holds, const char* flag,
                           const std::string& rule) {
    return holds || RefuseFlag(flag, rule, error);
  };
  std::string complaint;
  const bool parsed = ParseContenders(FLAGS_solvers, contenders, &complaint);
  return require(parsed, "solvers", complaint) &&
         require(!FlagIsSet("method"), "method", "use --solvers here") &&
         require(FLAGS_repeats >= 1, "repeats", "must be at least 1") &&
         require(FLAGS_time_cap > 0.0, "time_cap", "must be positive") &&
         require(FLAGS_memory_limit >= 0.0, "memory_limit",
                 "must be at least 0") &&
         require(!FLAGS_output.empty(), "output", "must name a folder") &&
         require(FLAGS_test_labels.empty() || !FLAGS_test.empty(),
                 "test_labels", "needs --test") &&
         CheckObjectiveFlags(error) && CheckSolverFlags(error) &&
         CheckContenders(*contenders, error);
}

// Before the solvers run, so that their work is not lost to a bad folder.
bool PrepareOutputFolder(const problems::ReadOptions& options,
                         std::string* error) {
  std::error_code failure;
  std::filesystem::create_directories(FLAGS_output, failure);
  if (failure) return RefuseFlag("output", failure.message(), error);
  std::vector<std::string> inputs = InputPaths(options);
  for (const std::string& list : {FLAGS_test, FLAGS_test_labels}) {
    for (const std::string& path : ExpandFileList(list)) inputs.push_back(path);
  }
  return CheckOutputs({OutputPath("report.html"), OutputPath("results.json"),
                       OutputPath("traces.csv")},
                      std::move(inputs), error);
}

bool LoadExperiment(problems::ReadOptions options, Experiment* experiment,
                    std::string* error) {
  options.num_threads = NumThreadsFromFlags();
  options.progress = ReadProgressPrinter();
  problems::ReadResult training;
  if (!ReadTrainingData(options, &training, error)) return false;
  for (const std::string& note : training.notes) Note(note);
  problems::LinearObjectiveOptions objective;
  if (!ObjectiveFromFlags(training, &objective, &experiment->objective,
                          error)) {
    return false;
  }
  if (FlagIsSet("l1") || FlagIsSet("l1_ratio") ||
      experiment->objective.has_bounds()) {
    *error =
        "the comparison is of solvers for smooth objectives, and takes neither "
        "an L1 penalty nor bounds";
    return false;
  }
  for (const std::string& note : experiment->objective.notes) Note(note);
  experiment->objective.model.num_threads = options.num_threads;

  problems::ReadResult test;
  options.paths = ExpandFileList(FLAGS_test);
  options.label_paths = ExpandFileList(FLAGS_test_labels);
  options.weight_paths.clear();
  options.schema = training.schema;
  options.labels = experiment->objective.dataset.labels;
  if (!FLAGS_test.empty() && !ReadDataset(options, &test, error)) return false;

  experiment->time_cap = FLAGS_time_cap;
  experiment->memory_limit =
      FLAGS_memory_limit > 0.0 ? 1e9 * FLAGS_memory_limit : AvailableMemory();
  if (!AppointReferee(FLAGS_test.empty() ? nullptr : &test.dataset, experiment,
                      error)) {
    return false;
  }
  for (const std::string& note : test.notes) Note(note);
  return true;
}

Comparison Describe(const Experiment& experiment, const std::string& command) {
  Comparison comparison;
  comparison.title = FLAGS_title.empty() ? FLAGS_data : FLAGS_title;
  comparison.test_data = FLAGS_test;
  comparison.command = command;
  comparison.num_rows = experiment.objective.dataset.features.num_rows;
  comparison.num_features = experiment.objective.dataset.features.num_columns;
  comparison.loss = ToString(experiment.objective.model.loss);
  comparison.lambda = experiment.objective.lambda;
  comparison.intercept = experiment.objective.model.intercept;
  comparison.num_threads = experiment.objective.model.num_threads;
  comparison.time_cap = experiment.time_cap;
  return comparison;
}

bool WantsAnotherRun(const ContenderRuns& entry) {
  if (entry.runs.empty()) return true;
  const SolverRun& last = entry.runs.back();
  return !last.trace.empty() && last.outcome != Outcome::TIME_CAP &&
         !(entry.contender.is_built_in() &&
           entry.runs.size() >= kMaxBuiltInRuns);
}

// Takes turns, so that a change in the machine's load hits all solvers alike.
void RunAll(const Experiment& experiment, Comparison* comparison) {
  ProgressPace pace;
  for (int repeat = 0; repeat < FLAGS_repeats; ++repeat) {
    for (ContenderRuns& entry : comparison->contenders) {
      if (!WantsAnotherRun(entry)) continue;
      if (pace.Due()) {
        Note(Format("round %d of %d: %s", repeat + 1, FLAGS_repeats,
                    entry.contender.title));
      }
      entry.runs.push_back(RunContender(experiment, entry.contender, repeat));
    }
  }
}

bool WriteOutputs(const Comparison& comparison, std::string* error) {
  const auto write = [&](const std::string& name, const std::string& text) {
    return WriteFileAtomically(OutputPath(name), text, error);
  };
  if (!write("results.json", ResultsJson(comparison)) ||
      !write("traces.csv", TracesCsv(comparison))) {
    return false;
  }
  std::vector<Plot> plots;
  std::string plot_error;
  if (!DrawPlots(comparison, &plots, &plot_error)) {
    Warn("the report has tables but no plots: " + plot_error);
  }
  for (const Plot& plot : plots) {
    if (FLAGS_svg && !write(plot.name + ".svg", TitledSvg(comparison, plot))) {
      return false;
    }
  }
  return write("report.html", ReportHtml(comparison, plots, plot_error));
}

int Compare(const std::string& command) {
  std::string error;
  std::vector<Contender> contenders;
  problems::ReadOptions read_options;
  Experiment experiment;
  if (!CheckCompareFlags(&contenders, &error) ||
      !ReadOptionsFromFlags(&read_options, &error) ||
      !LoadExperiment(read_options, &experiment, &error) ||
      !PrepareOutputFolder(read_options, &error)) {
    return Fail(error);
  }
  Comparison comparison = Describe(experiment, command);
  Note("finding the reference optimum");
  if (!FindReference(&experiment, &comparison.reference, &error)) {
    return Fail(error);
  }
  if (!(comparison.reference.gradient_norm <= kReferenceGradientNorm)) {
    Warn(
        Format("full Newton got the gradient's norm to %.1e, not to %.0e, so "
               "the smallest training errors may be off",
               comparison.reference.gradient_norm, kReferenceGradientNorm));
  }
  for (const Contender& contender : contenders) {
    comparison.contenders.push_back({contender, {}});
  }
  RunAll(experiment, &comparison);

  std::fputs(PlainText(comparison).c_str(), stdout);
  std::fflush(stdout);
  if (!WriteOutputs(comparison, &error)) return Fail(error);
  Note("wrote " + OutputPath("report.html") + ", results.json and traces.csv");
  return kExitSuccess;
}

// As a shell would need it typed.
std::string ShellWord(const std::string& word) {
  constexpr const char* kPlain =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,/";
  if (!word.empty() && word.find_first_not_of(kPlain) == std::string::npos) {
    return word;
  }
  std::string quoted = "'";
  for (const char c : word) quoted += c == '\'' ? "'\\''" : std::string(1, c);
  return quoted + "'";
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  namespace tools = ceres_ext::tools;
  const tools::Tool tool = {
      "ceres_ext_compare",
      tools::kCompareUsage,
      {{"Comparison", "solvers"},
       {"Data", "data"},
       {"Objective", "loss"},
       {"Penalty", "lambda"},
       {"Solver", "method"},
       {"Policies and their constants", "function_sample_schedule"}}};
  std::string command = tool.name;
  for (int i = 1; i < argc; ++i) command += ' ' + tools::ShellWord(argv[i]);
  return tools::RunTool(tool, argc, argv,
                        [&] { return tools::Compare(command); });
}
