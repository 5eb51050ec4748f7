#include "problems/fit/internal/fitter.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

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

void RecordSolve(double total_weight, int num_threads, ceres::Problem* problem,
                 FitResult* result) {
  const Solver::Summary& summary = result->summary;
  result->total_weight = total_weight;
  result->objective = summary.final_cost / total_weight;
  result->iterations =
      summary.iterations.empty() ? 0 : summary.iterations.back().iteration;
  if (summary.minimizer == SUBSAMPLED_NEWTON) {
    result->gradient_norm = summary.final_gradient_norm / total_weight;
    result->fev += summary.fev;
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
  result->fev +=
      summary.num_residual_evaluations + summary.num_jacobian_evaluations;
}

}  // namespace

// Reports progress, and ends the solve for reasons that the solver does not
// know. `x` holds the solver's parameters, which lack the empty columns.
class Fitter::Monitor final : public ceres::IterationCallback {
 public:
  Monitor(Fitter* fitter, const LinearObjective& objective, int fold,
          const std::vector<double>& x)
      : fitter_(fitter), objective_(objective), x_(x) {
    progress_.fold = fold;
    progress_.lambda = objective.lambda;
    if (fitter->options_.progress_needs_model) {
      progress_.model = [this] { return CurrentModel(); };
    }
    if (fold < 0 && MayBeSeparable(objective)) {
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
    } else if (fitter_->cancelled_) {
      status_ = FitStatus::CANCELLED;
    } else if (options.max_seconds > 0.0 &&
               progress_.seconds >= options.max_seconds) {
      status_ = FitStatus::TIME_LIMIT;
    }
    return status_ == FitStatus::CONVERGED
               ? ceres::SOLVER_CONTINUE
               : ceres::SOLVER_TERMINATE_SUCCESSFULLY;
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
    : options_(options),
      settings_(options),
      used_columns_(UsedColumns::Find(objective.dataset.features,
                                      objective.communicator)) {}

bool Fitter::Minimize(const LinearObjective& objective, int fold,
                      std::vector<double>* parameters, FitResult* result,
                      std::string* error) {
  Monitor monitor(this, objective, fold, *parameters);
  const int outputs = objective.num_outputs();
  if (!used_columns_) {
    if (!MinimizeUsedColumns(objective, &monitor, parameters, result, error)) {
      return false;
    }
  } else {
    LinearObjective narrow = objective;
    narrow.dataset.features = used_columns_->matrix();
    narrow.model.feature_scales =
        used_columns_->Narrow(objective.model.feature_scales, 1);
    *parameters = used_columns_->Narrow(*parameters, outputs);
    if (!MinimizeUsedColumns(narrow, &monitor, parameters, result, error)) {
      return false;
    }
    *parameters = used_columns_->Widen(*parameters, outputs);
  }
  std::set<int> features;
  for (const int index : result->summary.unresolved_parameters) {
    features.insert(used_columns_ ? used_columns_->WideRow(index / outputs)
                                  : index / outputs);
  }
  result->unresolved_features.assign(features.begin(), features.end());
  return true;
}

void Fitter::Refine(const LinearObjective& objective,
                    std::vector<double>* parameters, FitResult* result) {
  if (settings_.gradient_tolerance) return;
  settings_.tolerance = std::min(settings_.tolerance, 1e-13);
  settings_.max_iterations = 20;
  std::vector<double> x = *parameters;
  FitResult finer;
  std::string unused;
  if (!Minimize(objective, -1, &x, &finer, &unused)) return;
  *parameters = std::move(x);
  result->objective = finer.objective;
  result->gradient_norm = finer.gradient_norm;
  result->iterations += finer.iterations;
  result->fev += finer.fev;
  result->communication_rounds += finer.communication_rounds;
  result->communication_bytes += finer.communication_bytes;
}

bool Fitter::MinimizeUsedColumns(const LinearObjective& objective,
                                 Monitor* monitor,
                                 std::vector<double>* parameters,
                                 FitResult* result, std::string* error) {
  const bool is_warm = !parameters->empty();
  ceres::Problem problem;
  Solver::Options solver;
  if (!AgreeOnError(objective.communicator,
                    SetUpProblem(objective, settings_, std::nullopt, parameters,
                                 &problem, &solver, error),
                    error)) {
    return false;
  }
  // A small sample's optimum is farther off than a warm start already is.
  FunctionSampleOptions& sample = solver.subsampled_newton.function_sample;
  if (is_warm && !sample.schedule)
    sample.schedule = FunctionSampleSchedule::FULL;
  solver.callbacks.push_back(monitor);
  solver.update_state_every_iteration = monitor->reads_parameters();
  GradientNormStop gradient_stop(
      solver.subsampled_newton.gradient_norm_tolerance);
  if (solver.minimizer != SUBSAMPLED_NEWTON && options_.gradient_tolerance) {
    solver.callbacks.push_back(&gradient_stop);
  }

  Solver::Summary& summary = result->summary;
  Solve(solver, &problem, &summary);

  if (!summary.IsSolutionUsable()) {
    *error = "the solver failed: " + summary.message;
    return false;
  }
  if (summary.termination_type == ceres::USER_SUCCESS) {
    result->status = AgreeOnStatus(objective.communicator, monitor->status());
  } else {
    result->status = summary.termination_type == ceres::CONVERGENCE
                         ? FitStatus::CONVERGED
                         : FitStatus::SOLVER_LIMIT;
  }
  RecordSolve(objective.total_weight, options_.num_threads, &problem, result);
  return true;
}

}  // namespace ceres_ext::problems::internal
