#ifndef CERES_EXT_INTERNAL_ARRAYS_GRAPH_H_
#define CERES_EXT_INTERNAL_ARRAYS_GRAPH_H_

#include <cstdint>
#include <functional>
#include <vector>

#include "ceres_ext/internal/arrays/operations.h"

namespace ceres_ext::internal {

// The product of two nodes: a uniform scale, and a factor that is varying or 1.
// A scale costs nothing per row, as it can be applied to a sum over the rows.
struct Scaled {
  int scale;
  int factor;
};

// An immutable function of a row and of some variables. Its nodes are known by
// their numbers.
//
// A node that is the same for all rows is uniform, and the others are varying.
// A node that depends on a variable is active.
class Graph {
 public:
  // Literals that every graph starts with.
  static constexpr int kZero = 0;
  static constexpr int kOne = 1;

  int size() const { return static_cast<int>(nodes_.size()); }
  Node node(int i) const { return nodes_[i]; }
  bool is_varying(int i) const { return traits_[i].is_varying; }
  // False for Node::kNone.
  bool is_active(int i) const { return i >= 0 && traits_[i].is_active; }
  bool is_literal(int i) const { return nodes_[i].op == Op::kLiteral; }
  double literal(int i) const { return literals_[nodes_[i].index]; }
  const std::vector<double>& literals() const { return literals_; }
  int num_variables() const { return num_variables_; }
  const std::vector<int>& outputs() const { return outputs_; }
  const std::vector<int>& guards() const { return guards_; }

  // Takes one uniform factor off a node. The scale is 1 if it has none.
  Scaled Split(int i) const;
  // Marks the roots, and all nodes that they depend on.
  std::vector<bool> Reach(const std::vector<int>& roots) const;
  // Marks the nodes whose last bit can decide a branch, or the side of a jump
  // or of a kink. They must be rounded just as the functor rounds them.
  std::vector<bool> DecisiveNodes() const;

  bool operator==(const Graph& other) const;

 protected:
  Graph() = default;

  struct Traits {
    bool is_varying;
    bool is_active;
  };

  std::vector<Node> nodes_;
  std::vector<Traits> traits_;
  std::vector<double> literals_;
  std::vector<int> literal_nodes_;
  std::vector<int> outputs_;
  std::vector<int> guards_;
  int num_variables_ = 0;
};

// Makes a graph. Make and the methods after it store equal expressions once,
// and simplify them only where that changes no bit of a result.
class GraphBuilder : public Graph {
 public:
  GraphBuilder();
  // Starts from the nodes and guards of a graph, which keep their numbers.
  explicit GraphBuilder(const Graph& graph);

  // Adds the node as it is, which is several times as fast as Make.
  int Append(const Node& node);
  int Literal(double value);
  int Make(Node node);
  int Make(Op op, int a, int b = Node::kNone, int c = Node::kNone) {
    return Make({op, {a, b, c}});
  }
  int Leaf(Op op, int index) { return Make(LeafOf(op, index)); }
  int Add(int a, int b) { return Make(Op::kAdd, a, b); }
  // Of a uniform and a varying factor, the uniform one is stored first.
  int Multiply(int a, int b) { return Make(Op::kMultiply, a, b); }
  int Times(double c, int a) { return Multiply(Literal(c), a); }
  int Subtract(int a, int b) { return Add(a, Times(-1.0, b)); }
  int Reciprocal(int a) { return Make(Op::kDivide, kOne, a); }

  // Leaves the builder empty.
  Graph Finish(std::vector<int> outputs);

 private:
  int Intern(const Node& node);
  // The slot that holds the node's number, or the empty one where it belongs.
  int32_t& SlotOf(const Node& node);

  // A hash table with linear probing, which allocates nothing for each node.
  // It lists the first num_listed_ nodes.
  std::vector<int32_t> slots_;
  int num_listed_ = 0;
};

// The same function, with its nodes made again by GraphBuilder::Make. `rewrite`
// takes each old node and its new one, and returns the one to use in its place.
using Rewrite = std::function<int(int, int, GraphBuilder*)>;
Graph Simplify(const Graph& graph, const Rewrite& rewrite = nullptr);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_GRAPH_H_
