#include "ceres_ext/internal/arrays/like_terms.h"

#include <map>
#include <set>
#include <vector>

namespace ceres_ext::internal {
namespace {

// Enough for homogeneous coordinates. Expanding a longer sum could cost more
// than it saves.
constexpr size_t kMaxFactors = 4;

// A node of the new graph, and the linear combination that it equals.
struct Form {
  int node;
  // The uniform coefficient of each factor. A uniform node has none, unless it
  // is a multiple of zero, such as the height of a point on a planar target.
  std::map<int, int> terms = {};
  // Whether the functor may have one of the terms with no rounding error.
  bool has_exact_term = true;
  // The other terms have such errors unless one of these nodes is round.
  std::set<int> multipliers = {};
};

void Scale(int scale, const Form& x, GraphBuilder* graph, Form* product) {
  if (x.terms.empty()) return;
  *product = {product->node, x.terms, x.has_exact_term, x.multipliers};
  for (auto& [factor, u] : product->terms) u = graph->Multiply(scale, u);
  if (x.has_exact_term && graph->is_active(scale)) {
    product->has_exact_term = false;
    product->multipliers.insert(scale);
  }
}

// Returns whether x and y have a factor in common.
bool Add(const Form& x, const Form& y, GraphBuilder* graph, Form* sum) {
  if (x.terms.empty() || y.terms.empty()) return false;
  if (x.has_exact_term && y.has_exact_term) return false;
  std::map<int, int> terms = x.terms;
  bool has_like_terms = false;
  for (const auto& [factor, v] : y.terms) {
    const auto [term, is_new] = terms.try_emplace(factor, v);
    if (!is_new) term->second = graph->Add(term->second, v);
    has_like_terms |= !is_new && factor != Graph::kOne;
  }
  if (terms.size() - terms.count(Graph::kOne) > kMaxFactors) return false;
  *sum = {sum->node, terms, x.has_exact_term || y.has_exact_term,
          x.multipliers};
  sum->multipliers.insert(y.multipliers.begin(), y.multipliers.end());
  return has_like_terms;
}

int Write(const Form& form, GraphBuilder* graph) {
  for (const int multiplier : form.multipliers) {
    graph->Make(GuardOf(graph->Make(Op::kIsRound, multiplier), false));
  }
  int sum = Node::kNone;
  for (const auto& [factor, u] : form.terms) {
    const int product = graph->Multiply(u, factor);
    sum = sum == Node::kNone ? product : graph->Add(sum, product);
  }
  return sum;
}

}  // namespace

Graph CollectLikeTerms(const Graph& graph) {
  const std::vector<bool> is_decisive = graph.DecisiveNodes();
  std::vector<Form> forms(graph.size());
  return Simplify(graph, [&](int i, int node, GraphBuilder* result) {
    const Op op = graph.node(i).op;
    const auto [a, b, c] = graph.node(i).operands;
    Form& form = forms[i] = {node};
    if (i == Graph::kZero) form = {i, {{Graph::kOne, i}}, false};
    if (graph.is_varying(i)) form.terms = {{node, Graph::kOne}};
    if (op == Op::kMultiply && !graph.is_varying(a)) {
      const bool is_zero = !graph.is_varying(b) && !forms[a].terms.empty();
      Scale(forms[is_zero ? b : a].node, forms[is_zero ? a : b], result, &form);
    } else if (op == Op::kAdd && Add(forms[a], forms[b], result, &form) &&
               !is_decisive[i]) {
      form.node = Write(form, result);
    }
    return form.node;
  });
}

}  // namespace ceres_ext::internal
