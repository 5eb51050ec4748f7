#include "problems/fit/internal/fitter.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/fit/formulation.h"
#include "problems/fit/internal/separation.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

FitStatus AgreeOnStatus(Communicator* communicator, FitStatus own) {
  std::vector<double> votes(static_cast<int>(FitStatus::SEPARABLE) + 1);
  votes[static_cast<int>(own)] = 1.0;
  SumOverRanks(communicator, &votes);
  while (votes.back() == 0.0) votes.pop_back();
  return static_cast<FitStatus>(votes.size() - 1);
}

// Whether the bounds let the weights of empty columns be zero.
bool AllowsZeros(const LinearObjective& objective) {
  return std::all_of(objective.lower_bounds.begin(),
                     objective.lower_bounds.end(),
                     [](double bound) { return bound <= 0.0; }) &&
         std::all_of(objective.upper_bounds.begin(),
                     objective.upper_bounds.end(),
                     [](double bound) { return bound >= 0.0; });
}

// Of every solve in the fit.
UsedColumns::Norm NormOf(const LinearObjective& objective,
                         const FitOptions& options) {
  using Norm = UsedColumns::Norm;
  if (!objective.model.feature_scales.empty() || objective.has_bounds()) {
    return Norm::kOther;
  }
  if (options.l1_path) {
    const bool has_ridge = objective.l1_ratio.value_or(1.0) < 1.0 ||
                           options.penalty.lambda.value_or(0.0) > 0.0;
    return has_ridge ? Norm::kOther : Norm::kL1;
  }
  if (objective.l1 == 0.0)
    return objective.lambda > 0.0 ? Norm::kL2 : Norm::kOther;
  return objective.lambda == 0.0 && options.cross_validation.num_folds == 0
             ? Norm::kL1
             : Norm::kOther;
}

LinearObjective Narrowed(LinearObjective objective, const UsedColumns& used) {
  objective.dataset.features = used.matrix();
  objective.schema.num_features = used.matrix().num_columns;
  for (std::vector<double>* per_feature :
       {&objective.model.feature_scales, &objective.lower_bounds,
        &objective.upper_bounds}) {
    *per_feature = used.Narrow(*per_feature, 1);
  }
  return objective;
}

void RecordSolve(double total_weight, int num_threads, ceres::Problem* problem,
                 FitResult* result) {
  const Solver::Summary& summary = result->summary;
  result->total_weight = total_weight;
  result->objective = summary.final_cost / total_weight;
  result->iterations =
      summary.iterations.empty() ? 0 : summary.iterations.back().iteration;
  result->fev += summary.fev;
  if (summary.minimizer == SUBSAMPLED_NEWTON) {
    result->gradient_norm = summary.final_gradient_norm / total_weight;
    result->communication_rounds += summary.num_communication_rounds;
    result->communication_bytes += summary.num_communication_bytes;
    return;
  }
  // Ceres's last row need not be the point that it returns.
  ceres::Problem::EvaluateOptions evaluate;
  evaluate.num_threads = num_threads;
  std::vector<double> g;
  problem->Evaluate(evaluate, nullptr, nullptr, &g, nullptr);
  result->gradient_norm =
      std::sqrt(std::inner_product(g.begin(), g.end(), g.begin(), 0.0)) /
      total_weight;
}

}  // namespace

// Reports progress, and ends the solve for reasons that the solver does not
// know. `x` holds the solver's parameters, which are those of UsedColumns.
class Fitter::Monitor final : public ceres::IterationCallback {
 public:
  Monitor(Fitter* fitter, const LinearObjective& objective, SolveRole role,
          const std::vector<double>& x)
      : fitter_(fitter), objective_(objective), x_(x) {
    progress_.fold = role.fold;
    progress_.is_final = role.is_final;
    progress_.l1 = objective.l1;
    progress_.lambda = objective.lambda;
    if (fitter->options_.progress_needs_model) {
      progress_.model = [this] { return CurrentModel(); };
    }
    if (role.is_final && MayBeSeparable(objective)) {
      // A row on the wrong side costs at least ln 2 times its weight, so a pass
      // in search of a proof is wasted at a higher cost.
      const auto rows =
          static_cast<double>(objective.dataset.features.num_rows);
      separable_below_ = std::log(2.0) * objective.total_weight /
                         SumOverRanks(objective.communicator, rows);
    }
  }

  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& row) override {
    const FitOptions& options = fitter_->options_;
    progress_.iteration = row.iteration;
    progress_.objective = row.cost / objective_.total_weight;
    progress_.gradient_norm = row.gradient_norm / objective_.total_weight;
    progress_.seconds = fitter_->stopwatch_.Seconds();
    if (options.progress && !fitter_->cancelled_) {
      fitter_->cancelled_ = !options.progress(progress_);
    }
    if (row.cost < separable_below_ &&
        SeparatesClasses(objective_, CurrentModel())) {
      status_ = FitStatus::SEPARABLE;
    }
    return IsOver() ? ceres::SOLVER_TERMINATE_SUCCESSFULLY
                    : ceres::SOLVER_CONTINUE;
  }

  bool IsOver() {
    if (status_ == FitStatus::SEPARABLE) return true;
    status_ = fitter_->ReasonToStop().value_or(status_);
    return status_ != FitStatus::CONVERGED;
  }

  bool reads_parameters() const {
    return progress_.model != nullptr || separable_below_ > 0.0;
  }

  // CONVERGED unless this callback ended the solve.
  FitStatus status() const { return status_; }

 private:
  Model CurrentModel() const {
    const std::optional<UsedColumns>& used = fitter_->used_columns_;
    return objective_.ToModel(used ? used->Widen(x_, objective_.num_outputs())
                                   : x_);
  }

  Fitter* fitter_;
  const LinearObjective& objective_;
  const std::vector<double>& x_;
  FitProgress progress_;
  double separable_below_ = 0.0;
  FitStatus status_ = FitStatus::CONVERGED;
};

Fitter::Fitter(const LinearObjective& objective, const FitOptions& options)
    : options_(options), settings_(options) {
  if (AllowsZeros(objective)) {
    used_columns_ =
        UsedColumns::Find(objective.dataset.features,
                          NormOf(objective, options), objective.communicator);
  }
}

std::optional<FitStatus> Fitter::ReasonToStop() {
  if (options_.is_cancelled && !cancelled_)
    cancelled_ = options_.is_cancelled();
  if (cancelled_) return FitStatus::CANCELLED;
  if (options_.max_seconds > 0.0 &&
      stopwatch_.Seconds() >= options_.max_seconds)
    return FitStatus::TIME_LIMIT;
  return std::nullopt;
}

bool Fitter::Minimize(const LinearObjective& objective, SolveRole role,
                      std::vector<double>* parameters, FitResult* result,
                      std::string* error, KeptProblem* kept) {
  KeptProblem own;
  if (kept == nullptr) kept = &own;
  const int outputs = objective.num_outputs();
  const bool ready =
      used_columns_
          ? Prepare(Narrowed(objective, *used_columns_),
                    used_columns_->Narrow(*parameters, outputs), kept, error)
          : Prepare(objective, std::move(*parameters), kept, error);
  if (!AgreeOnError(objective.communicator, ready, error) ||
      !Run(objective, role, kept, result, error)) {
    return false;
  }
  if (used_columns_) {
    *parameters = used_columns_->Widen(kept->x, outputs);
  } else {
    *parameters = kept == &own ? std::move(own.x) : std::vector(kept->x);
  }
  std::set<int> features;
  for (const int index : result->summary.unresolved_parameters) {
    features.insert(used_columns_ ? used_columns_->WideRow(index / outputs)
                                  : index / outputs);
  }
  result->unresolved_features.assign(features.begin(), features.end());
  return true;
}

void Fitter::Refine(const LinearObjective& objective, SolveRole role,
                    std::vector<double>* parameters, FitResult* result) {
  if (settings_.gradient_tolerance) return;
  const SolverSettings usual = settings_;
  settings_.tolerance = std::min(settings_.tolerance, 1e-13);
  settings_.max_iterations = 20;
  std::vector<double> x = *parameters;
  FitResult finer;
  std::string unused;
  const bool ok = Minimize(objective, role, &x, &finer, &unused);
  settings_ = usual;
  result->iterations += finer.iterations;
  result->fev += finer.fev;
  result->communication_rounds += finer.communication_rounds;
  result->communication_bytes += finer.communication_bytes;
  // So near the optimum, costs differ by little more than their rounding.
  if (!ok || finer.gradient_norm > result->gradient_norm) return;
  *parameters = std::move(x);
  result->objective = finer.objective;
  result->gradient_norm = finer.gradient_norm;
}

bool Fitter::Prepare(const LinearObjective& objective,
                     std::vector<double> start, KeptProblem* kept,
                     std::string* error) const {
  const bool is_warm = !start.empty();
  if (kept->l1_penalty != nullptr && kept->lambda == objective.lambda) {
    kept->l1_penalty->set_weights(objective.L1Weights());
    std::copy(start.begin(), start.end(), kept->x.begin());
    objective.ClampToBounds(&kept->x);
  } else {
    *kept = {std::make_unique<ceres::Problem>(),
             {},
             std::move(start),
             nullptr,
             objective.lambda};
    if (!SetUpProblem(objective, settings_, std::nullopt, &kept->x,
                      kept->problem.get(), &kept->options, error,
                      &kept->l1_penalty)) {
      return false;
    }
  }
  // A small sample's optimum is farther off than a warm start already is.
  FunctionSampleOptions& sample =
      kept->options.subsampled_newton.function_sample;
  if (is_warm && !sample.schedule)
    sample.schedule = FunctionSampleSchedule::FULL;
  return true;
}

bool Fitter::Run(const LinearObjective& objective, SolveRole role,
                 KeptProblem* kept, FitResult* result, std::string* error) {
  Monitor monitor(this, objective, role, kept->x);
  Solver::Options solver = kept->options;
  solver.callbacks.push_back(&monitor);
  solver.update_state_every_iteration = monitor.reads_parameters();
  GradientNormStop gradient_stop(
      solver.subsampled_newton.gradient_norm_tolerance);
  if (solver.minimizer != SUBSAMPLED_NEWTON && options_.gradient_tolerance) {
    solver.callbacks.push_back(&gradient_stop);
  }

  Solver::Summary& summary = result->summary;
  // Ranks must stop together.
  const ::ceres_ext::internal::Interruption interruption(
      [&] { return objective.communicator == nullptr && monitor.IsOver(); });
  Solve(solver, kept->problem.get(), &summary);

  if (!summary.IsSolutionUsable()) {
    *error = "the solver failed: " + summary.message;
    return false;
  }
  if (summary.termination_type == ceres::USER_SUCCESS) {
    result->status = AgreeOnStatus(objective.communicator, monitor.status());
  } else {
    result->status = summary.termination_type == ceres::CONVERGENCE
                         ? FitStatus::CONVERGED
                         : FitStatus::SOLVER_LIMIT;
  }
  RecordSolve(objective.total_weight, options_.num_threads, kept->problem.get(),
              result);
  return true;
}

}  // namespace ceres_ext::problems::internal
