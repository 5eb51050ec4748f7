#ifndef CERES_EXT_INTERNAL_SPARSE_TERM_EVALUATOR_H_
#define CERES_EXT_INTERNAL_SPARSE_TERM_EVALUATOR_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "ceres_ext/internal/arrays/tape.h"
#include "ceres_ext/internal/sparse/jacobian.h"
#include "ceres_ext/internal/sparse/term_list.h"

namespace ceres_ext::internal {

// The point of one pass over the terms.
struct TermPoint {
  // Row-major. The block must have a manifold, and the pass differentiate.
  const double* PlusJacobian(int block) const {
    return plus_jacobians.data() + plus_offsets[block];
  }

  const double* x = nullptr;
  bool differentiates = false;
  std::vector<double> plus_jacobians;
  std::vector<int64_t> plus_offsets;
};

// Where the first residual of a batch's i-th term is. The others follow at a
// stride of 8.
inline int64_t ResidualPlace(const Family& family, int i) {
  return int64_t{i / kTileTerms} * kTileTerms * family.num_residuals +
         i % kTileTerms;
}

// Evaluates terms one at a time, by their cost function or on Jets.
class TermEvaluator {
 public:
  TermEvaluator(const TermList& terms, const TermPoint& point)
      : terms_(terms), point_(point) {}

  // Writes the i-th term of the tiles: its residuals to r, and its Jacobian if
  // the pass differentiates. An entry that the function leaves unwritten is
  // NaN. Returns false if the function does.
  bool Evaluate(const Tiles& tiles, int i, double* r);
  // Writes zeros instead.
  void Clear(const Tiles& tiles, int i, double* r) const;

  // Records an array's functor on one row, with all its parameters variable.
  std::optional<Trace> TraceRow(int term);

 private:
  void Prepare(const Family& family);
  void LocateParameters(int term);
  bool EvaluateRow(int term);
  bool DifferentiateTrace(int term);

  const TermList& terms_;
  const TermPoint& point_;
  const Family* family_ = nullptr;
  std::vector<const double*> parameters_;
  // The residuals, and then the Jacobian over all the parameters.
  std::vector<double> results_;
  // An ordinary cost function gives each argument's part on its own.
  std::vector<double*> jacobians_;
  std::vector<double> entries_;
  int num_parameters_ = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_TERM_EVALUATOR_H_
