#ifndef CERES_EXT_INTERNAL_ARRAYS_PARTIALS_H_
#define CERES_EXT_INTERNAL_ARRAYS_PARTIALS_H_

#include "ceres_ext/internal/arrays/graph.h"

namespace ceres_ext::internal {

// The derivative of a node by one of its operands.
struct Partial {
  // The chain rule multiplies by these two in turn, since their product could
  // underflow on its own.
  int first;
  int second = Graph::kOne;
  // Never negative. Where it is zero, the operand has no effect at all.
  int condition = Graph::kOne;
};

// By the k-th operand of the node y, as ceres::Jet defines it.
Partial PartialOf(int y, int k, GraphBuilder* graph);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_PARTIALS_H_
