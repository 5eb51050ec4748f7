#include "ceres_ext/internal/arrays/partial_derivatives.h"

#include <cmath>

#include "ceres/jet.h"

namespace ceres_ext::internal {
namespace {

constexpr int kOne = Graph::kOne;

// f'(x), given y = f(x).
int UnaryDerivative(Op op, int x, int y, Graph& g) {
  const auto times = [&](double c, int a) {
    return g.Multiply(g.Literal(c), a);
  };
  const auto square = [&](int a) { return g.Multiply(a, a); };
  switch (op) {
    case Op::kNegate:
      return Graph::kMinusOne;
    case Op::kAbs:
      return g.Make(Op::kCopySign, kOne, x);
    case Op::kAcos:
    case Op::kAsin:
      return times(
          op == Op::kAsin ? 1.0 : -1.0,
          g.Reciprocal(g.Make(Op::kSqrt, g.Subtract(kOne, square(x)))));
    case Op::kAtan:
      return g.Reciprocal(g.Add(kOne, square(x)));
    case Op::kCbrt:
      return g.Reciprocal(times(3.0, g.Make(Op::kCbrt, square(x))));
    case Op::kCos:
      return g.Negate(g.Make(Op::kSin, x));
    case Op::kCosh:
      return g.Make(Op::kSinh, x);
    case Op::kErf:
    case Op::kErfc:
      return times((op == Op::kErf ? 1.0 : -1.0) / std::sqrt(std::atan(1.0)),
                   g.Make(Op::kExp, g.Negate(square(x))));
    case Op::kExp:
      return y;
    case Op::kExp2:
      return times(std::log(2.0), y);
    case Op::kExpm1:
      return g.Add(y, kOne);
    case Op::kLog:
      return g.Reciprocal(x);
    case Op::kLog10:
      return times(1.0 / std::log(10.0), g.Reciprocal(x));
    case Op::kLog1p:
      return g.Reciprocal(g.Add(kOne, x));
    case Op::kLog2:
      return times(1.0 / std::log(2.0), g.Reciprocal(x));
    case Op::kSin:
      return g.Make(Op::kCos, x);
    case Op::kSinh:
      return g.Make(Op::kCosh, x);
    case Op::kSqrt:
      return times(0.5, g.Reciprocal(y));
    case Op::kTan:
      return g.Add(kOne, square(y));
    case Op::kTanh:
      return g.Subtract(kOne, square(y));
    default:
      return Graph::kZero;
  }
}

// The share of a in y = fmax(a, b) or fmin(a, b). Versions of Ceres differ in
// how they break a tie, so this asks the one in use.
int ShareOfFirst(Op op, int a, int b, int y, Graph& g) {
  const ceres::Jet<double, 1> first(0.0, 0);
  const ceres::Jet<double, 1> second(0.0);
  const double at_tie = op == Op::kMax ? ceres::fmax(first, second).v[0]
                                       : ceres::fmin(first, second).v[0];
  return g.Add(g.Make(Op::kEqual, y, a),
               g.Multiply(g.Literal(at_tie - 1.0), g.Make(Op::kEqual, a, b)));
}

int CopySignDerivative(int a, int b, int k, Graph& g) {
  if (k == 0) {
    return g.Multiply(g.Make(Op::kCopySign, kOne, a),
                      g.Make(Op::kCopySign, kOne, b));
  }
  // Infinite at b = 0, and zero elsewhere.
  const int is_zero = g.Make(Op::kEqual, b, Graph::kZero);
  return g.Multiply(g.Make(Op::kAbs, a),
                    g.Make(Op::kDivide, is_zero, g.Subtract(kOne, is_zero)));
}

int PowerDerivative(int a, int b, int y, int k, Graph& g) {
  if (k == 0) return g.Multiply(b, g.Make(Op::kPow, a, g.Subtract(b, kOne)));
  // y log(a), which tends to zero with y.
  return g.Multiply(
      y, g.Make(Op::kLog, g.Add(a, g.Make(Op::kEqual, y, Graph::kZero))));
}

}  // namespace

int PartialDerivative(const Node& node, int value, int k, Graph* graph) {
  Graph& g = *graph;
  const auto [a, b, c] = node.operands;
  switch (node.op) {
    case Op::kAdd:
      return kOne;
    case Op::kSubtract:
      return k == 0 ? kOne : Graph::kMinusOne;
    case Op::kMultiply:
    case Op::kFma:
      return k == 2 ? kOne : node.operands[1 - k];
    case Op::kDivide:
      return k == 0 ? g.Reciprocal(b)
                    : g.Multiply(g.Negate(value), g.Reciprocal(b));
    case Op::kAtan2:
      return g.Multiply(
          k == 0 ? b : g.Negate(a),
          g.Reciprocal(g.Add(g.Multiply(a, a), g.Multiply(b, b))));
    case Op::kCopySign:
      return CopySignDerivative(a, b, k, g);
    case Op::kFdim:
      return g.Multiply(k == 0 ? kOne : Graph::kMinusOne,
                        g.Make(Op::kLess, b, a));
    case Op::kHypot:
      return g.Make(Op::kDivide, node.operands[k], value);
    case Op::kMax:
    case Op::kMin: {
      const int share = ShareOfFirst(node.op, a, b, value, g);
      return k == 0 ? share : g.Subtract(kOne, share);
    }
    case Op::kPow:
      return PowerDerivative(a, b, value, k, g);
    case Op::kBessel:
      return g.Multiply(g.Literal(0.5),
                        g.Subtract(g.Make(Op::kBessel, a, g.Subtract(b, kOne)),
                                   g.Make(Op::kBessel, a, g.Add(b, kOne))));
    case Op::kImage:
      return g.Intern({Op::kImageSlope, {value, Node::kNone, Node::kNone}, k});
    default:
      return UnaryDerivative(node.op, a, value, g);
  }
}

}  // namespace ceres_ext::internal
