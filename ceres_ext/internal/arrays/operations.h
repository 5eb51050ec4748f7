// The operations that a functor is made of.

#ifndef CERES_EXT_INTERNAL_ARRAYS_OPERATIONS_H_
#define CERES_EXT_INTERNAL_ARRAYS_OPERATIONS_H_

#include <array>
#include <cstdint>

namespace ceres_ext::internal {

enum class Op : int32_t {
  // Leaves, each with an index: a number of the row, a variable parameter, a
  // constant that the graph is given when it runs, and one that it holds.
  kRow,
  kVariable,
  kConstant,
  kLiteral,

  // A difference is a sum, and a sign is a factor of -1.
  kAdd,
  kMultiply,

  // Unless they say otherwise, the operations are those of <cmath>. The vector
  // forms of these are exact.
  kDivide,
  kAbs,
  kCopySign,
  kMax,
  kMin,
  kSqrt,
  // copysign(1, a), with a derivative of zero everywhere.
  kSign,
  // a != 0 ? b : c. The operand that is not chosen has no effect on the result
  // or its derivatives, even if it is NaN.
  kSelect,
  // Comparisons give 1 or 0.
  kLess,
  kLessOrEqual,
  kEqual,
  // These two leave large arguments to <cmath>, as all that follow do.
  kCeil,
  kFloor,

  // The vector forms of these differ from <cmath> in the last bits.
  kAcos,
  kAsin,
  kAtan,
  kAtan2,
  kCos,
  kCosh,
  kExp,
  kExpm1,
  kHypot,
  kHypot3,
  kLog,
  kLog10,
  kLog1p,
  kLog2,
  kPow,
  kSin,
  kSinh,
  kTan,
  kTanh,

  // These have no vector form.
  kCbrt,
  kErf,
  kErfc,
  kExp2,
  kFma,
  // Bessel's function of the first kind, of the order b.
  kBessel,
  // The modified ones of the orders 0 and 1, times exp(-|a|).
  kScaledI0,
  kScaledI1,
  kFmod,
  kGamma,
  // log |gamma(a)|, and its derivative of the order b + 1.
  kLogGamma,
  kPolygamma,
  kRint,
  // 1 if a is nonzero and has so few digits, as 2 and 1000 do, that its
  // products with data may be exact.
  kIsRound,

  // The index-th image, at a row a and a column b.
  kBilinear,
  kBicubic,
  // The derivative by the index-th operand of the sample c, which is at (a, b).
  kImageSlope,

  // The graph holds only where a equals the index.
  kGuard,
};

inline bool IsImage(Op op) { return op == Op::kBilinear || op == Op::kBicubic; }

// One step of a computation. Its operands a, b and c are earlier nodes.
struct Node {
  static constexpr int32_t kNone = -1;

  bool operator==(const Node& other) const {
    return op == other.op && operands[0] == other.operands[0] &&
           operands[1] == other.operands[1] &&
           operands[2] == other.operands[2] && index == other.index;
  }

  Op op;
  std::array<int32_t, 3> operands = {kNone, kNone, kNone};
  int32_t index = 0;
};

inline Node LeafOf(Op op, int index) {
  return {op, {Node::kNone, Node::kNone, Node::kNone}, index};
}
inline Node GuardOf(int condition, bool holds) {
  return {Op::kGuard, {condition, Node::kNone, Node::kNone}, holds ? 1 : 0};
}

// The value of an operation from kAdd to kIsRound.
double Compute(Op op, double a, double b, double c);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_OPERATIONS_H_
