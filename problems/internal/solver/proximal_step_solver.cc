#include "problems/internal/solver/proximal_step_solver.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace ceres_ext::internal {
namespace {

// The trust region shrinks to no less than the first share after a step that
// was shortened, and grows by the second factor after a good one, and
// twice over if the model agreed as closely as the third says.
constexpr double kLeastRadiusShare = 1e-3;
constexpr double kRadiusGrowth = 2;
constexpr double kCloseAgreement = 0.9;
// The last step's residual is this share of what would promise the final
// decrease.
constexpr double kFinalResidualShare = 1e-3;
// The share of its curvature that holds one parameter of a flat row in place.
// It is far above rounding, and too little to resist a bound.
constexpr double kAnchorShare = 1e-8;
// One weight may always move its rows' scores this far: see RaiseShift.
constexpr double kSafeScoreMove = 3;

// Adding a number to a row of a multinomial model's parameters changes no term.
// Returns the place of the first parameter of each row that is wholly in the
// set and has no ridge: of those with an L1 penalty, or else of the flat ones.
Indices WholeRows(int outputs, const WorkingSet& set,
                  const StepPenalties& penalties, bool with_l1) {
  Indices places;
  for (int i = 0; outputs > 1 && i + outputs <= set.size(); ++i) {
    const int first = set.indices[i];
    bool is_wanted = first % outputs == 0 &&
                     set.indices[i + outputs - 1] == first + outputs - 1;
    for (int k = 0; k < outputs && is_wanted; ++k) {
      is_wanted = (penalties[first + k].weight > 0.0) == with_l1 &&
                  set.ridge[i + k] == 0.0;
    }
    if (is_wanted) places.push_back(i);
  }
  return places;
}

// Makes the steps of each flat row sum to zero, as far as bounds allow.
void CentreFlatRows(const WorkingSet& set, const Indices& flat, int outputs,
                    const StepPenalties& penalties, Vector* direction) {
  for (const int place : flat) {
    const int first = set.indices[place];
    auto row = direction->segment(first, outputs);
    double shift = -row.mean();
    for (int k = 0; k < outputs; ++k) {
      const StepPenalty penalty = penalties[first + k];
      shift = std::clamp(shift, penalty.lower - row[k], penalty.upper - row[k]);
    }
    for (int k = 0; k < outputs; ++k) {
      const StepPenalty penalty = penalties[first + k];
      // A weight that meets its bound does so exactly.
      row[k] = shift <= penalty.lower - row[k]   ? penalty.lower
               : shift >= penalty.upper - row[k] ? penalty.upper
                                                 : row[k] + shift;
    }
  }
}

}  // namespace

ProximalStepSolver::ProximalStepSolver(const Plan& plan, ScoreModel* model)
    : plan_(plan),
      model_(model),
      costs_(model),
      sample_(model, costs_),
      random_(plan.options.seed) {}

Step ProximalStepSolver::Compute(const StepRequest& request) {
  Step step = Solve(request, /*is_evidence=*/false);
  return request.NeedsEvidence(step) ? Solve(request, /*is_evidence=*/true)
                                     : step;
}

Step ProximalStepSolver::Solve(const StepRequest& request, bool is_evidence) {
  const Point& point = model_->point();
  Subproblem problem(*model_);
  const WorkingSet& set = problem.set =
      ChooseWorkingSet(request, problem.penalties);
  problem.set.ridge.setZero(set.size());
  if (model_->shape().max_ridge_curvature > 0.0) {
    problem.set.ridge = model_->Ridge()(set.indices);
  }
  const int outputs = model_->shape().num_outputs;
  sample_.set_dimension(std::max(set.size(), 1));
  if (is_evidence) {
    CurvatureRequest all_terms;
    all_terms.may_exceed = true;
    model_->Sample(all_terms);
  } else {
    DrawSample(request);
  }
  problem.hessian = MakeHessian(set);
  WorkingHessian& hessian = *problem.hessian;
  face_solver_ = hessian.name();
  problem.flat = WholeRows(outputs, set, problem.penalties, /*with_l1=*/false);
  std::vector<StepPenalty> penalties;
  penalties.reserve(set.size());
  for (const int j : set.indices) {
    penalties.push_back(WithinRadius(problem.penalties[j]));
  }
  problem.shift.setZero(set.size());
  RaiseShift(&problem);
  LassoModel& lasso = problem.lasso.emplace(&hessian, std::move(penalties),
                                            point.gradient(set.indices),
                                            problem.shift, &random_);
  lasso.SetClassRows(
      WholeRows(outputs, set, problem.penalties, /*with_l1=*/true), outputs);

  problem.goal.share_left = request.eta * request.eta;
  // The cost is not negative, so a model that promises more is no guide.
  if (point.value > 0.0) problem.goal.max_decrease = 4.0 * point.value;
  if (!hessian.solves_exactly()) {
    problem.goal.max_cycles =
        DensePrice(set, static_cast<double>(model_->sample_size()));
  }
  bool is_solved = lasso.Minimize(problem.goal);
  Step step = MakeStep(&problem);
  if (request.LooksFinal(step) || request.is_stalled)
    is_solved = Refine(request, &problem, &step);

  largest_move_ = 0.0;
  for (int i = 0; i < set.size(); ++i) {
    largest_move_ =
        std::max(largest_move_, problem.penalties[set.indices[i]].weight *
                                    std::abs(lasso.step()[i]));
  }
  if (!is_solved || !(step.is_proven() || largest_move_ < 0.5 * radius_))
    step.possible_decrease = HUGE_VAL;
  step.is_evidence = is_evidence || step.is_proven();
  if (is_evidence && set.size() == model_->size())
    step.cost_noise = model_->CostNoise(hessian.diagonal());
  step.cg_iterations = hessian.cg_iterations();
  if (!hessian.solves_exactly()) rent_ = hessian.cycles();
  return step;
}

bool ProximalStepSolver::Refine(const StepRequest& request, Subproblem* problem,
                                Step* step) {
  const Vector residuals =
      kFinalResidualShare *
      ((problem->hessian->diagonal() + problem->shift) *
       std::max(request.final_decrease, step->predicted_decrease()) /
       std::max(problem->set.size(), 1))
          .cwiseSqrt();
  LassoModel::Goal goal = problem->goal;
  goal.residuals = &residuals;
  const bool is_solved = problem->lasso->Minimize(goal);
  *step = MakeStep(problem);
  return is_solved && problem->set.is_complete;
}

StepPenalty ProximalStepSolver::WithinRadius(StepPenalty penalty) const {
  if (penalty.weight == 0.0 || std::isinf(radius_)) return penalty;
  const double reach = radius_ / penalty.weight;
  // Towards zero a weight may go twice as far. If it could always get there,
  // no radius would hold back the step that drops it from a flat row.
  const double x = std::clamp(penalty.x, -reach, reach);
  penalty.lower = std::max(penalty.lower, -std::max(x, 0.0) - reach);
  penalty.upper = std::min(penalty.upper, -std::min(x, 0.0) + reach);
  return penalty;
}

// A parameter alone promises a decrease of g^2 / (2 H). The cost f is not
// negative, so H is raised to g^2 / (4 f) where the model is nearly flat.
//
// Where curvature may grow exponentially with the scores, a Newton step that
// would move them by d is safe only up to log(1 + d). H is raised for that too.
void ProximalStepSolver::RaiseShift(Subproblem* problem) const {
  const WorkingSet& set = problem->set;
  const Vector& diagonal = problem->hessian->diagonal();
  const Point& point = model_->point();
  const Vector& sizes = problem->hessian->entry_sizes();
  const double rate = model_->linear().traits.curvature_rate;
  Vector& shift = problem->shift;
  for (int i = 0; i < set.size(); ++i) {
    const double pull = -point.gradient[set.indices[i]];
    const StepPenalty penalty = problem->penalties[set.indices[i]];
    double excess = pull - penalty.NearestSubgradient(0.0, pull);
    // Any pivot will do where there is neither slope nor curvature.
    if (excess == 0.0 && diagonal[i] <= 0.0) {
      excess = penalty.weight > 0.0 ? penalty.weight : 1.0;
    }
    double least =
        excess * excess / (4.0 * (point.value > 0.0 ? point.value : 1.0));
    const double growth =
        sizes.size() > 0 ? rate * sizes[i] * std::abs(excess) : 0.0;
    if (diagonal[i] > 0.0 && growth > kSafeScoreMove * diagonal[i]) {
      least = std::max(
          least,
          growth / std::max(kSafeScoreMove, std::log1p(growth / diagonal[i])));
    }
    shift[i] = std::max(shift[i], least - diagonal[i]);
  }
  // Along a flat row, the step would be rounding error over no curvature,
  // and could have any size. The other classes can make the move of any one, so
  // holding that one back takes nothing from the step.
  for (const int first : problem->flat) {
    int k = 0;
    const double largest =
        diagonal.segment(first, model_->shape().num_outputs).maxCoeff(&k);
    shift[first + k] += kAnchorShare * largest;
  }
}

Step ProximalStepSolver::MakeStep(Subproblem* problem) const {
  const WorkingSet& set = problem->set;
  const StepPenalties& penalties = problem->penalties;
  Step step;
  step.direction.setZero(model_->size());
  step.direction(set.indices) = problem->lasso->step();
  CentreFlatRows(set, problem->flat, model_->shape().num_outputs, penalties,
                 &step.direction);
  const Vector own = step.direction(set.indices);
  for (int i = 0; i < set.size(); ++i) {
    if (own[i] == 0.0) continue;
    const StepPenalty penalty = penalties[set.indices[i]];
    const double gradient = model_->point().gradient[set.indices[i]];
    // On one side of the kink, this form has no cancellation.
    step.slope += (own[i] > -penalty.x) == (penalty.x > 0.0) && penalty.x != 0.0
                      ? own[i] * (gradient + penalty.SlopeAt(0.0))
                      : own[i] * gradient + penalty.Change(0.0, own[i]);
    step.reaches_kink |= !penalty.IsSmoothAt(own[i]);
  }
  const double damped = problem->shift.dot(problem->lasso->step().cwiseAbs2());
  const double curvature = problem->lasso->Curvature();
  step.curvature = std::max(curvature - damped, 0.0);
  step.hessian_sample_size = model_->sample_size();
  step.possible_decrease = std::abs(step.predicted_decrease());
  return step;
}

void ProximalStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  sample_.Observe(step, outcome);
  if (largest_move_ == 0.0) return;
  if (outcome.step_length < 0.5) {
    radius_ = std::max(outcome.step_length, kLeastRadiusShare) *
              std::min(largest_move_, radius_);
  } else if (outcome.is_good()) {
    const double growth = outcome.agreement > kCloseAgreement
                              ? kRadiusGrowth * kRadiusGrowth
                              : kRadiusGrowth;
    radius_ = std::max(radius_, growth * std::min(largest_move_, radius_));
  }
}

std::string ProximalStepSolver::Describe() const {
  if (face_solver_ == nullptr) return "";
  return std::string("proximal Newton with ") + face_solver_;
}

}  // namespace ceres_ext::internal
