// The enumerations of the options, and their names.

#ifndef CERES_EXT_TYPES_H_
#define CERES_EXT_TYPES_H_

#include <cstdint>
#include <string>

namespace ceres_ext {

enum MinimizerType : std::int32_t {
  SUBSAMPLED_NEWTON,
  // These two forward to ceres::Solve.
  TRUST_REGION,
  LINE_SEARCH,
};

// A preset of the policies below. All but AUTO are the methods of Bellavia,
// Krejic and Krklec Jerinkic (2018): plain conjugate gradients (CG) on a
// uniform Hessian sample, with no preconditioner and no damping.
enum Method : std::int32_t {
  // Chooses sample sizes, step solver and preconditioner from the problem's
  // shape and from observed progress.
  AUTO,
  // The whole Hessian, eta = 1e-4.
  FIN,
  // 30% of the terms in the Hessian, eta = 1e-4.
  SIN,
  // SIN with at most five CG iterations.
  SIN_CG5,
  // SIN with an adaptive forcing term.
  SINA_FT,
  // Adaptive forcing term and adaptive Hessian sample size.
  SINA_FT_DK,
  // Adaptive forcing term, Hessian sample size from Bernstein's inequality.
  GIN_R,
  // For terms that are convex but not strongly so: the sample size comes from
  // the matrix Chernoff bound.
  GINR_M,
};

// How the sample for value and gradient (N_k) reaches all terms.
enum class FunctionSampleSchedule : std::int32_t {
  // Grows once the sample is solved about as well as it stands for the rest.
  AUTOMATIC,
  FULL,
  // Grows by a fixed factor in each iteration.
  GEOMETRIC,
  // Grows when sampling noise dominates the gradient.
  VARIANCE_TEST,
};

// How many terms of the function sample make the Hessian (D_k).
enum class HessianSampleRule : std::int32_t {
  // From a cost model and observed progress. Needs the method AUTO.
  AUTOMATIC,
  FIXED_FRACTION,
  // max(c0 D_0, min(c1 min(1 / eta^2, 1 / |g|^2), N_k)).
  ADAPTIVE,
  // 2 ln(2n / alpha) (L^2 + L gamma / 3) / gamma^2, gamma = C max(eta, |g|).
  BERNSTEIN,
  // 2 L (1 - l)^2 ln(n / alpha) / (mu^2 l).
  CHERNOFF,
};

// The relative residual (eta_k) at which CG stops.
enum class ForcingTermRule : std::int32_t {
  CONSTANT,
  // |f(x_k) - m_{k-1}(s_{k-1})| / |g_{k-1}|: the last model's error.
  MODEL_AGREEMENT,
  // From the last model's error relative to the decrease that it predicted,
  // which does not depend on the units of the parameters.
  SCALE_FREE,
};

// The increase (nu_k) that the line search tolerates, for k = 1, 2, ...
enum class ErrorSequence : std::int32_t {
  // scale max(1, f(x_0)) / k^exponent, on the mean of the terms.
  PAPER,
  // scale max(1, f(x_0)) ratio^k, on the mean of the terms.
  GEOMETRIC,
  // scale min(0.01 f, -0.1 g's) / k^exponent.
  SCALE_AWARE,
  // Armijo's monotone search.
  ZERO,
};

// Names are spelled as the enumerators are. Parsing ignores case.
const char* ToString(MinimizerType value);
const char* ToString(Method value);
const char* ToString(FunctionSampleSchedule value);
const char* ToString(HessianSampleRule value);
const char* ToString(ForcingTermRule value);
const char* ToString(ErrorSequence value);
bool FromString(const std::string& name, MinimizerType* value);
bool FromString(const std::string& name, Method* value);
bool FromString(const std::string& name, FunctionSampleSchedule* value);
bool FromString(const std::string& name, HessianSampleRule* value);
bool FromString(const std::string& name, ForcingTermRule* value);
bool FromString(const std::string& name, ErrorSequence* value);

}  // namespace ceres_ext

#endif  // CERES_EXT_TYPES_H_
