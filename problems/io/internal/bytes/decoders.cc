#include "problems/io/internal/bytes/decoders.h"

#include <archive.h>
#include <archive_entry.h>
#include <iconv.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kDecoderBufferBytes = size_t{1} << 16;

bool HasMagic(std::string_view head, std::string_view magic, size_t at = 0) {
  return head.size() >= at && head.substr(at, magic.size()) == magic;
}

int64_t FailToUnpack(const char* cause, std::string* error) {
  *error = "the compressed file is truncated or damaged";
  if (cause != nullptr) *error += std::string(" (") + cause + ")";
  return -1;
}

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

class ArchiveSource final : public ByteSource {
 public:
  ArchiveSource(Packing packing, std::unique_ptr<ByteSource> packed)
      : packed_(std::move(packed)), archive_(archive_read_new()) {
    if (packing == Packing::ARCHIVE) {
      archive_read_support_format_tar(archive_);
      archive_read_support_format_zip_streamable(archive_);
      return;
    }
    archive_read_support_filter_bzip2(archive_);
    archive_read_support_filter_compress(archive_);
    archive_read_support_filter_lz4(archive_);
    archive_read_support_filter_xz(archive_);
    archive_read_support_filter_zstd(archive_);
    archive_read_support_format_empty(archive_);
    archive_read_support_format_raw(archive_);
  }
  ~ArchiveSource() override { archive_read_free(archive_); }

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    if (!std::exchange(opened_, true)) {
      if (archive_read_open(archive_, this, nullptr, Feed, nullptr) !=
          ARCHIVE_OK) {
        return Fail(error);
      }
      if (!FindMember(error)) return -1;
    }
    if (at_end_) return 0;
    const int64_t count = archive_read_data(archive_, data, size);
    if (count != 0) return count < 0 ? Fail(error) : count;
    if (!FindMember(error)) return -1;
    if (at_end_) return Drain(error);
    *error = "the archive holds more than one file; unpack it first";
    return -1;
  }

 private:
  static la_ssize_t Feed(archive* /*archive*/, void* client,
                         const void** data) {
    auto* self = static_cast<ArchiveSource*>(client);
    *data = self->buffer_.data();
    return self->packed_->ReadSome(self->buffer_.data(), self->buffer_.size(),
                                   &self->feed_error_);
  }

  // Passes over folders and the files that macOS adds.
  bool FindMember(std::string* error) {
    while (true) {
      archive_entry* entry = nullptr;
      const int status = archive_read_next_header(archive_, &entry);
      at_end_ = status == ARCHIVE_EOF;
      if (at_end_) return true;
      if (status != ARCHIVE_OK && status != ARCHIVE_WARN) {
        Fail(error);
        return false;
      }
      const char* path = archive_entry_pathname(entry);
      std::string_view name = path == nullptr ? "" : path;
      if (name == "[Content_Types].xml" || name == "mimetype" ||
          HasMagic(name, "_rels/") || HasMagic(name, "docProps/") ||
          HasMagic(name, "xl/")) {
        *error = "this is a spreadsheet or other document; save it as CSV";
        return false;
      }
      name.remove_prefix(name.rfind('/') + 1);
      if (archive_entry_filetype(entry) == AE_IFREG && !HasMagic(name, "._") &&
          name != ".DS_Store") {
        return true;
      }
    }
  }

  // An outer layer verifies its checksum only when it is read to the end.
  int64_t Drain(std::string* error) {
    int64_t count = 0;
    do {
      count = packed_->ReadSome(buffer_.data(), buffer_.size(), error);
    } while (count > 0);
    return count;
  }

  int64_t Fail(std::string* error) const {
    if (feed_error_.empty()) return FailToUnpack(nullptr, error);
    *error = feed_error_;
    return -1;
  }

  std::unique_ptr<ByteSource> packed_;
  std::string buffer_ = std::string(kDecoderBufferBytes, '\0');
  std::string feed_error_;
  archive* archive_;
  bool opened_ = false;
  bool at_end_ = false;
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
    output_.resize(4 * input_.size());

    char* in = input_.data();
    char* out = output_.data();
    size_t in_left = input_.size();
    size_t out_left = output_.size();
    const bool invalid = iconv(converter_, &in, &in_left, &out, &out_left) ==
                             static_cast<size_t>(-1) &&
                         errno == EILSEQ;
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
  const bool is_bzip2 = HasMagic(head, "BZh") &&
                        (head.size() < 10 || HasMagic(head, "1AY&SY", 4) ||
                         HasMagic(head, "\x17rE8P\x90", 4));
  if (is_bzip2 || HasMagic(head, "\xfd\x37zXZ") ||
      HasMagic(head, "\x28\xb5\x2f\xfd") ||
      HasMagic(head, "\x04\x22\x4d\x18") || HasMagic(head, "\x1f\x9d")) {
    return Packing::COMPRESSED;
  }
  const bool is_archive = HasMagic(head, "PK\x03\x04") ||
                          HasMagic(head, "ustar\0"sv, 257) ||
                          HasMagic(head, "ustar  \0"sv, 257);
  return is_archive ? Packing::ARCHIVE : Packing::NONE;
}

std::unique_ptr<ByteSource> MakeUnpacker(Packing packing,
                                         std::unique_ptr<ByteSource> packed) {
  if (packing == Packing::GZIP) {
    return std::make_unique<GzipSource>(std::move(packed));
  }
  return std::make_unique<ArchiveSource>(packing, std::move(packed));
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
