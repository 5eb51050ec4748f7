#include "ceres_ext/internal/sparse/indexed_program.h"

#include <algorithm>
#include <list>
#include <map>
#include <utility>

#include "ceres_ext/internal/arrays/code_generator.h"
#include "ceres_ext/internal/arrays/derivative.h"

namespace ceres_ext::internal {
namespace {

// A node's home is the one argument that it depends on, or one of these.
constexpr int kEverywhere = -1;
constexpr int kEachRow = -2;

template <typename LeafHome>
std::vector<int> HomesOf(const Graph& graph, const LeafHome& leaf_home) {
  std::vector<int> homes(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const Node node = graph.node(i);
    int home = graph.is_varying(i) ? kEachRow : leaf_home(node);
    for (const int operand : node.operands) {
      if (operand == Node::kNone || homes[operand] == kEverywhere) continue;
      home = home == kEverywhere || home == homes[operand] ? homes[operand]
                                                           : kEachRow;
    }
    homes[i] = node.op == Op::kGuard && home >= 0 ? kEachRow : home;
  }
  return homes;
}

// Makes the i-th node in another graph. `place` gives its operands there.
template <typename Place>
int CopyNode(const Graph& from, int i, const Place& place, GraphBuilder* to) {
  if (from.is_literal(i)) return to->Literal(from.literal(i));
  Node node = from.node(i);
  for (int32_t& operand : node.operands) {
    if (operand != Node::kNone) operand = place(operand);
  }
  return to->Make(node);
}

IndexedProgram::Stage MakeStage(const std::vector<int>& outputs,
                                GraphBuilder* graph) {
  IndexedProgram::Stage stage;
  std::vector<Scaled> scaled;
  scaled.reserve(outputs.size());
  for (const int output : outputs) scaled.push_back({Graph::kOne, output});
  for (const auto& entry : GenerateCode(scaled, graph, &stage.program)) {
    stage.outputs.push_back(entry.column);
  }
  return stage;
}

class IndexedCompiler {
 public:
  IndexedCompiler(int row_size, const std::vector<BlockShape>& shapes)
      : row_size_(row_size), shapes_(shapes), num_inputs_(shapes.size(), 0) {}

  // Returns the residuals and their Jacobian. A block's inputs are constants
  // with negative indices.
  //
  // A value x becomes x + P d, for a tangent step d. A fake row entry is added
  // wherever a block's result meets something else, which makes all that
  // follows varying. Both are taken out after the differentiation.
  Graph Differentiated(const Graph& graph) {
    GraphBuilder lifted;
    std::vector<int> values;
    std::vector<int> arguments;
    for (int k = 0; k < static_cast<int>(shapes_.size()); ++k) {
      LiftBlock(k, &lifted, &values);
      arguments.resize(values.size(), k);
    }
    const std::vector<int> homes = HomesOf(graph, [&](const Node& node) {
      return node.op == Op::kVariable ? arguments[node.index] : kEverywhere;
    });
    const int fake = lifted.Leaf(Op::kRow, row_size_);
    std::vector<int> places(graph.size());
    for (int i = 0; i < graph.size(); ++i) {
      const auto place = [&](int operand) {
        const int node = places[operand];
        if (homes[i] != kEachRow || homes[operand] < 0) return node;
        const int marked = lifted.Add(node, fake);
        aliases_[marked] = node;
        return marked;
      };
      places[i] = graph.node(i).op == Op::kVariable
                      ? values[graph.node(i).index]
                      : CopyNode(graph, i, place, &lifted);
    }
    std::vector<int> outputs = graph.outputs();
    for (int& output : outputs) output = places[output];
    const Graph derivative =
        Differentiate(lifted.Finish(std::move(outputs)), /*hoists=*/false);
    places.resize(derivative.size());
    return Simplify(derivative, [&](int old, int made, GraphBuilder* /*to*/) {
      const auto alias = aliases_.find(old);
      return places[old] =
                 alias == aliases_.end() ? made : places[alias->second];
    });
  }

  IndexedProgram Split(const Graph& graph) const {
    const std::vector<int> homes = HomesOf(graph, [&](const Node& node) {
      return IsInput(node) ? inputs_[~node.index].first : kEverywhere;
    });
    std::vector<int> roots = graph.outputs();
    roots.insert(roots.end(), graph.guards().begin(), graph.guards().end());

    // A row applies a constant factor for nothing, so such a product stays with
    // the rows.
    std::vector<bool> is_in_rows(graph.size(), false);
    for (const int root : roots) is_in_rows[root] = true;
    std::vector<std::vector<int>> results(shapes_.size());
    for (int i = graph.size() - 1; i >= 0; --i) {
      if (!is_in_rows[i]) continue;
      const auto [a, b, c] = graph.node(i).operands;
      if (homes[i] >= 0 && (graph.node(i).op != Op::kMultiply ||
                            std::min(homes[a], homes[b]) >= 0)) {
        results[homes[i]].push_back(i);
        continue;
      }
      for (const int operand : {a, b, c}) {
        if (operand != Node::kNone) is_in_rows[operand] = true;
      }
    }

    IndexedProgram program;
    GraphBuilder rows;
    std::vector<int> places(graph.size(), Node::kNone);
    int column = 0;
    for (; column < row_size_; ++column) rows.Leaf(Op::kRow, column);
    for (int k = 0; k < static_cast<int>(shapes_.size()); ++k) {
      for (const int i : results[k]) places[i] = rows.Leaf(Op::kRow, column++);
      program.blocks.push_back(BlockStage(graph, k, results[k]));
    }
    const auto place = [&](int i) { return places[i]; };
    for (int i = 0; i < graph.size(); ++i) {
      if (!is_in_rows[i] || places[i] != Node::kNone) continue;
      places[i] = CopyNode(graph, i, place, &rows);
    }
    std::vector<int> outputs = graph.outputs();
    for (int& output : outputs) output = places[output];
    program.rows = MakeStage(outputs, &rows);
    return program;
  }

 private:
  static bool IsInput(const Node& node) {
    return node.op == Op::kConstant && node.index < 0;
  }

  int NextInput(int k, GraphBuilder* graph) {
    inputs_.emplace_back(k, num_inputs_[k]++);
    return graph->Leaf(Op::kConstant, -static_cast<int>(inputs_.size()));
  }

  void LiftBlock(int k, GraphBuilder* graph, std::vector<int>* values) {
    const BlockShape& shape = shapes_[k];
    for (int i = 0; i < shape.size; ++i) values->push_back(NextInput(k, graph));
    const int width = static_cast<int>(shape.slopes.size()) / shape.size;
    auto slope = shape.slopes.begin();
    for (auto x = values->end() - shape.size; x != values->end(); ++x) {
      const int given = *x;
      for (int j = 0; j < width; ++j, ++slope) {
        const int step = graph->Leaf(Op::kVariable, shape.first_column + j);
        if (*slope == BlockShape::Slope::kZero) continue;
        *x = graph->Add(*x, *slope == BlockShape::Slope::kOne
                                ? step
                                : graph->Multiply(NextInput(k, graph), step));
        aliases_[*x] = given;
      }
    }
  }

  IndexedProgram::Stage BlockStage(const Graph& graph, int k,
                                   std::vector<int> results) const {
    GraphBuilder block;
    for (int j = 0; j < num_inputs_[k]; ++j) block.Leaf(Op::kRow, j);
    const std::vector<bool> is_needed = graph.Reach(results);
    std::vector<int> places(graph.size());
    const auto place = [&](int i) { return places[i]; };
    for (int i = 0; i < graph.size(); ++i) {
      if (!is_needed[i]) continue;
      places[i] =
          IsInput(graph.node(i))
              ? block.Leaf(Op::kRow, inputs_[~graph.node(i).index].second)
              : CopyNode(graph, i, place, &block);
    }
    for (int& result : results) result = places[result];
    return MakeStage(results, &block);
  }

  const int row_size_;
  const std::vector<BlockShape>& shapes_;
  // For each input of a block: its argument, and its column in that stage.
  std::vector<std::pair<int, int>> inputs_;
  std::vector<int> num_inputs_;
  // The lifted nodes that equal an earlier one, as the step and the fake entry
  // are zero.
  std::map<int, int> aliases_;
};

}  // namespace

std::shared_ptr<const IndexedProgram> CompileIndexed(
    const Graph& traced, int row_size, const std::vector<BlockShape>& shapes) {
  constexpr size_t kCapacity = 64;
  struct Item {
    Graph graph;
    int row_size;
    std::vector<BlockShape> shapes;
    std::shared_ptr<const IndexedProgram> program;
  };
  thread_local std::list<Item> items;
  const auto found =
      std::find_if(items.begin(), items.end(), [&](const Item& item) {
        return item.row_size == row_size && item.shapes == shapes &&
               item.graph == traced;
      });
  if (found != items.end()) {
    items.splice(items.begin(), items, found);
  } else {
    if (items.size() == kCapacity) items.pop_back();
    IndexedCompiler compiler(row_size, shapes);
    items.push_front({traced, row_size, shapes,
                      std::make_shared<IndexedProgram>(compiler.Split(
                          compiler.Differentiated(Simplify(traced))))});
  }
  return items.front().program;
}

}  // namespace ceres_ext::internal
