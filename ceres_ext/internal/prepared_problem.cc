#include "ceres_ext/internal/prepared_problem.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <unordered_set>
#include <utility>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/sparse/array_access.h"
#include "ceres_ext/internal/sparse/sparse_objective.h"
#include "ceres_ext/internal/terms/array_objective.h"
#include "ceres_ext/internal/terms/check_gradients.h"
#include "ceres_ext/internal/terms/distributed_objective.h"
#include "ceres_ext/internal/terms/l1_penalties.h"
#include "ceres_ext/internal/terms/manifold_check.h"
#include "ceres_ext/internal/terms/stream_objective.h"
#include "ceres_ext/internal/validate_options.h"
#include "ceres_ext/internal/work_unit.h"

namespace ceres_ext::internal {
namespace {

constexpr int64_t kFirstStreamTermsPerParameter = 24;

// Tells starting points apart, but not those that only rounding does: each rank
// may have computed its own, on its own processor.
struct StartDigest {
  static StartDigest Of(const Vector& x) {
    StartDigest digest;
    for (int64_t i = 0; i < x.size(); ++i) {
      // A pseudorandom weight in [0, 1), over the size so that nothing
      // overflows.
      const double weight = 0x1p-64 * static_cast<double>(Random::Mix(i + 1)) /
                            static_cast<double>(x.size());
      digest.sum += weight * x[i];
      digest.magnitude += weight * std::abs(x[i]);
    }
    return digest;
  }
  bool DiffersFrom(const StartDigest& other) const {
    return std::abs(sum - other.sum) > 1e-10 * magnitude;
  }

  double sum = 0.0;
  double magnitude = 0.0;
};

// What each rank tells the others before the solve.
struct RankRecord {
  bool succeeded = false;
  uint64_t fingerprint = 0;
  StartDigest start;
  Shape shape;
  Reduction reduction;
  bool has_specialist = false;
};

bool CheckAllArrays(const ceres::Problem& problem, const ProblemIndex& index,
                    std::string* error) {
  for (const Stratum& stratum : index.strata) {
    if (stratum.kind == TermKind::kArray &&
        !CheckArrays(problem, index, stratum, error)) {
      return false;
    }
    for (int i = 0; stratum.kind == TermKind::kIndexed && i < stratum.size;
         ++i) {
      const ceres::ResidualBlockId block = index.blocks[stratum.begin + i];
      if (!static_cast<const IndexedArray*>(
               problem.GetCostFunctionForResidualBlock(block))
               ->IsValid(error)) {
        *error += " It is " + DescribeBlock(problem, block) + ".";
        return false;
      }
    }
  }
  return true;
}

}  // namespace

bool PreparedProblem::Init(std::string* error) {
  const bool prepared = PrepareOwnProblem(error);
  if (route_ > Route::kBlockSparse) return true;
  if (!(ranks_->alone() ? prepared : JoinRanks(prepared, error))) return false;
  if (plan_->options.stream.source != nullptr && space_.size() > 0 &&
      !OpenStream(error)) {
    return false;
  }
  return plan_->Complete(objective()->shape(), space_.tangent_size(),
                         space_.has_manifolds(), error);
}

void PreparedProblem::RestoreUserState() const {
  if (user_state_.size() > 0) space_.WriteUserState(user_state_);
}

WorkUnit PreparedProblem::work_unit() const {
  return {std::max(static_cast<double>(objective()->shape().num_terms), 1.0),
          own_unit_.term_entries, own_unit_.term_pairs};
}

std::vector<std::string> PreparedProblem::DescribeArrays() const {
  std::vector<std::string> ways;
  for (const ResidualArray* array : arrays_) {
    std::string way = array->HowItRuns();
    if (std::find(ways.begin(), ways.end(), way) == ways.end()) {
      ways.push_back(std::move(way));
    }
  }
  return ways;
}

bool PreparedProblem::PrepareOwnProblem(std::string* error) {
  *error = problem_ == nullptr ? "The problem is null."
                               : FindInvalidOption(options_);
  if (!error->empty()) return false;
  plan_.emplace(options_);
  const SubsampledNewtonOptions& newton = plan_->options;

  // The first rank holds the replicated blocks, and keeps them in every sample.
  std::vector<ceres::ResidualBlockId> pinned = newton.pinned_residual_blocks;
  std::vector<ceres::ResidualBlockId> excluded;
  const auto& replicated = newton.distributed.replicated_residual_blocks;
  auto& list = ranks_->rank() == 0 ? pinned : excluded;
  list.insert(list.end(), replicated.begin(), replicated.end());
  ProblemIndex index;
  if (!index.Init(*problem_, pinned, excluded, plan_->num_threads)) {
    *error =
        "A block in pinned_residual_blocks or replicated_residual_blocks is "
        "not "
        "in the problem.";
    return false;
  }

  std::vector<double*> blocks;
  if (!ListParameterBlocks(index, &blocks, error) ||
      !space_.Init(*problem_, blocks, error, plan_->num_threads) ||
      !CheckAllArrays(*problem_, index, error) ||
      !CheckManifoldsOfArrays(*problem_, index, space_, error)) {
    return false;
  }
  double fixed_penalty = 0.0;
  if (!ReadL1Penalties(*problem_, index, &space_, &fixed_penalty, error)) {
    return false;
  }
  if (space_.has_l1() &&
      (!plan_->chooses_hessian_sample() || newton.stream.source != nullptr)) {
    *error =
        "An L1 penalty needs the method AUTO, with its own rule for the "
        "Hessian "
        "sample and without a stream.";
    return false;
  }
  route_ = ChooseRoute(*plan_, *problem_, index, space_);
  if (route_ > Route::kBlockSparse) return true;
  user_state_ = space_.ReadUserState();
  if (space_.has_bounds()) {
    clamped_ = user_state_;
    space_.Clamp(&clamped_);
  }
  if (options_.check_gradients) {
    *error = FindGradientError(options_, *problem_, space_, start());
    if (!error->empty()) return false;
  }
  if (route_ == Route::kBlockSparse) return PrepareSparse(index, error);
  for (const Stratum& stratum : index.strata) {
    if (stratum.kind != TermKind::kArray) continue;
    arrays_.push_back(static_cast<const ResidualArray*>(
        problem_->GetCostFunctionForResidualBlock(
            index.blocks[stratum.begin])));
  }
  own_unit_ = WorkUnitOf(*problem_, index, space_);
  own_ = ProblemObjective::Create(*problem_, std::move(index), space_,
                                  plan_->ForObjective(ranks_->rank()), error);
  if (own_ == nullptr) return false;
  reduction_ = own_->reduction();
  if (newton.stream.source == nullptr) lone_sum_ = own_->lone_sum();
  if (ranks_->rank() == 0) reduction_.fixed_cost += fixed_penalty;
  return true;
}

bool PreparedProblem::PrepareSparse(const ProblemIndex& index,
                                    std::string* error) {
  auto objective = std::make_unique<SparseObjective>(
      *problem_, index, space_, options_.linear_solver_ordering.get(),
      plan_->num_threads);
  sparse_ = objective.get();
  outer_ = std::move(objective);
  for (const TermList::Source& source : sparse_->terms().sources) {
    if (source.is_array) arrays_.push_back(&source.array());
  }
  TermTotals totals;
  for (const Family& family : sparse_->jacobian().families) {
    const int64_t count = family.num_terms;
    const int64_t reduced = family.width > 0 ? count : 0;
    reduction_.Add({0.0, count, count * family.num_residuals, reduced,
                    reduced * family.num_residuals});
    totals.Add(static_cast<double>(reduced), family.num_residuals,
               family.width);
  }
  if (totals.entries > 0.0) own_unit_ = totals.Unit();
  if (sparse_->EvaluateFixedCost(start(), &reduction_.fixed_cost)) return true;
  *error = sparse_->Error();
  return false;
}

bool PreparedProblem::ListParameterBlocks(const ProblemIndex& index,
                                          std::vector<double*>* blocks,
                                          std::string* error) const {
  const SubsampledNewtonOptions& newton = plan_->options;
  *blocks = index.DistinctParameters();
  if (ranks_->alone() && newton.stream.source == nullptr) return true;

  std::vector<double*> all;
  problem_->GetParameterBlocks(&all);
  if (ranks_->alone()) {
    blocks->insert(blocks->end(), all.begin(), all.end());
    return true;
  }
  const std::vector<double*>& given = newton.distributed.parameter_blocks;
  const std::vector<double*>& listed =
      given.empty() && all.size() == 1 ? all : given;
  const std::unordered_set<double*> set(listed.begin(), listed.end());
  if (listed.empty() ||
      !std::all_of(blocks->begin(), blocks->end(),
                   [&](double* block) { return set.count(block) > 0; })) {
    *error = "distributed.parameter_blocks must list every parameter block.";
    return false;
  }
  if (!std::all_of(listed.begin(), listed.end(), [&](const double* block) {
        return problem_->HasParameterBlock(block);
      })) {
    *error =
        "A block in distributed.parameter_blocks is not in the problem. See "
        "Problem::AddParameterBlock.";
    return false;
  }
  *blocks = listed;
  return true;
}

// Of the parameters' shape and bounds, and of the options. The first rank's
// would be used, so ranks that differ in them are a mistake worth a message.
uint64_t PreparedProblem::Fingerprint() const {
  uint64_t hash = 0;
  const auto add = [&](auto... values) {
    for (const double value : {static_cast<double>(values)...}) {
      uint64_t bits = 0;
      std::memcpy(&bits, &value, sizeof(bits));
      hash = Random::Mix(hash + bits + 1);
    }
  };
  for (const ParameterSpace::Block& block : space_.blocks()) {
    add(block.size, block.tangent_size);
  }
  for (const Vector* values :
       {&space_.lower(), &space_.upper(), &space_.l1()}) {
    for (const double value : *values) add(value);
  }
  const Plan& s = *plan_;
  add(options_.max_num_iterations, options_.function_tolerance,
      options_.gradient_tolerance, options_.parameter_tolerance,
      s.options.gradient_norm_tolerance, s.options.method, s.schedule,
      s.hessian_rule, s.hessian_fraction, s.forcing_rule, s.initial_eta,
      s.min_eta, s.max_eta, s.error_sequence, s.initial_damping);
  return hash;
}

bool PreparedProblem::JoinRanks(bool succeeded, std::string* error) {
  const std::vector<RankRecord> records = ranks_->Gather(
      succeeded ? RankRecord{true, Fingerprint(), StartDigest::Of(start()),
                             own_->shape(), reduction_, lone_sum_ != nullptr}
                : RankRecord());
  std::vector<Shape> shapes;
  reduction_ = Reduction();
  for (const RankRecord& record : records) {
    if (!record.succeeded) {
      *error = ranks_->FirstMessage(*error);
      return false;
    }
    shapes.push_back(record.shape);
    if (!record.has_specialist) lone_sum_ = nullptr;
    reduction_.Add(record.reduction);
  }
  for (size_t rank = 1; rank < records.size(); ++rank) {
    if (records[rank].fingerprint != records[0].fingerprint ||
        records[rank].start.DiffersFrom(records[0].start)) {
      *error = "Ranks 0 and " + std::to_string(rank) +
               " differ in their parameter blocks, bounds, L1 penalties, "
               "starting point or options.";
      return false;
    }
  }
  ranks_->ExpectVectors(space_.size());
  outer_ = std::make_unique<DistributedObjective>(own_.get(), shapes, ranks_);
  return true;
}

bool PreparedProblem::OpenStream(std::string* error) {
  const SubsampledNewtonOptions& newton = plan_->options;
  auto stream = std::make_unique<StreamObjective>(
      *problem_, own_.get(), space_, newton.stream, plan_->ForObjective(0));
  if (!stream->Init(start(),
                    newton.function_sample.initial_size.value_or(
                        kFirstStreamTermsPerParameter * space_.size()))) {
    *error = stream->Error();
    return false;
  }
  outer_ = std::move(stream);
  return true;
}

}  // namespace ceres_ext::internal
