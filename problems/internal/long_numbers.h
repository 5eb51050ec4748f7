// Whole numbers with more digits than a double holds, such as account numbers.

#ifndef PROBLEMS_INTERNAL_LONG_NUMBERS_H_
#define PROBLEMS_INTERNAL_LONG_NUMBERS_H_

#include <cmath>
#include <string>
#include <string_view>

namespace ceres_ext::problems::internal {

// Whether whole numbers of this size can differ and be the same double.
inline bool IsBeyondDoubles(double value) { return std::abs(value) >= 0x1p53; }

// All digits of such a number, and its sign, given its text and its value.
std::string AllDigits(std::string_view text, double value,
                      char decimal_mark = '.');

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LONG_NUMBERS_H_
