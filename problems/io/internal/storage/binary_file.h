// The file that ConvertDataset writes. docs/input.md describes it.

#ifndef PROBLEMS_IO_INTERNAL_STORAGE_BINARY_FILE_H_
#define PROBLEMS_IO_INTERNAL_STORAGE_BINARY_FILE_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "problems/dataset.h"
#include "problems/input_schema.h"
#include "problems/io/internal/bytes/file.h"
#include "problems/io/internal/common/file_chunk.h"
#include "problems/io/internal/storage/storage_layout.h"

namespace ceres_ext::problems::internal {

struct BinaryHeader {
  // Also true of the start of the magic bytes, so as to report truncation.
  static bool Matches(std::string_view head);

  // Pads the header to where the body starts.
  std::string Serialize();

  void Transfer(Wire* wire);

  StorageLayout layout;
  InputSchema schema;
  std::vector<std::string> labels;
  // Serialize sets the oldest that can hold the schema.
  int64_t version = 1;
};

// A share of the rows of a mapped file.
class BinaryFile {
 public:
  // Checks the header and the size. Returns null on failure.
  static std::unique_ptr<BinaryFile> Open(const File& file, const Share& share,
                                          std::string* error);

  const BinaryHeader& header() const { return header_; }
  InputSchema TakeSchema() { return std::move(header_.schema); }
  // Not to be used before Validate has passed them.
  const Dataset& rows() const { return rows_; }

  // Checks the targets, weights, offsets and indices of the rows [begin, end),
  // so that no kernel reads out of bounds. The features' values are not
  // checked.
  bool Validate(int64_t begin, int64_t end, std::string* error) const;

  // The end of a run of rows from `begin` on, about one chunk in size.
  int64_t RunEnd(int64_t begin) const;

  void AdviseSequential() const;
  // Lets go of the pages of valid rows that have been read.
  void ReleaseRows(int64_t begin, int64_t end) const;

 private:
  bool ValidateIndices(int64_t begin, int64_t end) const;

  BinaryHeader header_;
  std::shared_ptr<char> mapping_;
  int64_t size_ = 0;
  int64_t body_offset_ = 0;
  int64_t first_row_ = 0;
  Dataset rows_;
};

// Copies the rows out, for when they cannot be used where they are.
class BinaryParser final : public Parser {
 public:
  explicit BinaryParser(const BinaryFile* file) : file_(*file) {}

  bool Read(FileChunk* chunk) override;
  bool Parse(FileChunk* chunk) const override;

 private:
  const BinaryFile& file_;
  int64_t next_row_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_STORAGE_BINARY_FILE_H_
