#ifndef TESTS_PROBLEMS_CONVERGENCE_PRECISE_SOLVE_H_
#define TESTS_PROBLEMS_CONVERGENCE_PRECISE_SOLVE_H_

#include <vector>

#include "tests/problems/convergence/hard_tables.h"

namespace ceres_ext::problems {

struct PreciseCosts {
  double given;
  double least;
};

// The cost of the parameters x, and the least cost, by textbook Newton steps in
// quadruple precision. It shares no code with the library.
PreciseCosts SolvePrecisely(const HardTable& table,
                            const std::vector<double>& x);

}  // namespace ceres_ext::problems

#endif  // TESTS_PROBLEMS_CONVERGENCE_PRECISE_SOLVE_H_
