#ifndef TOOLS_TRAIN_COEFFICIENT_TEXT_H_
#define TOOLS_TRAIN_COEFFICIENT_TEXT_H_

#include <string>

#include "problems/fit/coefficients.h"

namespace ceres_ext::tools {

// The most rows that are printed for people.
constexpr size_t kFewCoefficients = 60;

// For people. Empty if the table has no rows or too many, not counting weights
// of zero if they are omitted.
std::string CoefficientText(problems::CoefficientTable table, bool omit_zeros);

// For --coefficients, at full precision. A missing figure is an empty cell.
std::string CoefficientCsv(const problems::CoefficientTable& table);

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_COEFFICIENT_TEXT_H_
