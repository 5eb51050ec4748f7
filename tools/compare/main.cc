// ceres_ext_compare: several solvers on one or more problems. See
// docs/compare.md.

#include <gflags/gflags.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/compare/report.h"
#include "ceres_ext/internal/compare/tables.h"
#include "problems/catalogue/catalogue.h"
#include "problems/io/read_dataset.h"
#include "tools/common/available_memory.h"
#include "tools/common/objective_flags.h"
#include "tools/common/output_checks.h"
#include "tools/common/output_file.h"
#include "tools/common/progress.h"
#include "tools/common/solver_flags.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/compare/catalogue_runs.h"
#include "tools/compare/linear_runs.h"
#include "tools/compare/solver_list.h"
#include "tools/data_flags/data_flags.h"

DEFINE_string(solvers, "",
              "Some of auto, fin, sin, sin_cg5, sina_ft, sina_ft_dk, gin_r, "
              "ginr_m, trust_region, lbfgs and nonlinear_cg, or all for these; "
              "svrg; and with --problems also arrays, by_hand, a linear solver "
              "such as dense_schur, or ceres for those that suit each problem. "
              "mine=sin:hessian_sample_fraction=0.1 is a labelled variant, and "
              "values such as 0.1/0.3/1 make a sweep.");
DEFINE_string(
    problems, "",
    "In place of --data: problems or groups of the catalogue, or all. "
    "--problems=list names them.");
DEFINE_string(data_dir, "",
              "The folder of the catalogue's files. By default "
              "$CERES_EXT_DATA_DIR.");
DEFINE_double(rows, 0.0, "The size of the catalogue's synthetic problems.");
DEFINE_string(
    from, "",
    "Run nothing, and make the report from these files of traces. The "
    "columns solver, seconds and objective are enough.");
DEFINE_int32(repeats, 11,
             "Runs of each solver, with the seeds from --seed on. Ceres's own "
             "solvers draw nothing, and run at most five times.");
DEFINE_string(targets, "1e-2,1e-4,1e-6", "The errors to reach.");
DEFINE_string(target_scale, "automatic",
              "What a target is multiplied by: absolute for 1, optimum for "
              "|f*|, start for f0 - f*, or automatic for 1 brought within "
              "|f*| and 10 (f0 - f*).");
DEFINE_string(output, "comparison",
              "The folder for report.html, results.json and traces.csv.");
DEFINE_string(test, "", "Held-out data, for the test loss.");
DEFINE_string(test_labels, "", "The label file, if --test is IDX images.");
DEFINE_double(time_cap, 60.0,
              "Seconds after which a run is stopped, between iterations. That "
              "solver is not run again on that problem.");
DEFINE_double(memory_limit, 0.0,
              "Gigabytes that one of Ceres's own solvers may need, or it is "
              "left out. By default the free memory.");
DEFINE_string(title, "", "The report's heading. By default --data.");
DEFINE_bool(svg, false, "Also write each plot to an SVG file of its own.");
DEFINE_bool(pdf, false, "Also write each plot to a PDF file, for a paper.");
DECLARE_string(data);

namespace ceres_ext::tools {
namespace {

constexpr const char* kCompareUsage =
    "Runs the paper's methods, auto and Ceres's own solvers on a linear model "
    "or\n"
    "on the catalogue's problems, over several seeds. Prints tables, and "
    "writes\n"
    "a report.\n"
    "\n"
    "  ceres_ext_compare --data=a9a --test=a9a.t --solvers=auto,fin,lbfgs\n"
    "  ceres_ext_compare --problems=mgh,registration --solvers=auto,ceres\n"
    "  ceres_ext_compare --from=comparison/traces.csv,mine.csv --output=both";

std::string OutputPath(const std::string& name) {
  return (std::filesystem::path(FLAGS_output) / name).string();
}

bool CheckCompareFlags(Comparison::Options* options, std::string* error) {
  const auto require = [&](bool holds, const char* flag,
                           const std::string& rule) {
    return holds || RefuseFlag(flag, rule, error);
  };
  const std::map<std::string, TargetScale> scales = {
      {"automatic", TargetScale::AUTOMATIC},
      {"absolute", TargetScale::ABSOLUTE},
      {"optimum", TargetScale::OPTIMUM},
      {"start", TargetScale::START}};
  if (!require(scales.count(FLAGS_target_scale) > 0, "target_scale",
               "must be automatic, absolute, optimum or start") ||
      !require(!FlagIsSet("method"), "method", "use --solvers here") ||
      !CheckObjectiveFlags(error) || !CheckSolverFlags(error)) {
    return false;
  }
  *options = {FLAGS_repeats,
              FLAGS_time_cap,
              {},
              scales.at(FLAGS_target_scale),
              NumThreadsFromFlags(),
              FLAGS_title,
              FLAGS_svg,
              FLAGS_pdf};
  for (const std::string& target : SplitList(FLAGS_targets)) {
    options->targets.push_back(ToNumber(target).value_or(0.0));
  }
  if (const std::string fault = compare::FindInvalidOption(*options);
      !fault.empty()) {
    const size_t colon = fault.find(':');
    return RefuseFlag(fault.substr(0, colon).c_str(), fault.substr(colon + 2),
                      error);
  }
  const bool has_data = !FLAGS_data.empty();
  return require(
             !FlagIsSet("from") ||
                 !(has_data || FlagIsSet("problems") || FlagIsSet("solvers")),
             "from",
             "runs nothing, so it takes no --data, --problems or --solvers") &&
         require(!FlagIsSet("problems") || !has_data, "problems",
                 "takes the place of --data") &&
         require(FLAGS_rows == 0 || (FLAGS_rows >= 10 && FLAGS_rows <= 5e8),
                 "rows", "must be from 10 to 5e8") &&
         require(FLAGS_memory_limit >= 0.0, "memory_limit",
                 "must be at least 0") &&
         require(!FLAGS_output.empty(), "output", "must name a folder") &&
         require(FLAGS_test.empty() || has_data, "test", "needs --data") &&
         require(FLAGS_test_labels.empty() || !FLAGS_test.empty(),
                 "test_labels", "needs --test");
}

// Before the solvers run, so that their work is not lost to a bad folder.
bool PrepareOutputFolder(std::vector<std::string> inputs, std::string* error) {
  std::error_code failure;
  std::filesystem::create_directories(FLAGS_output, failure);
  if (failure) return RefuseFlag("output", failure.message(), error);
  return CheckOutputs({OutputPath("report.html"), OutputPath("results.json"),
                       OutputPath("traces.csv")},
                      std::move(inputs), error);
}

compare::RunLimits LimitsFromFlags() {
  return {FLAGS_time_cap, FLAGS_memory_limit > 0.0 ? 1e9 * FLAGS_memory_limit
                                                   : AvailableMemory()};
}

bool EnterSolvers(const char* usual, std::vector<SolverSpec>* solvers,
                  compare::Results* results, std::string* error) {
  std::string complaint;
  if (!ParseSolvers(FlagIsSet("solvers") ? FLAGS_solvers : usual, solvers,
                    &complaint)) {
    return RefuseFlag("solvers", complaint, error);
  }
  for (const SolverSpec& spec : *solvers) {
    compare::Entrant& entrant = results->solvers[results->Enter(spec.name)];
    entrant.title += spec.shared_flags;
    entrant.is_dashed = spec.is_built_in();
  }
  return true;
}

bool LoadExperiment(problems::ReadOptions options, LinearExperiment* experiment,
                    std::string* error) {
  options.num_threads = NumThreadsFromFlags();
  options.progress = ReadProgressPrinter();
  problems::ReadResult training;
  if (!ReadTrainingData(options, &training, error)) return false;
  for (const std::string& note : training.notes) Note(note);
  problems::LinearObjectiveOptions wanted;
  problems::LinearObjective objective;
  if (!ObjectiveFromFlags(&training, &wanted, &objective, error)) return false;
  if (FlagIsSet("l1") || FlagIsSet("l1_ratio") || objective.has_bounds()) {
    *error =
        "the comparison is of solvers for smooth objectives, and takes neither "
        "an L1 penalty nor bounds";
    return false;
  }
  for (const std::string& note : objective.notes) Note(note);
  objective.model.num_threads = options.num_threads;

  problems::ReadResult test;
  options.paths = ExpandFileList(FLAGS_test);
  options.label_paths = ExpandFileList(FLAGS_test_labels);
  options.weight_paths.clear();
  options.schema = objective.schema;
  options.labels = objective.dataset.labels;
  if ((!FLAGS_test.empty() && !ReadDataset(options, &test, error)) ||
      !experiment->Init(std::move(objective),
                        FLAGS_test.empty() ? nullptr : &test.dataset,
                        LimitsFromFlags(), error)) {
    return false;
  }
  for (const std::string& note : test.notes) Note(note);
  return true;
}

bool RaceOnData(const std::string& name, const std::vector<SolverSpec>& solvers,
                LinearExperiment* experiment, compare::Results* results,
                std::string* error) {
  compare::ProblemResults& own = results->problems.emplace_back();
  own.name = name;
  if (!experiment->Describe(&own, error)) return false;
  if (!(own.reference.gradient_norm <= kReferenceGradientNorm)) {
    Warn(
        Format("full Newton got the gradient's norm to %.1e, not to %.0e, so "
               "the smallest training errors may be off",
               own.reference.gradient_norm, kReferenceGradientNorm));
  }
  ProgressPace pace;
  std::vector<compare::Contender> contenders(solvers.size());
  for (size_t i = 0; i < solvers.size(); ++i) {
    if (!LinearExperiment::Takes(solvers[i])) continue;
    contenders[i] = {[&, i](int repeat) {
                       if (pace.Due()) {
                         Note(Format("round %d of %d: %s", repeat + 1,
                                     FLAGS_repeats, solvers[i].name.c_str()));
                       }
                       return experiment->Run(solvers[i], repeat);
                     },
                     solvers[i].draws_samples()};
  }
  own.runs = Race(contenders, FLAGS_repeats);
  return true;
}

// The title or the file's name. A digest stands for one with odd characters,
// which could mean something to a program that reads the traces.
std::string NameOfData() {
  std::string name = FLAGS_title.empty()
                         ? std::filesystem::path(FLAGS_data).filename().string()
                         : FLAGS_title;
  if (!name.empty() && name[0] != '-' &&
      name.find_first_of("=+@'\"`$;,<>&\\\t\r\n") == std::string::npos) {
    return name;
  }
  uint64_t digest = 0;
  for (const char c : name)
    digest = ::ceres_ext::internal::HashCombine(digest, c);
  return Format("data_%04x", static_cast<unsigned>(digest % 0x10000));
}

bool CompareOnData(compare::Results* results, std::string* error) {
  std::vector<SolverSpec> solvers;
  if (!EnterSolvers("auto,fin,sin,sin_cg5,sina_ft,sina_ft_dk,trust_region,"
                    "lbfgs,nonlinear_cg",
                    &solvers, results, error)) {
    return false;
  }
  for (const SolverSpec& spec : solvers) {
    if (LinearExperiment::Takes(spec)) continue;
    return RefuseFlag("solvers", spec.name + " needs --problems", error);
  }
  problems::ReadOptions options;
  LinearExperiment experiment;
  if (!ReadOptionsFromFlags(&options, error) ||
      !LoadExperiment(options, &experiment, error)) {
    return false;
  }
  std::vector<std::string> inputs = InputPaths(options);
  for (const std::string& list : {FLAGS_test, FLAGS_test_labels}) {
    for (const std::string& path : ExpandFileList(list)) inputs.push_back(path);
  }
  if (FLAGS_title.empty()) results->options.title = FLAGS_data;
  return PrepareOutputFolder(std::move(inputs), error) &&
         RaceOnData(NameOfData(), solvers, &experiment, results, error);
}

// The catalogue, and data sets whose entries are only the names of their files.
std::vector<catalogue::Entry> AllEntries() {
  std::vector<catalogue::Entry> entries = catalogue::Entries();
  for (const char* file : {"mushrooms", "cina0", "a9a", "w8a", "madelon.gz",
                           "dna.scale", "letter.scale"}) {
    entries.push_back({file, "linear", nullptr});
  }
  return entries;
}

bool ChooseEntries(std::vector<catalogue::Entry>* chosen, std::string* error) {
  const std::vector<catalogue::Entry> entries = AllEntries();
  std::vector<bool> is_chosen(entries.size());
  for (const std::string& word : SplitList(FLAGS_problems)) {
    bool is_known = false;
    for (size_t i = 0; i < entries.size(); ++i) {
      const catalogue::Entry& entry = entries[i];
      if (word != entry.name && word != entry.group &&
          (word != "all" || entry.group == catalogue::kLargeGroup)) {
        continue;
      }
      if (!is_chosen[i]) chosen->push_back(entry);
      is_chosen[i] = is_known = true;
    }
    if (is_known) continue;
    return RefuseFlag("problems",
                      "'" + word + "' is unknown; see --problems=list", error);
  }
  return !chosen->empty() || RefuseFlag("problems", "names nothing", error);
}

// A problem whose files cannot be read is left out, unless it was named.
bool CompareOnCatalogue(compare::Results* results, std::string* error) {
  std::vector<SolverSpec> solvers;
  std::vector<catalogue::Entry> entries;
  if (!EnterSolvers("auto,arrays,sina_ft_dk,trust_region,lbfgs", &solvers,
                    results, error) ||
      !ChooseEntries(&entries, error) || !PrepareOutputFolder({}, error)) {
    return false;
  }
  const char* usual = std::getenv("CERES_EXT_DATA_DIR");
  const catalogue::Source source = {!FLAGS_data_dir.empty() ? FLAGS_data_dir
                                    : usual != nullptr      ? usual
                                                            : ".",
                                    static_cast<int64_t>(FLAGS_rows)};
  const std::vector<std::string> words = SplitList(FLAGS_problems);
  std::vector<std::string> left_out;
  ProgressPace pace;
  for (const catalogue::Entry& entry : entries) {
    if (pace.Due()) Note("running " + entry.name);
    catalogue::Instances instances;
    LinearExperiment experiment;
    problems::ReadOptions options;
    options.paths = {source.folder + "/" + entry.name};
    if (!(entry.make ? entry.make(source, &instances, error)
                     : LoadExperiment(options, &experiment, error))) {
      if (std::count(words.begin(), words.end(), entry.name) > 0) return false;
      left_out.push_back(entry.name);
      continue;
    }
    if (!entry.make &&
        !RaceOnData(entry.name, solvers, &experiment, results, error)) {
      return false;
    }
    for (const catalogue::Instance& instance : instances) {
      results->problems.push_back(
          RaceOnInstance(instance, solvers, LimitsFromFlags(), FLAGS_repeats));
    }
  }
  if (results->problems.empty()) return false;
  if (!left_out.empty()) {
    Warn("left out " + AbbreviateList(left_out) + "; see --data_dir. " +
         *error);
  }
  for (size_t s = 0; s < solvers.size(); ++s) {
    if (solvers[s].only_where_listed ||
        std::any_of(results->problems.begin(), results->problems.end(),
                    [&](const auto& own) { return !own.runs[s].empty(); })) {
      continue;
    }
    Warn(solvers[s].name + " suits none of these problems");
  }
  return true;
}

bool ReadSavedTraces(compare::Results* results, std::string* error) {
  const std::vector<std::string> paths = ExpandFileList(FLAGS_from);
  if (paths.empty()) return RefuseFlag("from", "names no file", error);
  std::vector<compare::File> files;
  for (const std::string& path : paths) {
    std::ifstream stream(path, std::ios::binary);
    std::error_code unused;
    if (!stream || std::filesystem::is_directory(path, unused)) {
      *error = path + ": cannot be opened as a file";
      return false;
    }
    std::ostringstream contents;
    contents << stream.rdbuf();
    files.push_back({path, contents.str()});
  }
  return ReadTraces(files, results, error) && PrepareOutputFolder(paths, error);
}

int ListProblems() {
  std::map<std::string, std::string> groups;
  for (const catalogue::Entry& entry : AllEntries()) {
    groups[entry.group] += " " + entry.name;
  }
  for (const auto& [group, names] : groups) {
    std::printf("%s:%s\n", group.c_str(), names.c_str());
  }
  return kExitSuccess;
}

int Compare(const std::string& command) {
  if (FLAGS_problems == "list") return ListProblems();
  std::string error;
  compare::Results results;
  results.command = command;
  const auto gather = FlagIsSet("from")       ? ReadSavedTraces
                      : FlagIsSet("problems") ? CompareOnCatalogue
                                              : CompareOnData;
  if (!CheckCompareFlags(&results.options, &error) ||
      !gather(&results, &error)) {
    return Fail(error);
  }
  results.Settle();
  std::fputs(PlainText(results).c_str(), stdout);
  std::fflush(stdout);
  std::string plot_error;
  for (const auto& [name, contents] : ReportFiles(results, &plot_error)) {
    if (!WriteFileAtomically(OutputPath(name), contents, &error)) {
      return Fail(error);
    }
  }
  if (!plot_error.empty()) {
    Warn("the report has tables but no plots: " + plot_error);
  }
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
       {"Further solver flags", "form"},
       {"Policies and their constants", "function_sample_schedule"}}};
  std::string command = tool.name;
  for (int i = 1; i < argc; ++i) command += ' ' + tools::ShellWord(argv[i]);
  return tools::RunTool(tool, argc, argv,
                        [&] { return tools::Compare(command); });
}
