// The rest of Ceres that ceres_ext::Solve refers to.

#include "ceres/solver.h"

#include <stdexcept>
#include <string>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/gradient_checker.h"
#include "ceres/iteration_callback.h"
#include "ceres/loss_function.h"
#include "ceres/problem.h"
#include "ceres/types.h"
#include "ceres/version.h"

namespace ceres {

CostFunction::CostFunction() : num_residuals_(0) {}
CostFunction::~CostFunction() = default;
IterationCallback::~IterationCallback() = default;
LossFunction::~LossFunction() = default;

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

#define CERES_EXT_LACKS_LOSS(Loss) \
  void Loss::Evaluate(double /*s*/, double* /*rho*/) const { Lacks(#Loss); }
CERES_EXT_LACKS_LOSS(TrivialLoss)
CERES_EXT_LACKS_LOSS(HuberLoss)
CERES_EXT_LACKS_LOSS(SoftLOneLoss)
CERES_EXT_LACKS_LOSS(CauchyLoss)
CERES_EXT_LACKS_LOSS(ArctanLoss)
CERES_EXT_LACKS_LOSS(TukeyLoss)
#undef CERES_EXT_LACKS_LOSS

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
