// The problems of the array benchmark, and the ways to solve them.

#ifndef TOOLS_RESIDUAL_ARRAY_BENCHMARK_CASES_H_
#define TOOLS_RESIDUAL_ARRAY_BENCHMARK_CASES_H_

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace ceres_ext::tools {

enum class Way {
  kArray,
  kByHand,
  // A residual block for each row, under ceres_ext::Solve and ceres::Solve.
  kBlocks,
  kCeres,
};

struct Effort {
  int num_threads = 1;
  // Lifts a problem's own limit on iterations, so that the tolerance ends it.
  bool converges = false;
};

// One problem, with its rows in memory.
struct Round {
  // Does the whole job from the fixed start, and returns the parameters.
  std::function<std::vector<double>(Way, Effort)> solve;
  // By a plain loop.
  std::function<double(const std::vector<double>&)> cost;
  int64_t num_rows;
};

// Problems that are solved one after another. Every way starts each of them
// from the same point.
using Case = std::vector<Round>;

// Synthetic. Apart from the planes, they are those of the block benchmark.
Case MakeRegistrationCase(int64_t num_rows);
Case MakePlanesCase(int64_t num_rows);
Case MakeCalibrationCase(int64_t num_rows);
Case MakeCurveCase(int64_t num_rows);

// Those of tools/geometry/jobs.h. Each is empty, with a message, if its files
// cannot be read.
Case MakeIcpCase(const std::string& folder, double voxel_size,
                 std::string* error);
Case MakeGicpCase(const std::string& folder, std::string* error);
Case MakeImageCase(const std::string& folder, std::string* error);

}  // namespace ceres_ext::tools

#endif  // TOOLS_RESIDUAL_ARRAY_BENCHMARK_CASES_H_
