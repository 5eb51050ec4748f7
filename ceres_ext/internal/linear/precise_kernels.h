// Arithmetic on vectors of double-doubles, whose high and low parts are in two
// arrays. The low part of a sum collects the rounding errors, and is not folded
// into the high one: pass it through ExactSum before it becomes a factor.

#ifndef CERES_EXT_INTERNAL_LINEAR_PRECISE_KERNELS_H_
#define CERES_EXT_INTERNAL_LINEAR_PRECISE_KERNELS_H_

#include <array>
#include <cmath>

#include "ceres_ext/internal/base/double_double.h"

namespace ceres_ext::internal {

// The rounding error of product = a b, exactly. Without an instruction for it,
// std::fma would be a call, so the factors are split in halves (Dekker, 1971).
inline double ErrorOfProduct(double a, double b, double product) {
#if defined(FP_FAST_FMA) || defined(__FMA__) || defined(__ARM_FEATURE_FMA)
  return std::fma(a, b, -product);
#else
  const auto upper_half = [](double x) {
    const double shifted = (0x1p27 + 1.0) * x;
    return shifted - (shifted - x);
  };
  const double a1 = upper_half(a);
  const double b1 = upper_half(b);
  const double a2 = a - a1;
  const double b2 = b - b1;
  return (((a1 * b1 - product) + a1 * b2) + a2 * b1) + a2 * b2;
#endif
}

// y += a x, for one number.
inline void Accumulate(double a_high, double a_low, double x_high, double x_low,
                       double* y_high, double* y_low) {
  const double product = a_high * x_high;
  const double sum = *y_high + product;
  const double added = sum - *y_high;
  *y_low += ((*y_high - (sum - added)) + (product - added)) +
            (ErrorOfProduct(a_high, x_high, product) +
             (a_high * x_low + a_low * x_high));
  *y_high = sum;
}

// y += a x.
inline void AddMultiple(int size, DoubleDouble a, const double* x_high,
                        const double* x_low, double* y_high, double* y_low) {
  if (a.high == 0.0) return;
#pragma omp simd
  for (int i = 0; i < size; ++i) {
    Accumulate(a.high, a.low, x_high[i], x_low[i], &y_high[i], &y_low[i]);
  }
}

// y += a'x.
inline void AddDot(int size, const double* a_high, const double* a_low,
                   const double* x_high, const double* x_low, double* y_high,
                   double* y_low) {
  std::array<double, 2> high = {*y_high, 0.0};
  std::array<double, 2> low = {*y_low, 0.0};
  int i = 0;
  for (; i + 2 <= size; i += 2) {
#pragma omp simd
    for (int k = 0; k < 2; ++k) {
      Accumulate(a_high[i + k], a_low[i + k], x_high[i + k], x_low[i + k],
                 &high[k], &low[k]);
    }
  }
  if (i < size) {
    Accumulate(a_high[i], a_low[i], x_high[i], x_low[i], &high[0], &low[0]);
  }
  const DoubleDouble sum = ExactSum(high[0], high[1]);
  *y_high = sum.high;
  *y_low = sum.low + (low[0] + low[1]);
}

// y *= a, with the low parts folded in.
inline void MultiplyBy(int size, DoubleDouble a, double* y_high,
                       double* y_low) {
  for (int i = 0; i < size; ++i) {
    const DoubleDouble entry = AddProduct({}, ExactSum(y_high[i], y_low[i]), a);
    y_high[i] = entry.high;
    y_low[i] = entry.low;
  }
}

// One step of Newton's method doubles the digits of 1 / sqrt(x).
inline DoubleDouble InverseRoot(DoubleDouble x) {
  const double root = 1.0 / std::sqrt(x.high);
  const DoubleDouble rest =
      AddProduct({1.0}, AddProduct({}, x, {root}), {-root});
  return ExactSum(root, 0.5 * root * rest.high);
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_LINEAR_PRECISE_KERNELS_H_
