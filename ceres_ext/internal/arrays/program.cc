#include "ceres_ext/internal/arrays/program.h"

#include <algorithm>
#include <set>
#include <utility>

#include "ceres_ext/internal/arrays/code_generator.h"
#include "ceres_ext/internal/arrays/derivative.h"
#include "ceres_ext/internal/arrays/like_terms.h"

namespace ceres_ext::internal {
namespace {

using Entries = std::vector<Program::Entry>;

// Gives the k-th contribution the sum for the k-th pair of a left and a right
// column. Each pair is summed once, however many entries it goes into.
void AssignSums(const std::vector<std::pair<int, int>>& pairs,
                Program::Gram* gram) {
  const std::set distinct(pairs.begin(), pairs.end());
  gram->pairs.assign(distinct.begin(), distinct.end());
  for (size_t k = 0; k < pairs.size(); ++k) {
    gram->contributions[k].sum =
        std::lower_bound(gram->pairs.begin(), gram->pairs.end(), pairs[k]) -
        gram->pairs.begin();
  }
}

// Plans the rows from first_row on, of the sum of v v' over the vectors.
Program::Gram PlanGram(const std::vector<Entries>& vectors, int first_row) {
  Program::Gram gram;
  std::vector<std::pair<int, int>> pairs;
  for (const Entries& v : vectors) {
    for (int i = first_row; i < static_cast<int>(v.size()); ++i) {
      for (int j = 0; j <= i; ++j) {
        if (v[i].column == Node::kNone || v[j].column == Node::kNone) continue;
        gram.contributions.push_back({i, j, 0, {v[i].scale, v[j].scale}});
        auto& [left, right] = pairs.emplace_back(v[i].column, v[j].column);
        // A single row is best summed with its own column on the left.
        if (first_row == 0 && left < right) std::swap(left, right);
      }
    }
  }
  AssignSums(pairs, &gram);
  return gram;
}

// A part of the entry (i, j) of Program::gauss_newton.
struct Summand {
  int i;
  int j;
  Scaled value;
  // A column is to hold the whole factor, which is listed in Program::jacobian.
  bool is_whole = false;
};

// Each summand is summed over the rows on its own, as the product of two
// columns. Its uniform scale is applied afterwards.
void CompileSummands(const std::vector<int>& results,
                     const std::vector<Summand>& summands, GraphBuilder* code,
                     Program* program) {
  std::vector<Scaled> outputs;
  outputs.reserve(results.size() + 2 * summands.size());
  for (const int r : results) outputs.push_back({Graph::kOne, r});
  for (const Summand& summand : summands) {
    const auto [scale, factor] = summand.value;
    const auto [a, b, c] = code->node(factor).operands;
    // The later operand comes from the adjoint, which many terms share. So it
    // goes on the left.
    const bool is_product =
        !summand.is_whole && code->node(factor).op == Op::kMultiply;
    outputs.push_back({scale, is_product ? b : factor});
    outputs.push_back({Graph::kOne, is_product ? a : Graph::kOne});
  }
  const Entries entries = GenerateCode(outputs, code, program);
  auto entry = entries.begin();
  for (size_t k = 0; k < results.size(); ++k) {
    program->residuals.push_back(entry++->column);
  }
  std::vector<std::pair<int, int>> pairs;
  for (const Summand& summand : summands) {
    const Program::Entry left = *entry++;
    const Program::Entry right = *entry++;
    if (summand.is_whole) program->jacobian.push_back(left);
    if (left.column == Node::kNone) continue;
    pairs.emplace_back(left.column, right.column);
    program->gauss_newton.contributions.push_back(
        {summand.i, summand.j, 0, {left.scale, right.scale}});
  }
  AssignSums(pairs, &program->gauss_newton);
}

void CompileGradient(const Graph& graph, RowOrder order, Program* program) {
  std::vector<int> variables;
  GraphBuilder code(
      order == RowOrder::kValue ? graph : GradientTerms(graph, &variables));
  const size_t count = graph.outputs().size();
  std::vector<Summand> summands;
  for (size_t k = 0; k < variables.size(); ++k) {
    summands.push_back({graph.num_variables(), variables[k],
                        code.Split(code.outputs()[count + k])});
  }
  CompileSummands(graph.outputs(), summands, &code, program);
}

void CompileTerm(const Graph& graph, RowOrder order, Program* program) {
  const int n = graph.num_variables();
  const bool has_hessian = order >= RowOrder::kGaussNewton;
  const bool rearranges = program->is_rearranged;
  GraphBuilder code(DifferentiateTerm(graph, has_hessian, rearranges));
  std::vector<Summand> summands;
  const auto add = [&](int i, int j) {
    const int node = code.outputs()[1 + j + (i < n ? n + i * (i + 1) / 2 : 0)];
    summands.push_back({i, j,
                        rearranges || !code.is_varying(node)
                            ? code.Split(node)
                            : Scaled{Graph::kOne, node},
                        i == j || !rearranges});
  };
  for (int i = 0; has_hessian && i < n; ++i) add(i, i);
  for (int i = has_hessian ? 0 : n; i <= n; ++i) {
    for (int j = 0; j < i; ++j) add(i, j);
  }
  CompileSummands(graph.outputs(), summands, &code, program);
}

void CompileJacobian(const Graph& graph, RowOrder order, Program* program) {
  const std::vector<int>& residuals = graph.outputs();
  const int count = static_cast<int>(residuals.size());
  const int width = graph.num_variables();
  GraphBuilder code(Differentiate(graph, program->is_rearranged));
  const auto split = [&](int node) {
    return program->is_rearranged || !code.is_varying(node)
               ? code.Split(node)
               : Scaled{Graph::kOne, node};
  };
  // The rows of [J r], and then J'r.
  std::vector<Scaled> outputs;
  for (int k = 0; k < count; ++k) {
    for (int j = 0; j < width; ++j) {
      outputs.push_back(split(code.outputs()[count + k * width + j]));
    }
    outputs.push_back({Graph::kOne, residuals[k]});
  }
  for (int j = 0; j < width && order == RowOrder::kLossCurvature; ++j) {
    int sum = Graph::kZero;
    for (int k = 0; k < count; ++k) {
      const auto [scale, factor] = outputs[k * (width + 1) + j];
      if (scale == Graph::kZero) continue;
      const int term =
          code.Multiply(scale, code.Multiply(factor, residuals[k]));
      sum = sum == Graph::kZero ? term : code.Add(sum, term);
    }
    outputs.push_back(split(sum));
  }

  const Entries entries = GenerateCode(outputs, &code, program);
  std::vector<Entries> rows;
  auto row = entries.begin();
  for (int k = 0; k < count; ++k, row += width + 1) {
    rows.emplace_back(row, row + width + 1);
    program->jacobian.insert(program->jacobian.end(), row, row + width);
    program->residuals.push_back(row[width].column);
  }
  program->gauss_newton =
      PlanGram(rows, order <= RowOrder::kJacobian ? width : 0);
  program->loss_curvature = PlanGram({Entries(row, entries.end())}, 0);
}

}  // namespace

Program Compile(const Graph& traced, RowOrder order, bool rearranges,
                bool is_term) {
  const Graph graph = Simplify(traced);
  Program program;
  program.is_rearranged = rearranges;
  // Each entry of a collected matrix would have derivatives of its own, so a
  // Jacobian takes less work from the functor's own formula.
  if (order <= (rearranges ? RowOrder::kGradient : RowOrder::kValue)) {
    CompileGradient(rearranges ? CollectLikeTerms(graph) : graph, order,
                    &program);
    program.weighs_by_residual = !is_term && graph.outputs().size() == 1;
  } else if (is_term) {
    CompileTerm(graph, order, &program);
  } else {
    CompileJacobian(graph, order, &program);
  }
  return program;
}

const Program& ProgramCache::Get(const Graph& graph, RowOrder order,
                                 bool rearranges, bool is_term) {
  constexpr size_t kCapacity = 64;
  const auto found =
      std::find_if(items_.begin(), items_.end(), [&](const Item& item) {
        return item.order == order && item.is_term == is_term &&
               item.program.is_rearranged == rearranges && item.graph == graph;
      });
  if (found != items_.end()) {
    items_.splice(items_.begin(), items_, found);
  } else {
    if (items_.size() == kCapacity) items_.pop_back();
    items_.push_front(
        {graph, order, is_term, Compile(graph, order, rearranges, is_term)});
  }
  return items_.front().program;
}

}  // namespace ceres_ext::internal
