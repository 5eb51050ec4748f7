// The reports of Solver::Summary.

#include <string>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/solver.h"

namespace ceres_ext {
namespace {

using internal::Format;

std::string ReportLine(const char* name, const std::string& value) {
  return Format("%-32s%37s\n", name, value.c_str());
}

std::string ReportCount(const char* name, int64_t count) {
  return ReportLine(name, std::to_string(count));
}

std::string ReportSizes(const Solver::Summary& s) {
  const auto pair = [](const char* name, int original, int reduced) {
    return Format("%-32s%12d%25d\n", name, original, reduced);
  };
  return Format("%44s%25s\n", "Original", "Reduced") +
         pair("Parameter blocks", s.num_parameter_blocks,
              s.num_parameter_blocks_reduced) +
         pair("Parameters", s.num_parameters, s.num_parameters_reduced) +
         pair("Effective parameters", s.num_effective_parameters,
              s.num_effective_parameters_reduced) +
         pair("Residual blocks", s.num_residual_blocks,
              s.num_residual_blocks_reduced) +
         pair("Residuals", s.num_residuals, s.num_residuals_reduced) +
         ReportCount("Terms", s.num_terms) + "\n";
}

std::string ReportWork(const Solver::Summary& s) {
  const auto cost = [](const char* name, double value) {
    return ReportLine(name, Format("%e", value));
  };
  const auto seconds = [](const char* name, double value) {
    return ReportLine(name, Format("%.6f", value));
  };
  std::string text = ReportCount("Threads", s.num_threads_used) +
                     "Plan: " + s.plan + "\nSampling: " + s.sampling +
                     "\nSteps: " + s.step_solver;
  for (const std::string& way : s.arrays) text += "\nArray: " + way;
  text += "\n\nCost:\n" + cost("Initial", s.initial_cost);
  if (s.IsSolutionUsable()) {
    text += cost("Final", s.final_cost) +
            cost("Change", s.initial_cost - s.final_cost) +
            cost("Final gradient norm", s.final_gradient_norm);
  }
  text += "\n" +
          ReportCount("Minimizer iterations", s.iterations.back().iteration) +
          ReportCount("Unsuccessful steps", s.num_unsuccessful_steps) +
          ReportCount("Line search trials", s.num_line_search_steps) +
          ReportLine("Full evaluations (FEV)", Format("%.2f", s.fev));
  if (s.num_communication_rounds > 0) {
    text += ReportCount("Communication rounds", s.num_communication_rounds) +
            ReportCount("Communication bytes", s.num_communication_bytes);
  }
  return text + "\nTime (in seconds):\n" +
         seconds("Preprocessor", s.preprocessor_time_in_seconds) +
         seconds("  Value evaluation", s.residual_evaluation_time_in_seconds) +
         seconds("  Gradient evaluation",
                 s.jacobian_evaluation_time_in_seconds) +
         seconds("  Step solver", s.linear_solver_time_in_seconds) +
         seconds("Minimizer", s.minimizer_time_in_seconds) +
         seconds("Total", s.total_time_in_seconds);
}

}  // namespace

std::string Solver::Summary::BriefReport() const {
  if (minimizer != SUBSAMPLED_NEWTON)
    return ceres::Solver::Summary::BriefReport();
  return Format(
      "SUBSAMPLED_NEWTON (%s) Report: Iterations: %d, Initial cost: %e, Final "
      "cost: %e, Termination: %s",
      ToString(method), iterations.empty() ? 0 : iterations.back().iteration,
      initial_cost, final_cost,
      ceres::TerminationTypeToString(termination_type));
}

std::string Solver::Summary::FullReport() const {
  if (minimizer != SUBSAMPLED_NEWTON) {
    return ceres::Solver::Summary::FullReport() +
           (hand_over_reason.empty()
                ? ""
                : "Handed over to Ceres, as " + hand_over_reason + ".\n");
  }
  return "\nSolver Summary (ceres_ext)\n\n" +
         (num_parameter_blocks < 0 ? "" : ReportSizes(*this)) +
         ReportLine("Minimizer", ToString(minimizer)) +
         ReportLine("Method", ToString(method)) +
         (iterations.empty() ? "" : ReportWork(*this)) +
         "\nTermination: " + ceres::TerminationTypeToString(termination_type) +
         " (" + message + ")\n";
}

}  // namespace ceres_ext
