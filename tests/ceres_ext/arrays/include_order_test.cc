// A library that was written for ceres::Jet, and that is included before ours.

#include <algorithm>
#include <limits>

#include "ceres/jet.h"

#ifdef CERES_EXT_TRACED_NUMBER_H_
#error "The library below must come first."
#endif

namespace library {

// Jets are no literal types, so their constants need a specialization.
template <typename T>
struct Small {
  static constexpr T kAngle = std::numeric_limits<T>::epsilon() * T(10);
};
template <typename S, int N>
struct Small<ceres::Jet<S, N>> {
  static inline const ceres::Jet<S, N> kAngle{Small<S>::kAngle};
};

template <typename T>
T Bearing(const T& x, const T& y) {
  const T length = std::max(ceres::sqrt(x * x + y * y), Small<T>::kAngle);
  if (!ceres::isfinite(length)) return T(0);
  return ceres::atan2(y, x) * ceres::pow(2.0, -length) +
         ceres::fmax(ceres::abs(x), 0.5) * ceres::pow(length, 1.5);
}

}  // namespace library

#include "ceres_ext/ceres_ext.h"
#include "gtest/gtest.h"

namespace {

struct Sighting {
  template <typename T>
  bool operator()(const T* row, const T* x, T* r) const {
    *r = library::Bearing(row[0] - x[0], row[1]);
    return true;
  }
};

TEST(ArrayIncludes, ALibraryForJetsMayComeFirst) {
  const double rows[4] = {3.0, 4.0, 0.2, -1.0};
  const ceres_ext::AutoDiffResidualArray<Sighting, 1, 2, 1> array(new Sighting,
                                                                  rows, 2);
  const double x = 0.1;
  const double* parameters = &x;
  double r[2];
  double slopes[2];
  double* jacobian = slopes;
  ASSERT_TRUE(array.Evaluate(&parameters, r, &jacobian));
  EXPECT_TRUE(array.is_vectorized());
  using Jet = ceres::Jet<double, 1>;
  for (int i = 0; i < 2; ++i) {
    const Jet y =
        library::Bearing(rows[2 * i] - Jet(x, 0), Jet(rows[2 * i + 1]));
    EXPECT_NEAR(r[i], y.a, 1e-13);
    EXPECT_NEAR(slopes[i], y.v[0], 1e-13);
  }
}

}  // namespace
