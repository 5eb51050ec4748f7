// The derivative of each operation.

#include <array>
#include <cmath>
#include <limits>

#include "ceres/jet.h"
#include "ceres_ext/internal/arrays/derivative.h"

namespace ceres_ext::internal {
namespace {

// f'(x), given y = f(x).
int UnaryDerivative(Op op, int x, int y, GraphBuilder& g) {
  const auto square = [&](int a) { return g.Multiply(a, a); };
  switch (op) {
    case Op::kAbs:
      return g.Make(Op::kSign, x);
    case Op::kAcos:
    case Op::kAsin:
      return g.Times(
          op == Op::kAsin ? 1.0 : -1.0,
          g.Reciprocal(g.Make(Op::kSqrt, g.Subtract(Graph::kOne, square(x)))));
    case Op::kAtan:
      return g.Reciprocal(g.Add(Graph::kOne, square(x)));
    case Op::kCbrt:
      return g.Reciprocal(g.Times(3.0, g.Make(Op::kCbrt, square(x))));
    case Op::kCos:
      return g.Times(-1.0, g.Make(Op::kSin, x));
    case Op::kCosh:
      return g.Make(Op::kSinh, x);
    case Op::kErf:
    case Op::kErfc:
      return g.Times((op == Op::kErf ? 1.0 : -1.0) / std::sqrt(std::atan(1.0)),
                     g.Make(Op::kExp, g.Times(-1.0, square(x))));
    case Op::kExp:
      return y;
    case Op::kExp2:
      return g.Times(std::log(2.0), y);
    case Op::kExpm1:
      return g.Add(y, Graph::kOne);
    case Op::kGamma:
      return g.Multiply(y, g.Make(Op::kPolygamma, x, Graph::kZero));
    case Op::kLogGamma:
      return g.Make(Op::kPolygamma, x, Graph::kZero);
    case Op::kScaledI0:
      return g.Subtract(g.Make(Op::kScaledI1, x),
                        g.Multiply(g.Make(Op::kSign, x), y));
    case Op::kScaledI1: {
      // I1' = I0 - I1 / x, and the quotient tends to I0 / 2.
      const int i0 = g.Make(Op::kScaledI0, x);
      const int quotient =
          g.Make(Op::kSelect, x, g.Make(Op::kDivide, y, x), g.Times(0.5, i0));
      return g.Subtract(g.Subtract(i0, quotient),
                        g.Multiply(g.Make(Op::kSign, x), y));
    }
    case Op::kLog:
      return g.Reciprocal(x);
    case Op::kLog10:
      return g.Times(1.0 / std::log(10.0), g.Reciprocal(x));
    case Op::kLog1p:
      return g.Reciprocal(g.Add(Graph::kOne, x));
    case Op::kLog2:
      return g.Times(1.0 / std::log(2.0), g.Reciprocal(x));
    case Op::kSin:
      return g.Make(Op::kCos, x);
    case Op::kSinh:
      return g.Make(Op::kCosh, x);
    case Op::kSqrt:
      return g.Times(0.5, g.Reciprocal(y));
    case Op::kTan:
      return g.Add(Graph::kOne, square(y));
    case Op::kTanh:
      return g.Subtract(Graph::kOne, square(y));
    default:
      return Graph::kZero;
  }
}

// The share of a in y = fmax(a, b) or fmin(a, b). Versions of Ceres differ in
// how they break a tie, so this asks the one in use.
int ShareOfFirst(Op op, int a, int b, int y, GraphBuilder& g) {
  const ceres::Jet<double, 1> first(0.0, 0);
  const ceres::Jet<double, 1> second(0.0);
  const double at_tie = op == Op::kMax ? ceres::fmax(first, second).v[0]
                                       : ceres::fmin(first, second).v[0];
  return g.Make(Op::kSelect, g.Make(Op::kEqual, a, b), g.Literal(at_tie),
                g.Make(Op::kEqual, y, a));
}

// The derivative of an image's slope along an axis. Between two pixels the
// slope is at most cubic, so Newton's formula on four samples of it is exact.
int ImageCurvature(Node slope, int axis, GraphBuilder& g) {
  Node image = g.node(slope.operands[2]);
  const int cell = g.Make(Op::kFloor, slope.operands[axis]);
  const int u = g.Times(4.0, g.Subtract(slope.operands[axis], cell));
  std::array<int, 4> d;
  for (int i = 0; i < 4; ++i) {
    image.operands[axis] = g.Add(cell, g.Literal(i / 4.0));
    slope.operands = {image.operands[0], image.operands[1], g.Make(image)};
    d[i] = g.Make(slope);
  }
  // Forward differences.
  for (int order = 1; order < 4; ++order) {
    for (int i = 3; i >= order; --i) d[i] = g.Subtract(d[i], d[i - 1]);
  }
  // By u, the derivative is d1 + (u - 1/2) d2 + (u (u/2 - 1) + 1/3) d3.
  const int linear = g.Add(u, g.Literal(-0.5));
  const int quadratic =
      g.Add(g.Multiply(u, g.Subtract(g.Times(0.5, u), Graph::kOne)),
            g.Literal(1.0 / 3.0));
  return g.Times(4.0, g.Add(g.Add(d[1], g.Multiply(linear, d[2])),
                            g.Multiply(quadratic, d[3])));
}

}  // namespace

Partial PartialOf(int y, int k, GraphBuilder* graph) {
  using Limits = std::numeric_limits<double>;
  GraphBuilder& g = *graph;
  const Node node = g.node(y);
  const auto [a, b, c] = node.operands;
  switch (node.op) {
    case Op::kAdd:
      return {Graph::kOne};
    case Op::kMultiply:
    case Op::kFma:
      return {k == 2 ? Graph::kOne : node.operands[1 - k]};
    case Op::kDivide:
      return {g.Reciprocal(b), k == 0 ? Graph::kOne : g.Times(-1.0, y)};
    case Op::kAtan2:
      return {
          g.Multiply(k == 0 ? b : g.Times(-1.0, a),
                     g.Reciprocal(g.Add(g.Multiply(a, a), g.Multiply(b, b))))};
    case Op::kCopySign:
      if (k == 0) return {g.Make(Op::kSign, a), g.Make(Op::kSign, b)};
      return {g.Times(Limits::infinity(), g.Make(Op::kAbs, a)), Graph::kOne,
              g.Make(Op::kEqual, b, Graph::kZero)};
    case Op::kHypot:
    case Op::kHypot3:
      return {g.Make(Op::kDivide, node.operands[k], y)};
    case Op::kMax:
    case Op::kMin: {
      const int first = ShareOfFirst(node.op, a, b, y, g);
      const int share = k == 0 ? first : g.Subtract(Graph::kOne, first);
      return {share, Graph::kOne, share};
    }
    case Op::kSelect: {
      const int is_c = g.Make(Op::kEqual, a, Graph::kZero);
      return {k == 0 ? Graph::kZero : Graph::kOne, Graph::kOne,
              k == 2 ? is_c : g.Subtract(Graph::kOne, is_c)};
    }
    case Op::kPow: {
      if (k == 0) return {b, g.Make(Op::kPow, a, g.Subtract(b, Graph::kOne))};
      // At a = 0, this makes y log(a) zero unless b is zero too.
      const int least = g.Make(Op::kSelect, b, g.Literal(Limits::min()), b);
      return {y, g.Make(Op::kLog, g.Add(a, least))};
    }
    case Op::kBessel: {
      const int below = g.Make(Op::kBessel, a, g.Subtract(b, Graph::kOne));
      const int above = g.Make(Op::kBessel, a, g.Add(b, Graph::kOne));
      return {g.Times(0.5, g.Subtract(below, above))};
    }
    case Op::kFmod:
      return {
          k == 0 ? Graph::kOne
                 : g.Make(Op::kRint, g.Make(Op::kDivide, g.Subtract(y, a), b))};
    case Op::kPolygamma:
      return {g.Make(Op::kPolygamma, a, g.Add(b, Graph::kOne))};
    case Op::kBilinear:
    case Op::kBicubic:
      return {g.Make({Op::kImageSlope, {a, b, y}, k})};
    case Op::kImageSlope:
      return {k == 2 ? Graph::kZero : ImageCurvature(node, k, g)};
    default:
      return {UnaryDerivative(node.op, a, y, g)};
  }
}

}  // namespace ceres_ext::internal
