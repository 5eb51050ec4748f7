#include "ceres_ext/internal/validate_options.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal {
namespace {

struct Rule {
  bool (*holds)(double);
  const char* text;
};

constexpr Rule kNotNegative = {[](double v) { return v >= 0.0; }, "at least 0"};
constexpr Rule kFiniteNotNegative = {
    [](double v) { return v >= 0.0 && std::isfinite(v); },
    "finite and at least 0"};
constexpr Rule kPositive = {
    [](double v) { return v > 0.0 && std::isfinite(v); }, "finite and above 0"};
constexpr Rule kAboveOne = {
    [](double v) { return v > 1.0 && std::isfinite(v); }, "finite and above 1"};
constexpr Rule kOpenUnit = {[](double v) { return v > 0.0 && v < 1.0; },
                            "in (0, 1)"};
constexpr Rule kShare = {[](double v) { return v > 0.0 && v <= 1.0; },
                         "in (0, 1]"};
constexpr Rule kForcing = {[](double v) { return v >= 0.0 && v < 1.0; },
                           "in [0, 1)"};

// Keeps the first complaint.
class OptionChecker {
 public:
  // Names that follow belong to this member of Solver::Options.
  void Enter(const char* prefix) { prefix_ = prefix; }

  template <typename T>
  void Check(const char* name, T value, const Rule& rule) {
    const auto number = static_cast<double>(value);
    if (rule.holds(number)) return;
    Require(name, false, Format("is %g, but must be %s", number, rule.text));
  }

  template <typename T>
  void Check(const char* name, const std::optional<T>& value,
             const Rule& rule) {
    if (value) Check(name, *value, rule);
  }

  template <typename Enum>
  void CheckEnum(const char* name, std::optional<Enum> value, Enum last) {
    Require(name, !value || (*value >= Enum{} && *value <= last),
            "is none of its enumerators");
  }

  void Require(const char* name, bool holds, const std::string& complaint) {
    if (holds || !error_.empty()) return;
    error_ = Format("Invalid configuration. Solver::Options::%s%s %s.", prefix_,
                    name, complaint.c_str());
  }

  const std::string& error() const { return error_; }

 private:
  const char* prefix_ = "";
  std::string error_;
};

void CheckCeresOptions(const Solver::Options& o, OptionChecker* c) {
  c->Check("max_num_iterations", o.max_num_iterations, kNotNegative);
  c->Check("max_solver_time_in_seconds", o.max_solver_time_in_seconds,
           kNotNegative);
  c->Check("function_tolerance", o.function_tolerance, kNotNegative);
  c->Check("gradient_tolerance", o.gradient_tolerance, kNotNegative);
  c->Check("parameter_tolerance", o.parameter_tolerance, kNotNegative);
  c->Check("num_threads", o.num_threads, kPositive);
  c->Check("initial_trust_region_radius", o.initial_trust_region_radius,
           kPositive);
  c->Require("callbacks",
             std::count(o.callbacks.begin(), o.callbacks.end(), nullptr) == 0,
             "holds a null pointer");
  if (!o.check_gradients) return;
  c->Check("gradient_check_relative_precision",
           o.gradient_check_relative_precision, kPositive);
  c->Check("gradient_check_numeric_derivative_relative_step_size",
           o.gradient_check_numeric_derivative_relative_step_size, kPositive);
}

void CheckFunctionSample(const SubsampledNewtonOptions& newton,
                         OptionChecker* c) {
  const FunctionSampleOptions& o = newton.function_sample;
  c->Enter("subsampled_newton.function_sample.");
  c->CheckEnum("schedule", o.schedule, FunctionSampleSchedule::VARIANCE_TEST);
  c->Require(
      "schedule",
      newton.stream.source == nullptr ||
          (o.schedule != FunctionSampleSchedule::VARIANCE_TEST &&
           (o.schedule != FunctionSampleSchedule::FULL ||
            newton.stream.max_num_terms <= newton.stream.max_resident_terms)),
      "needs all terms in memory, which a stream's are not");
  c->Check("initial_size", o.initial_size, kPositive);
  c->Check("growth_factor", o.growth_factor, kAboveOne);
  c->Check("variance_tolerance", o.variance_tolerance, kPositive);
}

void CheckHessianSample(const SubsampledNewtonOptions& newton,
                        OptionChecker* c) {
  const HessianSampleOptions& o = newton.hessian_sample;
  c->Enter("subsampled_newton.hessian_sample.");
  c->CheckEnum("rule", o.rule, HessianSampleRule::CHERNOFF);
  c->Require("rule",
             newton.method == AUTO || o.rule != HessianSampleRule::AUTOMATIC,
             "is AUTOMATIC, which needs the method AUTO");
  c->Check("fraction", o.fraction, kShare);
  c->Check("slow_cg_iterations", o.slow_cg_iterations, kNotNegative);
  c->Check("slow_c0", o.slow_c0, kFiniteNotNegative);
  c->Check("slow_c1", o.slow_c1, kFiniteNotNegative);
  c->Check("fast_c0", o.fast_c0, kFiniteNotNegative);
  c->Check("fast_c1", o.fast_c1, kFiniteNotNegative);
  c->Check("min_eigenvalue", o.min_eigenvalue, kPositive);
  c->Check("max_eigenvalue", o.max_eigenvalue, kPositive);
  c->Require("min_eigenvalue",
             !o.max_eigenvalue || !(o.min_eigenvalue > o.max_eigenvalue),
             "is above max_eigenvalue");
  c->Check("failure_probability", o.failure_probability, kOpenUnit);
  c->Check("bernstein_constant", o.bernstein_constant, kPositive);
  c->Check("chernoff_margin", o.chernoff_margin, kOpenUnit);
}

void CheckStep(const SubsampledNewtonOptions& newton, OptionChecker* c) {
  const ForcingTermOptions& forcing = newton.forcing_term;
  c->Enter("subsampled_newton.forcing_term.");
  c->CheckEnum("rule", forcing.rule, ForcingTermRule::SCALE_FREE);
  c->Check("initial", forcing.initial, kForcing);
  c->Check("min", forcing.min, kForcing);
  c->Check("max", forcing.max, kForcing);
  c->Require("min", forcing.min.value_or(0.0) <= forcing.max.value_or(1.0),
             "is above max");

  const LineSearchOptions& search = newton.line_search;
  c->Enter("subsampled_newton.line_search.");
  c->Check("sufficient_decrease", search.sufficient_decrease, kOpenUnit);
  c->CheckEnum("error_sequence", search.error_sequence, ErrorSequence::ZERO);
  c->Check("error_scale", search.error_scale, kFiniteNotNegative);
  c->Check("error_exponent", search.error_exponent, kAboveOne);
  c->Check("error_ratio", search.error_ratio, kOpenUnit);
}

}  // namespace

std::string FindInvalidOption(const Solver::Options& options) {
  const SubsampledNewtonOptions& newton = options.subsampled_newton;
  OptionChecker c;
  c.CheckEnum<MinimizerType>("minimizer", options.minimizer, LINE_SEARCH);
  const bool is_stream = newton.stream.source != nullptr;
  const bool is_distributed = newton.distributed.communicator != nullptr;
  if (options.minimizer != SUBSAMPLED_NEWTON) {
    c.Require("minimizer", !is_stream && !is_distributed,
              "must be SUBSAMPLED_NEWTON for a stream or a distributed solve");
    return c.error();
  }
  CheckCeresOptions(options, &c);

  c.Enter("subsampled_newton.");
  c.CheckEnum<Method>("method", newton.method, GINR_M);
  c.Check("gradient_norm_tolerance", newton.gradient_norm_tolerance,
          kNotNegative);
  c.Check("max_cg_iterations", newton.max_cg_iterations, kPositive);
  c.Check("stream.max_num_terms", newton.stream.max_num_terms, kPositive);
  c.Check("stream.max_resident_terms", newton.stream.max_resident_terms,
          kPositive);
  c.Require("stream.source", !is_stream || !is_distributed,
            "cannot be combined with distributed.communicator");
  CheckFunctionSample(newton, &c);
  CheckHessianSample(newton, &c);
  CheckStep(newton, &c);
  return c.error();
}

}  // namespace ceres_ext::internal
