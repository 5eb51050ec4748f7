// Open files and mapped memory.

#ifndef PROBLEMS_IO_INTERNAL_BYTES_FILE_H_
#define PROBLEMS_IO_INTERNAL_BYTES_FILE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

namespace ceres_ext::problems::internal {

// Functions that can fail return null, false or -1, with the system's message.
class File {
 public:
  // "-" is standard input.
  static std::shared_ptr<File> Open(const std::string& path,
                                    std::string* error);
  // A file without a name, which vanishes when it is closed. An empty
  // `directory` means TMPDIR.
  static std::shared_ptr<File> Temporary(std::string directory,
                                         std::string* error);

  explicit File(int descriptor) : descriptor_(descriptor) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  int descriptor() const { return descriptor_; }
  // -1 for a pipe or the like, which can be read only once and in order.
  int64_t size() const;

  // Returns the number of bytes read, which is zero at the end. A negative
  // `offset` reads on from the last read.
  int64_t ReadSome(int64_t offset, char* data, size_t size,
                   std::string* error) const;
  bool ReadAt(int64_t offset, char* data, size_t size,
              std::string* error) const;
  bool WriteAt(int64_t offset, const char* data, size_t size,
               std::string* error) const;

  // Maps the first `size` bytes for reading.
  std::shared_ptr<char> Map(size_t size, std::string* error) const;

 private:
  int descriptor_;
};

// Zeroed memory that, unlike the heap's, returns to the system when it is
// freed. Large arrays take up memory only as they are written.
std::shared_ptr<char> AllocatePages(size_t size, std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_BYTES_FILE_H_
