// These need no library, so that models can be loaded without the readers'.

#ifndef PROBLEMS_IO_INTERNAL_COMMON_UTF8_H_
#define PROBLEMS_IO_INTERNAL_COMMON_UTF8_H_

#include <cstddef>
#include <string_view>

namespace ceres_ext::problems::internal {

// The size of the first character of a text that is not empty, or zero if it is
// not valid UTF-8.
size_t CharacterSize(std::string_view text);

bool IsAscii(std::string_view text);
bool IsUtf8(std::string_view text);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_UTF8_H_
