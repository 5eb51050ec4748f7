// What the generated tests of the stopping rule share.

#ifndef TESTS_CERES_EXT_STOPPING_JUDGE_H_
#define TESTS_CERES_EXT_STOPPING_JUDGE_H_

#include <cstdlib>
#include <string>

#include "ceres/problem.h"
#include "ceres/solver.h"

namespace ceres_ext::test {

// Runs Ceres on from the present point, with nothing that depends on units.
inline void PolishWithCeres(ceres::Problem* problem) {
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_QR;
  options.logging_type = ceres::SILENT;
  options.function_tolerance = 1e-14;
  options.gradient_tolerance = options.parameter_tolerance = 0;
  options.min_lm_diagonal = 1e-200;
  options.max_trust_region_radius = 1e32;
  options.max_num_iterations = 200;
  for (const double radius : {1e4, 1e30}) {
    options.initial_trust_region_radius = radius;
    ceres::Solver::Summary summary;
    ceres::Solve(options, problem, &summary);
  }
}

// The seeds [first, first + count). CERES_EXT_FIRST_TRIAL and
// CERES_EXT_RANDOM_TRIALS choose others.
struct Trials {
  explicit Trials(int usual_count)
      : first(FromEnvironment("CERES_EXT_FIRST_TRIAL", 0)),
        count(FromEnvironment("CERES_EXT_RANDOM_TRIALS", usual_count)) {}

  static int FromEnvironment(const char* name, int otherwise) {
    const char* text = std::getenv(name);
    return text == nullptr ? otherwise : std::stoi(text);
  }

  int first;
  int count;
};

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_STOPPING_JUDGE_H_
