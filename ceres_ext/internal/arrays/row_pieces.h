// Cuts a pass over the rows of arrays into work for threads.

#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_PIECES_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_PIECES_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "ceres_ext/internal/arrays/row_sums.h"

namespace ceres_ext::internal {

// The positions [begin, end) of a sample of one array.
struct RowPiece {
  size_t array = 0;
  RowSumRequest request;
  RowSample sample;
  // The rows of the array that each of these stands for.
  double weight = 1.0;
  // Which half of a Hessian sample this is, or negative if it has no halves.
  int half = -1;
  int64_t begin = 0;
  int64_t end = 0;
  // Owns RowJob::trace.
  std::shared_ptr<const Trace> trace = nullptr;
};

// Appends copies of `piece` that cover its sample, for a pass over `total`
// rows. The cuts do not depend on the number of threads. It calls the functor,
// so the job's parameters must hold the point of the pass.
void CutPieces(RowPiece piece, int64_t total, std::vector<RowPiece>* pieces);

// Calls body(k) for each piece, on threads if they pay. Returns the first piece
// for which it gives false, or null.
const RowPiece* RunPieces(const std::vector<RowPiece>& pieces, int num_threads,
                          const std::function<bool(int)>& body);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_PIECES_H_
