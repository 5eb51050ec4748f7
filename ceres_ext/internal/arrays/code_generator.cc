#include "ceres_ext/internal/arrays/code_generator.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace ceres_ext::internal {

void CodeGenerator::Generate(const std::vector<int>& guards,
                             const std::vector<int>& outputs,
                             const std::vector<int>& scales,
                             int first_for_curvature) {
  std::vector<int> roots = guards;
  roots.insert(roots.end(), outputs.begin(), outputs.end());
  CountUses(roots);
  SelectInstructions(roots);
  std::vector<Program::Instruction>& code = program_.instructions;
  const auto rest = std::find_if(code.begin(), code.end(), [&](auto& step) {
    return step.results[0] >= first_for_curvature;
  });
  AssignColumns(outputs);
  AssignUniforms(scales);
  program_.curvature_instructions.assign(rest, code.end());
  code.erase(rest, code.end());
}

void CodeGenerator::CountUses(const std::vector<int>& roots) {
  uses_.assign(graph_.size(), 0);
  for (const int root : roots) ++uses_[root];
  for (int i = graph_.size() - 1; i >= 0; --i) {
    if (uses_[i] == 0) continue;
    for (const int operand : graph_.node(i).operands) {
      if (operand != Node::kNone) ++uses_[operand];
    }
  }
}

void CodeGenerator::SelectInstructions(const std::vector<int>& roots) {
  const auto size = static_cast<int>(uses_.size());
  std::vector<bool> needs_column(size);
  for (const int root : roots) needs_column[root] = true;
  std::vector<std::array<int, 2>> slopes(size, {Node::kNone, Node::kNone});
  for (int i = size - 1; i >= 0; --i) {
    const Node node = graph_.node(i);
    if (!needs_column[i] || node.op == Op::kRow || i == Graph::kOne) continue;
    if (node.op == Op::kImageSlope) {
      slopes[node.operands[0]][node.index] = i;
      needs_column[node.operands[0]] = true;
      continue;
    }
    const bool is_sum = !graph_.is_varying(i) || node.op == Op::kAdd ||
                        node.op == Op::kMultiply;
    Program::Instruction instruction =
        is_sum ? SumInstruction(i) : Program::Instruction{node};
    if (node.op != Op::kGuard) {
      instruction.results = {i, slopes[i][0], slopes[i][1]};
    }
    for (const int32_t* operand : OperandsOf(&instruction)) {
      needs_column[*operand] = true;
    }
    program_.instructions.push_back(instruction);
  }
  std::reverse(program_.instructions.begin(), program_.instructions.end());
}

Program::Instruction CodeGenerator::SumInstruction(int root) {
  const auto continues_chain = [&](int i) {
    return graph_.node(i).op == Op::kAdd && graph_.is_varying(i) &&
           (i == root || uses_[i] == 1);
  };
  std::vector<Program::Term>& terms = program_.terms;
  Program::Instruction sum = {{Op::kAdd}};
  sum.first_term = static_cast<int32_t>(terms.size());
  int rest = root;
  while (continues_chain(rest)) {
    auto [first, second, unused] = graph_.node(rest).operands;
    if (!continues_chain(first)) std::swap(first, second);
    terms.push_back(TermOf(second, false));
    rest = first;
  }
  terms.push_back(TermOf(rest, rest == root));
  std::reverse(terms.begin() + sum.first_term, terms.end());
  sum.end_term = static_cast<int32_t>(terms.size());
  return sum;
}

Program::Term CodeGenerator::TermOf(int expression, bool is_root) {
  if (!graph_.is_varying(expression)) {
    return {expression, Node::kNone, Node::kNone};
  }
  int scale = Graph::kOne;
  const auto peel = [&](int scaled) {
    const Node node = graph_.node(scaled);
    scale = graph_.Multiply(scale, node.operands[0]);
    return node.operands[1];
  };
  // A product that has other uses is computed once, in a column of its own.
  bool is_shared = !is_root && uses_[expression] > 1;
  while (graph_.is_scaled(expression)) {
    expression = peel(expression);
    is_shared |= uses_[expression] > 1;
  }
  const Node node = graph_.node(expression);
  if (is_shared || node.op != Op::kMultiply) {
    return {scale, expression, Node::kNone};
  }
  std::array<int, 2> factors = {node.operands[0], node.operands[1]};
  for (int& factor : factors) {
    while (graph_.is_scaled(factor) && uses_[factor] == 1)
      factor = peel(factor);
  }
  return {scale, factors[0], factors[1]};
}

std::vector<int32_t*> CodeGenerator::OperandsOf(
    Program::Instruction* instruction) {
  std::vector<int32_t*> operands;
  const auto add = [&](int32_t& operand) {
    if (operand != Node::kNone) operands.push_back(&operand);
  };
  for (int32_t& operand : instruction->node.operands) add(operand);
  for (int t = instruction->first_term; t < instruction->end_term; ++t) {
    add(program_.terms[t].a);
    add(program_.terms[t].b);
  }
  return operands;
}

// Linear scan. Reusing columns keeps a batch in the first-level cache. No
// instruction writes to a column that it reads.
void CodeGenerator::AssignColumns(const std::vector<int>& outputs) {
  std::vector<Program::Instruction>& code = program_.instructions;
  std::vector<int> last_use(uses_.size(), Node::kNone);
  for (int i = 0; i < static_cast<int>(code.size()); ++i) {
    for (const int32_t* operand : OperandsOf(&code[i])) last_use[*operand] = i;
  }
  for (const int i : outputs) last_use[i] = std::numeric_limits<int>::max();

  columns_.assign(uses_.size(), Node::kNone);
  for (int i = 0; i < static_cast<int>(uses_.size()); ++i) {
    const Node node = graph_.node(i);
    if (node.op != Op::kRow) continue;
    columns_[i] = node.index;
    program_.row_size = std::max(program_.row_size, node.index + 1);
  }
  program_.ones = columns_[Graph::kOne] = program_.row_size;
  last_use[Graph::kOne] = std::numeric_limits<int>::max();
  program_.num_columns = program_.row_size + 1;
  std::vector<int> free;
  for (int i = 0; i < static_cast<int>(code.size()); ++i) {
    for (int32_t& result : code[i].results) {
      if (result == Node::kNone) continue;
      if (free.empty()) free.push_back(program_.num_columns++);
      result = columns_[result] = free.back();
      free.pop_back();
    }
    for (int32_t* operand : OperandsOf(&code[i])) {
      const int expression = std::exchange(*operand, columns_[*operand]);
      if (last_use[expression] != i) continue;
      last_use[expression] = Node::kNone;
      free.push_back(*operand);
    }
  }
}

void CodeGenerator::AssignUniforms(const std::vector<int>& scales) {
  std::vector<bool> is_needed(graph_.size());
  for (const int scale : scales) is_needed[scale] = true;
  for (const Program::Term& term : program_.terms) is_needed[term.u] = true;
  for (int i = graph_.size() - 1; i >= 0; --i) {
    for (const int operand : graph_.node(i).operands) {
      if (is_needed[i] && operand != Node::kNone) is_needed[operand] = true;
    }
  }
  uniforms_.assign(graph_.size(), Node::kNone);
  for (int i = 0; i < graph_.size(); ++i) {
    if (!is_needed[i]) continue;
    Node node = graph_.node(i);
    // An absent operand reads the first uniform, which spares a test.
    for (int32_t& operand : node.operands) {
      operand = operand == Node::kNone ? 0 : uniforms_[operand];
    }
    uniforms_[i] = static_cast<int>(program_.uniforms.size());
    program_.uniforms.push_back(node);
  }
  for (Program::Term& term : program_.terms) term.u = uniforms_[term.u];
  program_.literals = graph_.literals();
}

}  // namespace ceres_ext::internal
