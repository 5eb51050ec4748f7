#ifndef CERES_EXT_TERM_STREAM_H_
#define CERES_EXT_TERM_STREAM_H_

#include <cstdint>

#include "ceres/problem.h"

namespace ceres_ext {

// An endless source of independent, identically distributed terms. Given one in
// StreamOptions, Solve minimizes
//
//   the Problem's cost + E[cost of a term]
//
// on a sample that grows until the budget is spent. The Problem declares the
// parameter blocks (AddParameterBlock), with any bounds and manifolds, and may
// hold a regularizer. No term is asked for twice.
class TermStream {
 public:
  virtual ~TermStream() = default;

  // Adds `count` new terms to `batch`, over the Problem's parameter blocks: as
  // `count` residual blocks of any kind, or as BatchedSums without a ridge that
  // have `count` terms in all. `batch` owns the cost and loss functions.
  // Returns false on an error, which ends the solve with FAILURE.
  virtual bool Draw(int64_t count, ceres::Problem* batch) = 0;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_TERM_STREAM_H_
