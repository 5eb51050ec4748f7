#include "problems/io/internal/bytes/file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {
namespace {

std::shared_ptr<char> OwnMapping(void* address, size_t size) {
  return {static_cast<char*>(address),
          [size](char* pages) { munmap(pages, size); }};
}

}  // namespace

std::shared_ptr<File> File::Open(const std::string& path, std::string* error) {
  const int descriptor = path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                     : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor >= 0) return std::make_shared<File>(descriptor);
  *error = "cannot open: " + SystemError();
  return nullptr;
}

std::shared_ptr<File> File::Temporary(std::string directory,
                                      std::string* error) {
  if (directory.empty()) {
    const char* setting = std::getenv("TMPDIR");
    directory = setting != nullptr && *setting != '\0' ? setting : "/tmp";
  }
  std::string path = directory + "/.ceres_ext.XXXXXX";
  const int descriptor = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) {
    *error = "cannot create a file in " + DisplayName(directory) + ": " +
             SystemError();
    return nullptr;
  }
  unlink(path.c_str());
  return std::make_shared<File>(descriptor);
}

File::~File() { close(descriptor_); }

int64_t File::size() const {
  struct stat status {};
  return fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode)
             ? status.st_size
             : -1;
}

int64_t File::ReadSome(int64_t offset, char* data, size_t size,
                       std::string* error) const {
  ssize_t count = 0;
  do {
    count = offset < 0 ? read(descriptor_, data, size)
                       : pread(descriptor_, data, size, offset);
  } while (count < 0 && errno == EINTR);
  if (count < 0) *error = "cannot read: " + SystemError();
  return count;
}

bool File::ReadAt(int64_t offset, char* data, size_t size,
                  std::string* error) const {
  while (size > 0) {
    const int64_t count = ReadSome(offset, data, size, error);
    if (count == 0) *error = "the file is truncated";
    if (count <= 0) return false;
    offset += count;
    data += count;
    size -= count;
  }
  return true;
}

bool File::WriteAt(int64_t offset, const char* data, size_t size,
                   std::string* error) const {
  while (size > 0) {
    const ssize_t count = pwrite(descriptor_, data, size, offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) {
      *error = "cannot write: " + SystemError();
      return false;
    }
    offset += count;
    data += count;
    size -= count;
  }
  return true;
}

std::shared_ptr<char> File::Map(size_t size, std::string* error) const {
  void* address = mmap(nullptr, size, PROT_READ, MAP_SHARED, descriptor_, 0);
  if (address != MAP_FAILED) return OwnMapping(address, size);
  *error = "cannot map into memory: " + SystemError();
  return nullptr;
}

std::shared_ptr<char> AllocatePages(size_t size, std::string* error) {
  // Huge pages spare both the reader and the solver most page faults and TLB
  // misses. Small arrays are faulted in by one call instead.
  const bool huge = size >= (size_t{4} << 20);
  int flags = MAP_PRIVATE | MAP_ANONYMOUS;
#ifdef MAP_POPULATE
  if (!huge) flags |= MAP_POPULATE;
#endif
  void* address = mmap(nullptr, size, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (address == MAP_FAILED) {
    *error =
        "out of memory; ceres_ext_convert makes a file that need not fit in it";
    return nullptr;
  }
#ifdef MADV_HUGEPAGE
  if (huge) madvise(address, size, MADV_HUGEPAGE);
#endif
  return OwnMapping(address, size);
}

}  // namespace ceres_ext::problems::internal
