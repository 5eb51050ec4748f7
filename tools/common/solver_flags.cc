#include "tools/common/solver_flags.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <string_view>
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

// The method, the seed and the policies, with one flag left out.
Solver::Options OptionsWithout(std::string_view left_out) {
  Solver::Options options;
  SubsampledNewtonOptions& newton = options.subsampled_newton;
  FromString(FLAGS_method, &newton.method);
  newton.seed = FLAGS_seed;
  for (const internal::PolicyFlag& flag : internal::GivenPolicyFlags()) {
    if (flag.name != left_out) flag.apply(&newton);
  }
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
  if (OptionsWithout("").IsValid(&complaint)) return true;
  for (const internal::PolicyFlag& flag : internal::GivenPolicyFlags()) {
    std::string other;
    if (OptionsWithout(flag.name).IsValid(&other) || other != complaint) {
      return RefuseFlag(flag.name, complaint, error);
    }
  }
  *error = complaint;
  return false;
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

problems::SolverSettings SolverSettingsFromFlags() {
  problems::SolverSettings settings;
  settings.subsampled_newton = OptionsWithout("").subsampled_newton;
  if (FlagIsSet("gradient_tolerance")) {
    settings.gradient_tolerance = FLAGS_gradient_tolerance;
  }
  if (FlagIsSet("max_iterations")) {
    settings.max_iterations = FLAGS_max_iterations;
  }
  settings.num_threads = NumThreadsFromFlags();
  return settings;
}

}  // namespace ceres_ext::tools
