#include "ceres_ext/internal/model/plan.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "ceres_ext/communicator.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/resources.h"

namespace ceres_ext::internal {
namespace {

struct Preset {
  HessianSampleRule hessian_rule;
  ForcingTermRule forcing_rule;
};

// In the order of Method.
constexpr std::array<Preset, 8> kPresets = {{
    {HessianSampleRule::AUTOMATIC, ForcingTermRule::SCALE_FREE},
    {HessianSampleRule::FIXED_FRACTION, ForcingTermRule::CONSTANT},
    {HessianSampleRule::FIXED_FRACTION, ForcingTermRule::CONSTANT},
    {HessianSampleRule::FIXED_FRACTION, ForcingTermRule::CONSTANT},
    {HessianSampleRule::FIXED_FRACTION, ForcingTermRule::MODEL_AGREEMENT},
    {HessianSampleRule::ADAPTIVE, ForcingTermRule::MODEL_AGREEMENT},
    {HessianSampleRule::BERNSTEIN, ForcingTermRule::MODEL_AGREEMENT},
    {HessianSampleRule::CHERNOFF, ForcingTermRule::MODEL_AGREEMENT},
}};

bool AllowsThreads(const SubsampledNewtonOptions& options) {
  const Communicator* communicator = options.distributed.communicator;
  return communicator == nullptr || communicator->allows_threads();
}

FunctionSampleSchedule ScheduleOf(const SubsampledNewtonOptions& options) {
  const FunctionSampleOptions& sample = options.function_sample;
  if (sample.schedule) return *sample.schedule;
  if (options.stream.source != nullptr || sample.custom_rule) {
    return FunctionSampleSchedule::GEOMETRIC;
  }
  return options.method == AUTO ? FunctionSampleSchedule::AUTOMATIC
                                : FunctionSampleSchedule::FULL;
}

HessianSampleRule HessianRuleOf(const SubsampledNewtonOptions& options) {
  const HessianSampleOptions& sample = options.hessian_sample;
  if (sample.custom_rule ||
      (options.method == AUTO && sample.fraction && !sample.rule)) {
    return HessianSampleRule::FIXED_FRACTION;
  }
  return sample.rule.value_or(kPresets[options.method].hessian_rule);
}

}  // namespace

Plan::Plan(const Solver::Options& solver_options)
    : solver(solver_options),
      options(solver.subsampled_newton),
      is_auto(options.method == AUTO),
      num_threads(solver.num_threads > 1 && AllowsThreads(options)
                      ? std::min(solver.num_threads, NumUsableCores())
                      : 1),
      schedule(ScheduleOf(options)),
      hessian_rule(HessianRuleOf(options)),
      forcing_rule(options.forcing_term.rule.value_or(
          kPresets[options.method].forcing_rule)),
      error_sequence(options.line_search.error_sequence.value_or(
          is_auto ? ErrorSequence::SCALE_AWARE : ErrorSequence::PAPER)),
      initial_damping(1.0 / solver.initial_trust_region_radius) {
  hessian_fraction = options.hessian_sample.fraction.value_or(
      hessian_rule == HessianSampleRule::ADAPTIVE ? 0.1
      : options.method == FIN                     ? 1.0
                                                  : 0.3);
  const ForcingTermOptions& forcing = options.forcing_term;
  const bool scale_free = forcing_rule == ForcingTermRule::SCALE_FREE;
  const double usual_min = scale_free ? 0.05 : 1e-3;
  const double usual_max = scale_free ? 0.3 : 0.1;
  min_eta =
      forcing.min.value_or(std::min(usual_min, forcing.max.value_or(1.0)));
  max_eta = forcing.max.value_or(std::max(usual_max, min_eta));
  initial_eta = forcing.initial.value_or(
      forcing_rule == ForcingTermRule::CONSTANT ? 1e-4 : max_eta);
}

bool Plan::Complete(const Shape& shape, int num_parameters, bool has_manifolds,
                    std::string* error) {
  if (shape.total_weight > 0.0) total_weight = shape.total_weight;
  damped = is_auto &&
           (shape.has_gauss_newton || shape.has_signed_terms || has_manifolds);
  const bool is_local =
      !shape.is_stream && options.distributed.communicator == nullptr;
  const bool is_stored = is_local && shape.num_batched_terms == 0;
  has_free_steps = schedule == FunctionSampleSchedule::AUTOMATIC &&
                   !options.function_sample.custom_rule &&
                   !options.function_sample.initial_size && !shape.is_stream;
  guards_basin = has_free_steps && damped;
  tests_start = guards_basin && is_stored && !shape.has_evaluation_callback;
  // Wide blocks take several times the iterations if their steps are inexact.
  factors_every_step = is_stored && options.automatic.factorization &&
                       num_parameters <= 2 * kMaxQrParameters;
  uses_qr = is_local && !shape.is_block_sparse &&
            shape.num_plain_blocks == shape.num_terms &&
            num_parameters <= (solver.linear_solver_type == ceres::DENSE_QR
                                   ? kMaxQrParameters
                                   : kAlwaysDenseSize);
  max_cg_iterations = options.max_cg_iterations.value_or(
      options.method == SIN_CG5
          ? 5
          : 1000 + 20 * std::min(num_parameters, 1000000));
  if (hessian_rule != HessianSampleRule::BERNSTEIN &&
      hessian_rule != HessianSampleRule::CHERNOFF) {
    return true;
  }

  const HessianSampleOptions& sample = options.hessian_sample;
  // Signed terms bound no eigenvalue, and then both rules ask for all terms.
  if (shape.has_signed_terms && !sample.min_eigenvalue &&
      !sample.max_eigenvalue) {
    hessian_rule = HessianSampleRule::FIXED_FRACTION;
    hessian_fraction = 1.0;
    return true;
  }
  const double terms_per_weight =
      shape.is_stream ? 1.0
                      : static_cast<double>(shape.num_terms) / total_weight;
  min_eigenvalue =
      sample.min_eigenvalue.value_or(shape.min_ridge_curvature / total_weight);
  max_eigenvalue = sample.max_eigenvalue.value_or(
      shape.max_term_curvature * terms_per_weight +
      shape.max_ridge_curvature / total_weight);
  const char* fault = nullptr;
  if (!(min_eigenvalue > 0.0)) {
    fault = "min_eigenvalue, as no ridge on all parameters supplies it";
  } else if (!std::isfinite(max_eigenvalue)) {
    fault = "max_eigenvalue, as the terms do not bound their curvature";
  } else if (hessian_rule == HessianSampleRule::CHERNOFF &&
             min_eigenvalue + sample.chernoff_margin.value_or(0.0) >= 1.0) {
    fault = "min_eigenvalue + chernoff_margin to be below 1";
  }
  if (fault == nullptr) return true;
  *error = Format("The Hessian sample rule %s needs hessian_sample.%s.",
                  ToString(hessian_rule), fault);
  return false;
}

std::string Plan::Describe() const {
  return Format(
      "function sample %s%s, Hessian sample %s, forcing term %s, error "
      "sequence "
      "%s, %s%s",
      ToString(schedule), guards_basin ? " with restarts" : "",
      ToString(hessian_rule), ToString(forcing_rule), ToString(error_sequence),
      damped ? "damped" : "undamped", uses_qr ? ", QR if ill-conditioned" : "");
}

ObjectiveOptions Plan::ForObjective(int rank) const {
  ObjectiveOptions result;
  result.num_threads = num_threads;
  result.seed = Random(options.seed, rank).Next();
  result.curvature_with_gradient = hessian_rule == HessianSampleRule::AUTOMATIC;
  result.strengthen_sampled_ridge =
      schedule == FunctionSampleSchedule::AUTOMATIC &&
      !options.function_sample.custom_rule;
  result.weighs_importance = options.automatic.importance_sampling;
  result.include_ridge = rank == 0;
  return result;
}

}  // namespace ceres_ext::internal
