// The vector code of residual arrays. Each call works on one batch of rows.

#ifndef CERES_EXT_INTERNAL_ARRAYS_ROW_KERNELS_H_
#define CERES_EXT_INTERNAL_ARRAYS_ROW_KERNELS_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/arrays/machine.h"
#include "ceres_ext/internal/arrays/row_loss.h"
#include "ceres_ext/residual_array.h"

namespace ceres_ext::internal {

// One bit for each row of a batch.
using RowMask = uint64_t;
constexpr RowMask kAllRows = ~RowMask{0};

// A sum over rows, kept apart by vector lane.
struct alignas(64) LaneSum {
  double Total() const {
    return ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) +
           ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7]));
  }
  double lanes[8];
};

// Sums over rows with weights w and the loss rho. Empty vectors stay empty.
struct BatchSums {
  // The sum of w rho.
  LaneSum cost;
  // For Program::gauss_newton, with the weight w rho'.
  std::vector<LaneSum> gauss_newton;
  // For Program::loss_curvature, with the weight 2 w |rho''|, over the rows
  // where rho'' is below zero and above it.
  std::vector<LaneSum> concave;
  std::vector<LaneSum> convex;
  // For each column c that is an output, the sum of (w rho' c^2)^2.
  std::vector<LaneSum> fourth_powers;
  // For terms f, the sum of w |f|.
  LaneSum magnitude;
};

// Highway's name for the instruction set in use, such as "AVX2".
const char* VectorTarget();

// Transposes the first `size` numbers of kBatchRows rows into columns. The
// rows ascend, but the last may repeat.
void LoadRows(const Table& table, int size, const int32_t* rows,
              Column* columns);

// Returns those of the live rows that pass the guards. The outputs of the
// others are arbitrary.
RowMask RunProgram(RowMask live, Machine* machine);

// The rows whose residuals and Jacobian are finite.
RowMask FiniteRows(const Machine& machine);

// Adds the outputs of the live rows. `weights` may be null. A residual that is
// not finite makes the cost NaN.
void AddBatch(RowMask live, const Column* weights, const RowLoss& loss,
              Machine* machine, BatchSums* sums);

// Likewise for a program of terms f. The cost is the sum of w f, and
// `fourth_powers` has those of (w c)^2.
void AddTerms(RowMask live, const Column* weights, Machine* machine,
              BatchSums* sums);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_ROW_KERNELS_H_
