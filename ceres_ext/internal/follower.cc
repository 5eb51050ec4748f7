#include "ceres_ext/internal/follower.h"

#include "ceres_ext/internal/recorder.h"
#include "ceres_ext/internal/terms/distributed_objective.h"

namespace ceres_ext::internal {
namespace {

// All that the minimizer puts into the summary, but for the rows.
struct Outcome {
  void Transfer(Wire* wire) const {
    (*wire)(s->termination_type, s->message, s->initial_cost, s->final_cost,
            s->final_gradient_norm, s->step_solver, s->fev,
            s->unresolved_parameters, s->duality_gap, s->num_linear_solves,
            s->num_residual_evaluations, s->num_jacobian_evaluations,
            s->linear_solver_time_in_seconds,
            s->residual_evaluation_time_in_seconds,
            s->jacobian_evaluation_time_in_seconds);
    wire->Bytes(&s->work, sizeof(s->work));
    wire->Bytes(&s->work_unit, sizeof(s->work_unit));
  }
  Solver::Summary* s;
};

}  // namespace

Vector Follow(const PreparedProblem& prepared, Ranks* ranks,
              const Stopwatch& stopwatch, Solver::Summary* summary) {
  auto* objective = static_cast<DistributedObjective*>(prepared.objective());
  const Work no_work = {};
  Recorder recorder(prepared, stopwatch, no_work, ranks, summary);
  while (true) {
    const Message message = ranks->Receive();
    if (message.request == Request::kEnd) {
      Outcome outcome = {summary};
      message.Read(&outcome);
      return ranks->point();
    }
    if (message.request == Request::kRow) {
      recorder.AddRowOfFirstRank(message);
    } else {
      objective->Answer(message);
    }
  }
}

void Dismiss(const Vector& solution, Solver::Summary* summary, Ranks* ranks) {
  ranks->PostPoint(solution);
  ranks->Post(Request::kEnd, Outcome{summary});
  ranks->Flush();
}

}  // namespace ceres_ext::internal
