#include "ceres_ext/internal/arrays/graph.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {
namespace {

bool AreSameNumber(double a, double b) {
  return a == b && std::signbit(a) == std::signbit(b);
}

}  // namespace

Scaled Graph::Split(int i) const {
  if (!is_varying(i)) return {i, kOne};
  const auto [a, b, c] = nodes_[i].operands;
  if (nodes_[i].op == Op::kMultiply && !is_varying(a)) return {a, b};
  return {kOne, i};
}

std::vector<bool> Graph::Reach(const std::vector<int>& roots) const {
  std::vector<bool> marks(size());
  for (const int root : roots) marks[root] = true;
  for (int i = size() - 1; i >= 0; --i) {
    if (!marks[i]) continue;
    for (const int operand : nodes_[i].operands) {
      if (operand != Node::kNone) marks[operand] = true;
    }
  }
  return marks;
}

std::vector<bool> Graph::DecisiveNodes() const {
  std::vector<int> roots;
  for (const Node& node : nodes_) {
    const auto [a, b, c] = node.operands;
    switch (node.op) {
      case Op::kAbs:
      case Op::kCeil:
      case Op::kFloor:
      case Op::kSelect:
      case Op::kSign:
        roots.push_back(a);
        break;
      case Op::kBilinear:
      case Op::kCopySign:
      case Op::kEqual:
      case Op::kLess:
      case Op::kLessOrEqual:
      case Op::kMax:
      case Op::kMin:
        // No last bit decides whether a number is finite.
        if (!is_literal(b) || !std::isinf(literal(b))) {
          roots.insert(roots.end(), {a, b});
        }
        break;
      default:
        break;
    }
  }
  return Reach(roots);
}

bool Graph::operator==(const Graph& other) const {
  return nodes_ == other.nodes_ && outputs_ == other.outputs_ &&
         std::equal(literals_.begin(), literals_.end(), other.literals_.begin(),
                    other.literals_.end(), AreSameNumber);
}

GraphBuilder::GraphBuilder() {
  nodes_.reserve(256);
  traits_.reserve(256);
  Literal(0.0);
  Literal(1.0);
}

GraphBuilder::GraphBuilder(const Graph& graph) : Graph(graph) {}

int GraphBuilder::Make(Node node) {
  auto& [a, b, c] = node.operands;
  if (node.op != Op::kAdd && node.op != Op::kMultiply) return Intern(node);
  if (is_literal(a) && is_literal(b)) {
    return Literal(Compute(node.op, literal(a), literal(b), 0.0));
  }
  if (node.op == Op::kAdd && a == b) return Times(2.0, a);
  if (std::pair(is_varying(b), b) < std::pair(is_varying(a), a)) {
    std::swap(a, b);
  }
  // A product with zero stays, since the other factor may be NaN.
  return node.op == Op::kMultiply && a == kOne ? b : Intern(node);
}

int GraphBuilder::Literal(double value) {
  for (size_t i = 0; i < literals_.size(); ++i) {
    if (AreSameNumber(literals_[i], value)) return literal_nodes_[i];
  }
  literal_nodes_.push_back(Append(LeafOf(Op::kLiteral, literals_.size())));
  literals_.push_back(value);
  return literal_nodes_.back();
}

Graph GraphBuilder::Finish(std::vector<int> outputs) {
  outputs_ = std::move(outputs);
  return std::move(*this);
}

int32_t& GraphBuilder::SlotOf(const Node& node) {
  uint64_t hash = static_cast<uint64_t>(node.op) << 32 | node.index;
  for (const int operand : node.operands) hash = (hash << 16) + hash + operand;
  for (hash = Random::Mix(hash);; ++hash) {
    int32_t& slot = slots_[hash & (slots_.size() - 1)];
    if (slot == Node::kNone || nodes_[slot] == node) return slot;
  }
}

int GraphBuilder::Intern(const Node& node) {
  if (slots_.size() <= 2 * nodes_.size()) {
    size_t capacity = 1;
    while (capacity <= 4 * nodes_.size()) capacity *= 4;
    slots_.assign(capacity, Node::kNone);
    num_listed_ = 0;
  }
  for (; num_listed_ < size(); ++num_listed_) {
    SlotOf(nodes_[num_listed_]) = num_listed_;
  }
  const int32_t found = SlotOf(node);
  return found == Node::kNone ? Append(node) : found;
}

int GraphBuilder::Append(const Node& node) {
  // An image counts as varying, since only the vector code can sample it.
  Traits& traits = traits_.emplace_back();
  traits.is_varying = node.op == Op::kRow || IsImage(node.op);
  traits.is_active = node.op == Op::kVariable;
  for (const int operand : node.operands) {
    if (operand == Node::kNone) break;
    traits.is_varying |= traits_[operand].is_varying;
    traits.is_active |= traits_[operand].is_active;
  }
  if (node.op == Op::kGuard) guards_.push_back(size());
  if (node.op == Op::kVariable) {
    num_variables_ = std::max(num_variables_, node.index + 1);
  }
  nodes_.push_back(node);
  return size() - 1;
}

Graph Simplify(const Graph& graph, const Rewrite& rewrite) {
  GraphBuilder result;
  std::vector<int> places(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    Node node = graph.node(i);
    for (int32_t& operand : node.operands) {
      if (operand != Node::kNone) operand = places[operand];
    }
    places[i] = graph.is_literal(i) ? result.Literal(graph.literal(i))
                                    : result.Make(node);
    if (rewrite) places[i] = rewrite(i, places[i], &result);
  }
  std::vector<int> outputs = graph.outputs();
  for (int& output : outputs) output = places[output];
  return result.Finish(std::move(outputs));
}

}  // namespace ceres_ext::internal
