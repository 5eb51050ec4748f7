#include "problems/internal/solver/lasso_step_solver.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "problems/internal/solver/column_working_hessian.h"
#include "problems/internal/solver/lasso_gap.h"

namespace ceres_ext::internal {
namespace {

// With this few parameters, a working set saves less than it costs in steps.
constexpr int kAlwaysWholeSize = 64;
constexpr int kLeastNewcomers = 128;
constexpr int kNewcomersPerOutput = 16;
// Sparse columns are cheap beside the passes of a step, so more may come in.
constexpr double kSparseDensity = 0.05;
// A parameter at zero whose gradient is this share of its weight may be set
// free by the step of the others.
constexpr double kNearlyFree = 0.9;
// With more than this share of the columns, picking them out of the data costs
// more than forming the whole Hessian does.
constexpr double kMaxPickedShare = 0.75;
// The cycles per entry of taking the columns out of the data and sweeping over
// them about ten times, and of one product with them.
constexpr double kUsualCyclesPerEntry = 50;
constexpr double kCyclesPerProductEntry = 3;
// The products with all rows that do the work of those sweeps.
constexpr double kUsualProducts = 25;
// Weights above this multiple of their mean are cut, as in ConvergenceProof.
constexpr double kMaxSampleWeightRatio = 10;
// A proof's gap is about the mean weight in the sample times the distance to
// the minimum. It may take this share of the tolerance.
constexpr double kRowsGapShare = 0.6;
constexpr int kFailedProofsBeforeThorough = 3;
constexpr int kMaxEarlyProofs = 8;
// Columns that agree to 7 digits leave a direction with this share of their
// curvature, which is lost in rounding. Steps along it only crawl, unless the
// Hessian is careful: see MakeDenseWorkingHessian.
constexpr double kLostCurvature = 1e-13;
constexpr int kBlindStepsBeforeCare = 2;
constexpr int kMaxBlindSteps = 50;

// Takes the parameters that no kink or bound holds, and of the others those
// whose gradient pulls hardest against their penalty: about as many again.
WorkingSet MostPromising(const ScoreModel& model,
                         const StepPenalties& penalties) {
  const Vector& gradient = model.point().gradient;
  WorkingSet set;
  // With each, its excess of gradient, relative to its weight if it has one.
  std::vector<std::pair<double, int>> newcomers;
  for (int j = 0; j < model.size(); ++j) {
    StepPenalty penalty = penalties[j];
    if (penalty.x == 0.0 &&
        std::abs(gradient[j]) < kNearlyFree * penalty.weight) {
      continue;
    }
    if (penalty.IsSmoothAt(0.0)) {
      set.indices.push_back(j);
      continue;
    }
    const double pull = -gradient[j];
    const double excess =
        std::abs(pull - penalty.NearestSubgradient(0.0, pull));
    if (excess > 0.0) {
      newcomers.emplace_back(
          penalty.weight > 0.0 ? excess / penalty.weight : excess, j);
    } else if (penalty.x == 0.0) {
      const double weight =
          std::exchange(penalty.weight, kNearlyFree * penalty.weight);
      if (penalty.NearestSubgradient(0.0, pull) != pull) {
        newcomers.emplace_back(std::abs(pull) / weight - 1.0, j);
      }
    }
  }
  const int64_t least = std::max<int64_t>(
      model.linear().traits.density < kSparseDensity ? 4 * kLeastNewcomers
                                                     : kLeastNewcomers,
      kNewcomersPerOutput * model.shape().num_outputs);
  const size_t room = std::max<int64_t>(least, set.size());
  if (newcomers.size() > room) {
    const auto last = newcomers.begin() + static_cast<int64_t>(room);
    std::nth_element(newcomers.begin(), last, newcomers.end(),
                     std::greater<>());
    set.is_complete = last->first <= 0.0;
    newcomers.resize(room);
  }
  for (const auto& newcomer : newcomers) set.indices.push_back(newcomer.second);
  std::sort(set.indices.begin(), set.indices.end());
  return set;
}

}  // namespace

bool LassoStepSolver::is_thorough(const StepRequest& request) const {
  return request.is_stalled ||
         num_failed_proofs_ >= kFailedProofsBeforeThorough;
}

bool LassoStepSolver::needs_proof() const {
  return model_->linear().has_proof &&
         model_->point().sample_size == model_->shape().num_terms;
}

Step LassoStepSolver::Compute(const StepRequest& request) {
  if (!needs_proof()) return ProximalStepSolver::Compute(request);
  if (num_blind_steps_ > kMaxBlindSteps) {
    Step none;
    none.is_hopeless = true;
    return none;
  }
  Step step = Solve(request, /*is_evidence=*/false);
  if (!step.reaches_kink &&
      step.curvature <
          kLostCurvature * diagonal_.dot(step.direction(moved_).cwiseAbs2())) {
    ++num_blind_steps_;
  }
  return step;
}

bool LassoStepSolver::Refine(const StepRequest& request, Subproblem* problem,
                             Step* step) {
  if (!needs_proof()) return ProximalStepSolver::Refine(request, problem, step);
  const double mean_weight = static_cast<double>(model_->point().sample_size) /
                             static_cast<double>(model_->sample_size());
  if (!(0.5 * mean_weight * step->curvature <
            kRowsGapShare * request.final_gap ||
        is_thorough(request))) {
    return false;
  }
  LassoGap proof(
      model_, problem->penalties, problem->set, problem->hessian.get(),
      {request.final_gap, max_weight_, is_thorough(request),
       2.0 * problem->goal.max_cycles,
       !problem->hessian->solves_exactly() &&
           num_early_proofs_ < kMaxEarlyProofs && !is_thorough(request)});
  const double gap = proof.Bound(&*problem->lasso);
  *step = MakeStep(problem);
  step->proven_gap = gap;
  step->is_hopeless = proof.is_hopeless() && std::isinf(gap);
  if (std::isinf(gap))
    ++(proof.is_early() ? num_early_proofs_ : num_failed_proofs_);
  return step->is_proven();
}

WorkingSet LassoStepSolver::ChooseWorkingSet(
    const StepRequest& request, const StepPenalties& penalties) const {
  const int64_t whole_size =
      is_thorough(request) ? kMaxDenseSize / 2 : kAlwaysWholeSize;
  return model_->size() <= whole_size ? WorkingSet::All(*model_)
                                      : MostPromising(*model_, penalties);
}

void LassoStepSolver::DrawSample(const StepRequest& request) {
  if (num_failed_proofs_ > 0) sample().WeighAllTerms();
  const double terms = is_thorough(request)
                           ? HUGE_VAL
                           : std::ldexp(sample().DirectTerms(),
                                        std::min(2 * num_failed_proofs_, 60));
  // A rare column must keep its few rows, however flat they are.
  const bool takes_all = model_->linear().traits.density < kSparseDensity &&
                         terms > sample().Available(request);
  sample().Draw(request, takes_all ? HUGE_VAL : terms);
  const auto num_terms = static_cast<double>(model_->shape().num_terms);
  max_weight_ = std::max(kMaxSampleWeightRatio * num_terms / terms, 1.0);
  if (!needs_proof()) return;
  CurvatureRequest cut;
  cut.keep_terms = true;
  cut.max_weight = max_weight_;
  model_->Sample(cut);
}

bool LassoStepSolver::PicksColumns(const Indices& columns) const {
  return static_cast<double>(columns.size()) * model_->shape().num_outputs <
         kMaxPickedShare * model_->size();
}

int64_t LassoStepSolver::FormedSize(const WorkingSet& set) const {
  const Indices columns = model_->ColumnsOf(set.indices);
  return PicksColumns(columns) ? static_cast<int64_t>(columns.size() + 1) *
                                     model_->shape().num_outputs
                               : model_->size();
}

double LassoStepSolver::DensePrice(const WorkingSet& set, double terms) const {
  const int64_t formed = FormedSize(set);
  const double faces = kUsualFaces * CostModel::Factorization(set.size());
  if (formed <= kMaxDenseSize)
    return costs().BuildPart(static_cast<double>(formed), terms) + faces;
  // Rows give all classes of a column, of which the set may have few. The set's
  // own matrix then takes a product with its columns for each parameter.
  return has_columns_ && set.size() <= kMaxDenseSize
             ? kCyclesPerProductEntry * set.size() * Entries(set, terms) + faces
             : HUGE_VAL;
}

// The columns that get a weight are the fuller ones.
double LassoStepSolver::Entries(const WorkingSet& set, double terms) const {
  const int outputs = model_->shape().num_outputs;
  const auto columns =
      static_cast<double>(model_->ColumnsOf(set.indices).size() + 1);
  const double fullness = model_->linear().traits.density *
                          std::sqrt(model_->size() / (outputs * columns));
  return terms * set.size() * std::min(fullness, 1.0);
}

Matrix LassoStepSolver::FormFromRows(const WorkingSet& set) {
  const Indices columns = model_->ColumnsOf(set.indices);
  Matrix lower;
  Indices places = set.indices;
  if (PicksColumns(columns)) {
    lower = model_->HessianOfColumns(columns);
    const int outputs = model_->shape().num_outputs;
    size_t k = 0;
    for (int& place : places) {
      while (k < columns.size() && columns[k] < place / outputs) ++k;
      place = static_cast<int>(k) * outputs + place % outputs;
    }
    lower.diagonal()(places) += set.ridge;
  } else {
    model_->Dense(&lower, /*rounding_error=*/nullptr);
  }
  return PickBlock(lower, places);
}

std::unique_ptr<WorkingHessian> LassoStepSolver::MakeHessian(
    const WorkingSet& set) {
  const double terms = std::min<double>(
      static_cast<double>(model_->point().sample_size), sample().DirectTerms());
  const double price = DensePrice(set, terms);
  // A product serves all classes at once, at the speed of a matrix product.
  const double by_columns = kUsualCyclesPerEntry * Entries(set, terms);
  const double by_products = kUsualProducts * costs().Pass(terms);
  const bool is_dense = std::isfinite(price) &&
                        (price <= std::min(by_columns, by_products) +
                                      costs().Pass(terms) + rent() ||
                         num_failed_proofs_ >= kFailedProofsBeforeThorough);
  std::unique_ptr<WorkingHessian> hessian;
  if (!is_dense && by_products < by_columns &&
      model_->shape().num_outputs > 1) {
    hessian = MakeProductWorkingHessian(model_, set);
  } else if (!is_dense || FormedSize(set) > kMaxDenseSize) {
    hessian = MakeColumnWorkingHessian(model_, set, &columns_);
    has_columns_ = hessian != nullptr;
    if (!has_columns_) hessian = MakeProductWorkingHessian(model_, set);
  }
  if (is_dense && (hessian == nullptr || has_columns_)) {
    Indices all(set.size());
    std::iota(all.begin(), all.end(), 0);
    hessian = MakeDenseWorkingHessian(
        model_, set, hessian ? hessian->Block(all) : FormFromRows(set),
        /*is_careful=*/num_blind_steps_ >= kBlindStepsBeforeCare,
        plan().num_threads);
  }
  moved_ = set.indices;
  diagonal_ = hessian->diagonal();
  return hessian;
}

}  // namespace ceres_ext::internal
