// The final layout of a data set is known only once all of it has been parsed,
// and a pipe cannot be read twice. So rows wait in blocks, each in its own
// compact layout, and each block is freed as soon as it has been copied into
// place: memory never holds the data twice.

#ifndef PROBLEMS_IO_INTERNAL_STORAGE_BLOCK_STORE_H_
#define PROBLEMS_IO_INTERNAL_STORAGE_BLOCK_STORE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "problems/dataset.h"
#include "problems/io/internal/bytes/file.h"
#include "problems/io/internal/common/parsed_rows.h"
#include "problems/io/internal/storage/storage_layout.h"

namespace ceres_ext::problems::internal {

struct RowBlock {
  // Stores `rows`, with just the columns that they use.
  bool Pack(const ParsedRows& rows, std::string* error);
  void Unpack(ParsedRows* rows) const;

  // TARGETS, WEIGHTS or OFFSETS.
  double* column(Section section) const {
    return reinterpret_cast<double*>(storage.get() + layout.Offsets()[section]);
  }

  StorageLayout layout;
  int64_t first_column = 0;
  std::shared_ptr<char> storage;
};

class BlockStore {
 public:
  // Keeps the blocks in `spill` if it is set, and in memory otherwise.
  explicit BlockStore(std::shared_ptr<File> spill = nullptr)
      : spill_(std::move(spill)) {}

  bool Add(RowBlock block, std::string* error);
  void Clear() { *this = BlockStore(spill_); }

  // What the rows need, with no columns yet.
  const StorageLayout& layout() const { return layout_; }

  // Applied to the rows on their way out, on any thread.
  using Finisher = std::function<void(ParsedRows*)>;

  // Each empties the store, and takes `first_column` off every index. Assemble
  // is for blocks in memory, and Write for spilled ones.
  bool Assemble(const StorageLayout& layout, int64_t first_column,
                const Finisher& finish, int num_threads, Dataset* dataset,
                std::string* error);
  bool Write(const StorageLayout& layout, int64_t first_column,
             const Finisher& finish, const File& file, int64_t file_offset,
             std::string* error);

 private:
  StorageLayout layout_;
  std::vector<RowBlock> blocks_;
  std::shared_ptr<File> spill_;
  int64_t spill_bytes_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_STORAGE_BLOCK_STORE_H_
