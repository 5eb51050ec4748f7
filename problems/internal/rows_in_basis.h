#ifndef PROBLEMS_INTERNAL_ROWS_IN_BASIS_H_
#define PROBLEMS_INTERNAL_ROWS_IN_BASIS_H_

#include <memory>

#include "problems/internal/column_map.h"
#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {

// The rows with some columns replaced by a basis's. The new entries are
// computed whenever they are read, so the data is neither copied nor filled in.
// The result refers to `rows`, and its matrix() is theirs.
std::unique_ptr<Rows> MakeRowsInBasis(const Rows& rows,
                                      const ColumnBasis& basis);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_ROWS_IN_BASIS_H_
