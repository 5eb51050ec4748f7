// Checks and quotes text. Model files need these too, so they use no library.

#ifndef PROBLEMS_INTERNAL_TEXT_H_
#define PROBLEMS_INTERNAL_TEXT_H_

#include <cstddef>
#include <string>
#include <string_view>

namespace ceres_ext::problems::internal {

// The size of the first character of a text that is not empty, or zero if it is
// not valid UTF-8.
size_t CharacterSize(std::string_view text);

bool IsAscii(std::string_view text);
bool IsUtf8(std::string_view text);

// Escapes control characters, and all bytes beyond ASCII if it is not UTF-8.
std::string Printable(std::string_view text);

// The user's text in quotes: short, on one line, and harmless to a terminal.
std::string Quote(std::string_view text);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_TEXT_H_
