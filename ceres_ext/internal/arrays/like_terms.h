#ifndef CERES_EXT_INTERNAL_ARRAYS_LIKE_TERMS_H_
#define CERES_EXT_INTERNAL_ARRAYS_LIKE_TERMS_H_

#include <vector>

#include "ceres_ext/internal/arrays/operations.h"

namespace ceres_ext::internal {

// Rewrites a tape by u x + v x = (u + v) x, where x depends on the row and u
// and v do not. That turns any formula for rotating a point into the product
// with a matrix, which is formed once for all rows.
//
// A sum such as x - offset or x - y may be exact where its terms cancel, so it
// is never taken apart. The others already carry a rounding error of each term.
std::vector<Node> CollectLikeTerms(const std::vector<Node>& tape,
                                   int num_variables);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_LIKE_TERMS_H_
