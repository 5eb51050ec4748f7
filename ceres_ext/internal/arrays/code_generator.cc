#include "ceres_ext/internal/arrays/code_generator.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

namespace ceres_ext::internal {
namespace {

// Instructions and terms name nodes, until the Assign methods have run.
class CodeGenerator {
 public:
  CodeGenerator(GraphBuilder* graph, Program* program)
      : graph_(*graph), program_(*program), uses_(graph->size()) {}

  void SelectInstructions(const std::vector<int>& roots) {
    const int size = graph_.size();
    std::vector<bool> needs_column(size);
    for (const int root : roots) needs_column[root] = true;
    for (int i = size - 1; i >= 0; --i) {
      if (needs_column[i]) ++uses_[i];
      for (const int operand : graph_.node(i).operands) {
        if (uses_[i] > 0 && operand != Node::kNone) ++uses_[operand];
      }
    }
    const std::vector<bool> is_decisive = graph_.DecisiveNodes();
    std::vector<std::array<int, 2>> slopes(size, {Node::kNone, Node::kNone});
    for (int i = size - 1; i >= 0; --i) {
      const Node node = graph_.node(i);
      if (!needs_column[i] || node.op == Op::kRow || i == Graph::kOne) continue;
      if (node.op == Op::kImageSlope) {
        slopes[node.operands[2]][node.index] = i;
        needs_column[node.operands[2]] = true;
        continue;
      }
      const bool is_sum = !graph_.is_varying(i) || node.op == Op::kAdd ||
                          node.op == Op::kMultiply;
      Program::Instruction step =
          is_sum ? SumInstruction(i) : Program::Instruction{node};
      if (node.op != Op::kGuard) step.results = {i, slopes[i][0], slopes[i][1]};
      step.is_decisive = is_decisive[i];
      ForEachOperand(&step, [&](int operand) { needs_column[operand] = true; });
      program_.instructions.push_back(std::move(step));
    }
    std::reverse(program_.instructions.begin(), program_.instructions.end());
  }

  // Returns the column of each node. This is linear scan: reusing columns keeps
  // a batch in the first-level cache. No instruction writes one that it reads.
  std::vector<int> AssignColumns(const std::vector<int>& roots) {
    std::vector<Program::Instruction>& code = program_.instructions;
    std::vector<size_t> last_use(uses_.size());
    for (size_t i = 0; i < code.size(); ++i) {
      ForEachOperand(&code[i], [&](int operand) { last_use[operand] = i; });
    }
    for (const int root : roots) last_use[root] = code.size();
    last_use[Graph::kOne] = code.size();

    std::vector<int> columns(uses_.size(), Node::kNone);
    for (int i = 0; i < static_cast<int>(columns.size()); ++i) {
      if (graph_.node(i).op != Op::kRow) continue;
      columns[i] = graph_.node(i).index;
      program_.row_size = std::max(program_.row_size, columns[i] + 1);
    }
    program_.ones = columns[Graph::kOne] = program_.row_size;
    program_.num_columns = program_.row_size + 1;
    std::vector<int> free;
    for (size_t i = 0; i < code.size(); ++i) {
      for (int32_t& result : code[i].results) {
        if (result == Node::kNone) continue;
        if (free.empty()) free.push_back(program_.num_columns++);
        result = columns[result] = free.back();
        free.pop_back();
      }
      ForEachOperand(&code[i], [&](int32_t& operand) {
        const int node = std::exchange(operand, columns[operand]);
        if (last_use[node] != i) return;
        last_use[node] = code.size();
        free.push_back(operand);
      });
    }
    return columns;
  }

  // Returns the uniform of each node.
  std::vector<int> AssignUniforms(std::vector<int> roots) {
    for (const Program::Instruction& step : program_.instructions) {
      for (const Program::Term& term : step.terms) roots.push_back(term.u);
    }
    const std::vector<bool> is_needed = graph_.Reach(roots);
    std::vector<int> uniforms(graph_.size(), Node::kNone);
    for (int i = 0; i < graph_.size(); ++i) {
      if (!is_needed[i]) continue;
      uniforms[i] = static_cast<int>(program_.uniforms.size());
      // An absent operand reads the first uniform, which spares a test.
      for (int32_t& operand :
           program_.uniforms.emplace_back(graph_.node(i)).operands) {
        operand = operand == Node::kNone ? 0 : uniforms[operand];
      }
    }
    for (Program::Instruction& step : program_.instructions) {
      for (Program::Term& term : step.terms) term.u = uniforms[term.u];
    }
    program_.literals = graph_.literals();
    return uniforms;
  }

 private:
  Program::Instruction SumInstruction(int root) {
    const auto continues_chain = [&](int i) {
      return graph_.node(i).op == Op::kAdd && graph_.is_varying(i) &&
             (i == root || uses_[i] == 1);
    };
    Program::Instruction sum = {{Op::kAdd}};
    int rest = root;
    while (continues_chain(rest) && sum.terms.size() + 1 < Program::kMaxTerms) {
      auto [first, second, unused] = graph_.node(rest).operands;
      if (!continues_chain(first)) std::swap(first, second);
      sum.terms.push_back(TermOf(second, false));
      rest = first;
    }
    sum.terms.push_back(TermOf(rest, rest == root));
    std::reverse(sum.terms.begin(), sum.terms.end());
    sum.node.index = 1;
    for (const Program::Term& term : sum.terms) {
      sum.node.index = 2 * sum.node.index + (term.b == Node::kNone ? 0 : 1);
    }
    return sum;
  }

  Program::Term TermOf(int node, bool is_root) {
    if (!graph_.is_varying(node)) return {node, Graph::kOne, Node::kNone};
    // Only a power of two can change places in a product without rounding.
    const auto is_power_of_two = [&](int i) {
      int exponent = 0;
      return graph_.is_literal(i) &&
             std::abs(std::frexp(graph_.literal(i), &exponent)) == 0.5;
    };
    int scale = Graph::kOne;
    const auto peel = [&](int* product, bool any_scale) {
      const auto [u, factor] = graph_.Split(*product);
      if (u == Graph::kOne || !(any_scale || is_power_of_two(u))) return false;
      scale = graph_.Multiply(scale, u);
      *product = factor;
      return true;
    };
    // A product that has other uses is computed once, in a column of its own.
    bool is_shared = !is_root && uses_[node] > 1;
    while (peel(&node, is_power_of_two(scale))) is_shared |= uses_[node] > 1;
    auto [a, b, unused] = graph_.node(node).operands;
    if (is_shared || graph_.node(node).op != Op::kMultiply ||
        !graph_.is_varying(a)) {
      return {scale, node, Node::kNone};
    }
    peel(&a, false);
    peel(&b, false);
    return {scale, a, b};
  }

  // Visits the fields that name the columns which the instruction reads.
  template <typename Body>
  void ForEachOperand(Program::Instruction* step, const Body& body) {
    const auto visit = [&](int32_t& operand) {
      if (operand != Node::kNone) body(operand);
    };
    for (int32_t& operand : step->node.operands) visit(operand);
    for (Program::Term& term : step->terms) {
      visit(term.a);
      visit(term.b);
    }
  }

  GraphBuilder& graph_;
  Program& program_;
  std::vector<int> uses_;
};

}  // namespace

std::vector<Program::Entry> GenerateCode(const std::vector<Scaled>& outputs,

                                         GraphBuilder* graph,
                                         Program* program) {
  std::vector<int> factors;
  std::vector<int> scales;
  for (const int guard : graph->guards()) {
    (graph->is_varying(guard) ? factors : scales).push_back(guard);
  }
  for (const auto& [scale, factor] : outputs) {
    scales.push_back(scale);
    factors.push_back(factor);
  }
  CodeGenerator generator(graph, program);
  generator.SelectInstructions(factors);
  const std::vector<int> columns = generator.AssignColumns(factors);
  const std::vector<int> uniforms = generator.AssignUniforms(scales);

  std::vector<Program::Entry> entries;
  std::set<int> results;
  for (const auto& [scale, factor] : outputs) {
    const int column = scale == Graph::kZero ? Node::kNone : columns[factor];
    entries.push_back({uniforms[scale], column});
    if (factor != Graph::kOne) results.insert(columns[factor]);
  }
  program->outputs.assign(results.begin(), results.end());
  return entries;
}

}  // namespace ceres_ext::internal
