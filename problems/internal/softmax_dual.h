#ifndef PROBLEMS_INTERNAL_SOFTMAX_DUAL_H_
#define PROBLEMS_INTERNAL_SOFTMAX_DUAL_H_

#include <cstdint>
#include <memory>

#include "problems/internal/rows.h"
#include "problems/internal/solver/dual_ascent.h"
#include "problems/internal/targets.h"

namespace ceres_ext::problems::internal {

// As MakeScalarDual, for softmax on sparse rows. Returns null if an intercept
// has no finite optimum, because its class has no weight.
std::unique_ptr<::ceres_ext::internal::DualAscent> MakeSoftmaxDual(
    const Rows& rows, const Targets& targets, int num_classes, double ridge,
    bool intercept, uint64_t seed);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_SOFTMAX_DUAL_H_
