#ifndef PROBLEMS_INTERNAL_LEAST_SQUARES_KERNELS_H_
#define PROBLEMS_INTERNAL_LEAST_SQUARES_KERNELS_H_

// Vector kernels that only least squares needs. Rows are `stride` apart.

#include <array>
#include <cstddef>
#include <cstdint>

#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {

// The numbers roots[i] (a_ij - centers[j]), for the i-th of `rows` of dense
// data, and the columns j from `begin` to `end`.
struct DenseBlock {
  const FeatureMatrix& data;
  RowList rows;
  const double* roots;
  const double* centers;
  int begin;
  int end;
  bool transposed;
};

void PackBlock(const DenseBlock& block, double* out, size_t stride);
void PackBlock(const DenseBlock& block, float* out, size_t stride);

// out += A'A x. A has `count` rows, a multiple of kGramRows, of `width` entries
// without a gap, a multiple of kGramColumns.
constexpr int kGramRows = 4;
constexpr int kGramColumns = 16;
void AddGramProduct(int count, const float* rows, size_t width, const float* x,
                    float* out);

// On the rows [begin, end) of the lower triangle of a symmetric A:
// A -= v w' + w v', and then product += A x.
struct RankTwoUpdate {
  const double* v;
  const double* w;
  const double* x;
  double* matrix;
  size_t stride;
};
void UpdateAndMultiply(const RankTwoUpdate& update, int begin, int end,
                       double* product);

// Multiplies a table of kReflectedColumns columns by I - v v', for each v of k
// entries that starts the k-th row of a square matrix, from k = first + 1 on.
constexpr int kReflectedColumns = 32;
void Reflect(int size, const double* reflections, int first, double* table,
             size_t stride);

// Two NH hashes, as in UMAC. Two inputs of one size that do not depend on the
// keys have the same digest with a chance of about 2^-64.
using Digest = std::array<uint64_t, 2>;
void AddToDigest(const void* bytes, size_t size, Digest* digest);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_LEAST_SQUARES_KERNELS_H_
