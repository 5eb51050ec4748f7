// Minimizes an expectation from an endless source of terms, in bounded memory.
//
// The line a + b t nearest to t^2, for t uniform on [0, 1], has a = -1/6 and
// b = 1. It minimizes E[(a + b t - t^2)^2 / 2].

#include <cstdint>
#include <cstdio>
#include <random>

#include "ceres/autodiff_cost_function.h"
#include "ceres_ext/solver.h"
#include "ceres_ext/term_stream.h"

struct Gap {
  template <typename T>
  bool operator()(const T* line, T* residual) const {
    residual[0] = line[0] + line[1] * t - t * t;
    return true;
  }

  double t;
};

class RandomGaps : public ceres_ext::TermStream {
 public:
  explicit RandomGaps(double* line) : line_(line) {}

  bool Draw(int64_t count, ceres::Problem* batch) override {
    for (int64_t i = 0; i < count; ++i) {
      const double t = std::uniform_real_distribution<double>()(random_);
      batch->AddResidualBlock(
          new ceres::AutoDiffCostFunction<Gap, 1, 2>(new Gap{t}), nullptr,
          line_);
    }
    return true;
  }

 private:
  double* line_;
  std::mt19937 random_;
};

int main() {
  double line[2] = {};
  ceres::Problem problem;
  problem.AddParameterBlock(line, 2);

  RandomGaps gaps(line);
  ceres_ext::Solver::Options options;
  options.subsampled_newton.stream.source = &gaps;
  options.subsampled_newton.stream.max_num_terms = 1000000;
  options.subsampled_newton.stream.max_resident_terms = 50000;

  ceres_ext::Solver::Summary summary;
  ceres_ext::Solve(options, &problem, &summary);
  std::printf("%s\na = %.2f, b = %.2f\n", summary.BriefReport().c_str(),
              line[0], line[1]);
  return summary.IsSolutionUsable() ? 0 : 1;
}
