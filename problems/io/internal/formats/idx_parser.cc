#include "problems/io/internal/formats/idx_parser.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <vector>

#include "problems/internal/input_limits.h"
#include "problems/io/internal/common/numbers.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr int kIdxBytes = 0x08;

// Calls visit(T()) with the element type of that code, if there is one.
template <typename Visitor>
void VisitIdxType(int type, Visitor visit) {
  if (type == kIdxBytes) visit(uint8_t{});
  if (type == 0x09) visit(int8_t{});
  if (type == 0x0b) visit(int16_t{});
  if (type == 0x0c) visit(int32_t{});
  if (type == 0x0d) visit(float{});
  if (type == 0x0e) visit(double{});
}

int64_t IdxElementBytes(int type) {
  int64_t size = 0;
  VisitIdxType(type, [&](auto zero) { size = sizeof(zero); });
  return size;
}

template <typename T>
T LoadBigEndian(const char* bytes) {
  std::array<char, sizeof(T)> copy{};
  std::copy_n(bytes, sizeof(T), copy.begin());
  if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) {
    std::reverse(copy.begin(), copy.end());
  }
  T value{};
  std::memcpy(&value, copy.data(), sizeof(T));
  return value;
}

// Returns whether all are finite.
bool LoadElements(int type, const char* bytes, std::vector<double>* values) {
  VisitIdxType(type, [&](auto zero) {
    for (double& value : *values) {
      value = LoadBigEndian<decltype(zero)>(bytes);
      bytes += sizeof(zero);
    }
  });
  return std::all_of(values->begin(), values->end(),
                     [](double value) { return std::isfinite(value); });
}

// Reading past the last row finds extra bytes, and verifies any checksum.
bool ReadIdxRows(const IdxHeader& header, const FileChunk& range,
                 ByteStream* stream, std::string* bytes, std::string* error) {
  const auto size = static_cast<size_t>(range.num_rows * header.row_bytes());
  const bool is_last = range.first_row + range.num_rows == header.num_rows;
  if (!stream->Read(size + (is_last ? 1 : 0), bytes, error)) return false;
  if (bytes->size() == size) return true;
  *error = std::string(bytes->size() < size ? "the file is truncated"
                                            : "the file is too long") +
           ": its header promises " + std::to_string(header.num_rows) + " rows";
  return false;
}

}  // namespace

bool IdxHeader::Matches(std::string_view head) {
  return head.size() >= 4 && head[0] == 0 && head[1] == 0 &&
         IdxElementBytes(head[2]) > 0 && head[3] > 0;
}

bool IdxHeader::Peek(ByteStream* stream, std::string* error) {
  std::string_view head;
  if (!stream->Peek(1024, &head, error)) return false;
  if (!Matches(head)) {
    *error = "this is not an IDX file";
    return false;
  }
  type = static_cast<unsigned char>(head[2]);
  header_bytes = 4 + 4 * head[3];
  if (static_cast<int64_t>(head.size()) < header_bytes) {
    *error = "the file is truncated";
    return false;
  }
  num_rows = LoadBigEndian<uint32_t>(&head[4]);
  row_size = 1;
  for (int64_t at = 8; at < header_bytes; at += 4) {
    row_size *= LoadBigEndian<uint32_t>(&head[at]);
    if (row_size > 0 && row_size <= kMaxUnbackedIndex) continue;
    *error = "an image must have from 1 to the limit of " +
             std::to_string(kMaxUnbackedIndex) + " values";
    return false;
  }
  return true;
}

int64_t IdxHeader::row_bytes() const {
  return row_size * IdxElementBytes(type);
}

double IdxHeader::divisor() const { return type == kIdxBytes ? 255.0 : 1.0; }

std::unique_ptr<IdxParser> IdxParser::Open(ByteStream* images,
                                           const std::string& label_path,
                                           const Share& share,
                                           std::string* error) {
  auto parser = std::make_unique<IdxParser>();
  IdxHeader& header = parser->header_;
  if (!header.Peek(images, error)) return nullptr;
  if (header.header_bytes == 8) {
    *error = "this IDX file has labels, not images; it belongs in --labels";
    return nullptr;
  }
  parser->images_ = images;
  parser->label_path_ = label_path;
  parser->next_row_ = share.Boundary(header.num_rows, share.index);
  parser->end_row_ = share.Boundary(header.num_rows, share.index + 1);
  if (!label_path.empty() && !parser->OpenLabels(error)) {
    parser->BlameLabels(error);
    return nullptr;
  }
  return images->Skip(
             header.header_bytes + parser->next_row_ * header.row_bytes(),
             error)
             ? std::move(parser)
             : nullptr;
}

bool IdxParser::OpenLabels(std::string* error) {
  labels_ = ByteStream::Open(label_path_, error);
  if (!labels_ || !label_header_.Peek(labels_.get(), error)) return false;
  if (label_header_.row_size != 1) {
    *error = "it has images, not labels";
    return false;
  }
  if (label_header_.num_rows != header_.num_rows) {
    *error = "it has " + std::to_string(label_header_.num_rows) +
             " labels for " + std::to_string(header_.num_rows) + " images";
    return false;
  }
  return labels_->Skip(
      label_header_.header_bytes + next_row_ * label_header_.row_bytes(),
      error);
}

bool IdxParser::BlameLabels(std::string* error) const {
  *error = "label file " + DisplayName(label_path_) + ": " + *error;
  return false;
}

bool IdxParser::Read(FileChunk* chunk) {
  // A value takes a byte here, but twelve once it is parsed.
  const int64_t rows_per_chunk = 1 + kChunkBytes / 4 / (header_.row_size + 4);
  chunk->first_row = next_row_;
  chunk->num_rows = std::min(rows_per_chunk, end_row_ - next_row_);
  if (chunk->num_rows == 0) return true;
  next_row_ += chunk->num_rows;
  chunk->labels.resize(chunk->num_rows);
  std::string* error = &chunk->failure.message;
  return ReadIdxRows(header_, *chunk, images_, &chunk->bytes, error) &&
         (!labels_ || ReadLabels(chunk) || BlameLabels(error));
}

bool IdxParser::ReadLabels(FileChunk* chunk) {
  std::string bytes;
  if (!ReadIdxRows(label_header_, *chunk, labels_.get(), &bytes,
                   &chunk->failure.message)) {
    return false;
  }
  std::vector<double> values(chunk->num_rows);
  if (!LoadElements(label_header_.type, bytes.data(), &values)) {
    return chunk->failure.Set("a label is not a finite number");
  }
  for (size_t i = 0; i < values.size(); ++i) {
    chunk->labels[i].text = chunk->Keep(FormatNumber(values[i]));
  }
  return true;
}

bool IdxParser::Parse(FileChunk* chunk) const {
  std::vector<double> values(header_.type == kIdxBytes ? 0 : header_.row_size);
  for (int64_t i = 0; i < chunk->num_rows; ++i) {
    const char* row = chunk->bytes.data() + i * header_.row_bytes();
    if (header_.type == kIdxBytes) {
      chunk->rows.AddDenseRow(reinterpret_cast<const uint8_t*>(row),
                              header_.row_size);
    } else if (LoadElements(header_.type, row, &values)) {
      chunk->rows.AddDenseRow(values.data(), header_.row_size);
    } else {
      return chunk->failure.Set("image " +
                                std::to_string(chunk->first_row + i + 1) +
                                " has a value that is not a finite number");
    }
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
