// Student's t distribution. Infinite degrees of freedom give the normal one.

#ifndef PROBLEMS_FIT_INTERNAL_STUDENT_T_H_
#define PROBLEMS_FIT_INTERNAL_STUDENT_T_H_

namespace ceres_ext::problems::internal {

// The probability that |T| exceeds |t|.
double TwoSidedTail(double t, double degrees_of_freedom);

// The t > 0 with that tail.
double CriticalValue(double tail, double degrees_of_freedom);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_STUDENT_T_H_
