#ifndef PROBLEMS_INTERNAL_ENTRY_SIZES_H_
#define PROBLEMS_INTERNAL_ENTRY_SIZES_H_

#include "problems/internal/rows.h"
#include "problems/internal/solver/linear_terms.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::EntrySizes;

// Whether the entries are stored as floating-point numbers.
bool HasWideRange(const FeatureMatrix& matrix);

// Small integers are bounded by their type. Other entries take one pass.
EntrySizes SizesOfStoredEntries(const FeatureMatrix& matrix, int num_threads);
// Slower, but also for rows that differ from their matrix().
EntrySizes SizesOfEntries(const Rows& rows, int num_threads);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_ENTRY_SIZES_H_
