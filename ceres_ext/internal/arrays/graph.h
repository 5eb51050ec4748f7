#ifndef CERES_EXT_INTERNAL_ARRAYS_GRAPH_H_
#define CERES_EXT_INTERNAL_ARRAYS_GRAPH_H_

#include <cstddef>
#include <unordered_map>
#include <vector>

#include "ceres_ext/internal/arrays/operations.h"

namespace ceres_ext::internal {

// Expressions, each stored once and known by its number. One that is the same
// for all rows is uniform, and is computed once; the others are varying.
//
// There is no kSubtract or kNegate here: a sign is a factor of -1.
class Graph {
 public:
  static constexpr int kZero = 0;
  static constexpr int kOne = 1;
  static constexpr int kMinusOne = 2;

  Graph();

  int Intern(const Node& node);
  int Make(Op op, int a, int b = Node::kNone) {
    return Intern({op, {a, b, Node::kNone}});
  }
  int Literal(double value);
  int Add(int a, int b);
  // Of a uniform and a varying factor, the uniform one is stored first.
  int Multiply(int a, int b);
  int Negate(int a) { return Multiply(kMinusOne, a); }
  int Subtract(int a, int b) { return Add(a, Negate(b)); }
  int Reciprocal(int a) { return Make(Op::kDivide, kOne, a); }

  int size() const { return static_cast<int>(nodes_.size()); }
  Node node(int i) const { return nodes_[i]; }
  bool is_varying(int i) const { return is_varying_[i]; }
  // Whether it is a uniform factor times a varying one.
  bool is_scaled(int i) const {
    return nodes_[i].op == Op::kMultiply && is_varying_[i] &&
           !is_varying_[nodes_[i].operands[0]];
  }
  const std::vector<double>& literals() const { return literals_; }

 private:
  struct Hash {
    size_t operator()(const Node& node) const;
  };

  bool is_literal(int i) const { return nodes_[i].op == Op::kLiteral; }
  double literal(int i) const { return literals_[nodes_[i].index]; }

  std::vector<Node> nodes_;
  std::vector<bool> is_varying_;
  std::vector<double> literals_;
  std::unordered_map<Node, int, Hash> numbers_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_GRAPH_H_
