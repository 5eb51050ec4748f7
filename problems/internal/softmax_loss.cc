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

void ApplyHessian(int size, const double* weights,
                  const ClassTable& probabilities, ClassTable* scores) {
  const int classes = scores->num_rows();
  const size_t stride = scores->stride();
  for (int i = 0; i < size; i += kLanes) {
    const double* p = probabilities.row(0) + i;
    double* z = scores->row(0) + i;
    Vector sum = Splat(0.0);
    Vector mean = sum;
    for (int k = 0; k < classes; ++k) {
      const Vector probability = LoadVector(p + k * stride);
      sum = hn::Add(sum, probability);
      mean = hn::MulAdd(probability, LoadVector(z + k * stride), mean);
    }
    const Vector weight = LoadVector(weights + i);
    for (int k = 0; k < classes; ++k) {
      StoreVector(hn::Mul(hn::Mul(weight, LoadVector(p + k * stride)),
                          hn::MulSub(sum, LoadVector(z + k * stride), mean)),
                  z + k * stride);
    }
  }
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
HWY_EXPORT(Diagonal);

double EvaluateSoftmax(const TargetBlock& block, ClassTable* scores,
                       ::ceres_ext::internal::Panel<float>* caches) {
  return HWY_DYNAMIC_DISPATCH(EvaluateBlock)(block, scores, caches);
}

void ApplySoftmaxHessian(int size, const double* weights,
                         const ClassTable& probabilities, ClassTable* scores) {
  HWY_DYNAMIC_DISPATCH(ApplyHessian)(size, weights, probabilities, scores);
}

void SoftmaxDiagonal(int size, const double* weights,
                     ClassTable* probabilities) {
  HWY_DYNAMIC_DISPATCH(Diagonal)(size, weights, probabilities);
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
