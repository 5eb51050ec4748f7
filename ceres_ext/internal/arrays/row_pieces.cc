#include "ceres_ext/internal/arrays/row_pieces.h"

#include <algorithm>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// Starting a piece takes as long as about kRowsPerStart rows do. A pass has
// kUsualPieces, unless they would be shorter than kShortPiece or longer than
// kLongPiece; and no more than kMostPieces, since each has a Hessian.
constexpr int64_t kRowsPerStart = 1024;
constexpr int64_t kShortPiece = 4096;
constexpr int64_t kLongPiece = 16384;
constexpr int64_t kUsualPieces = 16;
constexpr int64_t kMostPieces = 256;
// A row with its Hessian takes about as long as this many without.
constexpr int64_t kRowsPerHessianRow = 4;
// A row that goes through Jets takes about as long as this many others.
constexpr int64_t kRowsPerJetRow = 32;

int64_t DivideUp(int64_t a, int64_t b) { return (a + b - 1) / b; }

// In rows of a pass for the gradient.
int64_t CostOfRow(const RowJob& job) {
  if (!job.array->is_vectorized()) return kRowsPerJetRow;
  return job.order > RowOrder::kGradient ? kRowsPerHessianRow : 1;
}

}  // namespace

void CutPieces(RowPiece piece, int64_t total, std::vector<RowPiece>* pieces) {
  const int64_t size = piece.sample.size();
  const int64_t least = kShortPiece / CostOfRow(piece.request.job);
  const int64_t length = std::max(
      std::clamp(total / kUsualPieces, least, kLongPiece), total / kMostPieces);
  // An even number of pieces, of whole batches.
  const int64_t count = size < 2 * length ? 1 : size / (2 * length) * 2;
  const int64_t step = DivideUp(size, count * kBatchRows) * kBatchRows;
  for (piece.begin = 0; piece.begin < size; piece.begin += step) {
    piece.end = std::min(piece.begin + step, size);
    pieces->push_back(piece);
  }
}

const RowPiece* RunPieces(const std::vector<RowPiece>& pieces, int num_threads,
                          const std::function<bool(int)>& body) {
  const auto count = static_cast<int>(pieces.size());
  int64_t work = 0;
  for (const RowPiece& piece : pieces) {
    work += kRowsPerStart +
            (piece.end - piece.begin) * CostOfRow(piece.request.job);
  }
  std::vector<char> has_failed(count);
  ForEachChunk(work > kShortPiece ? num_threads : 1, count, count,
               [&](const Chunk& chunk) {
                 if (!body(chunk.index)) has_failed[chunk.index] = 1;
               });
  const auto failed = std::find(has_failed.begin(), has_failed.end(), 1);
  return failed == has_failed.end() ? nullptr
                                    : &pieces[failed - has_failed.begin()];
}

}  // namespace ceres_ext::internal
