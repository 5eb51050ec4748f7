#ifndef CERES_EXT_INTERNAL_OBJECTIVE_LINEAR_QUERY_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_LINEAR_QUERY_H_

#include "ceres_ext/internal/base/column_basis.h"
#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/wire.h"

namespace ceres_ext::internal {

// A call of one of LinearTerms' methods, on all terms or on the Hessian sample.
// The answer is a vector, summed over the ranks. A sum of their largest entries
// serves as well as the largest of all.
struct LinearQuery {
  enum class Kind {
    // EntrySizes::entry and ::offset.
    kLargestEntries,
    // EntrySizes::columns.
    kColumnSizes,
    kInterceptHessian,
    // Of `basis.columns`.
    kHessianOfColumns,
    // `vector` is the step.
    kMoveSlopes,
    // `vector` is x.
    kShrinkageGap,
    // In these three, `vector` is x, or empty for null.
    kMagnitudes,
    kSurvey,
    kGram,
    // From now on the objective is in `basis`, and `vector` has the ridge of
    // each of its columns. There is no answer.
    kUseBasis,
  };

  void Transfer(Wire* wire) {
    (*wire)(kind, basis, share);
    wire->Size(vector, sizeof(double));
    wire->Bytes(vector.data(), vector.size() * sizeof(double));
  }

  Kind kind = Kind::kLargestEntries;
  Vector vector = Vector();
  ColumnBasis basis = ColumnBasis();
  double share = 0.0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_LINEAR_QUERY_H_
