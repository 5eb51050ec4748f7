// Ceres's loss functions, on columns.

#if defined(CERES_EXT_INTERNAL_ARRAYS_LOSSES_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_LOSSES_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_LOSSES_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_LOSSES_INL_H_
#endif

#include "ceres/loss_function.h"
#include "ceres_ext/internal/arrays/functions-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// rho(s) and its first two derivatives.
struct Rho {
  Lanes value;
  Lanes slope;
  Lanes curvature;
};

// The formulas are those of ceres/loss_function.h, with k = RowLoss::scale.
// Only Huber's loss uses `root`, the square root of s.
template <RowLoss::Kind kKind>
HWY_INLINE Rho RhoOf(Lanes s, [[maybe_unused]] Lanes root, double k,
                     [[maybe_unused]] double inverse_k) {
  using Kind = RowLoss::Kind;
  const Lanes one = Splat(1.0);
  const Lanes scale = Splat(k);
  const Lanes ratio = hn::Mul(s, Splat(inverse_k));
  if constexpr (kKind == Kind::kArctan) {
    const Lanes slope = Inverse(hn::MulAdd(ratio, ratio, one));
    return {hn::Mul(scale, Arctangent(ratio)), slope,
            hn::Mul(hn::Mul(Splat(-2.0 * inverse_k), ratio),
                    hn::Mul(slope, slope))};
  } else if constexpr (kKind == Kind::kCauchy) {
    const Lanes sum = hn::Add(ratio, one);
    const Lanes slope = Inverse(sum);
    return {hn::Mul(scale, hn::Log(Doubles(), sum)), slope,
            hn::Mul(Splat(-inverse_k), hn::Mul(slope, slope))};
  } else if constexpr (kKind == Kind::kHuber) {
    const Lanes limit = Splat(k * k);
    const LaneMask is_far = hn::Gt(s, limit);
    const Lanes slope = hn::Div(scale, root);
    const Lanes cube = hn::Mul(slope, hn::Mul(slope, slope));
    return {hn::IfThenElse(is_far, hn::MulSub(Splat(2.0 * k), root, limit), s),
            hn::IfThenElse(is_far, slope, one),
            hn::IfThenElseZero(
                is_far, hn::Mul(Splat(-0.5 * inverse_k * inverse_k), cube))};
  } else if constexpr (kKind == Kind::kSoftLOne) {
    const Lanes length = hn::Sqrt(hn::Add(ratio, one));
    const Lanes slope = Inverse(length);
    return {hn::Mul(Splat(2.0 * k), hn::Sub(length, one)), slope,
            hn::Mul(hn::Mul(Splat(-0.5 * inverse_k), slope),
                    hn::Mul(slope, slope))};
  } else if constexpr (kKind == Kind::kTukey) {
    const Lanes rest = hn::Max(hn::Sub(one, ratio), Splat(0.0));
    const Lanes slope = hn::Mul(rest, rest);
    return {hn::Mul(Splat(k / 3.0), hn::NegMulAdd(slope, rest, one)), slope,
            hn::Mul(Splat(-2.0 * inverse_k), rest)};
  } else {
    return {s, one, Splat(0.0)};
  }
}

// For each row: the squared norm s, and with its weight w, w rho' and 2 w
// rho''.
struct LossColumns {
  // Unused if there is LossArguments::only_residual.
  Column squares;
  Column slopes;
  Column curvatures;
};

struct LossArguments {
  const double* weights;
  // Null, or a row's one residual, which spares a root. It needs a loss with
  // vector code, and no curvatures.
  const double* only_residual;
  // The slopes are multiplied by these. See Program::weighs_by_residual.
  const double* slope_factors;
  // Each weight is 1.
  bool is_unweighted;
  bool wants_curvatures;
};

// Writes the weights of the rows from i on.
template <bool kCurvatures>
HWY_INLINE void Weigh(const Rho& rho, const LossArguments& in, int i,
                      LossColumns* x) {
  const Lanes w = Get(in.weights + i);
  Put(hn::Mul(hn::Mul(w, Get(in.slope_factors + i)), rho.slope),
      x->slopes.rows + i);
  if constexpr (kCurvatures) {
    Put(hn::Mul(hn::Add(w, w), rho.curvature), x->curvatures.rows + i);
  }
}

// A bounded loss would hide a residual that is not finite. Adding 0 s shows it.
HWY_INLINE Lanes AddCost(Lanes s, Lanes value, Lanes weight, Lanes cost) {
  return hn::MulAdd(weight, hn::MulAdd(s, Splat(0.0), value), cost);
}

// Returns the sum of w rho. With kMultiplies, it returns the product of
// 1 + s / scale instead.
template <RowLoss::Kind kKind, bool kOneResidual, bool kCurvatures,
          bool kMultiplies = false>
Lanes RunLoss(double scale, const LossArguments& given, LossColumns* x) {
  // A store to a column could alias `given`, but not this.
  const LossArguments in = given;
  const double inverse = kKind == RowLoss::Kind::kNone ? 0.0 : 1.0 / scale;
  Lanes total = Splat(kMultiplies ? 1.0 : 0.0);
#pragma GCC unroll 2
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Lanes r =
        Get((kOneResidual ? in.only_residual : x->squares.rows) + i);
    const Lanes s = kOneResidual ? hn::Mul(r, r) : r;
    const Rho rho = RhoOf<kKind>(s, kOneResidual ? hn::Abs(r) : hn::Sqrt(s),
                                 scale, inverse);
    total = kMultiplies
                ? hn::Mul(total, hn::MulAdd(s, Splat(inverse), Splat(1.0)))
                : AddCost(s, rho.value, Get(in.weights + i), total);
    Weigh<kCurvatures>(rho, in, i, x);
  }
  return total;
}

template <RowLoss::Kind kKind, bool kMultiplies = false>
HWY_INLINE Lanes ApplyKnownLoss(double scale, const LossArguments& in,
                                LossColumns* x) {
  if (in.wants_curvatures) {
    return RunLoss<kKind, false, true, kMultiplies>(scale, in, x);
  }
  return in.only_residual != nullptr
             ? RunLoss<kKind, true, false, kMultiplies>(scale, in, x)
             : RunLoss<kKind, false, false, kMultiplies>(scale, in, x);
}

// A sum of logarithms is the logarithm of a product, unless that overflows.
inline Lanes ApplyCauchyLoss(double scale, const LossArguments& in,
                             LossColumns* x) {
  using Kind = RowLoss::Kind;
  if (in.is_unweighted) {
    const Lanes product = ApplyKnownLoss<Kind::kCauchy, true>(scale, in, x);
    if (hn::AllTrue(Doubles(), hn::Le(product, Splat(Limits::max())))) {
      return hn::Mul(Splat(scale), hn::Log(Doubles(), product));
    }
  }
  return ApplyKnownLoss<Kind::kCauchy>(scale, in, x);
}

inline Lanes ApplyOtherLoss(const ceres::LossFunction& loss, RowMask live,
                            const LossArguments& in, LossColumns* x) {
  Column rho[3] = {};
  ForEachRow(live, [&](int i) {
    double values[3] = {};
    loss.Evaluate(x->squares.rows[i], values);
    for (int k = 0; k < 3; ++k) rho[k].rows[i] = values[k];
  });
  Lanes cost = Splat(0.0);
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Rho lanes = {Get(rho[0].rows + i), Get(rho[1].rows + i),
                       Get(rho[2].rows + i)};
    cost = AddCost(Get(x->squares.rows + i), lanes.value, Get(in.weights + i),
                   cost);
    Weigh<true>(lanes, in, i, x);
  }
  return cost;
}

// Returns the sum of w rho.
HWY_INLINE Lanes ApplyRowLoss(const RowLoss& loss, RowMask live,
                              const LossArguments& in, LossColumns* x) {
  using Kind = RowLoss::Kind;
  switch (loss.kind) {
    case Kind::kNone:
      return ApplyKnownLoss<Kind::kNone>(loss.scale, in, x);
    case Kind::kArctan:
      return ApplyKnownLoss<Kind::kArctan>(loss.scale, in, x);
    case Kind::kCauchy:
      return ApplyCauchyLoss(loss.scale, in, x);
    case Kind::kHuber:
      return ApplyKnownLoss<Kind::kHuber>(loss.scale, in, x);
    case Kind::kSoftLOne:
      return ApplyKnownLoss<Kind::kSoftLOne>(loss.scale, in, x);
    case Kind::kTukey:
      return ApplyKnownLoss<Kind::kTukey>(loss.scale, in, x);
    case Kind::kOther:
      break;
  }
  return ApplyOtherLoss(*loss.function, live, in, x);
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_LOSSES_INL_H_
