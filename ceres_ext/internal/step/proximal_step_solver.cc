#include "ceres_ext/internal/step/proximal_step_solver.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ceres_ext/internal/proximal/lasso_gap.h"

namespace ceres_ext::internal {
namespace {

// With this few parameters, a working set saves less than it costs in steps.
constexpr int kAlwaysWholeSize = 64;
constexpr int kLeastNewcomers = 128;
// A dense matrix then takes 128 MiB, and so does its factor.
constexpr int64_t kMaxDenseWorkingSize = 4096;
// Of taking the columns out of the data, and about ten sweeps over them.
constexpr double kUsualCyclesPerEntry = 50;
constexpr double kCyclesPerProductEntry = 3;
// The factorizations of faces in a usual step.
constexpr double kUsualFaces = 3;
// Weights above this multiple of their mean are cut, as in ConvergenceProof.
constexpr double kMaxSampleWeightRatio = 10;
// A proof's gap is about the mean weight in the sample times the distance to
// the minimum. It may take this share of the tolerance.
constexpr double kRowsGapShare = 0.6;
constexpr int kFailedProofsBeforeThorough = 3;
// Of the trust region, after a step that was shortened and after a good one.
constexpr double kLeastRadiusShare = 1e-3;
constexpr double kRadiusGrowth = 2;
// Columns that agree to 7 digits leave a direction with this share of their
// curvature, which is lost in rounding. Steps along it only crawl, unless care
// is taken.
constexpr double kLostCurvature = 1e-13;
constexpr int kBlindStepsBeforeCare = 2;
constexpr int kMaxBlindSteps = 50;
// Without a proof, the last step's residual is this share of what would
// promise the final decrease.
constexpr double kFinalResidualShare = 1e-3;
// The share of its curvature that holds one class of a flat feature in place.
// It is far above rounding, and too little to resist a bound.
constexpr double kAnchorShare = 1e-8;

// Adding a number to a feature's weights in all classes leaves the loss as it
// is. Call the feature flat if the set has all these weights and none has a
// penalty. Returns the place of the first weight of each.
Indices FlatFeatures(const QuadraticModel& model, const WorkingSet& set,
                     const StepPenalties& penalties) {
  Indices places;
  const int outputs = model.shape().num_outputs;
  if (outputs == 1 || model.shape().linear.count == 0) return places;
  const Vector ridge = model.Ridge();
  for (int i = 0; i + outputs <= set.size(); ++i) {
    const int first = set.indices[i];
    bool is_flat = first % outputs == 0 &&
                   set.indices[i + outputs - 1] == first + outputs - 1;
    for (int j = first; j < first + outputs && is_flat; ++j) {
      is_flat = penalties[j].weight == 0.0 && ridge[j] == 0.0;
    }
    if (is_flat) places.push_back(i);
  }
  return places;
}

// Makes the steps of each flat feature sum to zero, as far as bounds allow.
void CentreFlatFeatures(const WorkingSet& set, const Indices& flat, int outputs,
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

ProximalStepSolver::ProximalStepSolver(const Settings& settings,
                                       QuadraticModel* model)
    : settings_(settings),
      model_(model),
      costs_(*model),
      sample_(model, costs_, settings.options.automatic.importance_sampling),
      damping_(settings.damped ? settings.initial_damping : 0.0),
      random_(settings.options.seed) {}

bool ProximalStepSolver::is_thorough(const StepRequest& request) const {
  return request.is_stalled ||
         num_failed_proofs_ >= kFailedProofsBeforeThorough;
}

Step ProximalStepSolver::Compute(const StepRequest& request) {
  Step step = Solve(request, /*is_evidence=*/false);
  if (model_->shape().has_proof() || !request.NeedsEvidence(step)) return step;
  return Solve(request, /*is_evidence=*/true);
}

Step ProximalStepSolver::Solve(const StepRequest& request, bool is_evidence) {
  if (num_blind_steps_ > kMaxBlindSteps) {
    Step none;
    none.is_hopeless = true;
    return none;
  }
  const Point& point = model_->point();
  const StepPenalties penalties(*model_);
  const WorkingSet set =
      is_thorough(request) && model_->size() <= kMaxDenseWorkingSize / 2
          ? WorkingSet::All(*model_)
          : ChooseWorkingSet(penalties);
  if (is_evidence) {
    CurvatureRequest all_terms;
    all_terms.is_fresh = true;
    model_->Sample(all_terms);
  } else {
    DrawSample(request, set);
  }
  const std::unique_ptr<WorkingHessian> hessian = MakeHessian(set);
  face_solver_ = hessian->name();
  const Indices flat = FlatFeatures(*model_, set, penalties);
  Vector shift = is_evidence ? Vector::Zero(set.size())
                             : damping_.Shift(hessian->diagonal(), model_->space().InTangentOrder(point.x)(set.indices), point.value);
  RaiseShift(set, flat, penalties, hessian->diagonal(), &shift);
  std::vector<StepPenalty> own;
  own.reserve(set.size());
  for (const int j : set.indices) own.push_back(WithinRadius(penalties[j]));
  LassoModel lasso(hessian.get(), std::move(own), point.gradient(set.indices),
                   shift, &random_);

  LassoModel::Goal goal;
  goal.share_left = request.eta * request.eta;
  // The cost is not negative, so a model that promises more is no guide.
  if (point.value > 0.0) goal.max_decrease = 4.0 * point.value;
  if (!hessian->solves_exactly()) {
    goal.max_cycles =
        DensePrice(set, static_cast<double>(model_->sample_size()));
  }
  bool is_solved = lasso.Minimize(goal);
  Step step = MakeStep(set, flat, penalties, shift, &lasso);

  const bool is_due = request.LooksFinal(step) || request.is_stalled;
  const bool needs_proof = model_->shape().has_proof() &&
                           point.sample_size == model_->shape().num_terms;
  if (is_due && needs_proof) {
    const double mean_weight = static_cast<double>(point.sample_size) /
                               static_cast<double>(model_->sample_size());
    double gap = HUGE_VAL;
    if (0.5 * mean_weight * step.curvature <
            kRowsGapShare * request.final_gap ||
        is_thorough(request)) {
      LassoGap proof(model_, penalties, set, hessian.get(),
                     {request.final_gap, max_weight_, is_thorough(request),
                      2.0 * goal.max_cycles});
      gap = proof.Bound(&lasso);
      step = MakeStep(set, flat, penalties, shift, &lasso);
      step.is_hopeless = proof.is_hopeless() && std::isinf(gap);
      num_failed_proofs_ += std::isinf(gap) ? 1 : 0;
    }
    step.proven_gap = gap;
    is_solved = step.is_proven();
  } else if (is_due) {
    const Vector residuals =
        kFinalResidualShare *
        ((hessian->diagonal() + shift) *
         std::max(request.final_decrease, step.predicted_decrease()) /
         std::max(set.size(), 1))
            .cwiseSqrt();
    goal.residuals = &residuals;
    is_solved = lasso.Minimize(goal) && set.is_complete;
    step = MakeStep(set, flat, penalties, shift, &lasso);
  }
  largest_move_ = 0.0;
  for (int i = 0; i < set.size(); ++i) {
    largest_move_ = std::max(largest_move_, penalties[set.indices[i]].weight *
                                                std::abs(lasso.step()[i]));
  }
  is_solved &= step.is_proven() || largest_move_ < 0.5 * radius_;
  // A small step may cross a jump of the curvature.
  const bool was_final =
      std::exchange(looked_final_, is_solved && request.LooksFinal(step));
  if (!is_solved ||
      (model_->shape().curvature_jumps && !needs_proof && !was_final)) {
    step.possible_decrease = HUGE_VAL;
  }
  step.is_evidence = is_evidence || step.is_proven();
  if (!is_evidence) step.damping = damping_.mu();
  if (!needs_proof && set.size() == model_->size()) {
    step.cost_noise = model_->CostNoise(hessian->diagonal());
  }
  if (needs_proof && !step.reaches_kink &&
      step.curvature <
          kLostCurvature * hessian->diagonal().dot(lasso.step().cwiseAbs2())) {
    ++num_blind_steps_;
  }
  step.cg_iterations = hessian->cg_iterations();
  if (!hessian->solves_exactly()) rent_ = hessian->cycles();
  return step;
}

WorkingSet ProximalStepSolver::ChooseWorkingSet(
    const StepPenalties& penalties) const {
  // Only a linear model can form a part of its Hessian for less than the whole.
  if (model_->size() <= kAlwaysWholeSize || model_->shape().linear.count == 0) {
    return WorkingSet::All(*model_);
  }
  return WorkingSet::Choose(*model_, penalties, kLeastNewcomers);
}

StepPenalty ProximalStepSolver::WithinRadius(StepPenalty penalty) const {
  if (penalty.weight == 0.0 || std::isinf(radius_)) return penalty;
  // Zero stays within reach.
  const double reach = radius_ / penalty.weight;
  penalty.lower = std::max(penalty.lower, -std::max(penalty.x, 0.0) - reach);
  penalty.upper = std::min(penalty.upper, -std::min(penalty.x, 0.0) + reach);
  return penalty;
}

void ProximalStepSolver::DrawSample(const StepRequest& request,
                                    const WorkingSet& set) {
  sample_.set_dimension(std::max(set.size(), 1));
  if (num_failed_proofs_ > 0) sample_.WeighAllTerms();
  const double terms =
      std::ldexp(sample_.DirectTerms(), std::min(2 * num_failed_proofs_, 60));
  const bool takes_all = is_thorough(request);
  sample_.Draw(request, takes_all ? HUGE_VAL : terms);
  const auto num_terms = static_cast<double>(model_->shape().num_terms);
  max_weight_ = takes_all
                    ? 1.0
                    : std::max(kMaxSampleWeightRatio * num_terms / terms, 1.0);
  if (!model_->shape().has_proof() ||
      model_->point().sample_size < model_->shape().num_terms)
    return;
  CurvatureRequest cut;
  cut.keep_terms = true;
  cut.max_weight = max_weight_;
  model_->Sample(cut);
}

double ProximalStepSolver::DensePrice(const WorkingSet& set,
                                      double terms) const {
  const int64_t formed = DenseWorkingSize(*model_, set);
  const double faces = kUsualFaces * CostModel::Factorization(set.size());
  if (formed <= kMaxDenseWorkingSize) {
    return costs_.BuildPart(static_cast<double>(formed), terms) + faces;
  }
  // Rows give all classes of a column, of which the set may have few. The set's
  // own matrix then takes a product with its columns for each parameter.
  return has_columns_ && set.size() <= kMaxDenseWorkingSize
             ? kCyclesPerProductEntry * set.size() * Entries(set, terms) + faces
             : HUGE_VAL;
}

// The columns that get a weight are the fuller ones.
double ProximalStepSolver::Entries(const WorkingSet& set, double terms) const {
  const double density = model_->shape().linear.traits.density;
  return terms * std::min<double>(set.size(), density * std::sqrt(set.size()) *
                                                  std::sqrt(model_->size()));
}

std::unique_ptr<WorkingHessian> ProximalStepSolver::MakeHessian(
    const WorkingSet& set) {
  const double terms = std::min<double>(
      static_cast<double>(model_->point().sample_size), sample_.DirectTerms());
  const double price = DensePrice(set, terms);
  const bool is_dense = std::isfinite(price) &&
                        (price <= kUsualCyclesPerEntry * Entries(set, terms) +
                                      costs_.Pass(terms) + rent_ ||
                         num_failed_proofs_ >= kFailedProofsBeforeThorough ||
                         costs_.weak_kind() == FactorKind::kDense);
  std::unique_ptr<WorkingHessian> columns;
  const bool needs_columns =
      !is_dense || DenseWorkingSize(*model_, set) > kMaxDenseWorkingSize;
  if (needs_columns) {
    columns = MakeColumnWorkingHessian(model_, set);
    has_columns_ = columns != nullptr;
    if (!has_columns_) return MakeProductWorkingHessian(settings_, model_, set);
  }
  if (!is_dense) return columns;
  return MakeDenseWorkingHessian(
      model_, set, columns.get(),
      /*is_careful=*/num_blind_steps_ >= kBlindStepsBeforeCare,
      settings_.num_threads);
}

// A parameter alone promises a decrease of g^2 / (2 H). The cost f is not
// negative, so H is raised to g^2 / (4 f) where the model is nearly flat.
void ProximalStepSolver::RaiseShift(const WorkingSet& set, const Indices& flat,
                                 const StepPenalties& penalties,
                                 const Vector& diagonal, Vector* result) const {
  const Point& point = model_->point();
  Vector& shift = *result;
  for (int i = 0; i < set.size(); ++i) {
    const double pull = -point.gradient[set.indices[i]];
    const StepPenalty penalty = penalties[set.indices[i]];
    double excess = pull - penalty.NearestSubgradient(0.0, pull);
    // Any pivot will do where there is neither slope nor curvature.
    if (excess == 0.0 && diagonal[i] <= 0.0) {
      excess = penalty.weight > 0.0 ? penalty.weight : 1.0;
    }
    const double least =
        excess * excess / (4.0 * (point.value > 0.0 ? point.value : 1.0));
    shift[i] = std::max(shift[i], least - diagonal[i]);
  }
  // Along a flat feature, the step would be rounding error over no curvature,
  // and could have any size. The other classes can make the move of any one, so
  // holding that one back takes nothing from the step.
  for (const int first : flat) {
    int k = 0;
    const double largest =
        diagonal.segment(first, model_->shape().num_outputs).maxCoeff(&k);
    shift[first + k] += kAnchorShare * largest;
  }
}

Step ProximalStepSolver::MakeStep(const WorkingSet& set, const Indices& flat,
                                  const StepPenalties& penalties,
                                  const Vector& shift,
                                  LassoModel* lasso) const {
  Step step;
  step.direction.setZero(model_->size());
  step.direction(set.indices) = lasso->step();
  CentreFlatFeatures(set, flat, model_->shape().num_outputs, penalties,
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
  const double damped = shift.dot(lasso->step().cwiseAbs2());
  const double curvature = lasso->Curvature();
  step.curvature = std::max(curvature - damped, 0.0);
  step.is_held_back = damping_.is_on() && damped > 0.1 * curvature;
  step.hessian_sample_size = model_->sample_size();
  step.possible_decrease = std::abs(step.predicted_decrease());
  return step;
}

void ProximalStepSolver::Observe(const Step& step, const StepOutcome& outcome) {
  sample_.Observe(step, outcome);
  damping_.Observe(step, outcome);
  if (damping_.is_on() || largest_move_ == 0.0) return;
  if (outcome.step_length < 0.5) {
    radius_ = std::max(outcome.step_length, kLeastRadiusShare) *
              std::min(largest_move_, radius_);
  } else if (outcome.is_good()) {
    radius_ =
        std::max(radius_, kRadiusGrowth * std::min(largest_move_, radius_));
  }
}

std::string ProximalStepSolver::Describe() const {
  if (face_solver_ == nullptr) return "none needed";
  return std::string(damping_.is_on() ? "Levenberg-Marquardt damping, " : "") +
         "proximal Newton with " + face_solver_;
}

}  // namespace ceres_ext::internal
