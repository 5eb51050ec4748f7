#include "ceres_ext/internal/arrays/derivative.h"

#include <algorithm>
#include <map>
#include <utility>

namespace ceres_ext::internal {
namespace {

class Differentiator {
 public:
  // scale x factor where the condition is not zero, and zero elsewhere.
  struct Term {
    int scale = Graph::kOne;
    int factor = Graph::kOne;
    int condition = Graph::kOne;
  };
  using Terms = std::vector<Term>;

  Differentiator(const Graph& graph, bool hoists, bool is_all_forward)
      : g_(graph),
        hoists_(hoists),
        is_forward_(graph.size()),
        gradients_(graph.size()) {
    const std::vector<bool> is_needed = graph.Reach(graph.outputs());
    std::vector<bool> is_affine(graph.size(), true);
    for (int i = 0; i < graph.size(); ++i) {
      if (!graph.is_active(i) || !is_needed[i]) continue;
      const Op op = graph.node(i).op;
      const auto [a, b, c] = graph.node(i).operands;
      const bool is_linear =
          op == Op::kAdd ||
          (op == Op::kMultiply && graph.is_active(a) != graph.is_active(b));
      is_affine[i] =
          op == Op::kVariable || (is_linear && is_affine[a] && is_affine[b]);
      is_forward_[i] = is_all_forward || is_affine[i] || !graph.is_varying(i);
      if (is_forward_[i]) gradients_[i] = ForwardStep(i);
    }
  }

  // Carries the adjoints of nodes back, and returns each variable's terms.
  // With `keeps_apart`, the terms of a uniform node's adjoint stay apart, since
  // each can be summed over the rows on its own.
  std::vector<Terms> ReverseSweep(std::vector<Terms> adjoints,
                                  bool keeps_apart) {
    std::vector<Terms> terms(g_.num_variables());
    for (int i = static_cast<int>(adjoints.size()) - 1; i >= 0; --i) {
      if (!g_.is_active(i) || adjoints[i].empty()) continue;
      if (!keeps_apart || g_.is_varying(i)) adjoints[i] = {Sum(adjoints[i])};
      for (const Term& adjoint : adjoints[i]) {
        for (const auto& [variable, inner] : gradients_[i]) {
          terms[variable].push_back(Masked(Times(adjoint, inner)));
        }
      }
      for (int k = 0; k < 3 && !is_forward_[i]; ++k) {
        const int operand = g_.node(i).operands[k];
        if (!g_.is_active(operand)) continue;
        const Partial partial = PartialOf(i, k, &g_);
        Term term = Times(Times(adjoints[i][0], partial.first), partial.second);
        term.condition = g_.Multiply(term.condition, partial.condition);
        if (term.scale != Graph::kZero) adjoints[operand].push_back(term);
      }
    }
    return terms;
  }

  Term Times(Term term, int node) {
    if (term.scale == Graph::kZero || node == Graph::kZero) {
      return {Graph::kZero};
    }
    while (hoists_ && g_.Split(node).scale != Graph::kOne) {
      term.scale = g_.Multiply(term.scale, g_.Split(node).scale);
      node = g_.Split(node).factor;
    }
    term.factor = g_.Multiply(term.factor, node);
    return term;
  }

  // Leaves one term for each factor. The terms must share their condition.
  Terms Merge(const Terms& terms) {
    Terms merged;
    for (const Term& term : terms) {
      if (term.scale == Graph::kZero) continue;
      const auto like = std::find_if(merged.begin(), merged.end(), [&](Term t) {
        return t.factor == term.factor;
      });
      if (like == merged.end()) {
        merged.push_back(term);
      } else {
        like->scale = g_.Add(like->scale, term.scale);
      }
    }
    return merged;
  }

  // The sum's condition holds wherever that of a term does.
  Term Sum(Terms terms) {
    int condition = terms.empty() ? Graph::kOne : terms[0].condition;
    if (std::any_of(terms.begin(), terms.end(),
                    [&](Term t) { return t.condition != condition; })) {
      for (Term& term : terms) {
        condition = condition == Graph::kOne || term.condition == Graph::kOne
                        ? Graph::kOne
                        : g_.Make(Op::kMax, condition, term.condition);
        term = Masked(term);
      }
    }
    terms = Merge(terms);
    Term sum = terms.empty() ? Term{Graph::kZero} : terms[0];
    for (size_t k = 1; k < terms.size(); ++k) {
      sum = Times({}, g_.Add(Product(sum), Product(terms[k])));
    }
    sum.condition = condition;
    return sum;
  }

  int Product(const Term& term) { return g_.Multiply(term.scale, term.factor); }
  GraphBuilder& graph() { return g_; }

 private:
  // The derivative by each variable that a node depends on.
  using Gradient = std::map<int, int>;

  // Returns the same term, with its condition inside its factor.
  Term Masked(const Term& term) {
    if (term.condition == Graph::kOne) return term;
    return Times({}, Select(term.condition, Product(term)));
  }

  int Select(int condition, int node) {
    if (condition == Graph::kOne || node == Graph::kZero) return node;
    return g_.Make(Op::kSelect, condition, node, Graph::kZero);
  }

  Gradient ForwardStep(int i) {
    const Node node = g_.node(i);
    if (node.op == Op::kVariable) return {{node.index, Graph::kOne}};
    Gradient gradient;
    for (int k = 0; k < 3; ++k) {
      if (!g_.is_active(node.operands[k])) continue;
      const auto [first, second, condition] = PartialOf(i, k, &g_);
      if (first == Graph::kZero) continue;
      for (const auto& [variable, inner] : gradients_[node.operands[k]]) {
        const int term =
            Select(condition, g_.Multiply(g_.Multiply(inner, first), second));
        const auto [sum, is_new] = gradient.try_emplace(variable, term);
        if (!is_new) sum->second = g_.Add(sum->second, term);
      }
    }
    return gradient;
  }

  GraphBuilder g_;
  const bool hoists_;
  // For each node of the given graph. Only forward mode fills a gradient.
  std::vector<bool> is_forward_;
  std::vector<Gradient> gradients_;
};

using Terms = Differentiator::Terms;

}  // namespace

Graph Differentiate(const Graph& graph, bool hoists) {
  std::vector<int> outputs = graph.outputs();
  // Reverse mode takes a sweep for each output, and forward mode one for each
  // variable.
  Differentiator d(graph, hoists,
                   static_cast<int>(outputs.size()) > graph.num_variables());
  for (const int output : graph.outputs()) {
    std::vector<Terms> seeds(output + 1);
    seeds.back().emplace_back();
    for (Terms& terms : d.ReverseSweep(std::move(seeds), false)) {
      outputs.push_back(d.Product(d.Sum(std::move(terms))));
    }
  }
  return d.graph().Finish(std::move(outputs));
}

Graph DifferentiateTerm(const Graph& graph, bool with_hessian, bool hoists) {
  Graph first = Differentiate(graph, hoists);
  if (!with_hessian) return first;
  const int n = graph.num_variables();
  // The first's n + 1 outputs, and then n derivatives of each.
  GraphBuilder second(Differentiate(first, hoists));
  std::vector<int> outputs = first.outputs();
  for (int i = 0; i < n; ++i) {
    const auto row = second.outputs().begin() + (n + 1) + (i + 1) * n;
    outputs.insert(outputs.end(), row, row + i + 1);
  }
  return second.Finish(std::move(outputs));
}

Graph GradientTerms(const Graph& graph, std::vector<int>* variables) {
  std::vector<int> outputs = graph.outputs();
  Differentiator d(graph, /*hoists=*/true, /*is_all_forward=*/false);
  std::vector<Terms> seeds(graph.size());
  for (const int output : outputs) {
    seeds[output].push_back(
        d.Times({}, outputs.size() == 1 ? Graph::kOne : output));
  }
  const std::vector<Terms> gradient = d.ReverseSweep(std::move(seeds), true);
  for (int j = 0; j < graph.num_variables(); ++j) {
    // Terms with constant scales may cancel exactly, so they are added within
    // each row.
    Terms terms;
    Terms constant;
    for (const auto& term : d.Merge(gradient[j])) {
      (d.graph().is_active(term.scale) ? terms : constant).push_back(term);
    }
    if (!constant.empty()) terms.push_back(d.Sum(std::move(constant)));
    for (const auto& term : terms) {
      outputs.push_back(d.Product(term));
      variables->push_back(j);
    }
  }
  return d.graph().Finish(std::move(outputs));
}

}  // namespace ceres_ext::internal
