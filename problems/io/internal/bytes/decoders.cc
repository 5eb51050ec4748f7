#include "problems/io/internal/bytes/decoders.h"

#include <iconv.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "problems/io/internal/bytes/archives.h"
#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kDecoderBufferBytes = size_t{1} << 16;

// libarchive reads gzip too, but does not verify its checksum.
class GzipSource final : public ByteSource {
 public:
  explicit GzipSource(std::unique_ptr<ByteSource> packed)
      : packed_(std::move(packed)) {
    constexpr int kExpectGzipHeader = 16;
    inflateInit2(&state_, MAX_WBITS + kExpectGzipHeader);
  }
  ~GzipSource() override { inflateEnd(&state_); }

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    state_.next_out = reinterpret_cast<Bytef*>(data);
    state_.avail_out = static_cast<uInt>(size);
    while (state_.avail_out == size) {
      if (state_.avail_in == 0) {
        const int64_t count =
            packed_->ReadSome(buffer_.data(), buffer_.size(), error);
        if (count < 0) return -1;
        if (count == 0) return in_member_ ? FailToUnpack(nullptr, error) : 0;
        state_.next_in = reinterpret_cast<Bytef*>(buffer_.data());
        state_.avail_in = static_cast<uInt>(count);
      }
      if (!in_member_ && *state_.next_in != 0 && *state_.next_in != 0x1f)
        return FailAfterStream(error);
      if (!Inflate()) return FailToUnpack(state_.msg, error);
    }
    return static_cast<int64_t>(size - state_.avail_out);
  }

 private:
  // A file is a series of members, which zeros may pad.
  bool Inflate() {
    if (!in_member_ && *state_.next_in == 0) {
      ++state_.next_in;
      --state_.avail_in;
      return true;
    }
    const int status = inflate(&state_, Z_NO_FLUSH);
    in_member_ = status != Z_STREAM_END;
    return (in_member_ ? status : inflateReset(&state_)) == Z_OK;
  }

  std::unique_ptr<ByteSource> packed_;
  std::string buffer_ = std::string(kDecoderBufferBytes, '\0');
  z_stream state_{};
  bool in_member_ = true;
};

class TranscodingSource final : public ByteSource {
 public:
  TranscodingSource(std::string encoding, std::unique_ptr<ByteSource> encoded)
      : encoding_(std::move(encoding)),
        encoded_(std::move(encoded)),
        converter_(iconv_open("UTF-8", encoding_.c_str())) {}
  ~TranscodingSource() override {
    if (is_known()) iconv_close(converter_);
  }

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    if (!is_known()) {
      *error = "unknown encoding " + Quote(encoding_);
      return -1;
    }
    while (used_ == output_.size() && !at_end_) {
      if (!Convert(error)) return -1;
    }
    const size_t count = output_.copy(data, size, used_);
    used_ += count;
    return static_cast<int64_t>(count);
  }

 private:
  bool is_known() const { return reinterpret_cast<intptr_t>(converter_) != -1; }

  bool Convert(std::string* error) {
    const size_t kept = input_.size();
    input_.resize(kept + kDecoderBufferBytes);
    const int64_t count =
        encoded_->ReadSome(input_.data() + kept, kDecoderBufferBytes, error);
    if (count < 0) return false;
    at_end_ = count == 0;
    input_.resize(kept + count);
    constexpr size_t kHeldBytes = 16;
    output_.resize(4 * input_.size() + kHeldBytes);

    char* in = input_.data();
    char* out = output_.data();
    size_t in_left = input_.size();
    size_t out_left = output_.size();
    const bool invalid = iconv(converter_, &in, &in_left, &out, &out_left) ==
                             static_cast<size_t>(-1) &&
                         errno == EILSEQ;
    // Some converters hold a letter back, in case an accent follows it.
    if (at_end_) iconv(converter_, nullptr, nullptr, &out, &out_left);
    input_.erase(0, input_.size() - in_left);
    output_.resize(output_.size() - out_left);
    used_ = 0;
    line_ += std::count(output_.begin(), output_.end(), '\n');
    if (!invalid && !(at_end_ && in_left > 0)) return true;
    *error = "line " + std::to_string(line_) + " is not valid " + encoding_;
    return false;
  }

  std::string encoding_;
  std::unique_ptr<ByteSource> encoded_;
  iconv_t converter_;
  std::string input_;
  std::string output_;
  size_t used_ = 0;
  int64_t line_ = 1;
  bool at_end_ = false;
};

}  // namespace

Packing DetectPacking(std::string_view head) {
  if (HasMagic(head, "\x1f\x8b")) return Packing::GZIP;
  if (StartsAsCompressed(head)) return Packing::COMPRESSED;
  return StartsAsArchive(head) ? Packing::ARCHIVE : Packing::NONE;
}

std::unique_ptr<ByteSource> MakeUnpacker(Packing packing,
                                         std::unique_ptr<ByteSource> packed) {
  if (packing == Packing::GZIP) {
    return std::make_unique<GzipSource>(std::move(packed));
  }
  return packing == Packing::ARCHIVE ? MakeExtractor(std::move(packed))
                                     : MakeDecompressor(std::move(packed));
}

std::string DetectEncoding(std::string_view head) {
  if (HasMagic(head, "\xef\xbb\xbf")) return "UTF-8";
  if (HasMagic(head, "\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (HasMagic(head, "\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (HasMagic(head, "\xff\xfe")) return "UTF-16LE";
  if (HasMagic(head, "\xfe\xff")) return "UTF-16BE";
  // Without a mark, two ASCII characters give UTF-16 away.
  if (head.size() < 4) return "";
  if (head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0) {
    return "UTF-16LE";
  }
  if (head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0) {
    return "UTF-16BE";
  }
  return "";
}

std::unique_ptr<ByteSource> MakeTranscoder(
    const std::string& encoding, std::unique_ptr<ByteSource> encoded) {
  return std::make_unique<TranscodingSource>(encoding, std::move(encoded));
}

}  // namespace ceres_ext::problems::internal
