// The rest of Ceres that ceres_ext::Solve refers to.

#include "ceres/solver.h"

#include <stdexcept>
#include <string>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/gradient_checker.h"
#include "ceres/iteration_callback.h"
#include "ceres/problem.h"
#include "ceres/types.h"
#include "ceres/version.h"
#include "ceres_ext/internal/base/log_warning.h"

// Only an evaluation by Ceres itself logs, and the module has none.
void ceres_ext::internal::LogWarning(const std::string& /*message*/) {}

namespace ceres {

CostFunction::CostFunction() : num_residuals_(0) {}
CostFunction::~CostFunction() = default;
IterationCallback::~IterationCallback() = default;

bool Solver::Summary::IsSolutionUsable() const {
  return termination_type != FAILURE && termination_type != USER_FAILURE;
}

// The plugin asks this before it hands a problem over to Ceres.
bool Solver::Options::IsValid(std::string* error) const {
  *error = "The Python module is built without Ceres's minimizers.";
  return false;
}

bool IsDenseLinearAlgebraLibraryTypeAvailable(
    DenseLinearAlgebraLibraryType type) {
  return type == EIGEN;
}

// The options that lead to the functions below are not offered to Python.

namespace {

[[noreturn]] void Lacks(const std::string& part) {
  throw std::logic_error("The Python module is built without " + part + ".");
}

}  // namespace

void Solve(const Solver::Options& /*options*/, Problem* /*problem*/,
           Solver::Summary* /*summary*/) {
  Lacks("Ceres's minimizers");
}

bool Problem::Evaluate(const EvaluateOptions& /*options*/, double* /*cost*/,
                       std::vector<double>* /*residuals*/,
                       std::vector<double>* /*gradient*/,
                       CRSMatrix* /*jacobian*/) {
  Lacks("Ceres's evaluator");
}

const char* LinearSolverTypeToString(LinearSolverType /*type*/) {
  Lacks("Ceres's linear solvers");
}

GradientChecker::GradientChecker(
    const CostFunction* function,
    const std::vector<const Manifold*>* /*manifolds*/,
    const NumericDiffOptions& /*options*/)
    : function_(function) {}

#if CERES_VERSION_MAJOR == 2 && CERES_VERSION_MINOR == 1
GradientChecker::~GradientChecker() = default;
#endif

bool GradientChecker::Probe(double const* const* /*parameters*/,
                            double /*relative_precision*/,
                            ProbeResults* /*results*/) const {
  Lacks("Ceres's gradient checker");
}

}  // namespace ceres
