#ifndef PROBLEMS_IO_INTERNAL_BYTES_BYTE_SOURCE_H_
#define PROBLEMS_IO_INTERNAL_BYTES_BYTE_SOURCE_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ceres_ext::problems::internal {

inline bool HasMagic(std::string_view head, std::string_view magic,
                     size_t at = 0) {
  return head.size() >= at && head.substr(at, magic.size()) == magic;
}

class ByteSource {
 public:
  virtual ~ByteSource() = default;
  // Returns the number of bytes read: zero at the end, and -1 on failure.
  virtual int64_t ReadSome(char* data, size_t size, std::string* error) = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_BYTES_BYTE_SOURCE_H_
