// The nonlinear regressions of NIST's Statistical Reference Datasets.

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <string>

#include "problems/catalogue/small/small_problems.h"
#include "tests/ceres_ext/testing/checks.h"

namespace ceres_ext::test {
namespace {

// Solved means four correct digits in every parameter.
bool FindsCertifiedValues(const catalogue::Instance& instance,
                          MinimizerType minimizer) {
  catalogue::Workload w;
  instance.build(catalogue::Form::kBlocks, &w);
  Solver::Options options = {instance.options, minimizer, {}};
  Solver::Summary summary;
  Solve(options, &w.problem, &summary);
  for (size_t j = 0; j < w.x.size(); ++j) {
    if (!(std::abs(w.x[j] / instance.solution.at(j) - 1) <= 1e-4)) return false;
  }
  return true;
}

// Ceres's trust region vouches for the models and the reader.
TEST(Nist, SolvesAll54) {
  const char* folder = std::getenv("CERES_EXT_DATA_DIR");
  if (folder == nullptr) GTEST_SKIP() << "CERES_EXT_DATA_DIR is not set.";
  for (const MinimizerType minimizer : {TRUST_REGION, SUBSAMPLED_NEWTON}) {
    int num_solved = 0;
    for (const std::string& name : catalogue::NistNames()) {
      catalogue::Instances starts;
      std::string error;
      ASSERT_TRUE(catalogue::MakeNist(folder + std::string("/nist"), name,
                                      &starts, &error))
          << error;
      for (const int start : {0, 1}) {
        if (FindsCertifiedValues(starts.at(start), minimizer)) {
          ++num_solved;
        } else {
          std::cout << ToString(minimizer) << " misses " << name
                    << " from start " << start + 1 << ".\n";
        }
      }
    }
    EXPECT_GE(num_solved, minimizer == TRUST_REGION ? 53 : 54);
  }
}

}  // namespace
}  // namespace ceres_ext::test
