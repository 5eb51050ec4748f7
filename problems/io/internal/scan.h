// The pass that turns this rank's files into blocks of rows.

#ifndef PROBLEMS_IO_INTERNAL_SCAN_H_
#define PROBLEMS_IO_INTERNAL_SCAN_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "problems/internal/schema.h"
#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/session/session.h"
#include "problems/io/internal/storage/binary_file.h"
#include "problems/io/internal/storage/block_store.h"

namespace ceres_ext::problems::internal {

// What a scan has seen, beside the rows.
struct Findings {
  // Of `other`, `place` stands in for highest_index_place.
  void Merge(const Findings& other, Place place);

  // Says how the indices of LIBSVM data differ from those of a given schema.
  void NoteOtherWidth(const InputSchema& schema);

  void Transfer(Wire* wire) {
    (*wire)(highest_index, highest_index_place, has_index_zero, notes);
  }

  int64_t highest_index = -1;
  Place highest_index_place;
  bool has_index_zero = false;
  Notes notes;
};

// Called in the order of the rows, by one thread at a time.
class RowSink {
 public:
  virtual ~RowSink() = default;

  // `label` is empty if the row has none.
  virtual bool EncodeLabel(std::string_view label, Place place, double* target,
                           Failure* failure) = 0;
  virtual bool Add(RowBlock block, Failure* failure) = 0;

  // Offers a binary file, which the sink may take instead of its blocks.
  virtual void Offer(std::unique_ptr<BinaryFile>* /*file*/) {}
};

// Applies ReadOptions::weight_paths only `with_weights`, which needs files that
// are read whole.
bool ScanShare(Session* session, bool with_weights, RowSink* sink,
               Findings* findings, RankReport* report);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_SCAN_H_
