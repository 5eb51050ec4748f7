#ifndef CERES_EXT_INTERNAL_ARRAYS_PARTIAL_DERIVATIVES_H_
#define CERES_EXT_INTERNAL_ARRAYS_PARTIAL_DERIVATIVES_H_

#include "ceres_ext/internal/arrays/graph.h"

namespace ceres_ext::internal {

// The derivative of an operation by its k-th operand, as ceres::Jet defines it.
// The node's operands and its `value` are expressions of the graph.
int PartialDerivative(const Node& node, int value, int k, Graph* graph);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_PARTIAL_DERIVATIVES_H_
