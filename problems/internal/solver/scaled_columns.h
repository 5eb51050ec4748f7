#ifndef PROBLEMS_INTERNAL_SOLVER_SCALED_COLUMNS_H_
#define PROBLEMS_INTERNAL_SOLVER_SCALED_COLUMNS_H_

#include <cstdint>
#include <vector>

namespace ceres_ext::internal {

// Some columns of a linear model's Hessian sample, as a matrix B in compressed
// sparse column form. Each row is scaled by the root of its weight in the
// Hessian, so that with one output the Hessian is B'B. With several, row i adds
// the Kronecker product of b_i b_i' and diag(p_i) - p_i p_i'.
struct ScaledColumns {
  int64_t num_rows = 0;
  // For each column of the data, and then the intercept: its place, or -1.
  std::vector<int32_t> places;
  // The column at place j has the entries [starts[j], starts[j + 1]).
  std::vector<int64_t> starts;
  std::vector<uint32_t> rows;
  std::vector<double> values;
  // For each row: its number in the data, and what undoes its scaling.
  std::vector<int64_t> terms;
  std::vector<double> inverse_roots;
  // p_ik is at k num_rows + i. Empty with one output.
  std::vector<double> probabilities;
};

}  // namespace ceres_ext::internal

#endif  // PROBLEMS_INTERNAL_SOLVER_SCALED_COLUMNS_H_
