#ifndef CERES_EXT_INTERNAL_ARRAYS_LIKE_TERMS_H_
#define CERES_EXT_INTERNAL_ARRAYS_LIKE_TERMS_H_

#include "ceres_ext/internal/arrays/graph.h"

namespace ceres_ext::internal {

// Rewrites a simplified graph by u x + v x = (u + v) x, where x is varying and
// u and v are uniform. That turns any formula for rotating a point into the
// product with a matrix, which is formed once for all rows.
//
// The new form has a rounding error for each term. So a sum is taken apart only
// if the functor has those errors too: all its terms but one must be products
// with an active coefficient that is not round, which new guards test. Sums
// such as 2 x - offset or x - y may be exact, and stay as they are. So do the
// decisive nodes.
Graph CollectLikeTerms(const Graph& graph);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_LIKE_TERMS_H_
