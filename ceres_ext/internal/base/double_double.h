#ifndef CERES_EXT_INTERNAL_BASE_DOUBLE_DOUBLE_H_
#define CERES_EXT_INTERNAL_BASE_DOUBLE_DOUBLE_H_

#include <cmath>

#include "ceres_ext/internal/base/wire.h"

namespace ceres_ext::internal {

// The unevaluated sum high + low, which holds about 32 digits (Dekker, 1971).
// `high` is the nearest double.
struct DoubleDouble {
  void Transfer(Wire* wire) { (*wire)(high, low); }

  double high = 0.0;
  double low = 0.0;
};

// Knuth's two-sum.
inline DoubleDouble ExactSum(double a, double b) {
  const double sum = a + b;
  const double part_of_b = sum - a;
  return {sum, (a - (sum - part_of_b)) + (b - part_of_b)};
}

// a + b c, with an error of about 1e-32 (|a| + |b c|).
inline DoubleDouble AddProduct(DoubleDouble a, DoubleDouble b, DoubleDouble c) {
  const double product = b.high * c.high;
  const double rest =
      std::fma(b.high, c.high, -product) + (b.high * c.low + b.low * c.high);
  const DoubleDouble sum = ExactSum(a.high, product);
  return ExactSum(sum.high, sum.low + (a.low + rest));
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_DOUBLE_DOUBLE_H_
