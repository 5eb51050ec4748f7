// Times the change from ceres::Solve to ceres_ext::Solve on real scans, images,
// pose graphs and bundles, and prints a Markdown table.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/solver.h"
#include "gflags/gflags.h"
#include "tools/block_benchmark/process.h"
#include "tools/geometry/jobs.h"

DEFINE_string(data, "", "The folder of the inputs. See docs/benchmarks.md.");
DEFINE_string(problems, "",
              "Names of problems, with commas between. By default all.");
DEFINE_int32(num_threads, 0, "Threads of both solvers. By default 1, then 2.");
DEFINE_int32(repeats, 3, "Interleaved runs, of which the median is printed.");
DEFINE_bool(progress, false, "Print each solve's iterations and full report.");

namespace ceres_ext::tools {
namespace {

using internal::Stopwatch;

struct NamedJob {
  std::string name;
  std::function<bool(Job*, std::string*)> make;
};

std::vector<NamedJob> AllJobs(const std::string& folder) {
  std::vector<NamedJob> jobs = {
      {"icp_voxels",
       [=](auto... out) { return MakePlaneIcpJob(folder, 0.15, out...); }},
      {"icp", [=](auto... out) { return MakePlaneIcpJob(folder, 0, out...); }},
      {"gicp", [=](auto... out) { return MakeGicpJob(folder, out...); }},
      {"image", [=](auto... out) { return MakeImageJob(folder, out...); }}};
  for (const char* name :
       {"MIT", "M3500", "parking-garage", "sphere2500", "sphere_bignoise"}) {
    const std::string path = folder + "/" + name + ".g2o";
    jobs.push_back(
        {name, [=](auto... out) { return MakePoseGraphJob(path, out...); }});
  }
  for (const auto form :
       {RotationForm::kAngleAxis, RotationForm::kQuaternion}) {
    for (const bool robust : {false, true}) {
      std::string name = "ladybug";
      if (form == RotationForm::kQuaternion) name += "_quaternion";
      if (robust) name += "_huber";
      jobs.push_back({name, [=](auto... out) {
                        return MakeBundleJob(folder + "/ladybug49.txt", form,
                                             robust, out...);
                      }});
    }
  }
  jobs.push_back({"ladybug_bounds", [=](auto... out) {
                    return MakeBoundedBundleJob(folder + "/ladybug49.txt",
                                                out...);
                  }});
  return jobs;
}

[[noreturn]] void Fail(const std::string& message) {
  std::fprintf(stderr, "error: %s\n", message.c_str());
  std::exit(1);
}

// Of all rounds of a job.
struct Run {
  double solve_seconds = 0.0;
  // With building and freeing the problems.
  double job_seconds = 0.0;
  // The peak of resident memory, problems included.
  double megabytes = 0.0;
  // Of each round, from Problem::Evaluate.
  std::array<double, 8> costs = {};
  int most_blocks = 0;
  bool ceres_did_the_work = false;
};

bool RunRounds(const Job& job, const ceres::Solver::Options& options, bool ours,
               Run* run) {
  const double resident = ResetPeakMegabytes();
  std::vector<std::vector<double>> solutions;
  for (const auto& build : job.rounds) {
    const Stopwatch whole;
    auto workload = std::make_unique<Workload>();
    build(workload.get());
    Solver::Summary summary;
    const Stopwatch solve;
    if (ours) {
      ceres_ext::Solve(options, &workload->problem, &summary);
    } else {
      summary.minimizer = TRUST_REGION;
      ceres::Solve(options, &workload->problem, &summary);
    }
    run->solve_seconds += solve.Seconds();
    solutions.push_back(workload->x);
    workload.reset();
    run->job_seconds += whole.Seconds();
    if (FLAGS_progress) std::puts(summary.FullReport().c_str());
    if (!summary.IsSolutionUsable()) return false;
    run->most_blocks = std::max(run->most_blocks, summary.num_residual_blocks);
    run->ceres_did_the_work |= summary.minimizer != SUBSAMPLED_NEWTON;
  }
  run->megabytes = PeakMegabytes() - resident;

  for (size_t i = 0; i < solutions.size(); ++i) {
    Workload workload;
    job.rounds[i](&workload);
    std::copy(solutions[i].begin(), solutions[i].end(), workload.x.begin());
    workload.problem.Evaluate({}, &run->costs.at(i), nullptr, nullptr, nullptr);
  }
  return true;
}

struct Contender {
  const Run& median() const { return runs[runs.size() / 2]; }

  bool ours;
  ceres::LinearSolverType linear_solver;
  // By the time of the solves.
  std::vector<Run> runs;
};

// Ours comes first, and then Ceres's from the fastest.
std::vector<Contender> Race(const NamedJob& named, const Job& job,
                            int num_threads) {
  ceres::Solver::Options options = job.options;
  options.num_threads = num_threads;
  options.minimizer_progress_to_stdout = FLAGS_progress;
  std::vector<Contender> all = {{true, options.linear_solver_type, {}},
                                {false, options.linear_solver_type, {}}};
  for (const auto type : job.other_linear_solvers) {
    all.push_back({false, type, {}});
  }
  for (int repeat = 0; repeat < FLAGS_repeats; ++repeat) {
    for (Contender& contender : all) {
      options.linear_solver_type = contender.linear_solver;
      Run& run = contender.runs.emplace_back();
      if (!FillInChildProcess(&run, sizeof(run), [&] {
            return RunRounds(job, options, contender.ours, &run);
          })) {
        Fail("a solve of " + named.name + " failed");
      }
    }
  }
  for (Contender& contender : all) {
    std::sort(
        contender.runs.begin(), contender.runs.end(),
        [](auto& a, auto& b) { return a.solve_seconds < b.solve_seconds; });
  }
  std::sort(all.begin() + 1, all.end(), [](auto& a, auto& b) {
    return a.median().solve_seconds < b.median().solve_seconds;
  });
  return all;
}

void PrintRow(const std::string& name, size_t num_rounds, int num_threads,
              const Run& ours, const Contender& rival) {
  const Run& theirs = rival.median();
  double excess = -INFINITY;
  for (size_t i = 0; i < num_rounds; ++i) {
    excess = std::max(excess, ours.costs[i] / theirs.costs[i] - 1.0);
  }
  std::printf(
      "| %s | %d | %d | %s | %.1f / %.1f | %.2f | %.1f / %.1f | %.2f | %.1f / "
      "%.1f | %.7g | %+.0e | %s |\n",
      name.c_str(), ours.most_blocks, num_threads,
      ceres::LinearSolverTypeToString(rival.linear_solver),
      1e3 * theirs.solve_seconds, 1e3 * ours.solve_seconds,
      theirs.solve_seconds / ours.solve_seconds, 1e3 * theirs.job_seconds,
      1e3 * ours.job_seconds, theirs.job_seconds / ours.job_seconds,
      theirs.megabytes, ours.megabytes, ours.costs[num_rounds - 1], excess,
      ours.ceres_did_the_work ? "Ceres" : "us");
}

std::vector<NamedJob> ChosenJobs() {
  std::vector<NamedJob> all = AllJobs(FLAGS_data);
  if (FLAGS_problems.empty()) return all;
  std::vector<NamedJob> chosen;
  for (size_t at = 0, end = 0; at <= FLAGS_problems.size(); at = end + 1) {
    end = std::min(FLAGS_problems.find(',', at), FLAGS_problems.size());
    const std::string name = FLAGS_problems.substr(at, end - at);
    const auto found = std::find_if(
        all.begin(), all.end(), [&](auto& job) { return job.name == name; });
    if (found == all.end()) {
      std::string message = "--problems: '" + name + "' is none of";
      for (const NamedJob& job : all) message += " " + job.name;
      Fail(message);
    }
    chosen.push_back(*found);
  }
  return chosen;
}

void RunBenchmark() {
  if (FLAGS_data.empty()) Fail("--data is needed");
  if (FLAGS_repeats < 1) Fail("--repeats must be at least 1");
  if (FLAGS_num_threads < 0) Fail("--num_threads must not be negative");
  const std::vector<NamedJob> jobs = ChosenJobs();
  std::puts(
      "Pairs are Ceres / ours. The excess is that of our cost over Ceres's, in "
      "the worst round.\n\n"
      "| Problem | Blocks | Threads | Ceres's fastest | Solve, ms | Ratio | "
      "Whole job, ms | Ratio | MB | Final cost | Excess | Solved by |\n"
      "|---|--:|--:|---|--:|--:|--:|--:|--:|--:|--:|---|");
  for (const NamedJob& named : jobs) {
    Job job;
    std::string error;
    if (!named.make(&job, &error)) Fail(error);
    for (const int num_threads : FLAGS_num_threads > 0
                                     ? std::vector{FLAGS_num_threads}
                                     : std::vector{1, 2}) {
      const std::vector<Contender> all = Race(named, job, num_threads);
      PrintRow(named.name, job.rounds.size(), num_threads, all[0].median(),
               all[1]);
    }
  }
}

}  // namespace
}  // namespace ceres_ext::tools

int main(int argc, char** argv) {
  gflags::SetUsageMessage(
      "times ceres_ext::Solve beside ceres::Solve on real scans, images, pose "
      "graphs and bundles.");
  gflags::ParseCommandLineFlags(&argc, &argv, true);
  if (argc > 1) {
    ceres_ext::tools::Fail(std::string("unexpected argument ") + argv[1]);
  }
  ceres_ext::tools::RunBenchmark();
  return 0;
}
