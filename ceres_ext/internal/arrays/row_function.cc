#include "ceres_ext/internal/arrays/row_function.h"

#include <algorithm>
#include <map>

#include "ceres_ext/internal/arrays/partial_derivatives.h"

namespace ceres_ext::internal {

RowFunction::RowFunction(const std::vector<Node>& tape, int num_variables,
                         Graph* graph)
    : tape_(tape), num_variables_(num_variables), graph_(*graph) {
  for (int i = 0; i < static_cast<int>(tape.size()); ++i) {
    const Node& node = tape[i];
    is_active_.push_back(
        (node.op == Op::kInput && node.index < num_variables) ||
        std::any_of(node.operands.begin(), node.operands.end(),
                    [&](int operand) { return IsActive(operand); }));
    values_.push_back(Express(i));
    if (node.op == Op::kResidual) residuals_.push_back(values_[i]);
    if (node.op == Op::kGuard) guards_.push_back(values_[i]);
  }
}

Node RowFunction::Translate(int i) const {
  Node node = tape_[i];
  for (int32_t& operand : node.operands) {
    if (operand != Node::kNone) operand = values_[operand];
  }
  return node;
}

int RowFunction::Express(int i) {
  const Node node = Translate(i);
  const auto [a, b, c] = node.operands;
  switch (node.op) {
    case Op::kLiteral:
      return graph_.Literal(node.index);
    case Op::kAdd:
      return graph_.Add(a, b);
    case Op::kSubtract:
      return graph_.Subtract(a, b);
    case Op::kMultiply:
      return graph_.Multiply(a, b);
    case Op::kNegate:
      return graph_.Negate(a);
    case Op::kDivide:
      // Like a Jet, this shares the reciprocal with the derivatives. A quotient
      // of data is rounded as one of doubles is.
      return is_active_[i] && (graph_.is_varying(a) || graph_.is_varying(b))
                 ? graph_.Multiply(a, graph_.Reciprocal(b))
                 : graph_.Intern(node);
    case Op::kResidual:
      return a;
    default:
      return graph_.Intern(node);
  }
}

RowFunction::SparseGradient RowFunction::ForwardStep(int i) {
  const Node& node = tape_[i];
  if (node.op == Op::kInput) return {{node.index, Graph::kOne}};
  std::map<int, int> sums;
  for (int k = 0; k < 3; ++k) {
    if (!IsActive(node.operands[k])) continue;
    const int partial = PartialDerivative(Translate(i), values_[i], k, &graph_);
    if (partial == Graph::kZero) continue;
    for (const auto& [variable, inner] : gradients_[node.operands[k]]) {
      const int term = graph_.Multiply(partial, inner);
      const auto [sum, is_new] = sums.try_emplace(variable, term);
      if (!is_new) sum->second = graph_.Add(sum->second, term);
    }
  }
  return {sums.begin(), sums.end()};
}

void RowFunction::ForwardSweep() {
  gradients_.resize(tape_.size());
  for (int i = 0; i < static_cast<int>(tape_.size()); ++i) {
    if (tape_[i].op != Op::kResidual && is_active_[i] &&
        !graph_.is_varying(values_[i])) {
      gradients_[i] = ForwardStep(i);
    }
  }
}

RowFunction::Adjoints RowFunction::ReverseSweep(Adjoints adjoints,
                                                bool keeps_apart) {
  Adjoints terms(num_variables_);
  for (int i = static_cast<int>(adjoints.size()) - 1; i >= 0; --i) {
    if (!is_active_[i] || adjoints[i].empty()) continue;
    if (!graph_.is_varying(values_[i])) {
      if (!keeps_apart) adjoints[i] = {Sum(std::move(adjoints[i]))};
      for (const Scaled& adjoint : Merge(std::move(adjoints[i]))) {
        for (const auto& [variable, inner] : gradients_[i]) {
          terms[variable].push_back(Product(adjoint, Split(inner)));
        }
      }
      continue;
    }
    const Scaled adjoint = Sum(std::move(adjoints[i]));
    for (int k = 0; k < 3 && adjoint.scale != Graph::kZero; ++k) {
      if (!IsActive(tape_[i].operands[k])) continue;
      adjoints[tape_[i].operands[k]].push_back(Product(
          adjoint,
          Split(PartialDerivative(Translate(i), values_[i], k, &graph_))));
    }
  }
  return terms;
}

std::vector<std::vector<Scaled>> RowFunction::Jacobian() {
  ForwardSweep();
  std::vector<std::vector<Scaled>> jacobian;
  for (const Node& node : tape_) {
    if (node.op != Op::kResidual) continue;
    Adjoints seeds(node.operands[0] + 1);
    seeds.back() = {{Graph::kOne, Graph::kOne}};
    std::vector<Scaled>& row = jacobian.emplace_back();
    for (std::vector<Scaled>& terms : ReverseSweep(std::move(seeds), false)) {
      row.push_back(Sum(std::move(terms)));
    }
  }
  return jacobian;
}

std::vector<std::vector<Scaled>> RowFunction::GradientTerms() {
  ForwardSweep();
  Adjoints seeds(tape_.size());
  for (const Node& node : tape_) {
    if (node.op != Op::kResidual) continue;
    const int residual = node.operands[0];
    seeds[residual].push_back(
        Split(residuals_.size() == 1 ? Graph::kOne : values_[residual]));
  }
  Adjoints gradient = ReverseSweep(std::move(seeds), true);
  for (std::vector<Scaled>& terms : gradient) terms = Merge(std::move(terms));
  return gradient;
}

std::vector<Scaled> RowFunction::Project(
    const std::vector<std::vector<Scaled>>& jacobian) {
  std::vector<Scaled> projection;
  for (int j = 0; j < num_variables_; ++j) {
    std::vector<Scaled> terms;
    for (size_t k = 0; k < jacobian.size(); ++k) {
      terms.push_back(Product(jacobian[k][j], Split(residuals_[k])));
    }
    projection.push_back(Sum(std::move(terms)));
  }
  return projection;
}

Scaled RowFunction::Split(int expression) {
  if (!graph_.is_varying(expression)) return {expression, Graph::kOne};
  Scaled result = {Graph::kOne, expression};
  while (graph_.is_scaled(result.factor)) {
    const Node node = graph_.node(result.factor);
    result = {graph_.Multiply(result.scale, node.operands[0]),
              node.operands[1]};
  }
  return result;
}

Scaled RowFunction::Product(const Scaled& x, const Scaled& y) {
  if (x.scale == Graph::kZero || y.scale == Graph::kZero) return {};
  return {graph_.Multiply(x.scale, y.scale),
          graph_.Multiply(x.factor, y.factor)};
}

std::vector<Scaled> RowFunction::Merge(std::vector<Scaled> terms) {
  std::stable_sort(terms.begin(), terms.end(),
                   [](auto& x, auto& y) { return x.factor < y.factor; });
  std::vector<Scaled> distinct;
  for (const Scaled& term : terms) {
    if (term.scale == Graph::kZero) continue;
    if (distinct.empty() || distinct.back().factor != term.factor) {
      distinct.push_back(term);
    } else {
      distinct.back().scale = graph_.Add(distinct.back().scale, term.scale);
    }
  }
  return distinct;
}

Scaled RowFunction::Sum(std::vector<Scaled> terms) {
  const std::vector<Scaled> distinct = Merge(std::move(terms));
  if (distinct.size() <= 1) return distinct.empty() ? Scaled() : distinct[0];
  int sum = Node::kNone;
  for (const Scaled& term : distinct) {
    const int product = graph_.Multiply(term.scale, term.factor);
    sum = sum == Node::kNone ? product : graph_.Add(sum, product);
  }
  return {Graph::kOne, sum};
}

}  // namespace ceres_ext::internal
