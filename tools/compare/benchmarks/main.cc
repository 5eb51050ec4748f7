// ceres_ext_block_benchmark, ceres_ext_geometry_benchmark and
// ceres_ext_array_benchmark: three fixed races on the catalogue, as Markdown
// tables. The program's name tells them apart.

#include <gflags/gflags.h>

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/resources.h"
#include "problems/catalogue/catalogue.h"
#include "tools/common/available_memory.h"
#include "tools/common/text.h"
#include "tools/compare/catalogue_runs.h"

DEFINE_string(problems, "", "Names from the catalogue, with commas between.");
DEFINE_string(data, "", "The folder of the real problems' files.");
DEFINE_int32(num_threads, 0,
             "By default all cores; for geometry, 1 and then 2.");
DEFINE_int32(repeats, 3, "Interleaved runs, of which the median is printed.");
DEFINE_double(max_seconds, 60, "The time limit of one solve.");
DEFINE_bool(progress, false, "Print each solve's iterations and full report.");
DEFINE_string(blocks, "",
              "Blocks: sizes such as 100,1e6. By default a million, or 50,000 "
              "for a bundle or a graph.");
DEFINE_string(solvers, "",
              "Blocks: any of ceres_ext, LBFGS and Ceres's linear solvers. "
              "Geometry: those of Ceres's that are to be tried.");
DEFINE_double(rows, 1e6, "Arrays: the rows of a synthetic problem.");
DEFINE_string(ways, "array,by_hand,blocks,ceres", "Arrays: any of these four.");
DEFINE_bool(converge, false,
            "Arrays: run each round to the tolerance, not for the few "
            "iterations of odometry.");

namespace ceres_ext::tools {
namespace {

[[noreturn]] void Quit(const std::string& message) {
  std::fprintf(stderr, "error: %s\n", EscapeControls(message).c_str());
  std::exit(1);
}

std::vector<std::string> ListOr(const std::string& list, const char* usual) {
  return SplitList(list.empty() ? usual : list);
}

catalogue::Instances Load(const std::string& name, double num_rows) {
  for (const catalogue::Entry& entry : catalogue::Entries()) {
    if (entry.name != (name == "icp_sparse" ? "icp_voxels" : name)) continue;
    catalogue::Instances rounds;
    std::string error;
    if (!entry.make({FLAGS_data, static_cast<int64_t>(num_rows)}, &rounds,
                    &error)) {
      Quit(error);
    }
    return rounds;
  }
  Quit("--problems: unknown problem '" + name + "'");
}

// A solver's median runs, summed over the rounds of a problem.
struct Total {
  std::string solver;
  double solve_seconds = 0.0;
  // With building and freeing the problems.
  double job_seconds = 0.0;
  double solve_megabytes = 0.0;
  double megabytes = 0.0;
  std::vector<double> costs = {};
  compare::SolverRun last = {};
};

// `max_iterations` may be zero, for those of each round.
std::vector<Total> RaceRounds(const catalogue::Instances& rounds,
                              const std::vector<std::string>& names,
                              int num_threads, int max_iterations) {
  std::vector<SolverSpec> solvers(names.size());
  std::vector<Total> totals;
  for (size_t s = 0; s < names.size(); ++s) {
    const std::string& name = names[s];
    if (!ParseSolverName(name == "ceres_ext" || name == "blocks" ? "auto"
                         : name == "array"                       ? "arrays"
                         : name == "ceres" ? "trust_region"
                                           : name,
                         &solvers[s])) {
      Quit("unknown solver or way '" + name + "'");
    }
    solvers[s].settings.num_threads = num_threads;
    solvers[s].settings.verbose = FLAGS_progress;
    totals.push_back({name});
  }
  for (const catalogue::Instance& round : rounds) {
    for (SolverSpec& spec : solvers) {
      spec.settings.max_iterations = max_iterations > 0
                                         ? max_iterations
                                         : round.options.max_num_iterations;
    }
    compare::ProblemResults results = RaceOnInstance(
        round, solvers, {FLAGS_max_seconds, AvailableMemory() / 2},
        FLAGS_repeats);
    for (size_t s = 0; s < names.size(); ++s) {
      compare::Runs& runs = results.runs[s];
      Total& total = totals[s];
      if (runs.empty() || runs.back().trace.empty()) {
        total.solve_seconds = total.job_seconds = compare::kNotMeasured;
        total.costs.push_back(compare::kNotMeasured);
        continue;
      }
      total.solve_megabytes =
          std::max(total.solve_megabytes, runs[0].solve_megabytes);
      total.megabytes = std::max(total.megabytes, runs[0].total_megabytes);
      std::sort(runs.begin(), runs.end(), [](const auto& a, const auto& b) {
        return a.result().seconds < b.result().seconds;
      });
      const compare::SolverRun& run = total.last = runs[runs.size() / 2];
      total.solve_seconds += run.result().seconds;
      total.job_seconds += run.result().seconds + run.set_up_seconds;
      total.costs.push_back(run.result().objective);
    }
  }
  return totals;
}

std::vector<std::string> OursAndCeres(const catalogue::Instance& instance,
                                      size_t most) {
  std::vector<std::string> names = {"ceres_ext"};
  for (const ceres::LinearSolverType type : instance.linear_solvers) {
    if (names.size() <= most)
      names.emplace_back(LinearSolverTypeToString(type));
  }
  return names;
}

void PrintBlockTable(const std::vector<Total>& totals) {
  double ours = compare::kNotMeasured;
  for (const Total& total : totals) {
    if (total.solver == "ceres_ext") ours = total.solve_seconds;
  }
  std::puts(
      "| Solver | Seconds | Time over ours | Extra MB | Iterations | Final "
      "cost | Termination |\n|---|--:|--:|--:|--:|--:|---|");
  for (const Total& t : totals) {
    if (t.last.trace.empty()) {
      std::printf("| %s | | | | | | did not run |\n", t.solver.c_str());
      continue;
    }
    std::printf(
        "| %s | %.3g | %s| %.1f | %.0f | %.10g | %s |\n", t.solver.c_str(),
        t.solve_seconds,
        std::isnan(ours) ? "" : Format("%.3g ", t.solve_seconds / ours).c_str(),
        t.solve_megabytes, t.last.result().iteration, t.costs.back(),
        t.last.outcome == compare::Outcome::CONVERGED ? "CONVERGENCE"
        : t.last.outcome == compare::Outcome::FAILED  ? "FAILURE"
                                                      : "NO_CONVERGENCE");
  }
  std::puts("");
}

void RaceBlocks(int num_threads) {
  for (const std::string& name : ListOr(
           FLAGS_problems,
           "registration,calibration,curve_fit,bundle_adjustment,pose_graph")) {
    const bool is_sparse = name == "bundle_adjustment" || name == "pose_graph";
    for (const std::string& text :
         ListOr(FLAGS_blocks, is_sparse ? "5e4" : "1e6")) {
      const double size = ToNumber(text).value_or(0.0);
      if (!(size >= 10 && size <= 1e8)) {
        Quit("--blocks: '" + text + "' is not a number from 10 to 1e8");
      }
      const catalogue::Instances rounds = Load(name, size);
      const std::vector<Total> totals =
          RaceRounds(rounds,
                     FLAGS_solvers.empty() ? OursAndCeres(rounds[0], 9)
                                           : SplitList(FLAGS_solvers),
                     num_threads, 500);
      std::printf("%s, %.0f blocks, %d threads:\n\n", name.c_str(), size,
                  num_threads);
      PrintBlockTable(totals);
    }
  }
}

void RaceGeometry() {
  if (FLAGS_data.empty()) Quit("--data is needed");
  std::puts(
      "Pairs are Ceres / ours. The excess is that of our cost over Ceres's, in "
      "the worst round.\n\n"
      "| Problem | Blocks | Threads | Ceres's fastest | Solve, ms | Ratio | "
      "Whole job, ms | Ratio | MB | Final cost | Excess | Solved by | "
      "As an array: ms | Ratio | MB |\n"
      "|---|--:|--:|---|--:|--:|--:|--:|--:|--:|--:|---|--:|--:|--:|");
  for (const std::string& name :
       ListOr(FLAGS_problems,
              "icp_voxels,icp,gicp,image,MIT,M3500,parking-garage,sphere2500,"
              "sphere_bignoise,ladybug,ladybug_huber,ladybug_quaternion,"
              "ladybug_quaternion_huber,ladybug_bounds")) {
    const catalogue::Instances rounds = Load(name, 0);
    for (const int num_threads : FLAGS_num_threads > 0
                                     ? std::vector{FLAGS_num_threads}
                                     : std::vector{1, 2}) {
      std::vector<std::string> names =
          FLAGS_solvers.empty()
              ? OursAndCeres(rounds[0], rounds.size() > 1 ? 2 : 1)
              : SplitList("ceres_ext," + FLAGS_solvers);
      names.emplace_back("array");
      const std::vector<Total> totals =
          RaceRounds(rounds, names, num_threads, 0);
      const Total& ours = totals[0];
      const Total& array = totals.back();
      const Total& theirs =
          *std::min_element(totals.begin() + 1, totals.end() - 1,
                            [](const Total& a, const Total& b) {
                              return a.solve_seconds < b.solve_seconds;
                            });
      double excess = -HUGE_VAL;
      for (size_t i = 0; i < rounds.size(); ++i) {
        excess = std::max(excess, ours.costs[i] / theirs.costs[i] - 1.0);
      }
      std::printf(
          "| %s | %" PRId64
          " | %d | %s | %.1f / %.1f | %.2f | %.1f / %.1f | "
          "%.2f | %.1f / %.1f | %.7g | %+.0e | %s | %.1f | %.2f | %.1f |\n",
          name.c_str(), rounds.back().num_rows, num_threads,
          theirs.solver.c_str(), 1e3 * theirs.solve_seconds,
          1e3 * ours.solve_seconds, theirs.solve_seconds / ours.solve_seconds,
          1e3 * theirs.job_seconds, 1e3 * ours.job_seconds,
          theirs.job_seconds / ours.job_seconds, theirs.megabytes,
          ours.megabytes, ours.costs.back(), excess,
          ours.last.configuration.rfind("Ceres", 0) == 0 ? "Ceres" : "us",
          1e3 * array.job_seconds, theirs.job_seconds / array.job_seconds,
          array.megabytes);
    }
  }
}

void RaceArrays(int num_threads) {
  if (!(FLAGS_rows >= 100 && FLAGS_rows <= 5e8)) {
    Quit("--rows must be from 100 to 5e8");
  }
  if (FLAGS_ways.empty()) Quit("--ways is empty");
  std::puts(
      "| Problem | Rows | Way | Milliseconds | Over the first | Extra MB | "
      "Final cost |\n|---|--:|---|--:|--:|--:|--:|");
  for (const std::string& name :
       ListOr(FLAGS_problems, FLAGS_data.empty()
                                  ? "registration,planes,calibration,curve_fit"
                                  : "icp_sparse,icp,gicp,image")) {
    const catalogue::Instances rounds = Load(name, FLAGS_rows);
    const std::vector<Total> totals = RaceRounds(
        rounds, SplitList(FLAGS_ways), num_threads, FLAGS_converge ? 500 : 0);
    for (const Total& total : totals) {
      double cost = 0.0;
      for (const double own : total.costs) cost += own;
      std::printf("| %s | %" PRId64 " | %s | %.4g | %.3g | %.1f | %.10g |\n",
                  name.c_str(), rounds.back().num_rows, total.solver.c_str(),
                  1e3 * total.job_seconds,
                  total.job_seconds / totals[0].job_seconds, total.megabytes,
                  cost);
    }
  }
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  namespace tools = ceres_ext::tools;
  gflags::SetUsageMessage("times ceres_ext::Solve beside Ceres's own solvers.");
  gflags::ParseCommandLineFlags(&argc, &argv, true);
  if (argc > 1) tools::Quit(std::string("unexpected argument ") + argv[1]);
  if (FLAGS_repeats < 1) tools::Quit("--repeats must be at least 1");
  if (FLAGS_num_threads < 0) tools::Quit("--num_threads must not be negative");
  if (!(FLAGS_max_seconds > 0)) tools::Quit("--max_seconds must be positive");
  const int num_threads = FLAGS_num_threads > 0
                              ? FLAGS_num_threads
                              : ceres_ext::internal::NumUsableCores();
  const std::string name = gflags::ProgramInvocationShortName();
  if (name.find("geometry") != std::string::npos) {
    tools::RaceGeometry();
  } else if (name.find("array") != std::string::npos) {
    tools::RaceArrays(num_threads);
  } else {
    tools::RaceBlocks(num_threads);
  }
  return 0;
}
