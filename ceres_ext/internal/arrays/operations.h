// The operations that a functor is made of.

#ifndef CERES_EXT_INTERNAL_ARRAYS_OPERATIONS_H_
#define CERES_EXT_INTERNAL_ARRAYS_OPERATIONS_H_

#include <array>
#include <cstdint>

namespace ceres_ext::internal {

enum class Op : int32_t {
  // Leaves: the index-th number of the row, of the tape's inputs, and of a
  // graph's literals. On a tape, a literal is its index, 0 or 1.
  kRow,
  kInput,
  kLiteral,

  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kNegate,

  // As in <cmath>.
  kAbs,
  kAcos,
  kAsin,
  kAtan,
  kAtan2,
  kCbrt,
  kCeil,
  kCopySign,
  kCos,
  kCosh,
  kErf,
  kErfc,
  kExp,
  kExp2,
  kExpm1,
  kFdim,
  kFloor,
  kFma,
  kHypot,
  kLog,
  kLog10,
  kLog1p,
  kLog2,
  kMax,
  kMin,
  kPow,
  kSin,
  kSinh,
  kSqrt,
  kTan,
  kTanh,
  // Bessel's function of the first kind. The second operand is its order.
  kBessel,

  // These give 1 or 0.
  kLess,
  kLessOrEqual,
  kEqual,

  // The index-th image of the tape, at a row and a column.
  kImage,
  // The derivative of a kImage by its index-th operand.
  kImageSlope,

  // The operand, a comparison, must equal the index for the tape to hold.
  kGuard,
  // The operand is the index-th residual.
  kResidual,
};

// One step of a computation. Its operands are earlier nodes.
struct Node {
  static constexpr int32_t kNone = -1;

  bool operator==(const Node& other) const {
    return op == other.op && operands == other.operands && index == other.index;
  }

  Op op;
  std::array<int32_t, 3> operands = {kNone, kNone, kNone};
  int32_t index = 0;
};

// The value of an operation from kAdd to kEqual.
double Compute(Op op, double a, double b, double c);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_OPERATIONS_H_
