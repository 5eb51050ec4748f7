// What bundle_adjustment.cc and pose_graph.cc share: solving one problem in
// three ways, and printing a line for each.

#ifndef EXAMPLES_SIDE_BY_SIDE_H_
#define EXAMPLES_SIDE_BY_SIDE_H_

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <thread>
#include <utility>

#include "ceres_ext/ceres_ext.h"

enum class Way { kCeres, kOneWord, kArray };

// The functor of a residual block, from that of an array and one row.
template <typename Functor>
struct OnRow {
  template <typename T>
  bool operator()(const T* a, const T* b, T* residual) const {
    return Functor()(row, a, b, residual);
  }

  const double* row;
};

// Each way starts from a copy of the data, on all cores. Its time includes
// building and freeing the Problem. Returns the program's exit status.
template <typename Data>
int SolveSideBySide(ceres::Solver::Options options, const Data& given,
                    void (*build)(Way, Data*, ceres::Problem*)) {
  options.num_threads =
      std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
  options.max_num_iterations = 200;
  std::printf("%-26s %8s %13s %13s  %s\n", "", "Seconds", "Cost",
              "RMS residual", "Termination");
  for (const auto& [way, name] :
       {std::pair(Way::kCeres, "ceres::Solve, blocks"),
        std::pair(Way::kOneWord, "ceres_ext::Solve, blocks"),
        std::pair(Way::kArray, "ceres_ext::Solve, array")}) {
    Data data = given;
    ceres::Solver::Summary summary;
    const auto start = std::chrono::steady_clock::now();
    {
      ceres::Problem problem;
      build(way, &data, &problem);
      if (way == Way::kCeres) {
        ceres::Solve(options, &problem, &summary);
      } else {
        ceres_ext::Solve(options, &problem, &summary);
      }
    }
    const std::chrono::duration<double> time =
        std::chrono::steady_clock::now() - start;
    if (!summary.IsSolutionUsable()) {
      std::fprintf(stderr, "%s: %s\n", name, summary.message.c_str());
      return 1;
    }
    std::printf("%-26s %8.3f %13.7g %13.4f  %s\n", name, time.count(),
                summary.final_cost,
                std::sqrt(2 * summary.final_cost / summary.num_residuals),
                ceres::TerminationTypeToString(summary.termination_type));
  }
  return 0;
}

#endif  // EXAMPLES_SIDE_BY_SIDE_H_
