#ifndef PROBLEMS_INTERNAL_SOLVER_LINEAR_QUERY_H_
#define PROBLEMS_INTERNAL_SOLVER_LINEAR_QUERY_H_

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/wire.h"
#include "problems/internal/solver/column_basis.h"
#include "problems/internal/solver/linear_terms.h"

namespace ceres_ext::internal {

class BatchedObjective;

// A call of one of LinearTerms' methods, on all terms or on the Hessian sample.
// The answer is a vector, summed over the ranks. A sum of their largest entries
// serves as well as the largest of all.
struct LinearQuery {
  enum class Kind {
    // LinearTraits::has_wide_range, as 0 or 1.
    kHasWideRange,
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
    // From now on `softening` holds. `vector` is x or empty. There is no
    // answer.
    kSoften,
  };

  // Answers for the share of one rank.
  Vector Answer(BatchedObjective* own) const;

  void Transfer(Wire* wire) {
    (*wire)(kind, basis, share, softening.floor, softening.width);
    wire->Size(vector, sizeof(double));
    wire->Bytes(vector.data(), vector.size() * sizeof(double));
  }

  Kind kind = Kind::kLargestEntries;
  Vector vector = Vector();
  ColumnBasis basis = ColumnBasis();
  double share = 0.0;
  Softening softening = Softening();
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_LINEAR_QUERY_H_
