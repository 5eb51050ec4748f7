#include "problems/io/internal/storage/block_store.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::problems::internal {
namespace {

std::string BlockHeader(RowBlock* block) {
  return Wire::Write(&block->layout, &block->first_column);
}

bool ReadSpilledBlock(const File& spill, int64_t* offset, RowBlock* block,
                      std::string* error) {
  std::string header = BlockHeader(block);
  if (!spill.ReadAt(*offset, header.data(), header.size(), error)) return false;
  Wire::Read(header, &block->layout, &block->first_column);
  const int64_t start = *offset + static_cast<int64_t>(header.size());
  const int64_t size = block->layout.num_bytes();
  *offset = start + size;
  block->storage = AllocatePages(size, error);
  return block->storage &&
         spill.ReadAt(start, block->storage.get(), size, error);
}

// Writes `rows` as the rows that follow `before` in a file's `layout`.
bool WriteRows(const ParsedRows& rows, int64_t first_column,
               const StorageLayout& layout, const StorageLayout& before,
               const File& file, int64_t file_offset, std::string* error) {
  StorageLayout part = layout;
  part.num_rows = rows.size();
  part.num_nonzeros = rows.starts.back();
  const std::shared_ptr<char> storage = AllocatePages(part.num_bytes(), error);
  if (!storage) return false;
  Encode(rows, first_column, part, 0, 0, storage.get());

  const PerSection<int64_t> from = part.Offsets();
  const PerSection<int64_t> to =
      layout.Offsets(before.num_rows, before.num_nonzeros);
  PerSection<int64_t> sizes = part.Position(part.num_rows, part.num_nonzeros);
  if (!layout.dense) {
    auto* starts = reinterpret_cast<int64_t*>(storage.get() + from[ROW_STARTS]);
    for (int64_t i = 0; i <= rows.size(); ++i) starts[i] += before.num_nonzeros;
    sizes[ROW_STARTS] += sizeof(int64_t);
  }
  for (int s = 0; s < kNumSections; ++s) {
    if (!file.WriteAt(file_offset + to[s], storage.get() + from[s], sizes[s],
                      error)) {
      return false;
    }
  }
  return true;
}

}  // namespace

bool RowBlock::Pack(const ParsedRows& rows, std::string* error) {
  uint32_t lowest = std::numeric_limits<uint32_t>::max();
  uint32_t highest = 0;
  for (int64_t i = 0; i < rows.size(); ++i) {
    if (rows.starts[i] == rows.starts[i + 1]) continue;
    lowest = std::min(lowest, rows.indices[rows.starts[i]]);
    highest = std::max(highest, rows.indices[rows.starts[i + 1] - 1]);
  }
  first_column = std::min(lowest, highest);
  layout = StorageLayout::Of(rows);
  layout.num_columns = highest - first_column + 1;
  layout.Choose();
  storage = AllocatePages(layout.num_bytes(), error);
  if (storage) Encode(rows, first_column, layout, 0, 0, storage.get());
  return storage != nullptr;
}

void RowBlock::Unpack(ParsedRows* rows) const {
  Decode(View(layout, storage, 0, layout.num_rows), layout.coding, 0,
         layout.num_rows, first_column, rows);
}

bool BlockStore::Add(RowBlock block, std::string* error) {
  layout_.Extend(block.layout);
  if (!spill_) {
    blocks_.push_back(std::move(block));
    return true;
  }
  const std::string header = BlockHeader(&block);
  const int64_t start = spill_bytes_ + static_cast<int64_t>(header.size());
  const int64_t size = block.layout.num_bytes();
  return spill_->WriteAt(std::exchange(spill_bytes_, start + size),
                         header.data(), header.size(), error) &&
         spill_->WriteAt(start, block.storage.get(), size, error);
}

bool BlockStore::Assemble(const StorageLayout& layout, int64_t first_column,
                          const Finisher& finish, int num_threads,
                          Dataset* dataset, std::string* error) {
  const std::shared_ptr<char> storage =
      AllocatePages(layout.num_bytes(), error);
  if (!storage) return false;
  const auto count = static_cast<int64_t>(blocks_.size());
  std::vector<StorageLayout> before(count + 1);
  for (int64_t b = 0; b < count; ++b) {
    before[b + 1] = before[b];
    before[b + 1].Extend(blocks_[b].layout);
  }
  // A thread holds a few partly written huge pages of 2 MB on top of the data.
  // One thread per 128 MB keeps that overhead to a few percent.
  constexpr int64_t kBytesPerThread = int64_t{128} << 20;
  const auto threads = static_cast<int>(
      std::min<int64_t>(num_threads, 1 + layout.num_bytes() / kBytesPerThread));
  // Long runs keep two threads from faulting in the same huge page.
  ceres_ext::internal::ForEachChunk(
      threads, count, threads, [&](const auto& run) {
        ParsedRows rows;
        for (int64_t b = run.begin; b < run.end; ++b) {
          blocks_[b].Unpack(&rows);
          blocks_[b].storage.reset();
          if (finish) finish(&rows);
          Encode(rows, first_column, layout, before[b].num_rows,
                 before[b].num_nonzeros, storage.get());
        }
      });
  *dataset = View(layout, storage, 0, layout.num_rows);
  Clear();
  return true;
}

bool BlockStore::Write(const StorageLayout& layout, int64_t first_column,
                       const Finisher& finish, const File& file,
                       int64_t file_offset, std::string* error) {
  StorageLayout before;
  RowBlock block;
  ParsedRows rows;
  for (int64_t offset = 0; offset < spill_bytes_;) {
    if (!ReadSpilledBlock(*spill_, &offset, &block, error)) return false;
    block.Unpack(&rows);
    if (finish) finish(&rows);
    if (!WriteRows(rows, first_column, layout, before, file, file_offset,
                   error)) {
      return false;
    }
    before.Extend(block.layout);
  }
  Clear();
  return true;
}

}  // namespace ceres_ext::problems::internal
