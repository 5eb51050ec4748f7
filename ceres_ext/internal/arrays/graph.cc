#include "ceres_ext/internal/arrays/graph.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {

size_t Graph::Hash::operator()(const Node& node) const {
  auto hash = static_cast<uint64_t>(node.op) << 32 | node.index;
  for (const int operand : node.operands) hash = Random::Mix(hash + operand);
  return hash;
}

Graph::Graph() {
  for (const double value : {0.0, 1.0, -1.0}) Literal(value);
}

int Graph::Intern(const Node& node) {
  const auto [entry, is_new] = numbers_.try_emplace(node, size());
  if (is_new) {
    // Only the vector code can sample an image.
    bool is_varying = node.op == Op::kRow || node.op == Op::kImage;
    for (const int operand : node.operands) {
      is_varying |= operand != Node::kNone && is_varying_[operand];
    }
    nodes_.push_back(node);
    is_varying_.push_back(is_varying);
  }
  return entry->second;
}

int Graph::Literal(double value) {
  const auto found =
      std::find_if(literals_.begin(), literals_.end(), [&](double known) {
        return known == value && std::signbit(known) == std::signbit(value);
      });
  Node node = {Op::kLiteral};
  node.index = static_cast<int32_t>(found - literals_.begin());
  if (found == literals_.end()) literals_.push_back(value);
  return Intern(node);
}

int Graph::Add(int a, int b) {
  if (is_literal(a) && is_literal(b)) return Literal(literal(a) + literal(b));
  if (a == b) return Multiply(Literal(2.0), a);
  return Make(Op::kAdd, std::min(a, b), std::max(a, b));
}

// A product with zero stays, since the other factor may be NaN.
int Graph::Multiply(int a, int b) {
  if (a == kOne) return b;
  if (b == kOne) return a;
  if (is_literal(a) && is_literal(b)) return Literal(literal(a) * literal(b));
  if (std::pair(is_varying(b), b) < std::pair(is_varying(a), a)) {
    std::swap(a, b);
  }
  return Make(Op::kMultiply, a, b);
}

}  // namespace ceres_ext::internal
