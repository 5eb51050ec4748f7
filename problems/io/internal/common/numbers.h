// Numbers in text. None of this depends on the locale.

#ifndef PROBLEMS_IO_INTERNAL_COMMON_NUMBERS_H_
#define PROBLEMS_IO_INTERNAL_COMMON_NUMBERS_H_

#include <cstdint>
#include <string>
#include <string_view>

namespace ceres_ext::problems::internal {

inline bool IsDigit(char c) { return static_cast<unsigned>(c - '0') < 10; }
inline bool IsLetter(char c) {
  return static_cast<unsigned>((c | 0x20) - 'a') < 26;
}

// Parses the finite number that starts at `begin`, correctly rounded. Returns
// where it ends, or null if there is none.
const char* ScanNumber(const char* begin, const char* end, double* value,
                       char decimal_mark = '.');

// Whether all of `text` is a finite number.
inline bool ParseNumber(std::string_view text, double* value,
                        char decimal_mark = '.') {
  const char* end = text.data() + text.size();
  return !text.empty() &&
         ScanNumber(text.data(), end, value, decimal_mark) == end;
}

// Likewise for numbers as they are typeset: with separators between the
// thousands, such as 1,234.5 or 1 234,5, or with a true minus sign.
bool ParseTypesetNumber(std::string_view text, double* value,
                        char decimal_mark);

// Likewise for Fortran's exponents of double and quadruple precision, such as
// 1.5D+02. Without a decimal mark or a sign, 1D2 is no number.
bool ParseFortranNumber(std::string_view text, double* value,
                        char decimal_mark);

// The shortest text that parses to `value`.
std::string FormatNumber(double value);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_NUMBERS_H_
