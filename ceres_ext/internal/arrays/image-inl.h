// ImageInterpolator::Evaluate, on columns.

#if defined(CERES_EXT_INTERNAL_ARRAYS_IMAGE_INL_H_) == \
    defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_IMAGE_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_IMAGE_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_IMAGE_INL_H_
#endif

#include <algorithm>
#include <climits>
#include <cmath>
#include <cstring>
#include <type_traits>

#include "ceres_ext/internal/arrays/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

struct ImageColumns {
  const double* r;
  const double* c;
  double* value;
  double* by_r;
  double* by_c;
};

// The interpolant through evenly spaced values p, and its slope, at t in [0, 1)
// of the way between the middle two: linear, or the Catmull-Rom spline.
template <int kTaps>
HWY_INLINE void Interpolate(const Lanes* p, Lanes t, Lanes* value,
                            Lanes* slope) {
  if constexpr (kTaps == 2) {
    *slope = hn::Sub(p[1], p[0]);
    *value = hn::MulAdd(t, *slope, p[0]);
  } else {
    const Lanes half = Splat(0.5);
    const Lanes c = hn::Mul(half, hn::Sub(p[2], p[0]));
    const Lanes rise = hn::Sub(p[2], p[1]);
    const Lanes a = hn::NegMulAdd(Splat(2.0), rise,
                                  hn::MulAdd(half, hn::Sub(p[3], p[1]), c));
    // Horner's rule for p1 + c t + b t^2 + a t^3, and for its derivative.
    const Lanes inner = hn::MulAdd(a, t, hn::Sub(hn::Sub(rise, c), a));
    const Lanes outer = hn::MulAdd(inner, t, c);
    *value = hn::MulAdd(outer, t, p[1]);
    *slope = hn::MulAdd(hn::MulAdd(a, t, inner), t, outer);
  }
}

// Loads kTaps consecutive pixels for each lane, into one vector per tap.
template <int kTaps, typename T>
HWY_INLINE void LoadTaps(const T* pixels, Lanes* taps) {
  const hn::Rebind<T, Doubles> d;
  hn::Vec<decltype(d)> stored[kTaps];
  if constexpr (kTaps == 2) {
    hn::LoadInterleaved2(d, pixels, stored[0], stored[1]);
  } else {
    hn::LoadInterleaved4(d, pixels, stored[0], stored[1], stored[2], stored[3]);
  }
  CERES_EXT_UNROLL
  for (int j = 0; j < kTaps; ++j) {
    if constexpr (std::is_same_v<T, double>) {
      taps[j] = stored[j];
    } else if constexpr (std::is_same_v<T, float>) {
      taps[j] = hn::PromoteTo(Doubles(), stored[j]);
    } else {
      taps[j] = hn::PromoteTo(
          Doubles(), hn::PromoteTo(hn::Rebind<int32_t, Doubles>(), stored[j]));
    }
  }
}

// Samples the live rows whose position fits an int, and returns them.
template <int kTaps, typename T>
RowMask SampleLanes(const ImageInterpolator& image, ImageColumns x,
                    RowMask live) {
  if (image.num_rows() < kTaps || image.num_columns() < kTaps) return 0;
  constexpr int kBefore = kTaps / 2 - 1;
  const hn::Rebind<int32_t, Doubles> integers;
  const auto is_inside = [](Lanes position, int size) HWY_ATTR {
    return hn::And(hn::Ge(position, Splat(kBefore)),
                   hn::Lt(position, Splat(size - 1 - kBefore)));
  };
  const int stride = image.stride();
  RowMask done = 0;
  int32_t corners[kBatchRows];
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Lanes r = Get(x.r + i);
    const Lanes c = Get(x.c + i);
    const LaneMask inside = hn::And(is_inside(r, image.num_rows()),
                                    is_inside(c, image.num_columns()));
    const Lanes corner =
        hn::MulAdd(hn::Sub(hn::Floor(r), Splat(kBefore)), Splat(stride),
                   hn::Sub(hn::Floor(c), Splat(kBefore)));
    hn::StoreU(hn::DemoteTo(integers, hn::IfThenElseZero(inside, corner)),
               integers, corners + i);
    done |= BitsOf(inside, i);
  }

  alignas(64) T patches[kTaps][kBatchRows * kTaps];
  const auto* pixels = static_cast<const T*>(image.pixels());
  for (int i = 0; i < kBatchRows; ++i) {
    const T* corner = pixels + corners[i];
    CERES_EXT_UNROLL
    for (int k = 0; k < kTaps; ++k) {
      std::memcpy(patches[k] + i * kTaps, corner + k * stride,
                  kTaps * sizeof(T));
    }
  }
  // The pixels at the border continue outwards.
  ForEachRow(live & ~done, [&](int i) HWY_ATTR {
    if (!(std::abs(x.r[i]) + std::abs(x.c[i]) < INT_MAX - kTaps)) return;
    const int top = static_cast<int>(std::floor(x.r[i])) - kBefore;
    const int left = static_cast<int>(std::floor(x.c[i])) - kBefore;
    CERES_EXT_UNROLL
    for (int k = 0; k < kTaps * kTaps; ++k) {
      const int r = std::clamp(top + k / kTaps, 0, image.num_rows() - 1);
      const int c = std::clamp(left + k % kTaps, 0, image.num_columns() - 1);
      patches[k / kTaps][i * kTaps + k % kTaps] = pixels[r * stride + c];
    }
    done |= RowMask{1} << i;
  });

  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Lanes down = hn::Sub(Get(x.r + i), hn::Floor(Get(x.r + i)));
    const Lanes across = hn::Sub(Get(x.c + i), hn::Floor(Get(x.c + i)));
    Lanes values[kTaps];
    Lanes slopes[kTaps];
    CERES_EXT_UNROLL
    for (int k = 0; k < kTaps; ++k) {
      Lanes taps[kTaps];
      LoadTaps<kTaps>(patches[k] + i * kTaps, taps);
      Interpolate<kTaps>(taps, across, &values[k], &slopes[k]);
    }
    Lanes value;
    Lanes slope;
    Interpolate<kTaps>(values, down, &value, &slope);
    Put(value, x.value + i);
    Put(slope, x.by_r + i);
    Interpolate<kTaps>(slopes, down, &value, &slope);
    Put(value, x.by_c + i);
  }
  return done;
}

inline void SampleImage(const ImageInterpolator& image, const ImageColumns& x,
                        RowMask live, bool is_decisive) {
  // In the order of ImageInterpolator's Method and PixelType.
  RowMask (*const loops[2][3])(const ImageInterpolator&, ImageColumns,
                               RowMask) = {
      {SampleLanes<2, uint8_t>, SampleLanes<2, float>, SampleLanes<2, double>},
      {SampleLanes<4, uint8_t>, SampleLanes<4, float>, SampleLanes<4, double>}};
  const auto loop = loops[image.method()][static_cast<int>(image.pixel_type())];
  const RowMask done = is_decisive ? 0 : loop(image, x, live);
  ForEachRow(live & ~done, [&](int i) {
    image.Evaluate(x.r[i], x.c[i], x.value + i, x.by_r + i, x.by_c + i);
  });
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_IMAGE_INL_H_
