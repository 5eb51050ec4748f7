// The 19 problems of Moré, Garbow and Hillstrom, from three starts each.

#include <cmath>
#include <iostream>
#include <string>

#include "problems/catalogue/small/small_problems.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// Solved means four correct digits in the least sum of squares, or less than
// 1e-4 where that is zero.
bool FindsLeastCost(const catalogue::Instance& instance,
                    const Solver::Options& options) {
  catalogue::Workload w;
  instance.build(catalogue::Form::kBlocks, &w);
  Solver::Summary summary;
  Solve(options, &w.problem, &summary);
  const double least = instance.least_cost;
  return std::abs(Cost(&w.problem) - least) <= 1e-4 * (least > 0 ? least : 0.5);
}

int CountLeastCostsFound(MinimizerType minimizer) {
  int count = 0;
  for (const std::string& name : catalogue::MoreGarbowHillstromNames()) {
    int scale = 1;
    for (const auto& instance : catalogue::MakeMoreGarbowHillstrom(name)) {
      Solver::Options options = {instance.options, minimizer, {}};
      options.logging_type = ceres::SILENT;
      if (FindsLeastCost(instance, options)) {
        ++count;
      } else {
        std::cout << ToString(minimizer) << " misses " << name << " from "
                  << scale << " times its start.\n";
      }
      scale *= 10;
    }
  }
  std::cout << ToString(minimizer) << " solves " << count << " of 57.\n";
  return count;
}

TEST(MoreGarbowHillstrom, AtLeastAsManyAsCeres) {
  const int solved_by_ceres = CountLeastCostsFound(TRUST_REGION);
  // That vouches for the problems.
  EXPECT_GE(solved_by_ceres, 40);
  EXPECT_GE(CountLeastCostsFound(SUBSAMPLED_NEWTON), solved_by_ceres);
}

TEST(MoreGarbowHillstrom, BealeFromAfarWithDefaultOptions) {
  EXPECT_TRUE(FindsLeastCost(catalogue::MakeMoreGarbowHillstrom("beale").at(1),
                             Solver::Options()));
}

}  // namespace
}  // namespace ceres_ext::test
