#include "tools/block_benchmark/measure.h"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <vector>

#include "tools/block_benchmark/process.h"

namespace ceres_ext::tools {
namespace {

bool FitsInMemory(const Solver::Options& options,
                  const ceres::Problem& problem) {
  const int copies = options.linear_solver_type == ceres::DENSE_QR ? 2 : 1;
  const bool dense =
      options.minimizer == TRUST_REGION &&
      (options.linear_solver_type == ceres::DENSE_QR ||
       options.linear_solver_type == ceres::DENSE_NORMAL_CHOLESKY);
  return !dense ||
         8.0 * copies * problem.NumResiduals() * problem.NumParameters() <
             0.5 * sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
}

Measurement SolveAndMeasure(const Solver::Options& options,
                            Workload* workload) {
  const std::vector<double> start = workload->x;
  Solver::Summary summary;
  const auto timed_solve = [&] {
    std::copy(start.begin(), start.end(), workload->x.begin());
    const auto begin = std::chrono::steady_clock::now();
    ceres_ext::Solve(options, &workload->problem, &summary);
    const auto end = std::chrono::steady_clock::now();
    return std::chrono::duration<double>(end - begin).count();
  };

  Measurement result;
  const double resident = ResetPeakMegabytes();
  std::vector<double> times = {timed_solve()};
  result.extra_megabytes = PeakMegabytes() - resident;

  if (options.minimizer_progress_to_stdout) {
    std::puts(summary.FullReport().c_str());
  } else {
    // One short solve would mostly time the first touch of the code's pages.
    for (double total = times[0]; total < 0.05; total += times.back()) {
      times.push_back(timed_solve());
    }
  }
  std::sort(times.begin(), times.end());
  result.seconds = times[times.size() / 2];
  result.iterations = static_cast<int>(summary.iterations.size()) - 1;
  result.termination = summary.termination_type;
  workload->problem.Evaluate(ceres::Problem::EvaluateOptions(),
                             &result.final_cost, nullptr, nullptr, nullptr);
  return result;
}

}  // namespace

std::optional<Measurement> Measure(const std::function<void(Workload*)>& make,
                                   const Solver::Options& options) {
  Measurement result;
  const bool received = FillInChildProcess(&result, sizeof(result), [&] {
    // Never freed, as that would take longer than many a solve.
    static Workload workload;
    make(&workload);
    if (!FitsInMemory(options, workload.problem)) return false;
    result = SolveAndMeasure(options, &workload);
    return true;
  });
  return received ? std::optional(result) : std::nullopt;
}

}  // namespace ceres_ext::tools
