#include "tools/common/policy_flags.h"

#include <gflags/gflags.h>

#include <optional>

#include "tools/common/tool.h"

namespace {

// Only flags that were given are applied, so these serve --help alone.
const ceres_ext::SubsampledNewtonOptions& PolicyDefaults() {
  static const ceres_ext::SubsampledNewtonOptions options;
  return options;
}

}  // namespace

DEFINE_string(function_sample_schedule, "",
              "How the sample for value and gradient grows: automatic, full, "
              "geometric or variance_test. In this group, what is not given "
              "comes from --method.");
DEFINE_int64(function_sample_initial_size, 0, "Rows in the first sample.");
DEFINE_double(function_sample_growth_factor, 0.0,
              "The factor, above 1, by which the sample grows.");
DEFINE_double(function_sample_variance_tolerance,
              PolicyDefaults().function_sample.variance_tolerance,
              "variance_test grows the sample once the gradient's standard "
              "error exceeds this share of its norm.");

DEFINE_string(hessian_sample_rule, "",
              "automatic, fixed_fraction, adaptive, bernstein or chernoff.");
DEFINE_double(hessian_sample_fraction, 0.0,
              "The share of the function sample in the Hessian; for adaptive, "
              "in the first Hessian.");
DEFINE_int32(hessian_sample_slow_cg_iterations,
             PolicyDefaults().hessian_sample.slow_cg_iterations,
             "adaptive takes the slow constants after more CG iterations than "
             "this.");
DEFINE_double(hessian_sample_slow_c0, PolicyDefaults().hessian_sample.slow_c0,
              "c0 of adaptive after a slow solve.");
DEFINE_double(hessian_sample_slow_c1, PolicyDefaults().hessian_sample.slow_c1,
              "c1 of adaptive after a slow solve.");
DEFINE_double(hessian_sample_fast_c0, PolicyDefaults().hessian_sample.fast_c0,
              "c0 of adaptive after a fast solve.");
DEFINE_double(hessian_sample_fast_c1, PolicyDefaults().hessian_sample.fast_c1,
              "c1 of adaptive after a fast solve.");
DEFINE_double(hessian_sample_min_eigenvalue, 0.0,
              "A lower bound on the objective's curvature, for bernstein and "
              "chernoff. By default from lambda.");
DEFINE_double(hessian_sample_max_eigenvalue, 0.0,
              "An upper bound on one row's curvature, for bernstein and "
              "chernoff. By default from the data.");
DEFINE_double(hessian_sample_failure_probability,
              PolicyDefaults().hessian_sample.failure_probability,
              "alpha: the chance that a sample misses its guarantee.");
DEFINE_double(hessian_sample_bernstein_constant, 0.0, "C of bernstein.");
DEFINE_double(hessian_sample_chernoff_margin, 0.0, "mu of chernoff.");

DEFINE_string(forcing_term_rule, "",
              "constant, model_agreement or scale_free.");
DEFINE_double(forcing_term_initial, 0.0,
              "The first eta: the relative residual at which CG stops.");
DEFINE_double(forcing_term_min, 0.0, "The least eta of an adaptive rule.");
DEFINE_double(forcing_term_max, 0.0, "The greatest eta of an adaptive rule.");
DEFINE_int32(max_cg_iterations, 0, "The cap on CG iterations in a step.");

DEFINE_double(line_search_sufficient_decrease,
              PolicyDefaults().line_search.sufficient_decrease,
              "The share of the linear decrease that a step must deliver.");
DEFINE_string(line_search_error_sequence, "",
              "The increase nu that a step may cause: paper, geometric, "
              "scale_aware or zero.");
DEFINE_double(line_search_error_scale, PolicyDefaults().line_search.error_scale,
              "A factor on nu.");
DEFINE_double(line_search_error_exponent,
              PolicyDefaults().line_search.error_exponent,
              "nu falls as 1 / k^exponent under paper and scale_aware.");
DEFINE_double(line_search_error_ratio, PolicyDefaults().line_search.error_ratio,
              "nu falls as ratio^k under geometric.");

DEFINE_bool(auto_importance_sampling, true,
            "auto draws Hessian rows in proportion to their curvature.");
DEFINE_bool(auto_factorization, true,
            "auto factors a sampled Hessian where that pays.");
DEFINE_bool(auto_reuse_factorization, true,
            "auto keeps a factor as the preconditioner of later steps.");
DEFINE_bool(auto_single_precision, true,
            "auto forms Hessians in single precision where that is safe.");
DEFINE_bool(auto_dual_ascent, true,
            "auto starts with steps from the dual where rows are few.");
DEFINE_bool(auto_quasi_newton, true,
            "auto starts with L-BFGS steps where there is no factor.");
DEFINE_bool(auto_extrapolation, true, "Accepted, and has no effect.");

namespace ceres_ext::tools::internal {
namespace {

template <typename Value, typename Field>
bool AssignPolicy(Value value, Field* field) {
  *field = value;
  return true;
}

template <typename Enum>
bool AssignPolicy(const std::string& name, std::optional<Enum>* field) {
  return FromString(name, &field->emplace());
}

}  // namespace

#define CERES_EXT_FLAG(name, field)                                            \
  PolicyFlag {                                                                 \
#name, [](SubsampledNewtonOptions *                                        \
              options) { return AssignPolicy(FLAGS_##name, &options->field); } \
  }
// NOLINTBEGIN(bugprone-macro-parentheses): these name members.
#define CERES_EXT_POLICY(group, field) \
  CERES_EXT_FLAG(group##_##field, group.field)
// NOLINTEND(bugprone-macro-parentheses)
#define CERES_EXT_AUTO(field) CERES_EXT_FLAG(auto_##field, automatic.field)

std::vector<PolicyFlag> GivenPolicyFlags() {
  std::vector<PolicyFlag> flags;
  for (const PolicyFlag& flag : {
           CERES_EXT_POLICY(function_sample, schedule),
           CERES_EXT_POLICY(function_sample, initial_size),
           CERES_EXT_POLICY(function_sample, growth_factor),
           CERES_EXT_POLICY(function_sample, variance_tolerance),
           CERES_EXT_POLICY(hessian_sample, rule),
           CERES_EXT_POLICY(hessian_sample, fraction),
           CERES_EXT_POLICY(hessian_sample, slow_cg_iterations),
           CERES_EXT_POLICY(hessian_sample, slow_c0),
           CERES_EXT_POLICY(hessian_sample, slow_c1),
           CERES_EXT_POLICY(hessian_sample, fast_c0),
           CERES_EXT_POLICY(hessian_sample, fast_c1),
           CERES_EXT_POLICY(hessian_sample, min_eigenvalue),
           CERES_EXT_POLICY(hessian_sample, max_eigenvalue),
           CERES_EXT_POLICY(hessian_sample, failure_probability),
           CERES_EXT_POLICY(hessian_sample, bernstein_constant),
           CERES_EXT_POLICY(hessian_sample, chernoff_margin),
           CERES_EXT_POLICY(forcing_term, rule),
           CERES_EXT_POLICY(forcing_term, initial),
           CERES_EXT_POLICY(forcing_term, min),
           CERES_EXT_POLICY(forcing_term, max),
           CERES_EXT_FLAG(max_cg_iterations, max_cg_iterations),
           CERES_EXT_POLICY(line_search, sufficient_decrease),
           CERES_EXT_POLICY(line_search, error_sequence),
           CERES_EXT_POLICY(line_search, error_scale),
           CERES_EXT_POLICY(line_search, error_exponent),
           CERES_EXT_POLICY(line_search, error_ratio),
           CERES_EXT_AUTO(importance_sampling),
           CERES_EXT_AUTO(factorization),
           CERES_EXT_AUTO(reuse_factorization),
           CERES_EXT_AUTO(single_precision),
           CERES_EXT_AUTO(dual_ascent),
           CERES_EXT_AUTO(quasi_newton),
           CERES_EXT_AUTO(extrapolation),
       }) {
    if (FlagIsSet(flag.name)) flags.push_back(flag);
  }
  return flags;
}

#undef CERES_EXT_AUTO
#undef CERES_EXT_POLICY
#undef CERES_EXT_FLAG

}  // namespace ceres_ext::tools::internal
