#include "problems/fit/internal/student_t.h"

#include <cmath>

#include "unsupported/Eigen/SpecialFunctions"

namespace ceres_ext::problems::internal {

double TwoSidedTail(double t, double degrees_of_freedom) {
  const double n = degrees_of_freedom;
  if (std::isnan(t)) return t;
  // From here on the normal tail agrees to more digits than the other keeps.
  if (n > 1e8 || std::isinf(t)) return std::erfc(std::abs(t) / std::sqrt(2.0));
  return Eigen::numext::betainc(0.5 * n, 0.5, n / (n + t * t));
}

double CriticalValue(double tail, double degrees_of_freedom) {
  double low = 0.0;
  double high = 1.0;
  while (TwoSidedTail(high, degrees_of_freedom) > tail) high *= 2.0;
  for (int bisection = 0; bisection < 60; ++bisection) {
    const double middle = 0.5 * (low + high);
    (TwoSidedTail(middle, degrees_of_freedom) > tail ? low : high) = middle;
  }
  return high;
}

}  // namespace ceres_ext::problems::internal
