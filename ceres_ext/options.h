// The options of the SUBSAMPLED_NEWTON minimizer.
//
// A method is a preset. A std::optional that is left empty takes the preset's
// value. As in the paper, the policies' constants refer to the mean of the
// terms; tolerances refer to their sum, as everywhere in Ceres.

#ifndef CERES_EXT_OPTIONS_H_
#define CERES_EXT_OPTIONS_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/types.h"

namespace ceres_ext {

class Communicator;
class TermStream;

// What a rule of your own may look at. Value and gradient are those of the
// mean of the terms, on the current function sample.
struct IterationState {
  // Steps taken so far.
  int iteration = 0;
  int64_t num_terms = 0;
  int num_parameters = 0;
  int64_t function_sample_size = 0;
  double value = 0.0;
  double gradient_norm = 0.0;
  // For the rules of the Hessian sample and of nu, the forcing term of the step
  // to come; for the other rules, that of the last step.
  double eta = 0.0;

  // Of the last step; zero before the first.
  int64_t hessian_sample_size = 0;
  int cg_iterations = 0;
  double step_length = 0.0;
  double previous_gradient_norm = 0.0;
  // The decrease that the quadratic model predicted for the full step, and the
  // one that the line search obtained.
  double predicted_decrease = 0.0;
  double actual_decrease = 0.0;
};

struct FunctionSampleOptions {
  // AUTOMATIC for AUTO, FULL for the paper's methods, GEOMETRIC on a stream.
  std::optional<FunctionSampleSchedule> schedule;
  // The first sample's size. By default a multiple of the parameter count.
  std::optional<int64_t> initial_size;
  // More than 1. By default 2, or what suits the problem for AUTOMATIC.
  std::optional<double> growth_factor;
  // VARIANCE_TEST grows the sample when the gradient's estimated standard error
  // exceeds this fraction of its norm. Smaller values grow it sooner.
  double variance_tolerance = 0.5;
  // Replaces the schedule: returns the size for the next iteration. The sample
  // never shrinks, and it grows anyway once it has been solved.
  std::function<int64_t(const IterationState&)> custom_rule;
};

struct HessianSampleOptions {
  std::optional<HessianSampleRule> rule;
  // In (0, 1]. D_k / N_k for FIXED_FRACTION (0.3, or 1 for FIN), and D_0 / N_k
  // for ADAPTIVE (0.1; try 0.3 with about as many parameters as terms).
  std::optional<double> fraction;

  // ADAPTIVE uses the slow pair (c0, c1) after a solve of more than
  // slow_cg_iterations iterations, and otherwise the fast pair.
  int slow_cg_iterations = 20;
  double slow_c0 = 1.0;
  double slow_c1 = 0.05;
  double fast_c0 = 2.0;
  double fast_c1 = 1.0;

  // For BERNSTEIN and CHERNOFF: a lower bound (l, the paper's lambda_1) on the
  // eigenvalues of the mean's Hessian, and an upper bound (L, lambda_n) on
  // those of one term's. Needed unless a BatchedSum supplies them. With true
  // bounds the sample often holds every term.
  std::optional<double> min_eigenvalue;
  std::optional<double> max_eigenvalue;
  // alpha, in (0, 1): the chance that a sample misses its guarantee.
  double failure_probability = 0.1;
  // C of BERNSTEIN. The theory needs 0 < C < (1 / max eta - 1) l / 2; the
  // default is 0.9 times that limit.
  std::optional<double> bernstein_constant;
  // mu of CHERNOFF, in (0, 1 - l). The default is the middle of that range.
  std::optional<double> chernoff_margin;

  // Replaces the rule: returns D_k, which is then clamped to [1, N_k].
  std::function<int64_t(const IterationState&)> custom_rule;
};

struct ForcingTermOptions {
  std::optional<ForcingTermRule> rule;
  // All in [0, 1). `initial` is eta_0, and every eta under CONSTANT; the other
  // rules are clamped to [min, max]. The paper has 0.1 in [1e-3, 0.1] for its
  // adaptive methods, and 1e-4 for the rest.
  std::optional<double> initial;
  std::optional<double> min;
  std::optional<double> max;
  // Replaces the rule: returns eta, which is then clamped to [0, 0.999].
  std::function<double(const IterationState&)> custom_rule;
};

struct LineSearchOptions {
  // c, in (0, 1): the share of the linear decrease that a step must deliver.
  double sufficient_decrease = 1e-4;
  // SCALE_AWARE for AUTO, PAPER for the rest.
  std::optional<ErrorSequence> error_sequence;
  double error_scale = 1.0;
  // More than 1, and in (0, 1), so that the sequence has a finite sum.
  double error_exponent = 1.1;
  double error_ratio = 0.5;
  // Replaces the sequence: returns nu for the step to come, as an increase of
  // the mean. What is not positive and finite counts as zero. The method
  // converges if the results have a finite sum.
  std::function<double(const IterationState&)> custom_rule;
};

// The ingredients of AUTO. Turn one off only to measure what it contributes.
struct AutoOptions {
  // Draw Hessian terms in proportion to their curvature, not uniformly.
  bool importance_sampling = true;
  // Form and factor a sampled Hessian where that pays.
  bool factorization = true;
  // Keep a factor as the preconditioner of later steps.
  bool reuse_factorization = true;
  // Has no effect. It is accepted so that programs which set it still compile.
  bool reuse_jacobians = true;
  // On a linear model that only the diagonal preconditions, start with L-BFGS.
  bool quasi_newton = true;
  // Let a BatchedSum form its Hessian in single precision where that is safe.
  bool single_precision = true;
  // Has no effect. It is accepted so that programs which set it still compile.
  bool extrapolation = true;
  // On a linear model with few rows for its features, try steps from the dual.
  bool dual_ascent = true;
};

// Minimizes the Problem's cost plus the expected value of a stream's terms.
struct StreamOptions {
  // Not owned.
  TermStream* source = nullptr;
  // The budget: the solve ends once it has minimized over this many terms.
  int64_t max_num_terms = 1000000;
  // The memory cap. No more terms than this exist at once; older ones are
  // folded into a quadratic of n^2 numbers.
  int64_t max_resident_terms = 100000;
};

// Minimizes the sum of the Problems of several processes. All ranks call Solve
// together, with the same options and starting point.
struct DistributedOptions {
  // Not owned. See MpiCommunicator.
  Communicator* communicator = nullptr;
  // The Problem's parameter blocks, in the same order on every rank. May be
  // left empty if there is only one.
  std::vector<double*> parameter_blocks;
  // Residual blocks that every rank has added but that count once, such as a
  // prior. The ridge of a BatchedSum counts once without being listed.
  std::vector<ceres::ResidualBlockId> replicated_residual_blocks;
};

struct SubsampledNewtonOptions {
  Method method = AUTO;

  // Lets AUTO pass a large problem with dynamic_sparsity to Ceres's trust
  // region, with these same options.
  bool hand_over = true;

  // The same problem, options and seed give the same bits at any thread count,
  // unless the problem is handed over.
  uint64_t seed = 0;

  // If positive, also stop once the Euclidean norm of the cost's (projected)
  // gradient is at most this. Set Ceres's three tolerances to zero to make it
  // the only rule.
  double gradient_norm_tolerance = 0.0;

  // The cap on CG iterations per step: 5 for SIN_CG5, and otherwise too high to
  // matter.
  std::optional<int> max_cg_iterations;

  // Blocks that are in every sample. Small groups of blocks and blocks with an
  // outsize cost are kept whole anyway, so this is seldom needed.
  std::vector<ceres::ResidualBlockId> pinned_residual_blocks;

  // With update_state_every_iteration, show callbacks the latest iterate
  // instead of the best one. The two differ after a nonmonotone step.
  bool expose_latest_iterate = false;

  FunctionSampleOptions function_sample;
  HessianSampleOptions hessian_sample;
  ForcingTermOptions forcing_term;
  LineSearchOptions line_search;
  AutoOptions automatic;
  StreamOptions stream;
  DistributedOptions distributed;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_OPTIONS_H_
