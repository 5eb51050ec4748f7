// Runs the minimizer on a linear model, in a basis that suits its columns.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "ceres_ext/internal/minimizer.h"
#include "ceres_ext/internal/step/prescribed_solver.h"
#include "problems/internal/solver/lasso_step_solver.h"
#include "problems/internal/solver/linear_step_solver.h"
#include "problems/internal/solver/working_basis.h"

namespace ceres_ext::internal {
namespace {

// Newton's method seldom needs this many iterations, so after each such stretch
// the basis is examined.
constexpr int kIterationsPerBasis = 32;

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
    while (!end) end = ImproveBasis(minimizer_->Iterate());

    Termination last = minimizer_->Conclude(std::move(*end));
    Vector solution = last.is_usable() ? RoundSolution(&last) : Vector();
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
  std::unique_ptr<StepSolver> MakeStepSolver() {
    if (model_.linear().keeps_weights)
      return std::make_unique<LassoStepSolver>(plan_, &model_);
    return internal::MakeStepSolver(plan_, &model_, [this](bool /*may_damp*/) {
      return std::make_unique<LinearStepSolver>(plan_, &model_);
    });
  }

  // A solve that is stuck or slow goes on in a better basis, if there is one.
  Minimizer::End ImproveBasis(Minimizer::End end) {
    const bool is_stuck =
        end ? end->is_unresolved : minimizer_->last_step().is_hopeless;
    const int iteration = minimizer_->num_steps();
    const bool is_slow =
        !end && iteration % kIterationsPerBasis == 0 && iteration > 0;
    if (!plan_.is_auto || !(is_stuck || is_slow) ||
        model_.point().sample_size < model_.shape().num_terms) {
      return end;
    }
    Vector x = model_.point().x;
    if (!basis_.Improve(is_stuck, &x)) return end;
    minimizer_->set_coordinates(&basis_);
    return minimizer_->StartAfresh(std::move(x));
  }

  // Returns the best point in the user's coordinates, and makes the summary and
  // the claim of convergence about that very point.
  Vector RoundSolution(Termination* end) {
    const Minimizer::Best& best = minimizer_->best();
    if (basis_.is_users()) return best.x;
    Vector solution = basis_.ToUser(best.x);
    const double unrounded = best.value;
    const double initial = minimizer_->initial_cost();
    const bool is_usable = minimizer_->MoveTo(basis_.FromUser(solution)) &&
                           best.value <= initial + RoundingOf(initial);
    const bool holds =
        is_usable &&
        (std::isinf(end->slack)
             ? best.gradient_norm <= plan_.options.gradient_norm_tolerance
             : best.value <= unrounded + end->slack);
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
