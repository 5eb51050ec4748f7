#ifndef PROBLEMS_INTERNAL_SCALAR_DUAL_H_
#define PROBLEMS_INTERNAL_SCALAR_DUAL_H_

#include <cstdint>
#include <memory>
#include <optional>

#include "problems/internal/rows.h"
#include "problems/internal/scalar_loss.h"
#include "problems/internal/solver/dual_ascent.h"
#include "problems/internal/targets.h"

namespace ceres_ext::problems::internal {

// Dual ascent for a linear model with one score per row, and the same positive
// `ridge` on every feature. It has an intercept if `intercept_ridge` is set,
// which may be zero. The result refers to `rows` and `targets`.
std::unique_ptr<::ceres_ext::internal::DualAscent> MakeScalarDual(
    const Rows& rows, const Targets& targets, const ScalarLoss& loss,
    double ridge, std::optional<double> intercept_ridge, uint64_t seed);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SCALAR_DUAL_H_
