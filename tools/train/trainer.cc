#include "tools/train/trainer.h"

#include <cmath>
#include <numeric>

#include "tools/common/solver_flags.h"
#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/formulations/formulation.h"
#include "tools/train/interrupt.h"

namespace ceres_ext::tools {
namespace {

// `solver` comes with the flags, of which a built-in takes only those given.
bool SetUpBuiltIn(MinimizerType minimizer, const problems::Dataset& dataset,
                  const problems::LinearModelOptions& model,
                  std::vector<double>* parameters, ceres::Problem* problem,
                  Solver::Options* solver, std::string* error) {
  const Solver::Options wishes = *solver;
  if (!Formulate(minimizer == TRUST_REGION ? BuiltInSolver::TRUST_REGION
                                           : BuiltInSolver::LBFGS,
                 dataset, model, AvailableMemory(), parameters, problem, solver,
                 error)) {
    return false;
  }
  if (FlagIsSet("max_iterations")) {
    solver->max_num_iterations = wishes.max_num_iterations;
  }
  if (FlagIsSet("gradient_tolerance")) {
    solver->function_tolerance = 0.0;
    solver->gradient_tolerance = 0.0;
    solver->parameter_tolerance = 0.0;
  }
  return true;
}

// The library's options hessian_sample.* are the flags --hessian_sample_*.
std::string InTermsOfFlags(std::string message) {
  const std::string option = "hessian_sample.";
  const size_t at = message.find(option);
  return at == std::string::npos
             ? message
             : message.replace(at, option.size(), "--hessian_sample_");
}

}  // namespace

// Shows progress, and ends the solve for reasons that the solver does not know.
class Trainer::Monitor final : public ceres::IterationCallback {
 public:
  Monitor(Trainer* trainer, double total_weight, const Watcher& watcher,
          const std::vector<double>& parameters)
      : trainer_(trainer),
        total_weight_(total_weight),
        watcher_(watcher),
        parameters_(parameters) {}

  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& row) override {
    const TrainOptions& options = trainer_->options_;
    if (!options.quiet && !options.verbose && trainer_->pace_.Due()) {
      Note(Format("%s %d: objective %.9g, gradient norm %.2e, %.1f s",
                  (trainer_->prefix_ + "iteration").c_str(), row.iteration,
                  row.cost / total_weight_, row.gradient_norm / total_weight_,
                  trainer_->seconds()));
    }
    if (watcher_ && !watcher_(row.cost, parameters_)) {
      ending_ = Ending::WATCHER;
    } else if (Interrupted()) {
      ending_ = Ending::INTERRUPTED;
    } else if (options.max_seconds > 0.0 &&
               trainer_->seconds() >= options.max_seconds) {
      ending_ = Ending::TIME_LIMIT;
    }
    return ending_ == Ending::CONVERGED ? ceres::SOLVER_CONTINUE
                                        : ceres::SOLVER_TERMINATE_SUCCESSFULLY;
  }

  // CONVERGED unless this callback ended the solve.
  Ending ending() const { return ending_; }

 private:
  Trainer* trainer_;
  double total_weight_;
  const Watcher& watcher_;
  const std::vector<double>& parameters_;
  Ending ending_ = Ending::CONVERGED;
};

bool Trainer::SetUp(const problems::Dataset& dataset,
                    const Objective& objective, std::vector<double>* parameters,
                    ceres::Problem* problem, Solver::Options* solver,
                    std::string* error) {
  *solver = SolverOptionsFromFlags(objective.total_weight);
  solver->num_threads = options_.num_threads;
  problems::LinearModelOptions model = objective.model;
  model.num_threads = options_.num_threads;
  if (options_.minimizer != SUBSAMPLED_NEWTON) {
    return SetUpBuiltIn(options_.minimizer, dataset, model, parameters, problem,
                        solver, error);
  }

  SubsampledNewtonOptions& newton = solver->subsampled_newton;
  newton.distributed.communicator = cluster_->communicator();
  // A small sample's optimum is farther off than a warm start already is.
  if (!parameters->empty() && !newton.function_sample.schedule) {
    newton.function_sample.schedule = FunctionSampleSchedule::FULL;
  }
  model.bound_curvature = NeedsCurvatureBound(newton);
  SupplyMinEigenvalue(model, objective.total_weight, &newton);
  std::unique_ptr<BatchedSum> sum = MakeLinearModel(dataset, model, error);
  if (sum == nullptr) return false;
  parameters->resize(sum->traits().num_parameters);
  problem->AddResidualBlock(sum.release(), nullptr, parameters->data());
  return true;
}

Ending Trainer::AgreeOnEnding(Ending own) {
  std::vector<double> votes(static_cast<int>(Ending::WATCHER) + 1);
  votes[static_cast<int>(own)] = 1.0;
  SumOverRanks(cluster_->communicator(), &votes);
  while (votes.back() == 0.0) votes.pop_back();
  return static_cast<Ending>(votes.size() - 1);
}

void Trainer::Record(double total_weight, ceres::Problem* problem, Fit* fit) {
  const Solver::Summary& summary = fit->summary;
  fit->objective = summary.final_cost / total_weight;
  fit->iterations =
      summary.iterations.empty() ? 0 : summary.iterations.back().iteration;
  if (options_.minimizer == SUBSAMPLED_NEWTON) {
    fit->gradient_norm = summary.final_gradient_norm / total_weight;
    work_.fev += summary.fev;
    work_.communication_rounds += summary.num_communication_rounds;
    work_.communication_bytes += summary.num_communication_bytes;
    return;
  }
  // Ceres's last row need not be the point that it returns.
  ceres::Problem::EvaluateOptions evaluate;
  evaluate.num_threads = options_.num_threads;
  std::vector<double> g;
  problem->Evaluate(evaluate, nullptr, nullptr, &g, nullptr);
  fit->gradient_norm =
      std::sqrt(std::inner_product(g.begin(), g.end(), g.begin(), 0.0)) /
      total_weight;
  work_.fev +=
      summary.num_residual_evaluations + summary.num_jacobian_evaluations;
}

bool Trainer::Minimize(const problems::Dataset& dataset,
                       const Objective& objective, const Watcher& watcher,
                       std::vector<double>* parameters, Fit* fit,
                       std::string* error) {
  if (!used_columns_) {
    return MinimizeAsGiven(dataset, objective, watcher, parameters, fit, error);
  }
  const UsedColumns& used = *used_columns_;
  const int outputs = objective.model.loss == problems::Loss::SOFTMAX
                          ? static_cast<int>(dataset.labels.size())
                          : 1;
  problems::Dataset narrow_dataset = dataset;
  narrow_dataset.features = used.matrix();
  Objective narrow_objective = objective;
  narrow_objective.model.feature_scales =
      used.Narrow(objective.model.feature_scales, 1);
  Watcher narrow_watcher;
  if (watcher) {
    narrow_watcher = [&](double cost, const std::vector<double>& x) {
      return watcher(cost, used.Widen(x, outputs));
    };
  }
  std::vector<double> x = used.Narrow(*parameters, outputs);
  if (!MinimizeAsGiven(narrow_dataset, narrow_objective, narrow_watcher, &x,
                       fit, error)) {
    return false;
  }
  *parameters = used.Widen(x, outputs);
  return true;
}

bool Trainer::MinimizeAsGiven(const problems::Dataset& dataset,
                              const Objective& objective,
                              const Watcher& watcher,
                              std::vector<double>* parameters, Fit* fit,
                              std::string* error) {
  ceres::Problem problem;
  Solver::Options solver;
  if (!cluster_->Agree(
          SetUp(dataset, objective, parameters, &problem, &solver, error),
          error)) {
    return false;
  }
  Monitor monitor(this, objective.total_weight, watcher, *parameters);
  solver.callbacks.push_back(&monitor);
  solver.update_state_every_iteration = watcher != nullptr;
  GradientNormStop gradient_stop(
      solver.subsampled_newton.gradient_norm_tolerance);
  if (options_.minimizer != SUBSAMPLED_NEWTON &&
      FlagIsSet("gradient_tolerance")) {
    solver.callbacks.push_back(&gradient_stop);
  }
  if (options_.verbose && cluster_->is_root()) {
    solver.logging_type = ceres::PER_MINIMIZER_ITERATION;
    solver.minimizer_progress_to_stdout = true;
  }

  Solve(solver, &problem, &fit->summary);

  if (!fit->summary.IsSolutionUsable()) {
    *error = "the solver failed: " + InTermsOfFlags(fit->summary.message);
    return false;
  }
  if (fit->summary.termination_type == ceres::USER_SUCCESS) {
    fit->ending = AgreeOnEnding(monitor.ending());
  } else {
    fit->ending = fit->summary.termination_type == ceres::CONVERGENCE
                      ? Ending::CONVERGED
                      : Ending::SOLVER_LIMIT;
  }
  Record(objective.total_weight, &problem, fit);
  return true;
}

}  // namespace ceres_ext::tools
