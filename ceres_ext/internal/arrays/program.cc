#include "ceres_ext/internal/arrays/program.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <set>
#include <utility>

#include "ceres_ext/internal/arrays/code_generator.h"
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

// Plans the rows from first_row on, of the sum of v v' over the vectors. Each
// product of two columns is summed once, however many entries it goes into.
Program::Gram PlanGram(const std::vector<Entries>& vectors, int first_row) {
  Program::Gram gram;
  std::vector<std::pair<int, int>> pairs;
  Products products;
  for (const Entries& v : vectors) {
    for (int i = first_row; i < static_cast<int>(v.size()); ++i) {
      for (int j = 0; j <= i; ++j) {
        if (v[i].column == Node::kNone || v[j].column == Node::kNone) continue;
        gram.contributions.push_back({i, j, 0, {v[i].scale, v[j].scale}});
        auto& [left, right] = pairs.emplace_back(v[i].column, v[j].column);
        // A single row is best summed with its own column on the left.
        if (first_row == 0 && left < right) std::swap(left, right);
        products[left].insert(right);
      }
    }
  }
  const auto sums = GroupProducts(std::move(products), &gram);
  for (size_t k = 0; k < pairs.size(); ++k) {
    gram.contributions[k].sum = sums.at(pairs[k]);
  }
  return gram;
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
  Graph graph;
  RowFunction function(tape, num_variables, &graph);
  const std::vector<int>& residuals = function.residuals();

  // The rows of [J r], and then J'r.
  std::vector<std::vector<Scaled>> vectors;
  if (order >= RowOrder::kGradient) vectors = function.Jacobian();
  const int first_for_curvature = graph.size();
  if (order == RowOrder::kLossCurvature) {
    vectors.push_back(function.Project(vectors));
  }
  for (size_t k = 0; k < std::min(residuals.size(), vectors.size()); ++k) {
    vectors[k].push_back({Graph::kOne, residuals[k]});
  }
  std::vector<int> outputs = residuals;
  std::vector<int> scales;
  for (const std::vector<Scaled>& vector : vectors) {
    for (const Scaled& entry : vector) {
      if (entry.scale == Graph::kZero) continue;
      outputs.push_back(entry.factor);
      scales.push_back(entry.scale);
    }
  }
  std::sort(outputs.begin(), outputs.end());
  outputs.erase(std::unique(outputs.begin(), outputs.end()), outputs.end());

  Program program;
  CodeGenerator code(&graph, &program);
  code.Generate(function.guards(), outputs, scales, first_for_curvature);
  for (const int i : outputs) {
    (i < first_for_curvature ? program.outputs : program.curvature_outputs)
        .push_back(code.ColumnOf(i));
  }
  for (const int i : residuals) program.residuals.push_back(code.ColumnOf(i));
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
      PlanGram(rows, order == RowOrder::kGradient ? num_variables : 0);
  return program;
}

}  // namespace ceres_ext::internal
