#include "ceres_ext/internal/arrays/like_terms.h"

#include <map>
#include <utility>

namespace ceres_ext::internal {
namespace {

class TermCollector {
 public:
  explicit TermCollector(int num_variables) : num_variables_(num_variables) {
    Node one = {Op::kLiteral};
    one.index = 1;
    tape_.push_back(one);
  }

  void Add(const Node& original) {
    Node node = original;
    Value value;
    value.is_varying = node.op == Op::kRow || node.op == Op::kImage;
    value.is_active = node.op == Op::kInput && node.index < num_variables_;
    for (int32_t& operand : node.operands) {
      if (operand == Node::kNone) continue;
      value.is_varying |= values_[operand].is_varying;
      value.is_active |= values_[operand].is_active;
      operand = values_[operand].node;
    }
    value.node = node == tape_[kOne] ? kOne : Push(node);
    if (!value.is_varying) {
      value.terms = {{kOne, value.node}};
    } else if (!Combine(original, &value)) {
      value.terms = {{value.node, kOne}};
    }
    values_.push_back(std::move(value));
  }

  // Without the nodes that nothing needs any more.
  std::vector<Node> Finish() const {
    std::vector<bool> is_needed(tape_.size());
    for (size_t i = tape_.size(); i-- > 0;) {
      const Op op = tape_[i].op;
      if (op == Op::kRow || op == Op::kGuard || op == Op::kResidual) {
        is_needed[i] = true;
      }
      for (const int operand : tape_[i].operands) {
        if (is_needed[i] && operand != Node::kNone) is_needed[operand] = true;
      }
    }
    std::vector<Node> kept;
    std::vector<int32_t> places(tape_.size());
    for (size_t i = 0; i < tape_.size(); ++i) {
      if (!is_needed[i]) continue;
      places[i] = static_cast<int32_t>(kept.size());
      for (int32_t& operand : kept.emplace_back(tape_[i]).operands) {
        if (operand != Node::kNone) operand = places[operand];
      }
    }
    return kept;
  }

 private:
  static constexpr int kOne = 0;
  // Enough for homogeneous coordinates. Longer sums are left as they are, since
  // their expansions could cost more than they save.
  static constexpr size_t kMaxFactors = 4;

  // A linear combination: for each factor, which is varying or kOne, its
  // uniform coefficient.
  using Terms = std::map<int, int>;

  // What a node of the original tape has become.
  struct Value {
    int node = Node::kNone;
    Terms terms;
    bool is_varying = false;
    // It depends on a variable.
    bool is_active = false;
    // Its terms are one node or the negative of one.
    bool is_plain = true;
  };

  int Push(const Node& node) {
    tape_.push_back(node);
    return static_cast<int>(tape_.size()) - 1;
  }
  int Push(Op op, int a, int b = Node::kNone) {
    return Push({op, {a, b, Node::kNone}});
  }

  // Sets the terms of a varying node, or returns false if it is a new factor.
  bool Combine(const Node& node, Value* value) {
    const auto [a, b, c] = node.operands;
    switch (node.op) {
      case Op::kAdd:
      case Op::kSubtract:
        return Sum(node.op, values_[a], values_[b], value);
      case Op::kNegate:
        value->terms = values_[a].terms;
        value->is_plain = values_[a].is_plain;
        for (auto& [factor, u] : value->terms) u = Push(Op::kNegate, u);
        return true;
      case Op::kMultiply:
        return Scale(values_[a], values_[b], value) ||
               Scale(values_[b], values_[a], value);
      default:
        return false;
    }
  }

  bool Scale(const Value& scale, const Value& x, Value* product) {
    if (scale.is_varying) return false;
    product->terms = x.terms;
    product->is_plain = x.is_plain && scale.node == kOne;
    for (auto& [factor, u] : product->terms) {
      u = Push(Op::kMultiply, scale.node, u);
    }
    return true;
  }

  bool Sum(Op op, const Value& x, const Value& y, Value* sum) {
    if (x.is_plain && y.is_plain) return false;
    Terms terms = x.terms;
    bool has_like_terms = false;
    for (const auto& [factor, v] : y.terms) {
      const auto [term, is_new] = terms.try_emplace(factor, v);
      if (!is_new) {
        term->second = Push(op, term->second, v);
        has_like_terms |= factor != kOne;
      } else if (op == Op::kSubtract) {
        term->second = Push(Op::kNegate, v);
      }
    }
    if (terms.size() - terms.count(kOne) > kMaxFactors) return false;
    // Arithmetic on data alone keeps the functor's own rounding.
    if (has_like_terms && sum->is_active) sum->node = Write(terms);
    sum->terms = std::move(terms);
    sum->is_plain = false;
    return true;
  }

  int Write(const Terms& terms) {
    int sum = Node::kNone;
    for (auto term = terms.rbegin(); term != terms.rend(); ++term) {
      const int product = Push(Op::kMultiply, term->second, term->first);
      sum = sum == Node::kNone ? product : Push(Op::kAdd, sum, product);
    }
    return sum;
  }

  const int num_variables_;
  std::vector<Value> values_;
  std::vector<Node> tape_;
};

}  // namespace

std::vector<Node> CollectLikeTerms(const std::vector<Node>& tape,
                                   int num_variables) {
  TermCollector collector(num_variables);
  for (const Node& node : tape) collector.Add(node);
  return collector.Finish();
}

}  // namespace ceres_ext::internal
