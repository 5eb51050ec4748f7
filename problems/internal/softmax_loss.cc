#include "problems/internal/softmax_loss.h"

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/softmax_loss.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/elementary-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

double EvaluateBlock(const TargetBlock& block, ClassTable* scores,
                     ::ceres_ext::internal::Panel<float>* caches) {
  const int classes = scores->num_rows();
  const size_t stride = scores->stride();
  const Vector one = Splat(1.0);
  Vector total = Splat(0.0);
  for (int i = 0; i < block.size; i += kLanes) {
    const auto used = hn::FirstN(Doubles(), block.size - i);
    const Vector label =
        hn::IfThenElseZero(used, LoadVector(&block.targets[i]));
    const Vector weight =
        hn::IfThenElseZero(used, LoadVector(&block.weights[i]));
    double* const column = scores->row(0) + i;
    Vector largest = LoadVector(column);
    for (int k = 1; k < classes; ++k) {
      largest = hn::Max(largest, LoadVector(column + k * stride));
    }
    // The label's class is kept apart, so that a small loss keeps its digits.
    Vector gap = Splat(0.0);
    Vector own = gap;
    Vector others = gap;
    Vector index = gap;
    for (int k = 0; k < classes; ++k, index = hn::Add(index, one)) {
      const Vector z = hn::IfThenElseZero(
          used, hn::Sub(LoadVector(column + k * stride), largest));
      const Vector e = Exponential(z);
      StoreVector(e, column + k * stride);
      const auto is_label = hn::Eq(index, label);
      gap = hn::IfThenElse(is_label, z, gap);
      own = hn::IfThenElse(is_label, e, own);
      others = hn::Add(others, hn::IfThenZeroElse(is_label, e));
    }
    const Vector loss =
        hn::Sub(LogOnePlus(hn::Add(others, hn::Sub(own, one))), gap);
    total = hn::MulAdd(weight, loss, total);

    const Vector inverse = hn::Div(one, hn::Add(own, others));
    const Vector missed = hn::Mul(others, inverse);
    Vector curvature = Splat(0.0);
    index = curvature;
    for (int k = 0; k < classes; ++k, index = hn::Add(index, one)) {
      const Vector p = hn::Mul(LoadVector(column + k * stride), inverse);
      const auto is_label = hn::Eq(index, label);
      StoreVector(hn::Mul(weight, hn::IfThenElse(is_label, hn::Neg(missed), p)),
                  column + k * stride);
      if (caches == nullptr) continue;
      curvature = hn::MulAdd(
          p, hn::IfThenElse(is_label, missed, hn::Sub(one, p)), curvature);
      StoreAsFloats(p, caches->row(k + 1) + i);
    }
    if (caches != nullptr) {
      StoreAsFloats(hn::Mul(weight, curvature), caches->row(0) + i);
    }
  }
  return SumLanes(total);
}

// With p the probabilities, Hessian times z is p_k (z_k - p'z). For the
// likeliest class that difference would cancel, so its score is subtracted from
// all first.
//
// If slopes are moved, p_k becomes p_k (1 + t_k). The gap is then their
// Kullback-Leibler divergence, which is at most sum_k p_k t_k^2 (1/2 + |t_k|).
template <bool kMovesSlopes>
void Apply(const SampleBlock& block, const ClassTable& probabilities,
           ClassTable* scores, double* totals) {
  const int classes = scores->num_rows();
  const size_t stride = scores->stride();
  Vector gap = Splat(0.0);
  Vector cut = gap;
  for (int i = 0; i < block.size; i += kLanes) {
    const double* p = probabilities.row(0) + i;
    double* z = scores->row(0) + i;
    Vector likeliest = LoadVector(p);
    Vector origin = LoadVector(z);
    Vector sum = likeliest;
    for (int k = 1; k < classes; ++k) {
      const Vector probability = LoadVector(p + k * stride);
      origin = hn::IfThenElse(hn::Gt(probability, likeliest),
                              LoadVector(z + k * stride), origin);
      likeliest = hn::Max(likeliest, probability);
      sum = hn::Add(sum, probability);
    }
    const Vector weight = LoadVector(&block.weights[i]);
    const Vector sample_weight = LoadVector(&block.sample_weights[i]);
    Vector mean = Splat(0.0);
    Vector row_gap = mean;
    Vector row_cut = mean;
    for (int k = 0; k < classes; ++k) {
      const Vector probability = LoadVector(p + k * stride);
      Vector move = hn::Sub(LoadVector(z + k * stride), origin);
      if constexpr (kMovesSlopes) {
        const Vector limit = hn::Div(Splat(0.25), sample_weight);
        const Vector energy = hn::Mul(hn::Mul(probability, move), move);
        row_cut = hn::Add(
            row_cut, hn::IfThenElseZero(hn::Gt(hn::Abs(move), limit), energy));
        move = hn::Max(hn::Min(move, limit), hn::Neg(limit));
      }
      StoreVector(move, z + k * stride);
      mean = hn::MulAdd(probability, move, mean);
    }
    for (int k = 0; k < classes; ++k) {
      const Vector move = hn::MulSub(sum, LoadVector(z + k * stride), mean);
      const Vector slope =
          hn::Mul(hn::Mul(weight, LoadVector(p + k * stride)), move);
      StoreVector(slope, z + k * stride);
      if constexpr (kMovesSlopes) {
        const Vector t = hn::Mul(sample_weight, move);
        row_gap = hn::MulAdd(hn::Mul(slope, t), hn::Add(hn::Abs(t), Splat(0.5)),
                             row_gap);
      }
    }
    if constexpr (kMovesSlopes) {
      const auto used = hn::FirstN(Doubles(), block.size - i);
      gap = hn::Add(gap, hn::IfThenElseZero(used, row_gap));
      cut = hn::Add(
          cut, hn::IfThenElseZero(
                   used, hn::Mul(hn::Div(weight, sample_weight), row_cut)));
    }
  }
  if constexpr (kMovesSlopes) {
    totals[0] += SumLanes(gap);
    totals[1] += SumLanes(cut);
  }
}

void ApplyHessian(const SampleBlock& block, const ClassTable& probabilities,
                  ClassTable* scores) {
  Apply<false>(block, probabilities, scores, nullptr);
}

void MoveSlopes(const SampleBlock& block, const ClassTable& probabilities,
                ClassTable* scores, double* totals) {
  Apply<true>(block, probabilities, scores, totals);
}

void Diagonal(int size, const double* weights, ClassTable* probabilities) {
  const int classes = probabilities->num_rows();
  const size_t stride = probabilities->stride();
  for (int i = 0; i < size; i += kLanes) {
    double* column = probabilities->row(0) + i;
    Vector sum = Splat(0.0);
    for (int k = 0; k < classes; ++k) {
      sum = hn::Add(sum, LoadVector(column + k * stride));
    }
    const Vector weight = LoadVector(weights + i);
    for (int k = 0; k < classes; ++k) {
      const Vector p = LoadVector(column + k * stride);
      StoreVector(hn::Mul(hn::Mul(weight, p), hn::Sub(sum, p)),
                  column + k * stride);
    }
  }
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(EvaluateBlock);
HWY_EXPORT(ApplyHessian);
HWY_EXPORT(MoveSlopes);
HWY_EXPORT(Diagonal);

double EvaluateSoftmax(const TargetBlock& block, ClassTable* scores,
                       ::ceres_ext::internal::Panel<float>* caches) {
  return HWY_DYNAMIC_DISPATCH(EvaluateBlock)(block, scores, caches);
}

void ApplySoftmaxHessian(const SampleBlock& block,
                         const ClassTable& probabilities, ClassTable* scores) {
  HWY_DYNAMIC_DISPATCH(ApplyHessian)(block, probabilities, scores);
}

void MoveSoftmaxSlopes(const SampleBlock& block,
                       const ClassTable& probabilities, ClassTable* scores,
                       double* totals) {
  HWY_DYNAMIC_DISPATCH(MoveSlopes)(block, probabilities, scores, totals);
}

void SoftmaxDiagonal(const SampleBlock& block, ClassTable* probabilities) {
  HWY_DYNAMIC_DISPATCH(Diagonal)
  (block.size, block.weights.data(), probabilities);
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
