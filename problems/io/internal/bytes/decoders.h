// Sources that decompress or transcode another.

#ifndef PROBLEMS_IO_INTERNAL_BYTES_DECODERS_H_
#define PROBLEMS_IO_INTERNAL_BYTES_DECODERS_H_

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "problems/io/internal/bytes/byte_source.h"

namespace ceres_ext::problems::internal {

enum class Packing { NONE, GZIP, COMPRESSED, ARCHIVE };

inline constexpr size_t kPackingHeadBytes = 512;
Packing DetectPacking(std::string_view head);

// An archive must hold one file.
std::unique_ptr<ByteSource> MakeUnpacker(Packing packing,
                                         std::unique_ptr<ByteSource> packed);

// The iconv name of the encoding that the first four bytes show, if any.
std::string DetectEncoding(std::string_view head);

// Yields UTF-8.
std::unique_ptr<ByteSource> MakeTranscoder(const std::string& encoding,
                                           std::unique_ptr<ByteSource> encoded);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_BYTES_DECODERS_H_
