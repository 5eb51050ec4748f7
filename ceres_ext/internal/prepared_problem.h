#ifndef CERES_EXT_INTERNAL_PREPARED_PROBLEM_H_
#define CERES_EXT_INTERNAL_PREPARED_PROBLEM_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/model/plan.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/ranks.h"
#include "ceres_ext/internal/route.h"
#include "ceres_ext/internal/terms/problem_objective.h"
#include "ceres_ext/residual_array.h"
#include "ceres_ext/solver.h"

namespace ceres_ext::internal {

class SparseObjective;

// A problem and its options, as the minimizer works on them.
class PreparedProblem {
 public:
  PreparedProblem(const Solver::Options& options, const ceres::Problem* problem,
                  Ranks* ranks)
      : options_(options), problem_(problem), ranks_(ranks) {}

  // Succeeds on all ranks or on none. With an EvaluationCallback, it may write
  // to the user's parameters.
  bool Init(std::string* error);
  // Puts back the parameters that Init found.
  void RestoreUserState() const;

  // For the last two routes, Init stops early.
  Route route() const { return route_; }

  // These are for after Init has succeeded otherwise.
  const Plan& plan() const { return *plan_; }
  const ParameterSpace& space() const { return space_; }
  // The user's parameters, clamped to their bounds.
  const Vector& start() const {
    return space_.has_bounds() ? clamped_ : user_state_;
  }
  Objective* objective() const { return outer_ ? outer_.get() : own_.get(); }
  // The objective on the block-sparse route, or else null.
  SparseObjective* sparse() const { return sparse_; }
  // This rank's share of the one sum, if that has a Specialist on every rank.
  BatchedObjective* lone_sum() const { return lone_sum_; }
  // Summed over the ranks.
  const Reduction& reduction() const { return reduction_; }
  // The sizes of a term are this rank's.
  WorkUnit work_unit() const;
  // See Solver::Summary::arrays.
  std::vector<std::string> DescribeArrays() const;

 private:
  bool PrepareOwnProblem(std::string* error);
  bool PrepareSparse(const ProblemIndex& index, std::string* error);
  bool ListParameterBlocks(const ProblemIndex& index,
                           std::vector<double*>* blocks,
                           std::string* error) const;
  bool JoinRanks(bool succeeded, std::string* error);
  uint64_t Fingerprint() const;
  bool OpenStream(std::string* error);

  const Solver::Options& options_;
  const ceres::Problem* problem_;
  Ranks* ranks_;

  std::optional<Plan> plan_;
  Route route_ = Route::kSampled;
  ParameterSpace space_;
  Vector user_state_;
  Vector clamped_;
  std::unique_ptr<ProblemObjective> own_;
  BatchedObjective* lone_sum_ = nullptr;
  // The objective around own_, of all ranks or of a stream; or the block-sparse
  // one in its place.
  std::unique_ptr<Objective> outer_;
  SparseObjective* sparse_ = nullptr;
  Reduction reduction_;
  WorkUnit own_unit_;
  // One of each stratum.
  std::vector<const ResidualArray*> arrays_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_PREPARED_PROBLEM_H_
