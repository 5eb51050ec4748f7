// Times ceres_ext::Solve beside Ceres's own solvers on ordinary residual
// blocks, and prints Markdown tables.

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/resources.h"
#include "gflags/gflags.h"
#include "tools/block_benchmark/measure.h"
#include "tools/block_benchmark/workloads.h"

DEFINE_string(problems, "",
              "Any of registration, calibration, curve_fit, bundle_adjustment "
              "and pose_graph, with commas between. By default all.");
DEFINE_string(blocks, "",
              "Numbers of residual blocks, such as 100,1e6,1e7. By default a "
              "million, and 50,000 for bundle_adjustment and pose_graph.");
DEFINE_string(solvers, "",
              "Any of ceres_ext, LBFGS and Ceres's linear solver types, such "
              "as DENSE_QR. By default those that suit each problem.");
DEFINE_int32(num_threads, 0, "Threads of every solver. By default all cores.");
DEFINE_int32(repeats, 3, "Interleaved runs, of which the median is printed.");
DEFINE_double(max_seconds, 60, "The time limit of one solve.");
DEFINE_bool(progress, false, "Print each solve's iterations and full report.");

namespace ceres_ext::tools {
namespace {

constexpr char kOurs[] = "ceres_ext";

struct Benchmark {
  const char* name;
  void (*make)(int num_blocks, Workload* workload);
  const char* default_blocks;
  const char* default_solvers;
};

constexpr Benchmark kBenchmarks[] = {
    {"registration", MakeRegistration, "1e6",
     "ceres_ext,DENSE_NORMAL_CHOLESKY,DENSE_QR,SPARSE_NORMAL_CHOLESKY,CGNR,"
     "LBFGS"},
    {"calibration", MakeCalibration, "1e6",
     "ceres_ext,DENSE_NORMAL_CHOLESKY,DENSE_QR,SPARSE_NORMAL_CHOLESKY,"
     "DENSE_SCHUR,CGNR"},
    {"curve_fit", MakeCurveFit, "1e6",
     "ceres_ext,DENSE_NORMAL_CHOLESKY,DENSE_QR,SPARSE_NORMAL_CHOLESKY,CGNR,"
     "LBFGS"},
    {"bundle_adjustment", MakeBundleAdjustment, "5e4",
     "ceres_ext,DENSE_SCHUR,SPARSE_SCHUR,ITERATIVE_SCHUR,"
     "SPARSE_NORMAL_CHOLESKY"},
    {"pose_graph", MakePoseGraph, "5e4",
     "ceres_ext,SPARSE_NORMAL_CHOLESKY,CGNR"},
};

[[noreturn]] void Fail(const std::string& message) {
  std::fprintf(stderr, "error: %s\n", message.c_str());
  std::exit(1);
}

std::vector<std::string> SplitList(const std::string& list,
                                   const char* fallback) {
  std::istringstream stream(list.empty() ? fallback : list);
  std::vector<std::string> items;
  for (std::string item; std::getline(stream, item, ',');) {
    items.push_back(item);
  }
  return items;
}

std::vector<Benchmark> ChosenBenchmarks() {
  const std::vector<Benchmark> all(std::begin(kBenchmarks),
                                   std::end(kBenchmarks));
  std::vector<Benchmark> chosen;
  for (const std::string& name : SplitList(FLAGS_problems, "")) {
    const auto found = std::find_if(all.begin(), all.end(), [&](auto& known) {
      return name == known.name;
    });
    if (found == all.end()) Fail("--problems: unknown problem '" + name + "'");
    chosen.push_back(*found);
  }
  return chosen.empty() ? all : chosen;
}

std::vector<int> ChosenSizes(const Benchmark& benchmark) {
  std::vector<int> sizes;
  for (const auto& text : SplitList(FLAGS_blocks, benchmark.default_blocks)) {
    char* end = nullptr;
    const double size = std::strtod(text.c_str(), &end);
    if (*end != '\0' || !(size >= 10 && size <= 1e8)) {
      Fail("--blocks: '" + text + "' is not a number from 10 to 1e8");
    }
    sizes.push_back(static_cast<int>(size));
  }
  return sizes;
}

// All solvers have Ceres's default tolerances.
Solver::Options OptionsOf(const std::string& solver) {
  Solver::Options options;
  options.num_threads = FLAGS_num_threads;
  options.max_num_iterations = 500;
  options.max_solver_time_in_seconds = FLAGS_max_seconds;
  options.minimizer_progress_to_stdout = FLAGS_progress;
  if (solver == "LBFGS") {
    options.minimizer = LINE_SEARCH;
  } else if (solver != kOurs) {
    options.minimizer = TRUST_REGION;
    if (!ceres::StringToLinearSolverType(solver, &options.linear_solver_type)) {
      Fail("--solvers: unknown solver '" + solver + "'");
    }
  }
  return options;
}

struct Row {
  const Measurement& median() const { return runs[runs.size() / 2]; }

  std::string solver;
  Solver::Options options;
  // By time. Empty if the solver could not run.
  std::vector<Measurement> runs;
};

std::vector<Row> MeasureRows(const Benchmark& benchmark, int num_blocks) {
  std::vector<Row> rows;
  for (const auto& name : SplitList(FLAGS_solvers, benchmark.default_solvers)) {
    rows.push_back({name, OptionsOf(name), {}});
  }
  const auto make = [&](Workload* out) { benchmark.make(num_blocks, out); };
  for (int repeat = 0; repeat < FLAGS_repeats; ++repeat) {
    for (Row& row : rows) {
      if (auto run = Measure(make, row.options)) row.runs.push_back(*run);
    }
  }
  for (Row& row : rows) {
    std::sort(row.runs.begin(), row.runs.end(),
              [](auto& a, auto& b) { return a.seconds < b.seconds; });
  }
  return rows;
}

void PrintTable(const std::vector<Row>& rows) {
  std::optional<double> our_seconds;
  for (const Row& row : rows) {
    if (row.solver == kOurs && !row.runs.empty()) {
      our_seconds = row.median().seconds;
    }
  }
  std::puts(
      "| Solver | Seconds | Time over ours | Extra MB | Iterations | Final "
      "cost | Termination |\n|---|--:|--:|--:|--:|--:|---|");
  for (const Row& row : rows) {
    if (row.runs.empty()) {
      std::printf("| %s | | | | | | out of memory, or crashed |\n",
                  row.solver.c_str());
      continue;
    }
    const Measurement& run = row.median();
    std::printf("| %s | %.3g | ", row.solver.c_str(), run.seconds);
    if (our_seconds) std::printf("%.3g ", run.seconds / *our_seconds);
    std::printf("| %.1f | %d | %.10g | %s |\n", run.extra_megabytes,
                run.iterations, run.final_cost,
                ceres::TerminationTypeToString(run.termination));
  }
  std::puts("");
}

void Run() {
  if (FLAGS_repeats < 1) Fail("--repeats must be at least 1");
  if (FLAGS_num_threads < 0) Fail("--num_threads must not be negative");
  if (!(FLAGS_max_seconds > 0)) Fail("--max_seconds must be positive");
  if (FLAGS_num_threads == 0) {
    FLAGS_num_threads = internal::NumUsableCores();
  }
  for (const Benchmark& benchmark : ChosenBenchmarks()) {
    for (const int num_blocks : ChosenSizes(benchmark)) {
      const std::vector<Row> rows = MeasureRows(benchmark, num_blocks);
      std::printf("%s, %d blocks, %d threads:\n\n", benchmark.name, num_blocks,
                  FLAGS_num_threads);
      PrintTable(rows);
    }
  }
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  gflags::SetUsageMessage(
      "times ceres_ext::Solve beside Ceres's own solvers on ordinary residual "
      "blocks.");
  gflags::ParseCommandLineFlags(&argc, &argv, true);
  if (argc > 1) {
    ceres_ext::tools::Fail(std::string("unexpected argument ") + argv[1]);
  }
  ceres_ext::tools::Run();
  return 0;
}
