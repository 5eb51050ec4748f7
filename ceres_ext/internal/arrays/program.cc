#include "ceres_ext/internal/arrays/program.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <set>
#include <utility>

#include "ceres_ext/internal/arrays/code_generator.h"
#include "ceres_ext/internal/arrays/like_terms.h"
#include "ceres_ext/internal/arrays/row_function.h"

namespace ceres_ext::internal {
namespace {

using Entries = std::vector<Program::Entry>;

// For each left column, the right ones that it is multiplied with.
using Products = std::map<int, std::set<int>>;

// The left column that shares the most rights with these, if it shares enough
// of them to repay the sums that nothing needs.
Products::iterator BestPartner(const std::set<int>& rights, Products* others) {
  auto best = others->end();
  int best_gain = 0;
  for (auto other = others->begin(); other != others->end(); ++other) {
    int shared = 0;
    for (const int right : other->second) shared += rights.count(right);
    const int unshared = rights.size() + other->second.size() - 2 * shared;
    const int gain = 3 * shared - unshared;
    if (gain > best_gain) {
      best_gain = gain;
      best = other;
    }
  }
  return best;
}

// Fills the groups, and returns the sum of each pair of a left and a right.
std::map<std::pair<int, int>, int> GroupProducts(Products products,
                                                 Program::Gram* gram) {
  std::map<std::pair<int, int>, int> sums;
  while (!products.empty()) {
    auto first = products.extract(std::prev(products.end()));
    std::set<int>& rights = first.mapped();
    std::array<int32_t, 2> lefts = {first.key(), Node::kNone};
    const auto partner = BestPartner(rights, &products);
    if (partner != products.end()) {
      lefts[1] = partner->first;
      rights.merge(partner->second);
      products.erase(partner);
    }
    for (const int right : rights) {
      gram->rights.push_back(right);
      for (const int left : lefts) {
        if (left != Node::kNone) sums[{left, right}] = gram->num_sums++;
      }
    }
    gram->groups.push_back({lefts, static_cast<int32_t>(gram->rights.size())});
  }
  return sums;
}

// Gives the k-th contribution the sum for the k-th pair of a left and a right
// column. Each pair is summed once, however many entries it goes into.
void AssignSums(const std::vector<std::pair<int, int>>& pairs,
                Program::Gram* gram) {
  Products products;
  for (const auto& [left, right] : pairs) products[left].insert(right);
  const auto sums = GroupProducts(std::move(products), gram);
  for (size_t k = 0; k < pairs.size(); ++k) {
    gram->contributions[k].sum = sums.at(pairs[k]);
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

// Generates the code for the residuals and for further outputs and scales.
void WriteCode(const RowFunction& function, std::vector<int> outputs,
               const std::vector<int>& scales, int first_for_curvature,
               CodeGenerator* code, Program* program) {
  const std::vector<int>& residuals = function.residuals();
  outputs.insert(outputs.end(), residuals.begin(), residuals.end());
  std::sort(outputs.begin(), outputs.end());
  outputs.erase(std::unique(outputs.begin(), outputs.end()), outputs.end());
  code->Generate(function.guards(), outputs, scales, first_for_curvature);
  for (const int i : outputs) {
    if (i == Graph::kOne) continue;
    (i < first_for_curvature ? program->outputs : program->curvature_outputs)
        .push_back(code->ColumnOf(i));
  }
  for (const int i : residuals) program->residuals.push_back(code->ColumnOf(i));
}

// The terms of the gradient are summed over the rows one by one, each as the
// product of two columns. Their uniform scales are applied afterwards.
Program CompileGradient(const std::vector<Node>& tape, int num_variables,
                        RowOrder order) {
  Graph graph;
  RowFunction function(tape, num_variables, &graph);
  std::vector<std::vector<Scaled>> gradient;
  if (order == RowOrder::kGradient) gradient = function.GradientTerms();
  // Two for each term. The later one comes from the adjoint, which many terms
  // share, and goes on the left.
  std::vector<int> factors;
  std::vector<int> scales = {Graph::kOne};
  for (const std::vector<Scaled>& terms : gradient) {
    for (const auto& [scale, factor] : terms) {
      const Node node = graph.node(factor);
      const bool is_product = node.op == Op::kMultiply;
      factors.push_back(is_product ? node.operands[1] : factor);
      factors.push_back(is_product ? node.operands[0] : Graph::kOne);
      scales.push_back(scale);
    }
  }

  Program program;
  CodeGenerator code(&graph, &program);
  WriteCode(function, factors, scales, graph.size(), &code, &program);
  std::vector<std::pair<int, int>> pairs;
  for (int j = 0; j < static_cast<int>(gradient.size()); ++j) {
    for (const Scaled& term : gradient[j]) {
      const int* pair = &factors[2 * pairs.size()];
      pairs.emplace_back(code.ColumnOf(pair[0]), code.ColumnOf(pair[1]));
      program.gauss_newton.contributions.push_back(
          {num_variables,
           j,
           0,
           {code.UniformOf(term.scale), code.UniformOf(Graph::kOne)}});
    }
  }
  AssignSums(pairs, &program.gauss_newton);
  program.weighs_by_residual = program.residuals.size() == 1;
  return program;
}

Program CompileJacobian(const std::vector<Node>& tape, int num_variables,
                        RowOrder order) {
  Graph graph;
  RowFunction function(tape, num_variables, &graph);
  const std::vector<int>& residuals = function.residuals();

  // The rows of [J r], and then J'r.
  std::vector<std::vector<Scaled>> vectors = function.Jacobian();
  const int first_for_curvature = graph.size();
  if (order == RowOrder::kLossCurvature) {
    vectors.push_back(function.Project(vectors));
  }
  for (size_t k = 0; k < residuals.size(); ++k) {
    vectors[k].push_back({Graph::kOne, residuals[k]});
  }
  std::vector<int> outputs;
  std::vector<int> scales;
  for (const std::vector<Scaled>& vector : vectors) {
    for (const Scaled& entry : vector) {
      if (entry.scale == Graph::kZero) continue;
      outputs.push_back(entry.factor);
      scales.push_back(entry.scale);
    }
  }

  Program program;
  CodeGenerator code(&graph, &program);
  WriteCode(function, outputs, scales, first_for_curvature, &code, &program);
  std::vector<Entries> rows(vectors.size());
  for (size_t k = 0; k < vectors.size(); ++k) {
    for (const auto& [scale, factor] : vectors[k]) {
      rows[k].push_back(
          scale == Graph::kZero
              ? Program::Entry()
              : Program::Entry{code.UniformOf(scale), code.ColumnOf(factor)});
    }
  }
  if (order == RowOrder::kLossCurvature) {
    program.loss_curvature = PlanGram({rows.back()}, 0);
    rows.pop_back();
  }
  for (const Entries& row : rows) {
    program.jacobian.insert(program.jacobian.end(), row.begin(), row.end() - 1);
  }
  program.gauss_newton =
      PlanGram(rows, order == RowOrder::kJacobian ? num_variables : 0);
  return program;
}

}  // namespace

void Program::ComputeUniforms(const std::vector<double>& inputs,
                              std::vector<double>* values) const {
  values->resize(uniforms.size());
  double* v = values->data();
  for (size_t i = 0; i < uniforms.size(); ++i) {
    const Node& node = uniforms[i];
    const auto [a, b, c] = node.operands;
    if (node.op == Op::kMultiply) {
      v[i] = v[a] * v[b];
    } else if (node.op == Op::kAdd) {
      v[i] = v[a] + v[b];
    } else if (node.op == Op::kInput) {
      v[i] = inputs[node.index];
    } else if (node.op == Op::kLiteral) {
      v[i] = literals[node.index];
    } else {
      v[i] = Compute(node.op, v[a], v[b], v[c]);
    }
  }
}

Program Compile(const std::vector<Node>& tape, int num_variables,
                RowOrder order) {
  // Each entry of a matrix has derivatives of its own, so a Jacobian takes less
  // work from the functor's own formula.
  return order <= RowOrder::kGradient
             ? CompileGradient(CollectLikeTerms(tape, num_variables),
                               num_variables, order)
             : CompileJacobian(tape, num_variables, order);
}

}  // namespace ceres_ext::internal
