// Four doubles as one value. Highway includes this once per instruction set.

#if defined(CERES_EXT_INTERNAL_SPARSE_QUAD_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_SPARSE_QUAD_INL_H_
#undef CERES_EXT_INTERNAL_SPARSE_QUAD_INL_H_
#else
#define CERES_EXT_INTERNAL_SPARSE_QUAD_INL_H_
#endif

#include "ceres_ext/internal/base/simd_targets.h"
#include "ceres_ext/internal/sparse/lists.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// One vector, or several where they are narrower.
struct Quad {
  using Tag = hn::CappedTag<double, kQuad>;
  static constexpr int kLanes = hn::MaxLanes(Tag());
  static constexpr int kParts = kQuad / kLanes;

  static HWY_INLINE Quad All(double value) {
    Quad q;
    for (auto& part : q.parts) part = hn::Set(Tag(), value);
    return q;
  }
  static HWY_INLINE Quad Load(const double* from) {
    Quad q;
    for (int i = 0; i < kParts; ++i) {
      q.parts[i] = hn::LoadU(Tag(), from + i * kLanes);
    }
    return q;
  }
  HWY_INLINE void Store(double* to) const {
    for (int i = 0; i < kParts; ++i) {
      hn::StoreU(parts[i], Tag(), to + i * kLanes);
    }
  }
  HWY_INLINE void AddTo(double* to) const {
    for (int i = 0; i < kParts; ++i) {
      double* place = to + i * kLanes;
      hn::StoreU(hn::Add(hn::LoadU(Tag(), place), parts[i]), Tag(), place);
    }
  }
  HWY_INLINE void AddProduct(const Quad& a, const Quad& b) {
    for (int i = 0; i < kParts; ++i) {
      parts[i] = hn::MulAdd(a.parts[i], b.parts[i], parts[i]);
    }
  }
  HWY_INLINE void SubtractProduct(const Quad& a, const Quad& b) {
    for (int i = 0; i < kParts; ++i) {
      parts[i] = hn::NegMulAdd(a.parts[i], b.parts[i], parts[i]);
    }
  }
  HWY_INLINE Quad Times(const Quad& other) const {
    Quad q;
    for (int i = 0; i < kParts; ++i) {
      q.parts[i] = hn::Mul(parts[i], other.parts[i]);
    }
    return q;
  }
  HWY_INLINE double Total() const {
    double lanes[kQuad];
    Store(lanes);
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
  }

  hn::Vec<Tag> parts[kParts];
};

// Transposes the matrix whose rows are q[0] to q[3].
HWY_INLINE void Transpose(Quad* q) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  const Quad::Tag d;
  const auto a = hn::InterleaveLower(d, q[0].parts[0], q[1].parts[0]);
  const auto b = hn::InterleaveUpper(d, q[0].parts[0], q[1].parts[0]);
  const auto c = hn::InterleaveLower(d, q[2].parts[0], q[3].parts[0]);
  const auto e = hn::InterleaveUpper(d, q[2].parts[0], q[3].parts[0]);
  q[0].parts[0] = hn::ConcatLowerLower(d, c, a);
  q[1].parts[0] = hn::ConcatLowerLower(d, e, b);
  q[2].parts[0] = hn::ConcatUpperUpper(d, c, a);
  q[3].parts[0] = hn::ConcatUpperUpper(d, e, b);
#else
  double m[kQuad][kQuad];
  for (int i = 0; i < kQuad; ++i) q[i].Store(m[i]);
  for (int i = 0; i < kQuad; ++i) {
    const double column[kQuad] = {m[0][i], m[1][i], m[2][i], m[3][i]};
    q[i] = Quad::Load(column);
  }
#endif
}

// Calls function<count>(arguments), for a count from 1 to 3. A macro, because a
// lambda would not be compiled for the instruction set.
#ifndef CERES_EXT_CALL_UP_TO_3
#define CERES_EXT_CALL_UP_TO_3(count, function, ...) \
  ((count) == 1   ? function<1>(__VA_ARGS__)         \
   : (count) == 2 ? function<2>(__VA_ARGS__)         \
                  : function<3>(__VA_ARGS__))
#define CERES_EXT_CALL_UP_TO_4(count, function, ...) \
  ((count) >= 4 ? function<4>(__VA_ARGS__)           \
                : CERES_EXT_CALL_UP_TO_3(count, function, __VA_ARGS__))
#endif

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_SPARSE_QUAD_INL_H_
