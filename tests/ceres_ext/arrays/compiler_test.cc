// The stages of the array compiler, each on its own.

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "Eigen/Geometry"
#include "ceres_ext/internal/arrays/derivative.h"
#include "ceres_ext/internal/arrays/like_terms.h"
#include "ceres_ext/internal/arrays/row_pieces.h"
#include "ceres_ext/internal/base/random.h"
#include "tests/ceres_ext/arrays/fixtures.h"

namespace ceres_ext::internal {
namespace {

using tracing::Number;
using Numbers = std::vector<Number>;
using Doubles = std::vector<double>;

// `function` takes the row and the variables, and returns the outputs.
template <typename Function>
Trace TraceOf(const Doubles& row, const Doubles& x, const Function& function) {
  Tape tape(/*as_jets=*/true, /*is_unlimited=*/false);
  Numbers entries;
  Numbers variables;
  for (const double value : row) {
    entries.push_back(tape.Leaf(Op::kRow, entries.size(), value));
  }
  for (const double value : x) {
    variables.push_back(tape.Leaf(Op::kVariable, variables.size(), value));
  }
  const Numbers outputs = function(entries, variables);
  return tape.Finish(outputs.data(), outputs.size());
}

// The outputs of a graph, node by node. Empty if a guard fails.
Doubles Interpret(const Graph& graph, const Trace& trace, const Doubles& row,
                  const Doubles& x) {
  Doubles v;
  for (int i = 0; i < graph.size(); ++i) {
    const Node node = graph.node(i);
    const auto at = [&](int k) {
      return node.operands[k] == Node::kNone ? 0.0 : v[node.operands[k]];
    };
    const std::map<Op, const Doubles*> leaves = {
        {Op::kRow, &row},
        {Op::kVariable, &x},
        {Op::kConstant, &trace.constants},
        {Op::kLiteral, &graph.literals()}};
    if (node.op == Op::kGuard && at(0) != node.index) return {};
    v.push_back(leaves.count(node.op) > 0
                    ? leaves.at(node.op)->at(node.index)
                    : Compute(node.op, at(0), at(1), at(2)));
  }
  Doubles outputs;
  for (const int output : graph.outputs()) outputs.push_back(v[output]);
  return outputs;
}

// The same from the graph's program.
Doubles RunCompiled(const Graph& graph, const Trace& trace, const Doubles& row,
                    const Doubles& x) {
  const Program program = Compile(graph, RowOrder::kValue, false);
  Machine machine;
  if (!machine.Load(program, trace, x.data())) return {};
  for (size_t j = 0; j < row.size(); ++j) {
    std::fill_n(machine.columns[j].rows, kBatchRows, row[j]);
  }
  if (RunProgram(1, &machine) == 0) return {};
  Doubles outputs;
  for (const int r : program.residuals) {
    outputs.push_back(machine.columns[r].rows[0]);
  }
  return outputs;
}

// The varying products that the outputs need.
int CountProducts(const Graph& graph) {
  const std::vector<bool> is_needed = graph.Reach(graph.outputs());
  int count = 0;
  for (int i = 0; i < graph.size(); ++i) {
    count += is_needed[i] && graph.is_varying(i) &&
             graph.node(i).op == Op::kMultiply;
  }
  return count;
}

// A point under a quaternion and a shift, less its match.
Numbers Registration(const Numbers& row, const Numbers& x) {
  using Vector3 = Eigen::Matrix<Number, 3, 1>;
  const Vector3 r = Eigen::Quaternion<Number>(&x[0]) * Vector3(&row[0]) +
                    Vector3(&x[4]) - Vector3(&row[3]);
  return {r[0], r[1], r[2]};
}
const Doubles kMatch = {1, 2, 3, 4, 5, 6};
const Doubles kPose = {0.1, 0.2, 0.3, 0.9, 7, 8, 9};

TEST(ArrayTape, GuardsEachComparisonOfARowOrAVariable) {
  const Trace trace = TraceOf({2}, {3}, [](auto& row, auto& x) {
    const bool holds = row[0] > 1.5 && x[0] < 5 && Number(1) < Number(2);
    return Numbers{holds ? row[0] * x[0] : x[0]};
  });
  EXPECT_EQ(trace.graph.guards().size(), 2);
  for (const auto run : {Interpret, RunCompiled}) {
    EXPECT_EQ(run(trace.graph, trace, {7}, {4}), Doubles{28});
    EXPECT_EQ(run(trace.graph, trace, {1}, {4}), Doubles{});
    EXPECT_EQ(run(trace.graph, trace, {7}, {6}), Doubles{});
  }
}

TEST(ArrayTape, KeepsConstantsOutOfTheGraph) {
  const auto trace_with = [](double c) {
    return TraceOf({c}, {c}, [=](auto& row, auto& x) {
      return Numbers{sqrt(Number(c * c)) * row[0] + x[0]};
    });
  };
  EXPECT_TRUE(trace_with(3).graph == trace_with(7).graph);
  EXPECT_EQ(trace_with(7).constants, Doubles{7});
}

TEST(ArrayTape, OneTraceServesAllPiecesOfAPass) {
  const Doubles rows(3 * 100000, 1.0);
  int num_traces = 0;
  const auto lambda = [&](auto* row, auto* a, auto* b, auto* r) {
    ++num_traces;
    r[0] = r[1] = row[0] * a[0] + b[0];
    return true;
  };
  const test::AnyArray array(
      new test::AnyFunctor(test::AnyFunctor::From(lambda)), rows.data(),
      100000);
  const double* parameters[2] = {&kPose[0], &kPose[2]};
  const int variables[2] = {0, 1};
  std::vector<RowPiece> pieces;
  CutPieces({0, {{&array, parameters, variables, 3}, {}}, RowSample(100000)},
            100000, &pieces);
  EXPECT_GT(pieces.size(), 4);
  for (const RowPiece& piece : pieces) {
    RowSums sums;
    ASSERT_TRUE(
        SumRows(piece.request, piece.sample, piece.begin, piece.end, &sums));
  }
  // The other one made the array's plan.
  EXPECT_EQ(num_traces, 2);
}

TEST(ArrayGraph, StoresEachExpressionOnceAndKnowsWhatItDependsOn) {
  GraphBuilder g;
  const int t = g.Leaf(Op::kRow, 0);
  const int x = g.Leaf(Op::kVariable, 0);
  const int product = g.Multiply(t, x);
  int last = product;
  // Enough to grow the hash table.
  for (int i = 0; i < 2000; ++i) last = g.Make(Op::kSin, last);
  const int step = g.Make(Op::kFloor, product);
  EXPECT_EQ(g.Multiply(x, g.Multiply(t, Graph::kOne)), product);
  EXPECT_EQ(g.Add(g.Literal(0.25), g.Literal(0.75)), Graph::kOne);
  EXPECT_NE(g.Multiply(Graph::kZero, t), Graph::kZero);
  const Graph graph = g.Finish({last, step});
  EXPECT_TRUE(graph.is_varying(t) && !graph.is_active(t));
  EXPECT_TRUE(!graph.is_varying(x) && graph.is_active(x));
  EXPECT_EQ(graph.Split(product).scale, x);
  EXPECT_TRUE(graph.DecisiveNodes()[t] && !graph.DecisiveNodes()[last]);
}

TEST(ArrayLikeTerms, TurnARotationIntoAMatrixUnlessItMayBeExact) {
  const Trace trace = TraceOf(kMatch, kPose, Registration);
  const Graph collected = CollectLikeTerms(Simplify(trace.graph));
  // Nine for the matrix, and three signs.
  EXPECT_EQ(CountProducts(collected), 12);
  test::ExpectClose(Interpret(collected, trace, kMatch, kPose),
                    Interpret(trace.graph, trace, kMatch, kPose), 1e-15);
  EXPECT_EQ(Interpret(collected, trace, kMatch, {0.5, 0.5, 0.5, 0.5, 0, 0, 0}),
            Doubles{});
}

TEST(ArrayLikeTerms, LeaveTheOperandOfAFloor) {
  for (const bool has_floor : {false, true}) {
    const Trace trace = TraceOf({1}, {0.1, 0.3}, [&](auto& row, auto& x) {
      const Number sum = x[0] * row[0] + x[1] * row[0];
      return Numbers{has_floor ? floor(sum) : sum};
    });
    EXPECT_EQ(CountProducts(CollectLikeTerms(Simplify(trace.graph))),
              has_floor ? 2 : 1);
  }
}

// Returns the value, the gradient and the Hessian of a graph with one output.
Doubles SecondOrder(const Trace& trace, const Doubles& row, const Doubles& x,
                    bool hoists) {
  const Graph twice = Differentiate(Differentiate(trace.graph, hoists), hoists);
  Doubles all = RunCompiled(twice, trace, row, x);
  // The gradient is there twice.
  all.erase(all.begin() + 1, all.begin() + 1 + x.size());
  return all;
}

TEST(ArrayDerivative, CanBeAppliedTwice) {
  const Doubles pixels = test::UniformNumbers(64, 0, 1);
  for (const auto method :
       {ImageInterpolator::BILINEAR, ImageInterpolator::BICUBIC}) {
    const ImageInterpolator image(pixels.data(), 8, 8, method);
    const auto f = [&](auto& row, auto& x) {
      auto y = x[0];
      image.Evaluate(row[0] * x[0], x[1] + 3.0, &y);
      y += exp(x[0] * row[0]) / (1.0 + x[1] * x[1]) + pow(row[0] + x[0], x[1]) +
           atan2(x[1], row[0]) * fmax(x[0] * x[0], x[1]) + hypot(x[0], row[0]);
      return std::vector{y};
    };
    using Jet = ceres::Jet<double, 2>;
    const auto at = [&](double x0, double x1) {
      const std::vector row = {Jet(2.9)};
      const std::vector x = {Jet(x0, 0), Jet(x1, 1)};
      return f(row, x)[0];
    };
    const Jet y = at(0.9, 0.4);
    const Jet down = (at(0.9 + 1e-6, 0.4) - at(0.9 - 1e-6, 0.4)) / 2e-6;
    const Jet across = (at(0.9, 0.4 + 1e-6) - at(0.9, 0.4 - 1e-6)) / 2e-6;
    for (const bool hoists : {false, true}) {
      test::ExpectClose(
          SecondOrder(TraceOf({2.9}, {0.9, 0.4}, f), {2.9}, {0.9, 0.4}, hoists),
          {y.a, y.v[0], y.v[1], down.v[0], down.v[1], across.v[0], across.v[1]},
          1e-9);
    }
  }
}

TEST(ArrayDerivative, AKinkHasNoCurvature) {
  const Trace trace = TraceOf(
      {1}, {1}, [](auto& row, auto& x) { return Numbers{abs(x[0] - row[0])}; });
  EXPECT_EQ(SecondOrder(trace, {1}, {1}, true), Doubles({0, 1, 0}));
}

TEST(ArrayDerivative, SelectHidesTheOperandThatIsNotChosen) {
  // u > 0 ? sqrt(u) : u u, for u = x t.
  GraphBuilder g;
  const int u = g.Multiply(g.Leaf(Op::kVariable, 0), g.Leaf(Op::kRow, 0));
  const int y = g.Make(Op::kSelect, g.Make(Op::kLess, Graph::kZero, u),
                       g.Make(Op::kSqrt, u), g.Multiply(u, u));
  const Trace trace = {g.Finish({y})};
  for (const bool hoists : {false, true}) {
    EXPECT_EQ(SecondOrder(trace, {4}, {1}, hoists), Doubles({2, 1, -0.5}));
    EXPECT_EQ(SecondOrder(trace, {-3}, {1}, hoists), Doubles({9, 18, 18}));
    EXPECT_EQ(SecondOrder(trace, {0}, {1}, hoists), Doubles({0, 0, 0}));
  }
}

TEST(ArrayCodeGenerator, ComputesSumsAndProductsBitForBit) {
  for (int seed = 0; seed < 100; ++seed) {
    Random random(seed);
    const Doubles row = {random.Uniform(), random.Uniform()};
    const Doubles x = {random.Uniform(), random.Uniform()};
    const Trace trace = TraceOf(row, x, [&](auto& t, auto& p) {
      Numbers v = {t[0], t[1], p[0], p[1], Number(2.0), Number(0.7)};
      for (int step = 0; step < 30; ++step) {
        const Number a = v[random.Next() % v.size()];
        const Number b = v[v.size() - 1 - random.Next() % 3];
        v.push_back(step % 2 == 0 ? a * b : random.Next() % 2 ? a + b : a - b);
      }
      return Numbers{v.back(), v[20]};
    });
    test::ForEachVectorTarget([&] {
      EXPECT_EQ(RunCompiled(trace.graph, trace, row, x),
                Interpret(trace.graph, trace, row, x));
    });
  }
}

// Instructions, their terms, sums over the rows, and columns. A rise in one of
// these counts is a lost optimization.
TEST(ArrayCodeGenerator, CountsOfOperations) {
  const auto counts = [](const Trace& trace, RowOrder order) {
    const Program program = Compile(trace.graph, order, true);
    size_t num_terms = 0;
    for (const auto& step : program.instructions)
      num_terms += step.terms.size();
    return std::vector<size_t>{program.instructions.size(), num_terms,
                               program.gauss_newton.pairs.size(),
                               static_cast<size_t>(program.num_columns)};
  };
  using Counts = std::vector<size_t>;
  const Trace scan = TraceOf(kMatch, kPose, Registration);
  EXPECT_EQ(counts(scan, RowOrder::kValue), Counts({6, 18, 0, 10}));
  EXPECT_EQ(counts(scan, RowOrder::kGradient), Counts({6, 18, 12, 11}));
  EXPECT_EQ(counts(scan, RowOrder::kGaussNewton), Counts({21, 54, 61, 18}));
  const Trace peak = TraceOf({1, 2}, {3, 4, 5}, [](auto& row, auto& x) {
    const Number z = (row[0] - x[1]) / x[2];
    return Numbers{x[0] * exp(-z * z) - row[1]};
  });
  EXPECT_EQ(counts(peak, RowOrder::kValue), Counts({5, 6, 0, 4}));
  EXPECT_EQ(counts(peak, RowOrder::kGradient), Counts({6, 7, 3, 5}));
  EXPECT_EQ(counts(peak, RowOrder::kGaussNewton), Counts({7, 8, 10, 6}));
}

}  // namespace
}  // namespace ceres_ext::internal
