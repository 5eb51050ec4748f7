#ifndef PROBLEMS_IO_INTERNAL_SESSION_FOREIGN_FORMATS_H_
#define PROBLEMS_IO_INTERNAL_SESSION_FOREIGN_FORMATS_H_

#include <string>
#include <string_view>

namespace ceres_ext::problems::internal {

// If a file that starts so is in a well-known binary format that cannot be
// read, names the format and says what to do. Otherwise returns nothing.
std::string ExplainBinaryFormat(std::string_view head);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_SESSION_FOREIGN_FORMATS_H_
