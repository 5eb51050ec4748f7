#include "problems/io/internal/bytes/byte_stream.h"

#include <unistd.h>

#include <algorithm>
#include <utility>

#include "problems/io/internal/bytes/decoders.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr size_t kStreamStep = size_t{1} << 20;

class PrefixedSource final : public ByteSource {
 public:
  PrefixedSource(std::string prefix, std::unique_ptr<ByteSource> rest)
      : prefix_(std::move(prefix)), rest_(std::move(rest)) {}

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    if (used_ == prefix_.size()) return rest_->ReadSome(data, size, error);
    const size_t count = prefix_.copy(data, size, used_);
    used_ += count;
    return static_cast<int64_t>(count);
  }

 private:
  std::string prefix_;
  size_t used_ = 0;
  std::unique_ptr<ByteSource> rest_;
};

}  // namespace

class ByteStream::FileSource final : public ByteSource {
 public:
  explicit FileSource(std::shared_ptr<Cursor> cursor)
      : cursor_(std::move(cursor)) {}

  int64_t ReadSome(char* data, size_t size, std::string* error) override {
    const int64_t count = cursor_->file->ReadSome(
        cursor_->seekable ? cursor_->offset : -1, data, size, error);
    cursor_->offset += std::max<int64_t>(count, 0);
    return count;
  }

 private:
  std::shared_ptr<Cursor> cursor_;
};

std::unique_ptr<ByteStream> ByteStream::Open(std::shared_ptr<File> file,
                                             std::string* error) {
  auto stream = std::make_unique<ByteStream>();
  // Standard input may be a file of which some has been read already.
  const bool seekable =
      file->size() >= 0 && lseek(file->descriptor(), 0, SEEK_CUR) == 0;
  stream->cursor_ = std::make_shared<Cursor>(Cursor{std::move(file), seekable});
  stream->source_ = std::make_unique<FileSource>(stream->cursor_);
  return stream->Unpack(error) ? std::move(stream) : nullptr;
}

std::unique_ptr<ByteStream> ByteStream::Open(const std::string& path,
                                             std::string* error) {
  std::shared_ptr<File> file = File::Open(path, error);
  return file ? Open(std::move(file), error) : nullptr;
}

bool ByteStream::Unpack(std::string* error) {
  // Enough for a compressed file in a compressed archive.
  constexpr int kMaxLayers = 3;
  for (int layer = 0; layer <= kMaxLayers; ++layer) {
    std::string_view head;
    if (!Peek(kPackingHeadBytes, &head, error)) return false;
    const Packing packing = DetectPacking(head);
    if (packing == Packing::NONE) return true;
    source_ = MakeUnpacker(packing, TakeSource());
  }
  *error = "too many layers of compression";
  return false;
}

bool ByteStream::DecodeText(const std::string& encoding, std::string* error) {
  std::string_view head;
  if (!Peek(4, &head, error)) return false;
  const std::string marked = DetectEncoding(head);
  const std::string& name = marked.empty() ? encoding : marked;
  if (!name.empty() && name != "UTF-8") {
    source_ = MakeTranscoder(name, TakeSource());
    if (!Peek(4, &head, error)) return false;
  }
  return head.substr(0, 3) != "\xef\xbb\xbf" || Skip(3, error);
}

std::unique_ptr<ByteSource> ByteStream::TakeSource() {
  auto source = std::make_unique<PrefixedSource>(ahead_.substr(ahead_begin_),
                                                 std::move(source_));
  ahead_.clear();
  ahead_begin_ = 0;
  is_plain_ = false;
  at_end_ = false;
  return source;
}

// Grows `bytes` only as data arrives, whatever size a header has promised.
bool ByteStream::Append(size_t size, std::string* bytes, std::string* error) {
  size_t filled = bytes->size();
  const size_t wanted = filled + size;
  while (filled < wanted && !at_end_) {
    if (filled == bytes->size()) {
      bytes->resize(std::min(wanted, filled + kStreamStep));
    }
    const int64_t count = source_->ReadSome(bytes->data() + filled,
                                            bytes->size() - filled, error);
    if (count < 0) return false;
    at_end_ = count == 0;
    filled += count;
  }
  bytes->resize(filled);
  return true;
}

bool ByteStream::Peek(size_t size, std::string_view* bytes,
                      std::string* error) {
  if (ahead_.size() - ahead_begin_ < size && !at_end_) {
    ahead_.erase(0, std::exchange(ahead_begin_, 0));
    if (!Append(size - ahead_.size(), &ahead_, error)) return false;
  }
  *bytes = std::string_view(ahead_).substr(ahead_begin_, size);
  return true;
}

bool ByteStream::Read(size_t size, std::string* bytes, std::string* error) {
  bytes->assign(ahead_, ahead_begin_, size);
  ahead_begin_ += bytes->size();
  if (!Append(size - bytes->size(), bytes, error)) return false;
  position_ += static_cast<int64_t>(bytes->size());
  return true;
}

bool ByteStream::Skip(int64_t size, std::string* error) {
  const auto ahead =
      std::min(size, static_cast<int64_t>(ahead_.size() - ahead_begin_));
  ahead_begin_ += ahead;
  position_ += ahead;
  size -= ahead;
  if (is_seekable() && size > 0) {
    size = std::clamp<int64_t>(file()->size() - cursor_->offset, 0, size);
    cursor_->offset += size;
    position_ += size;
    return true;
  }
  for (std::string bytes; size > 0 && !at_end_;
       size -= static_cast<int64_t>(bytes.size())) {
    if (!Read(std::min<size_t>(size, kStreamStep), &bytes, error)) return false;
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
