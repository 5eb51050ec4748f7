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
template <RowLoss::Kind kKind>
HWY_INLINE Rho RhoOf(Lanes s, [[maybe_unused]] const double* only_residual,
                     double k, [[maybe_unused]] double inverse_k) {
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
    const Lanes root =
        only_residual != nullptr ? hn::Abs(Get(only_residual)) : hn::Sqrt(s);
    const Lanes slope = hn::Div(scale, root);
    const Lanes cube = hn::Mul(slope, hn::Mul(slope, slope));
    return {hn::IfThenElse(is_far, hn::MulSub(Splat(2.0 * k), root, limit), s),
            hn::IfThenElse(is_far, slope, one),
            hn::IfThenElseZero(
                is_far, hn::Mul(Splat(-0.5 * inverse_k * inverse_k), cube))};
  } else if constexpr (kKind == Kind::kSoftLOne) {
    const Lanes root = hn::Sqrt(hn::Add(ratio, one));
    const Lanes slope = Inverse(root);
    return {hn::Mul(Splat(2.0 * k), hn::Sub(root, one)), slope,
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

// From each row's squared norm s and weight w, the weights w rho' and
// 2 w rho''.
struct LossColumns {
  // The known losses square a single residual themselves.
  Column squares;
  Column slopes;
  Column curvatures;
};

struct LossArguments {
  const double* weights;
  // Null unless a row has one residual.
  const double* only_residual;
  bool wants_slopes;
  bool wants_curvatures;
  // See Program::weighs_by_residual.
  bool weighs_by_residual;
};

// Writes the weights of the rows from i on, and returns `cost` plus theirs.
HWY_INLINE Lanes Weigh(Lanes s, const Rho& rho, const LossArguments& in, int i,
                       Lanes cost, LossColumns* x) {
  const Lanes w = Get(in.weights + i);
  // A bounded loss would hide a residual that is not finite, but 0 s does not.
  const Lanes value = hn::MulAdd(s, Splat(0.0), rho.value);
  if (in.wants_slopes) {
    const Lanes factor =
        in.weighs_by_residual ? hn::Mul(w, Get(in.only_residual + i)) : w;
    Put(hn::Mul(factor, rho.slope), x->slopes.rows + i);
  }
  if (in.wants_curvatures) {
    Put(hn::Mul(hn::Add(w, w), rho.curvature), x->curvatures.rows + i);
  }
  return hn::MulAdd(w, value, cost);
}

template <RowLoss::Kind kKind>
Lanes ApplyKnownLoss(double scale, LossArguments in, LossColumns* x) {
  const double inverse = kKind == RowLoss::Kind::kNone ? 0.0 : 1.0 / scale;
  Lanes cost = Splat(0.0);
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const double* only = in.only_residual ? in.only_residual + i : nullptr;
    const Lanes s = only != nullptr ? hn::Mul(Get(only), Get(only))
                                    : Get(x->squares.rows + i);
    cost = Weigh(s, RhoOf<kKind>(s, only, scale, inverse), in, i, cost, x);
  }
  return cost;
}

inline Lanes ApplyOtherLoss(const ceres::LossFunction& loss, RowMask live,
                            LossArguments in, LossColumns* x) {
  Column rho[3] = {};
  ForEachRow(live, [&](int i) {
    double values[3] = {};
    loss.Evaluate(x->squares.rows[i], values);
    for (int k = 0; k < 3; ++k) rho[k].rows[i] = values[k];
  });
  Lanes cost = Splat(0.0);
  for (int i = 0; i < kBatchRows; i += kLanes) {
    cost = Weigh(
        Get(x->squares.rows + i),
        {Get(rho[0].rows + i), Get(rho[1].rows + i), Get(rho[2].rows + i)}, in,
        i, cost, x);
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
      return ApplyKnownLoss<Kind::kCauchy>(loss.scale, in, x);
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
