// Runs the minimizer on a linear model, in a basis that suits its columns.

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/minimizer.h"
#include "ceres_ext/internal/step/prescribed_solver.h"
#include "problems/internal/solver/guarded_step_solver.h"
#include "problems/internal/solver/lasso_step_solver.h"
#include "problems/internal/solver/linear_step_solver.h"
#include "problems/internal/solver/precise_step_solver.h"
#include "problems/internal/solver/rounding_errors.h"
#include "problems/internal/solver/working_basis.h"

namespace ceres_ext::internal {
namespace {

// Newton's method seldom needs this many iterations, so after each such stretch
// the basis is examined.
constexpr int kIterationsPerBasis = 32;
// Proximal steps that take this many are as good as stuck.
constexpr int kCrawlingIterations = 4 * kIterationsPerBasis;
// A direction with less than this share of its columns' curvature is nearly
// lost in rounding.
constexpr double kLostCurvatureShare = 1e-11;
// A cost that has fallen to this share has residuals of ten digits less.
constexpr double kExactShare = 1e-20;

class LinearSolve {
 public:
  explicit LinearSolve(Minimizer* minimizer)
      : minimizer_(minimizer),
        plan_(minimizer->prepared().plan()),
        model_(*minimizer->model(), minimizer->prepared()),
        basis_(&model_) {}

  Vector Run() {
    if (plan_.is_auto) basis_.Choose();
    if (!basis_.is_users()) minimizer_->set_coordinates(&basis_);
    Minimizer::End end = minimizer_->Start([this] { return MakeStepSolver(); },
                                           model_.linear().has_proof);
    Vector solution;
    Termination last = Finish(std::move(end), &solution);
    // A solution that rounding has spoilt.
    if (last.is_unresolved && MayDetach())
      last = Finish(ImproveBasis(last), &solution);
    if (last.is_unresolved) {
      last.message =
          "Double precision cannot reach the minimum to within the tolerance: "
          "some "
          "columns are too large, or too nearly alike.";
      minimizer_->summary()->unresolved_parameters =
          basis_.Suspects(minimizer_->best().x);
    }
    minimizer_->Report(std::move(last));
    return solution;
  }

 private:
  Termination Finish(Minimizer::End end, Vector* solution) {
    while (!end) {
      end = ImproveBasis(AcceptExactFit(Iterate()));
      if (!end && (guards_.needs_all_rows || HasFallen())) end = UseAllRows();
      if (!end || end->type == ceres::CONVERGENCE) end = FitWidth(end);
    }
    if (model_.softening().width > 1.0) {
      model_.Soften({});
      minimizer_->MoveTo(minimizer_->best().x);
    }
    Termination last = minimizer_->Conclude(std::move(*end));
    if (last.is_usable()) *solution = RoundSolution(&last);
    return last;
  }

  // Whether PreciseStepSolver can take over.
  bool MayDetach() const {
    return model_.linear().keeps_weights && model_.linear().has_proof &&
           !basis_.is_for_terms_only() &&
           PreciseStepSolver::IsAffordable(model_);
  }

  std::unique_ptr<StepSolver> MakeStepSolver() {
    std::unique_ptr<StepSolver> solver;
    if (basis_.is_for_terms_only()) {
      solver = std::make_unique<PreciseStepSolver>(&model_, basis_);
    } else if (model_.linear().keeps_weights) {
      solver = std::make_unique<LassoStepSolver>(plan_, &model_);
    } else {
      solver =
          internal::MakeStepSolver(plan_, &model_, [this](bool /*may_damp*/) {
            return std::make_unique<LinearStepSolver>(plan_, &model_);
          });
    }
    if (!plan_.is_auto || !plan_.chooses_hessian_sample()) return solver;
    return std::make_unique<GuardedStepSolver>(std::move(solver), &model_,
                                               &guards_);
  }

  bool has_all_rows() const {
    return model_.point().sample_size == model_.shape().num_terms;
  }

  // The samples may have led to a point that is worse than the start.
  Minimizer::End UseAllRows() {
    if (has_all_rows() || plan_.schedule != FunctionSampleSchedule::AUTOMATIC)
      return {};
    if (!minimizer_->StartAfresh(model_.point().x) &&
        model_.point().value <= minimizer_->initial_cost()) {
      return {};
    }
    return minimizer_->StartAfresh(
        basis_.FromUser(minimizer_->prepared().start()));
  }

  // Where Huber's delta is far below the residuals, no step would hit the
  // quadratic pieces, nor would the cost show it. So they are widened by what
  // lowers the cost by a twentieth of its tolerance at most.
  Minimizer::End FitWidth(Minimizer::End end) {
    const double delta = model_.linear().traits.max_slope;
    if (delta == 0.0 || !plan_.is_auto || !has_all_rows()) return end;
    const double widest = std::max(
        1.0,
        0.1 * std::min(plan_.solver.function_tolerance, kDefaultTolerance) *
            model_.point().value / model_.shape().total_weight / delta / delta);
    const double width = model_.softening().width;
    if (width <= widest && (end || width > 0.125 * widest)) return end;
    // With a power of two, opposite slopes still cancel exactly.
    model_.Soften({model_.softening().floor,
                   std::ldexp(1.0, std::max(0, std::ilogb(widest) - 1))});
    return minimizer_->StartAfresh(model_.point().x);
  }

  bool HasFallen() const {
    return model_.point().value <= kExactShare * minimizer_->initial_cost();
  }

  // No relative tolerance can be met where the least cost is zero, or is mostly
  // the rounding of the scores.
  Minimizer::End AcceptExactFit(Minimizer::End end) {
    const double cost = model_.point().value;
    const double initial = minimizer_->initial_cost();
    if ((end && end->type != ceres::NO_CONVERGENCE) || !has_all_rows() ||
        plan_.options.gradient_norm_tolerance > 0.0 ||
        !(HasFallen() ||
          (minimizer_->num_steps() % 8 == 0 &&
           minimizer_->last_step().predicted_decrease() > 1e-3 * cost))) {
      return end;
    }
    model_.Sample(CurvatureRequest());
    const DataSizes sizes = DataSizes::Of(&model_);
    const bool is_quadratic = model_.linear().traits.curvature_rate == 0.0;
    const double scale = is_quadratic ? initial : sizes.total_curvature;
    bool is_exact = sizes.IsZeroToRounding(model_) ||
                    cost <= kExactShare * kExactShare * scale;
    if (!is_exact && cost <= kExactShare * scale) {
      const RoundingErrors errors = RoundingErrors::Measure(&model_);
      is_exact = std::min(cost, minimizer_->last_step().predicted_decrease()) <=
                 8.0 * (errors.first_order + 8.0 * errors.second_order);
    }
    if (!is_exact) return end;
    return Termination{ceres::CONVERGENCE,
                       "The cost is zero to within rounding.",
                       DBL_EPSILON * scale};
  }

  // Whether the last step was mostly along a direction that the Hessian has
  // lost. Such steps crawl, and their decrement hides what is left to gain.
  bool IsBlind() {
    const Step& step = minimizer_->last_step();
    if (!model_.linear().traits.has_wide_range ||
        model_.linear().keeps_weights || !step.is_newton() ||
        step.is_proven() || step.direction.size() == 0) {
      return false;
    }
    const double apart = model_.Diagonal().dot(step.direction.cwiseAbs2());
    return apart > model_.point().value &&
           step.curvature < kLostCurvatureShare * apart;
  }

  // A solve that is stuck or slow goes on in a better basis, if there is one.
  Minimizer::End ImproveBasis(Minimizer::End end) {
    if (!plan_.is_auto || !has_all_rows() || (end && !end->is_usable()))
      return end;
    const int iteration = minimizer_->num_steps();
    const bool is_slow =
        !end && iteration % kIterationsPerBasis == 0 && iteration > 0;
    const bool is_due = end ? end->type == ceres::CONVERGENCE
                            : iteration % 8 == 0 && iteration >= 16;
    const bool is_stuck =
        (end ? end->is_unresolved : minimizer_->last_step().is_hopeless) ||
        (is_due && IsBlind());
    if (!is_stuck && !is_slow) return end;
    Vector x = model_.point().x;
    const bool is_crawling = is_stuck || iteration >= kCrawlingIterations;
    if (!(MayDetach() && basis_.Detach(is_crawling, &x)) &&
        !basis_.Improve(is_stuck, &x)) {
      return end;
    }
    minimizer_->set_coordinates(&basis_);
    return minimizer_->StartAfresh(std::move(x));
  }

  Minimizer::End Iterate() {
    return Interruption::Allow([this] { return minimizer_->Iterate(); })
        .value_or(Termination{ceres::USER_SUCCESS, "Interrupted in a step."});
  }

  // Returns the best point in the user's coordinates, and makes the summary and
  // the claim of convergence about that very point.
  Vector RoundSolution(Termination* end) {
    const Minimizer::Best& best = minimizer_->best();
    if (basis_.is_users() || basis_.is_for_terms_only()) return best.x;
    const Vector exact = best.x;
    const double unrounded = best.value;
    const double initial = minimizer_->initial_cost();
    basis_.RestoreNoise();
    bool is_usable = false;
    const auto holds_at = [&](const Vector& rounded) {
      is_usable = minimizer_->MoveTo(basis_.FromUser(rounded)) &&
                  best.value <= initial + RoundingOf(initial);
      return is_usable &&
             (std::isinf(end->slack)
                  ? best.gradient_norm <= plan_.options.gradient_norm_tolerance
                  : best.value <= unrounded + end->slack);
    };
    Vector solution = basis_.ToUser(exact);
    bool holds = holds_at(solution);
    if (end->type == ceres::CONVERGENCE && !holds &&
        !model_.space().has_bounds() && minimizer_->MoveTo(exact)) {
      solution = basis_.RoundWithCare();
      holds = holds_at(solution);
    }
    if (end->type == ceres::CONVERGENCE && !holds) {
      end->type = ceres::NO_CONVERGENCE;
      end->is_unresolved = true;
    }
    if (is_usable) return solution;
    const Vector& start = minimizer_->prepared().start();
    minimizer_->MoveTo(basis_.FromUser(start));
    return start;
  }

  Minimizer* minimizer_;
  const Plan& plan_;
  ScoreModel model_;
  WorkingBasis basis_;
  Safeguards guards_;
};

}  // namespace

std::optional<Vector> LinearTerms::Minimize(Minimizer* minimizer) const {
  const PreparedProblem& prepared = minimizer->prepared();
  // Only proximal steps have a proof under bounds.
  if (prepared.space().has_bounds() &&
      !prepared.plan().chooses_hessian_sample())
    return std::nullopt;
  return LinearSolve(minimizer).Run();
}

}  // namespace ceres_ext::internal
