#include "tools/common/solver_flags.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/resources.h"
#include "tools/common/policy_flags.h"
#include "tools/common/tool.h"

DEFINE_string(method, "auto",
              "auto, or a method of the paper: fin, sin, sin_cg5, sina_ft, "
              "sina_ft_dk, gin_r or ginr_m.");
DEFINE_double(gradient_tolerance, 0.0,
              "Stop once the gradient's Euclidean norm is at most this. By "
              "default, stop within a relative 1e-6 of the least objective.");
DEFINE_int32(max_iterations, 1000, "Stop short after this many iterations.");
DEFINE_int32(num_threads, 0,
             "By default all cores. The result does not depend on it.");
DEFINE_uint64(seed, 0, "The seed of every random choice. Default: 0.");

namespace ceres_ext::tools {
namespace {

constexpr double kDefaultRelativeGap = 1e-6;
constexpr int kMaxThreads = 4096;

bool Require(bool holds, const char* flag, const std::string& rule,
             std::string* error) {
  return holds || RefuseFlag(flag, rule, error);
}

bool RequireChoice(bool holds, const char* flag, std::string* error) {
  return Require(holds, flag,
                 "not one of the choices. " +
                     gflags::GetCommandLineFlagInfoOrDie(flag).description,
                 error);
}

Solver::Options OptionsWithout(std::string_view left_out, double total_weight) {
  Solver::Options options;
  SubsampledNewtonOptions& newton = options.subsampled_newton;
  FromString(FLAGS_method, &newton.method);
  newton.seed = FLAGS_seed;
  newton.gradient_norm_tolerance = FLAGS_gradient_tolerance * total_weight;
  for (const internal::PolicyFlag& flag : internal::GivenPolicyFlags()) {
    if (flag.name != left_out) flag.apply(&newton);
  }
  options.function_tolerance =
      FlagIsSet("gradient_tolerance") ? 0.0 : kDefaultRelativeGap;
  options.gradient_tolerance = 0.0;
  options.parameter_tolerance = 0.0;
  options.max_num_iterations = FLAGS_max_iterations;
  options.num_threads = NumThreadsFromFlags();
  options.logging_type = ceres::SILENT;
  return options;
}

// The library holds the rules for the policies' constants. The flag at fault is
// the one without which its complaint goes away.
bool CheckPolicyFlags(std::string* error) {
  for (const internal::PolicyFlag& flag : internal::GivenPolicyFlags()) {
    SubsampledNewtonOptions scratch;
    if (!RequireChoice(flag.apply(&scratch), flag.name, error)) return false;
  }
  std::string complaint;
  if (SolverOptionsFromFlags(1.0).IsValid(&complaint)) return true;
  for (const internal::PolicyFlag& flag : internal::GivenPolicyFlags()) {
    std::string other;
    if (OptionsWithout(flag.name, 1.0).IsValid(&other) || other != complaint) {
      return RefuseFlag(flag.name, complaint, error);
    }
  }
  *error = complaint;
  return false;
}

// The Hessian sample rule, if it is one that needs bounds on the eigenvalues.
std::optional<HessianSampleRule> RuleWithBounds(
    const SubsampledNewtonOptions& options) {
  const std::optional<HessianSampleRule>& rule = options.hessian_sample.rule;
  for (const auto& [method, own_rule] :
       {std::pair(GIN_R, HessianSampleRule::BERNSTEIN),
        std::pair(GINR_M, HessianSampleRule::CHERNOFF)}) {
    if (rule ? *rule == own_rule : options.method == method) return own_rule;
  }
  return std::nullopt;
}

}  // namespace

bool CheckSolverFlags(std::string* error) {
  Method method = AUTO;
  return RequireChoice(FromString(FLAGS_method, &method), "method", error) &&
         Require(FLAGS_gradient_tolerance >= 0.0, "gradient_tolerance",
                 "must be at least 0", error) &&
         Require(FLAGS_max_iterations >= 0, "max_iterations",
                 "must be at least 0", error) &&
         Require(FLAGS_num_threads >= 0 && FLAGS_num_threads <= kMaxThreads,
                 "num_threads",
                 "must be from 1 to " + std::to_string(kMaxThreads) +
                     ", or 0 for all cores",
                 error) &&
         CheckPolicyFlags(error);
}

int NumThreadsFromFlags(int num_cores) {
  if (FLAGS_num_threads > 0) return FLAGS_num_threads;
  return num_cores > 0 ? num_cores : ::ceres_ext::internal::NumUsableCores();
}

Solver::Options SolverOptionsFromFlags(double total_weight) {
  return OptionsWithout("", total_weight);
}

bool NeedsCurvatureBound(const SubsampledNewtonOptions& options) {
  return RuleWithBounds(options) && !options.hessian_sample.max_eigenvalue;
}

void SupplyMinEigenvalue(const problems::LinearModelOptions& model,
                         double total_weight,
                         SubsampledNewtonOptions* options) {
  const std::optional<HessianSampleRule> rule = RuleWithBounds(*options);
  if (!rule || options->hessian_sample.min_eigenvalue) return;
  const std::vector<double>& scales = model.feature_scales;
  const double scale =
      scales.empty() ? 1.0 : *std::min_element(scales.begin(), scales.end());
  double bound = 2.0 * model.ridge * scale * scale / total_weight;
  // This rule needs a bound below 1, and a smaller one is still true.
  if (rule == HessianSampleRule::CHERNOFF) bound = std::min(bound, 0.5);
  if (bound > 0.0) options->hessian_sample.min_eigenvalue = bound;
}

}  // namespace ceres_ext::tools
