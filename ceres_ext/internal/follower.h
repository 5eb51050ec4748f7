#ifndef CERES_EXT_INTERNAL_FOLLOWER_H_
#define CERES_EXT_INTERNAL_FOLLOWER_H_

#include "ceres_ext/internal/base/stopwatch.h"
#include "ceres_ext/internal/objective/ranks.h"
#include "ceres_ext/internal/prepared_problem.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

// What a rank other than the first does in place of the minimizer: it answers
// requests until Dismiss, and returns the first rank's solution. See Ranks.
Vector Follow(const PreparedProblem& prepared, Ranks* ranks,
              const Stopwatch& stopwatch, Solver::Summary* summary);

// On the first rank: sends the followers the solution and the summary.
void Dismiss(const Vector& solution, Solver::Summary* summary, Ranks* ranks);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_FOLLOWER_H_
