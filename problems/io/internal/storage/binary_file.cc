#include "problems/io/internal/storage/binary_file.h"

#include <sys/mman.h>
#include <zlib.h>

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <variant>

#include "problems/internal/input_limits.h"
#include "problems/internal/schema.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/common/unicode.h"

namespace ceres_ext::problems::internal {
namespace {

#ifdef __BYTE_ORDER__
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
              "Binary files are little-endian, and are used in place.");
#endif

// Modelled on PNG's signature: a copy that converts line ends or drops the high
// bit no longer matches it.
constexpr std::string_view kBinaryMagic =
    "\x89"
    "CEXT\r\n\x1a";
// The magic, then the version, the header's size and its checksum.
constexpr int64_t kPreambleBytes = 32;
constexpr int64_t kBodyAlignment = 4096;

int64_t HeaderChecksum(const std::string& bytes) {
  return static_cast<int64_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

int64_t BodyOffset(int64_t header_bytes) {
  return (kPreambleBytes + header_bytes + kBodyAlignment - 1) / kBodyAlignment *
         kBodyAlignment;
}

// Within these bounds, the layout's arithmetic cannot overflow.
bool IsPlausible(const BinaryHeader& header) {
  constexpr int64_t kMaxCount = int64_t{1} << 56;
  const StorageLayout& layout = header.layout;
  std::string ignored;
  return ValidateSchema(header.schema, &ignored) &&
         layout.num_columns == header.schema.num_features &&
         layout.num_columns > 0 && layout.num_rows > 0 &&
         layout.num_rows <=
             kMaxCount / (layout.dense ? layout.num_columns : 1) &&
         layout.num_nonzeros >= 0 && layout.num_nonzeros <= kMaxCount &&
         layout.num_nonzeros / layout.num_columns <= layout.num_rows &&
         layout.coding.type >=
             (layout.dense ? ValueType::UINT8 : ValueType::ONES) &&
         layout.coding.type <= ValueType::DOUBLE && layout.has_targets &&
         layout.coding.scale >= 1 && std::isfinite(layout.coding.scale) &&
         (layout.coding.type != ValueType::ONES ||
          layout.divisor * layout.coding.scale == 1) &&
         (layout.divisor == 1 || layout.divisor == 255) &&
         header.labels.size() <= kMaxClasses &&
         std::all_of(header.labels.begin(), header.labels.end(),
                     [](const std::string& label) {
                       return !label.empty() && IsUtf8(label);
                     });
}

bool ReadBinaryHeader(const File& file, BinaryHeader* header,
                      int64_t* body_offset, std::string* error) {
  std::string bytes(kPreambleBytes, '\0');
  if (!file.ReadAt(0, bytes.data(), bytes.size(), error)) return false;
  int64_t version = 0;
  int64_t size = 0;
  int64_t checksum = 0;
  Wire::Read(std::string_view(bytes).substr(kBinaryMagic.size()), &version,
             &size, &checksum);
  if (version > kBinaryVersion) {
    *error = "the file has format version " + std::to_string(version) +
             ", which is newer than this program's " +
             std::to_string(kBinaryVersion);
    return false;
  }
  if (size < 0 || size > file.size()) {
    *error = "the file is truncated or damaged";
    return false;
  }
  bytes.resize(size);
  if (!file.ReadAt(kPreambleBytes, bytes.data(), size, error)) return false;
  *body_offset = BodyOffset(size);
  header->version = version;
  if (version >= 1 && HeaderChecksum(bytes) == checksum &&
      Wire::Read(bytes, header) && IsPlausible(*header)) {
    return true;
  }
  *error = "the file's header is damaged";
  return false;
}

template <typename Predicate>
bool AllInRange(const SharedArray<double>& column, int64_t begin, int64_t end,
                Predicate predicate) {
  return column.empty() ||
         std::all_of(column.data() + begin, column.data() + end, [&](double x) {
           return std::isfinite(x) && predicate(x);
         });
}

bool RejectBody(std::string* error) {
  *error = "the file is damaged; convert the data again";
  return false;
}

}  // namespace

bool BinaryHeader::Matches(std::string_view head) {
  return !head.empty() && head.substr(0, kBinaryMagic.size()) ==
                              kBinaryMagic.substr(0, head.size());
}

std::string BinaryHeader::Serialize() {
  version = schema.NeedsVersion2() || !schema.knows_decimal_mark ? 2 : 1;
  std::string bytes = Wire::Write(this);
  auto size = static_cast<int64_t>(bytes.size());
  int64_t checksum = HeaderChecksum(bytes);
  bytes.insert(
      0, std::string(kBinaryMagic) + Wire::Write(&version, &size, &checksum));
  bytes.resize(BodyOffset(size));
  return bytes;
}

void BinaryHeader::Transfer(Wire* wire) {
  (*wire)(layout, labels);
  TransferSchema(&schema, version, wire);
}

std::unique_ptr<BinaryFile> BinaryFile::Open(const File& file,
                                             const Share& share,
                                             std::string* error) {
  auto binary = std::make_unique<BinaryFile>();
  int64_t body_offset = 0;
  if (!ReadBinaryHeader(file, &binary->header_, &body_offset, error)) {
    return nullptr;
  }
  const StorageLayout& layout = binary->header_.layout;
  binary->size_ = body_offset + layout.num_bytes();
  if (file.size() != binary->size_) {
    *error = std::string("the file is ") +
             (file.size() < binary->size_ ? "truncated" : "too long") +
             ": it has " + std::to_string(file.size()) + " bytes instead of " +
             std::to_string(binary->size_);
    return nullptr;
  }
  // Only addresses are reserved for the rows of other ranks.
  binary->mapping_ = file.Map(binary->size_, error);
  if (!binary->mapping_) return nullptr;
  const std::shared_ptr<char> body(binary->mapping_,
                                   binary->mapping_.get() + body_offset);
  binary->body_offset_ = body_offset;
  binary->first_row_ = share.Boundary(layout.num_rows, share.index);
  binary->rows_ = View(layout, body, binary->first_row_,
                       share.Boundary(layout.num_rows, share.index + 1));
  return binary;
}

bool BinaryFile::Validate(int64_t begin, int64_t end,
                          std::string* error) const {
  const auto num_classes = static_cast<double>(header_.labels.size());
  const auto is_target = [=](double x) {
    return num_classes == 0 ||
           (x >= 0 && x < num_classes && x == static_cast<int>(x));
  };
  return (AllInRange(rows_.targets, begin, end, is_target) &&
          AllInRange(rows_.weights, begin, end,
                     [](double x) { return x >= 0; }) &&
          AllInRange(rows_.offsets, begin, end, [](double) { return true; }) &&
          ValidateIndices(begin, end)) ||
         RejectBody(error);
}

bool BinaryFile::ValidateIndices(int64_t begin, int64_t end) const {
  const FeatureMatrix& matrix = rows_.features;
  return std::visit(
      [&](const auto& indices) {
        if constexpr (!std::is_empty_v<std::decay_t<decltype(indices)>>) {
          const int64_t* starts = matrix.row_starts.data();
          if (starts[begin] < 0 || starts[end] > header_.layout.num_nonzeros ||
              !std::is_sorted(starts + begin, starts + end + 1)) {
            return false;
          }
          for (int64_t i = begin; i < end; ++i) {
            if (starts[i] == starts[i + 1]) continue;
            const int64_t last = starts[i + 1] - 1;
            int disorder = int64_t{indices[last]} >= matrix.num_columns;
            for (int64_t k = starts[i]; k < last; ++k) {
              disorder |= indices[k] >= indices[k + 1];
            }
            if (disorder != 0) return false;
          }
        }
        return true;
      },
      matrix.indices);
}

int64_t BinaryFile::RunEnd(int64_t begin) const {
  const StorageLayout& layout = header_.layout;
  const int64_t row_size =
      layout.dense ? layout.num_columns : layout.num_nonzeros / layout.num_rows;
  return std::min(begin + 1 + kChunkBytes / 4 / (row_size + 4),
                  rows_.features.num_rows);
}

void BinaryFile::AdviseSequential() const {
  madvise(mapping_.get(), size_, MADV_SEQUENTIAL);
}

void BinaryFile::ReleaseRows(int64_t begin, int64_t end) const {
  // A page fault may also map the pages around it, up to a huge page.
  constexpr int64_t kHugePage = int64_t{2} << 20;
  const StorageLayout& layout = header_.layout;
  const auto offsets = [&](int64_t row) {
    return layout.Offsets(first_row_ + row,
                          layout.dense ? 0 : rows_.features.row_starts[row]);
  };
  const PerSection<int64_t> from = offsets(begin);
  const PerSection<int64_t> to = offsets(end);
  for (int s = 0; s < kNumSections; ++s) {
    if (from[s] == to[s]) continue;
    const int64_t start =
        std::max<int64_t>((body_offset_ + from[s]) / kHugePage - 1, 0) *
        kHugePage;
    madvise(mapping_.get() + start, body_offset_ + to[s] - start,
            MADV_DONTNEED);
  }
}

bool BinaryParser::Read(FileChunk* chunk) {
  chunk->first_row = next_row_;
  next_row_ = file_.RunEnd(next_row_);
  chunk->num_rows = next_row_ - chunk->first_row;
  return true;
}

bool BinaryParser::Parse(FileChunk* chunk) const {
  const int64_t end = chunk->first_row + chunk->num_rows;
  std::string* error = &chunk->failure.message;
  if (!file_.Validate(chunk->first_row, end, error)) return false;
  ParsedRows& rows = chunk->rows;
  const BinaryHeader& header = file_.header();
  const int64_t first = FirstIndex(header.schema);
  Decode(file_.rows(), header.layout.coding, chunk->first_row, end, first,
         &rows);
  file_.ReleaseRows(chunk->first_row, end);
  if (!std::all_of(rows.values.begin(), rows.values.end(),
                   [](double value) { return std::isfinite(value); })) {
    return RejectBody(error);
  }
  for (const double target : rows.targets) {
    chunk->labels.push_back({header.labels.empty()
                                 ? chunk->Keep(FormatNumber(target))
                                 : header.labels[static_cast<size_t>(target)]});
  }
  chunk->highest_index = first + header.layout.num_columns - 1;
  chunk->highest_index_line = 0;
  chunk->has_index_zero = first == 0;
  return true;
}

}  // namespace ceres_ext::problems::internal
