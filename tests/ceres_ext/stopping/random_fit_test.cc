// Holds each CONVERGENCE on a generated fit against Ceres at tight tolerances.

#include "tests/ceres_ext/stopping/random_fit.h"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <string>
#include <utility>
#include <vector>

#include "tests/ceres_ext/stopping/judge.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

class FitProblem {
 public:
  FitProblem(const RandomFit& fit, bool as_array, std::vector<double> start)
      : x(std::move(start)), problem(BorrowingLosses()) {
    fit.AddTo(as_array, x.data(), &problem);
  }

  std::vector<double> x;
  ceres::Problem problem;

 private:
  static ceres::Problem::Options BorrowingLosses() {
    ceres::Problem::Options options;
    options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    return options;
  }
};

// What the cost changes by when the parameters move by their last bits.
double Graininess(const RandomFit& fit, const std::vector<double>& x) {
  const double cost = fit.PreciseCost(x);
  double sum = 0;
  for (size_t j = 0; j < x.size(); ++j) {
    double change = 0;
    for (const double bits : {0x1p-51, -0x1p-51}) {
      std::vector<double> moved = x;
      moved[j] *= 1 + bits;
      change = std::max(change, std::abs(fit.PreciseCost(moved) - cost));
    }
    sum += change;
  }
  return sum;
}

double LeastCostNearby(const RandomFit& fit, const std::vector<double>& x) {
  FitProblem judge(fit, /*as_array=*/false, x);
  PolishWithCeres(&judge.problem);
  return fit.PreciseCost(judge.x);
}

TEST(RandomFits, NeverConvergeFalselyAndSeldomEndAboveCeres) {
  const auto [first, count] = Trials(60);
  int num_above = 0;
  int num_unfinished = 0;
  for (int seed = first; seed < first + count; ++seed) {
    const RandomFit fit(seed);
    ceres::Solver::Options options;
    options.logging_type = ceres::SILENT;
    options.minimizer_progress_to_stdout = count == 1;
    if (count == 1) options.logging_type = ceres::PER_MINIMIZER_ITERATION;
    FitProblem theirs(fit, /*as_array=*/false, fit.start);
    ceres::Solver::Summary their_summary;
    ceres::Solve(options, &theirs.problem, &their_summary);

    for (const bool as_array : {false, true}) {
      FitProblem ours(fit, as_array, fit.start);
      Solver::Summary summary;
      ceres_ext::Solve(options, &ours.problem, &summary);
      const std::string name =
          fit.description + (as_array ? ", array. " : ". ") + summary.message;
      const double cost = fit.PreciseCost(ours.x);
      const double slack = 1e-5 * cost + Graininess(fit, ours.x);
      const double excess = cost - fit.PreciseCost(theirs.x);
      if (excess > slack) {
        ++num_above;
        std::cout << "Above Ceres by " << excess / cost << ", " << name << "\n";
      }
      if (summary.termination_type == ceres::CONVERGENCE) {
        const double gain = cost - LeastCostNearby(fit, ours.x);
        EXPECT_LE(gain, slack) << "False by " << gain / cost << ", " << name;
      } else if (their_summary.termination_type == ceres::CONVERGENCE &&
                 cost - excess - LeastCostNearby(fit, theirs.x) <= slack) {
        ++num_unfinished;
        std::cout << "Unfinished, " << name << "\n";
      }
    }
  }
  std::cout << "Of " << 2 * count << " fits, " << num_above
            << " end above Ceres and " << num_unfinished
            << " lack a CONVERGENCE that Ceres rightly reports.\n";
  // A few dozen cases cannot measure a small share, so each has some room.
  EXPECT_LE(num_above, std::max(2, 2 * count / 100));
  EXPECT_LE(num_unfinished, std::max(2, 2 * count / 50));
}

}  // namespace
}  // namespace ceres_ext::test
