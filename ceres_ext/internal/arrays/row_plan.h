#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_PLAN_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_PLAN_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>

#include "ceres_ext/internal/arrays/tape.h"

namespace ceres_ext::internal {

// The most paths through a functor that get vector code. Each one costs a run
// over the rows that are left, so Jets are faster than many paths.
constexpr int kMaxPaths = 12;

// Whether an array's rows run in vector code or on Jets. It is decided from
// counts alone, when the rows are first evaluated.
struct RowPlan {
  // Null for vector code. Otherwise why not, as a clause about the functor.
  const char* obstacle = nullptr;
  // A row's work, as a multiple of that of a short functor.
  int work = 1;
  // A branch or a floor depends on a quotient of data, which Jets round
  // otherwise than doubles do.
  bool divides_data = false;
};

// Plans from the traces of a few rows. `trace` may give none for a row.
RowPlan MakeRowPlan(int64_t num_rows,
                    const std::function<std::optional<Trace>(int32_t)>& trace);

// What an array has learned since its rows were set. All threads share it.
struct RowHistory {
  std::mutex mutex;
  std::optional<RowPlan> plan;
  // These count evaluations, for reports alone.
  std::atomic<int64_t> num_rows = 0;
  std::atomic<int64_t> num_on_jets = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_PLAN_H_
