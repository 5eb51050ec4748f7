#include "ceres_ext/internal/arrays/row_pieces.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// Work is counted in rows of a pass for the gradient of a short functor. These
// are the work of starting a piece, of waking threads, of a row with its
// Hessian, and of a row on Jets.
constexpr int64_t kWorkOfStart = 1024;
constexpr int64_t kWorkOfThreads = 4096;
constexpr int64_t kWorkOfHessianRow = 4;
constexpr int64_t kWorkOfJetRow = 16;

int64_t WorkOfRow(const RowJob& job) {
  const RowPlan plan = RowRunner::PlanOf(job);
  if (plan.obstacle != nullptr) return plan.work * kWorkOfJetRow;
  return plan.work * (job.order > RowOrder::kGradient ? kWorkOfHessianRow : 1);
}

}  // namespace

void CutPieces(RowPiece piece, int64_t total, std::vector<RowPiece>* pieces) {
  RowJob& job = piece.request.job;
  const int64_t size = piece.sample.size();
  // This length balances the work of starting all pieces against the wait for
  // the last one.
  const auto length = static_cast<int64_t>(
      1.0 + std::sqrt(1.0 * total * kWorkOfStart / WorkOfRow(job)));
  // An even number of pieces, of whole batches unless they are shorter.
  const int64_t count = size < 2 * length ? 1 : size / (2 * length) * 2;
  const int64_t unit = length < kBatchRows ? 1 : kBatchRows;
  const int64_t step = (size + count * unit - 1) / (count * unit) * unit;
  // The functor's members may have changed since the last pass, so each pass
  // needs a trace. One serves all pieces.
  if (count > 1 && RowRunner::PlanOf(job).obstacle == nullptr) {
    int32_t row = 0;
    piece.sample.List(0, 1, &row);
    if (std::optional<Trace> trace = RowRunner::TraceRow(job, row)) {
      piece.trace = std::make_shared<const Trace>(std::move(*trace));
      job.trace = piece.trace.get();
    }
  }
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
    work +=
        kWorkOfStart + (piece.end - piece.begin) * WorkOfRow(piece.request.job);
  }
  std::vector<char> has_failed(count);
  ForEachChunk(work > kWorkOfThreads ? num_threads : 1, count, count,
               [&](const Chunk& chunk) {
                 if (!body(chunk.index)) has_failed[chunk.index] = 1;
               });
  const auto failed = std::find(has_failed.begin(), has_failed.end(), 1);
  return failed == has_failed.end() ? nullptr
                                    : &pieces[failed - has_failed.begin()];
}

}  // namespace ceres_ext::internal
