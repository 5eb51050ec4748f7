#include "problems/io/internal/bytes/archives.h"

#include <archive.h>
#include <archive_entry.h>

#include <algorithm>
#include <clocale>
#include <utility>

namespace ceres_ext::problems::internal {
namespace {

using std::string_view_literals::operator""sv;

// Enough for any signature, and for the size of a skippable frame.
constexpr size_t kSignatureBytes = 10;

using FilterSupport = int (*)(archive*);

// What enables the filter for a stream that starts so, or null.
FilterSupport FindFilter(std::string_view head) {
  if (HasMagic(head, "BZh") &&
      (head.size() < kSignatureBytes || HasMagic(head, "1AY&SY", 4) ||
       HasMagic(head, "\x17rE8P\x90", 4))) {
    return archive_read_support_filter_bzip2;
  }
  if (HasMagic(head, "\xfd\x37zXZ")) return archive_read_support_filter_xz;
  if (HasMagic(head, "\x28\xb5\x2f\xfd"))
    return archive_read_support_filter_zstd;
  if (HasMagic(head, "\x04\x22\x4d\x18") ||
      HasMagic(head, "\x02\x21\x4c\x18")) {
    return archive_read_support_filter_lz4;
  }
  return HasMagic(head, "\x1f\x9d") ? archive_read_support_filter_compress
                                    : nullptr;
}

// zstd and lz4 keep other programs' data in these. pzstd starts with one.
bool StartsAsSkippableFrame(std::string_view head) {
  return HasMagic(head, "\x2a\x4d\x18", 1) && (head[0] & 0xf0) == 0x50;
}

// libarchive converts names to the locale's encoding, and loses those that it
// cannot. The program's own locale is left alone.
class Utf8Locale {
 public:
  Utf8Locale() : previous_(uselocale(locale_)) {}
  ~Utf8Locale() {
    uselocale(previous_);
    if (locale_ != nullptr) freelocale(locale_);
  }
  Utf8Locale(const Utf8Locale&) = delete;
  Utf8Locale& operator=(const Utf8Locale&) = delete;

 private:
  locale_t locale_ = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  locale_t previous_;
};

// Feeds one reader of libarchive after another, and keeps the bytes that the
// last has not used.
class LibarchiveSource : public ByteSource {
 public:
  explicit LibarchiveSource(std::unique_ptr<ByteSource> packed)
      : packed_(std::move(packed)) {}

 protected:
  archive* reader() const { return reader_.get(); }
  void NewReader() { reader_.reset(archive_read_new()); }

  bool OpenReader() {
    num_used_ = 0;
    num_fed_ = 0;
    return archive_read_open(reader(), this, nullptr, Feed, nullptr) ==
           ARCHIVE_OK;
  }

  // Returns whether it has used any bytes.
  bool CloseReader() {
    DropUsed();
    reader_.reset();
    return num_used_ > 0;
  }

  // Makes `unused_` that long, unless the input ends.
  bool Fill(size_t size, std::string* error) {
    for (int64_t count = 1; count > 0 && unused_.size() < size;) {
      count = packed_->ReadSome(buffer_.data(), buffer_.size(), error);
      if (count < 0) return false;
      unused_.append(buffer_, 0, count);
    }
    return true;
  }

  int64_t Fail(std::string* error) const {
    const char* text = archive_error_string(reader());
    const std::string_view cause = text == nullptr ? "" : text;
    if (!feed_error_.empty()) {
      *error = feed_error_;
    } else if (cause.find("too much memory") != std::string_view::npos) {
      *error =
          "it was compressed with a window of over 128 MiB, as by zstd --long; "
          "unpack it with zstd -d --long=31";
    } else if (cause.find("Unsupported ZIP") != std::string_view::npos) {
      *error = "it is packed in a way that cannot be read (" +
               std::string(cause) + "); unpack it first";
    } else {
      FailToUnpack(nullptr, error);
    }
    return -1;
  }

  std::string unused_;

 private:
  void DropUsed() {
    const int64_t total =
        std::max(archive_filter_bytes(reader(), -1), num_used_);
    const auto count =
        static_cast<size_t>(total - std::exchange(num_used_, total));
    unused_.erase(0, count);
    num_fed_ -= std::min(count, num_fed_);
  }

  static la_ssize_t Feed(archive* /*reader*/, void* client, const void** data) {
    auto* self = static_cast<LibarchiveSource*>(client);
    self->DropUsed();
    if (!self->Fill(self->num_fed_ + 1, &self->feed_error_)) return -1;
    *data = self->buffer_.data();
    const size_t count = self->unused_.copy(
        self->buffer_.data(), self->buffer_.size(), self->num_fed_);
    self->num_fed_ += count;
    return static_cast<la_ssize_t>(count);
  }

  std::unique_ptr<ByteSource> packed_;
  std::string buffer_ = std::string(size_t{1} << 16, '\0');
  // The bytes that the reader has used, and those of `unused_` that it has
  // seen.
  int64_t num_used_ = 0;
  size_t num_fed_ = 0;
  std::string feed_error_;
  std::unique_ptr<archive, int (*)(archive*)> reader_{nullptr,
                                                      archive_read_free};
};

// libarchive ends without a word at an empty frame, and at a stream whose start
// is damaged. So a new reader takes over where each one ends.
class Decompressor final : public LibarchiveSource {
 public:
  using LibarchiveSource::LibarchiveSource;

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    while (true) {
      if (reader() == nullptr) {
        if (!SkipToStream(error)) return -1;
        if (unused_.empty()) return 0;
        const FilterSupport support = FindFilter(unused_);
        if (support == nullptr) return FailAfterStream(error);
        if (!StartStream(support)) return Fail(error);
      }
      const int64_t count =
          is_empty_ ? 0 : archive_read_data(reader(), data, size);
      if (count != 0) return count < 0 ? Fail(error) : count;
      if (!CloseReader()) return FailToUnpack(nullptr, error);
    }
  }

 private:
  bool SkipToStream(std::string* error) {
    while (Fill(kSignatureBytes, error)) {
      size_t size = std::min(unused_.find_first_not_of('\0'), unused_.size());
      if (StartsAsSkippableFrame(unused_)) {
        size = 8;
        for (size_t i = 4; i < std::min<size_t>(8, unused_.size()); ++i) {
          size += size_t{static_cast<unsigned char>(unused_[i])} << 8 * (i - 4);
        }
      }
      if (size == 0) return true;
      while (size > unused_.size()) {
        size -= std::exchange(unused_, {}).size();
        if (!Fill(1, error)) return false;
        if (unused_.empty()) return FailToUnpack(nullptr, error) == 0;
      }
      unused_.erase(0, size);
    }
    return false;
  }

  bool StartStream(FilterSupport support) {
    NewReader();
    support(reader());
    archive_read_support_format_empty(reader());
    archive_read_support_format_raw(reader());
    // A filter that rejects the header leaves the bytes as they are.
    if (!OpenReader() || archive_filter_count(reader()) < 2) return false;
    archive_entry* entry = nullptr;
    const int status = archive_read_next_header(reader(), &entry);
    is_empty_ = status == ARCHIVE_EOF;
    return is_empty_ || status == ARCHIVE_OK;
  }

  bool is_empty_ = false;
};

class Extractor final : public LibarchiveSource {
 public:
  using LibarchiveSource::LibarchiveSource;

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    if (at_end_) return 0;
    if (reader() == nullptr) {
      NewReader();
      archive_read_support_format_tar(reader());
      archive_read_support_format_zip_streamable(reader());
      if (!OpenReader()) return Fail(error);
      if (!FindMember(error)) return -1;
      if (at_end_) return Drain(error);
    }
    const int64_t count = archive_read_data(reader(), data, size);
    if (count != 0) return count < 0 ? FailInMember(error) : count;
    if (!FindMember(error)) return -1;
    if (at_end_) return Drain(error);
    *error = "the archive holds more than one file; unpack it first";
    return -1;
  }

 private:
  // Passes over folders and the files that macOS adds.
  bool FindMember(std::string* error) {
    const Utf8Locale locale;
    while (true) {
      archive_entry* entry = nullptr;
      const int status = archive_read_next_header(reader(), &entry);
      at_end_ = status == ARCHIVE_EOF;
      if (at_end_) return true;
      if (entry != nullptr && archive_entry_is_encrypted(entry) != 0) {
        *error = "the archive is encrypted; unpack it first, with its password";
        return false;
      }
      if (status != ARCHIVE_OK && status != ARCHIVE_WARN)
        return Fail(error) == 0;
      has_size_ = archive_entry_size_is_set(entry) != 0;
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

  // In a zip that gives a file's size after its data, libarchive can find the
  // end only of plain and deflated data.
  int64_t FailInMember(std::string* error) const {
    const std::string format = archive_format_name(reader());
    Fail(error);
    for (const char* method : {"bzip2", "lzma", "xz", "zstd", "ppmd"}) {
      if (has_size_ || format.find(std::string_view(method).substr(0, 4)) ==
                           std::string::npos)
        continue;
      *error = std::string(
                   "a zip that was written as a stream cannot be read if it is "
                   "packed with ") +
               method + "; unpack it first";
    }
    return -1;
  }

  // Only zeros may follow an archive. An outer layer also verifies its checksum
  // only when it is read to the end.
  int64_t Drain(std::string* error) {
    const bool is_zip = (archive_format(reader()) & ARCHIVE_FORMAT_BASE_MASK) ==
                        ARCHIVE_FORMAT_ZIP;
    CloseReader();
    if (is_zip && !SkipZipDirectory(error)) return -1;
    while (unused_.find_first_not_of('\0') == std::string::npos) {
      unused_.clear();
      if (!Fill(1, error)) return -1;
      if (unused_.empty()) return 0;
    }
    *error =
        "the archive is followed by another, or by other bytes; unpack them "
        "first";
    return -1;
  }

  // The directory ends in a record of 22 bytes, and the comment whose size that
  // gives.
  bool SkipZipDirectory(std::string* error) {
    constexpr size_t kRecordBytes = 22;
    size_t at = 0;
    while ((at = unused_.find("PK\x05\x06")) == std::string::npos) {
      const size_t kept = std::min<size_t>(unused_.size(), 3);
      unused_.erase(0, unused_.size() - kept);
      if (!Fill(kept + 1, error)) return false;
      if (unused_.size() == kept) return FailToUnpack(nullptr, error) == 0;
    }
    size_t end = at + kRecordBytes;
    if (!Fill(end, error)) return false;
    if (unused_.size() < end) return FailToUnpack(nullptr, error) == 0;
    end += static_cast<unsigned char>(unused_[end - 2]) +
           size_t{256} * static_cast<unsigned char>(unused_[end - 1]);
    if (!Fill(end, error)) return false;
    unused_.erase(0, end);
    return true;
  }

  bool has_size_ = true;
  bool at_end_ = false;
};

}  // namespace

bool StartsAsCompressed(std::string_view head) {
  return FindFilter(head) != nullptr || StartsAsSkippableFrame(head);
}

std::unique_ptr<ByteSource> MakeDecompressor(
    std::unique_ptr<ByteSource> packed) {
  return std::make_unique<Decompressor>(std::move(packed));
}

bool StartsAsArchive(std::string_view head) {
  return HasMagic(head, "PK\x03\x04") || HasMagic(head, "ustar\0"sv, 257) ||
         HasMagic(head, "ustar  \0"sv, 257);
}

std::unique_ptr<ByteSource> MakeExtractor(std::unique_ptr<ByteSource> packed) {
  return std::make_unique<Extractor>(std::move(packed));
}

int64_t FailAfterStream(std::string* error) {
  FailToUnpack("a stream is followed by other bytes", error);
  *error += ", or was joined to a file of another kind";
  return -1;
}

int64_t FailToUnpack(const char* cause, std::string* error) {
  *error = "the compressed file is truncated or damaged";
  if (cause != nullptr) *error += std::string(" (") + cause + ")";
  return -1;
}

}  // namespace ceres_ext::problems::internal
