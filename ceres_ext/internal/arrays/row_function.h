#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_FUNCTION_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_FUNCTION_H_

#include <utility>
#include <vector>

#include "ceres_ext/internal/arrays/graph.h"

namespace ceres_ext::internal {

// A uniform scale times a factor that is varying or 1. The scale costs nothing
// per row, as it can be applied to a sum over the rows.
struct Scaled {
  int scale = Graph::kZero;
  int factor = Graph::kOne;
};

// The residuals of a tape, and their derivatives, as expressions of a graph.
//
// What depends on the parameters alone, such as a rotation matrix, is
// differentiated in forward mode, once for all rows. The rest is differentiated
// in reverse mode. Derivatives that are always zero are left
// out.
class RowFunction {
 public:
  // The first num_variables inputs of the tape are the variables.
  RowFunction(const std::vector<Node>& tape, int num_variables, Graph* graph);

  const std::vector<int>& residuals() const { return residuals_; }
  const std::vector<int>& guards() const { return guards_; }

  // The rows of J.
  std::vector<std::vector<Scaled>> Jacobian();
  // For each variable, terms that add up to its entry of J'r, or of J if there
  // is one residual. It takes one sweep, however many residuals there are.
  std::vector<std::vector<Scaled>> GradientTerms();
  // J'r.
  std::vector<Scaled> Project(const std::vector<std::vector<Scaled>>& jacobian);

 private:
  // Pairs of a variable and the derivative by it, sorted.
  using SparseGradient = std::vector<std::pair<int, int>>;

  // The tape's i-th node, with expressions for its operands.
  Node Translate(int i) const;
  int Express(int i);
  // Whether the chain rule runs through this operand of a node of the tape.
  bool IsActive(int operand) const {
    return operand != Node::kNone && is_active_[operand];
  }

  // For each node of the tape, or each variable, the terms of a derivative.
  using Adjoints = std::vector<std::vector<Scaled>>;

  void ForwardSweep();
  SparseGradient ForwardStep(int i);
  // Carries the adjoints of nodes back to the variables. Unless `keeps_apart`,
  // those of a uniform node are added up before they are passed on.
  Adjoints ReverseSweep(Adjoints adjoints, bool keeps_apart);

  Scaled Split(int expression);
  Scaled Product(const Scaled& x, const Scaled& y);
  // One term for each distinct factor.
  std::vector<Scaled> Merge(std::vector<Scaled> terms);
  Scaled Sum(std::vector<Scaled> terms);

  const std::vector<Node>& tape_;
  const int num_variables_;
  Graph& graph_;
  // For each node of the tape: its expression, whether that depends on a
  // variable, and if it is uniform too, its gradient.
  std::vector<int> values_;
  std::vector<bool> is_active_;
  std::vector<SparseGradient> gradients_;
  std::vector<int> residuals_;
  std::vector<int> guards_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_FUNCTION_H_
