// The formats that libarchive unpacks.

#ifndef PROBLEMS_IO_INTERNAL_BYTES_ARCHIVES_H_
#define PROBLEMS_IO_INTERNAL_BYTES_ARCHIVES_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "problems/io/internal/bytes/byte_source.h"

namespace ceres_ext::problems::internal {

// Whether `head` starts a stream of bzip2, xz, zstd, lz4 or compress.
bool StartsAsCompressed(std::string_view head);
// Reads a series of such streams. Any other byte but zero padding is an error.
std::unique_ptr<ByteSource> MakeDecompressor(
    std::unique_ptr<ByteSource> packed);

// Whether `head` starts a zip or tar archive.
bool StartsAsArchive(std::string_view head);
// Reads the one file that it must hold.
std::unique_ptr<ByteSource> MakeExtractor(std::unique_ptr<ByteSource> packed);

// Blames damage, with a cause that may be null. Returns -1.
int64_t FailToUnpack(const char* cause, std::string* error);
int64_t FailAfterStream(std::string* error);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_BYTES_ARCHIVES_H_
