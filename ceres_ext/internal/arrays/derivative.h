// Automatic differentiation of graphs.
//
// Uniform nodes, such as a rotation matrix, are differentiated in forward mode,
// once for all rows. So are nodes that are affine in the variables, which keeps
// the derivative of p x - p y exact. The rest is differentiated in reverse
// mode.

#ifndef CERES_EXT_INTERNAL_ARRAYS_DERIVATIVE_H_
#define CERES_EXT_INTERNAL_ARRAYS_DERIVATIVE_H_

#include <vector>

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

// The result has the graph's outputs, and then their Jacobian, row by row. An
// entry that is always zero is Graph::kZero. If `hoists`, uniform factors are
// moved to the front of each product, where Graph::Split finds them. That is
// safe only while they are of moderate size.
Graph Differentiate(const Graph& graph, bool hoists);

// For a graph with one output f. The result has f and its gradient, and
// `with_hessian` then the lower triangle of its Hessian, row by row.
Graph DifferentiateTerm(const Graph& graph, bool with_hessian, bool hoists);

// The result has the graph's outputs r, and then terms that add up to J'r, or
// to J if there is one output. Their uniform factors are hoisted. `variables`
// gets the entry that each belongs to. It takes one sweep for all outputs.
Graph GradientTerms(const Graph& graph, std::vector<int>* variables);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_DERIVATIVE_H_
