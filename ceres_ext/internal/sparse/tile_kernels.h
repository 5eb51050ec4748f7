// The vector code of the block-sparse Jacobian. A vector u of residuals has 8
// numbers for each tile and residual, like a column of the Jacobian.

#ifndef CERES_EXT_INTERNAL_SPARSE_TILE_KERNELS_H_
#define CERES_EXT_INTERNAL_SPARSE_TILE_KERNELS_H_

#include <cstdint>
#include <vector>

#include "ceres_ext/internal/arrays/machine.h"
#include "ceres_ext/internal/sparse/block_matrix.h"
#include "ceres_ext/internal/sparse/jacobian.h"

namespace ceres_ext::internal {

// The padded vectors of a segment and of its chunk. Null ones are left out.
struct PaddedVectors {
  double* eliminated = nullptr;
  double* kept = nullptr;
};

// u += J x, and then y += J'u. If `is_fresh`, u starts at zero.
void Sweep(const Tiles& tiles, PaddedVectors x, bool is_fresh, double* u,
           PaddedVectors y);

// What losses and weights do to a batch of terms, by Triggs's correction:
// J becomes a (J - b r r'J), and r becomes c r.
struct Corrections {
  Column a;
  Column b;
  Column c;
  bool has_b = false;
};
void Correct(const Tiles& tiles, const Corrections& corrections, double* r);

// Adds to the diagonal of J'J for the kept blocks, and to its lower triangle
// for the eliminated ones, whose places are multiplied by `spread`.
void AddSquares(const Tiles& tiles, int spread, PaddedVectors sums);

// Copies `count` numbers from each of a batch's places in the table to columns.
// It may read three numbers more.
void GatherColumns(const double* table, const int64_t* places, int count,
                   Column* columns);

// Copies a machine's outputs to the tiles of a batch: the residuals, and then
// the Jacobian unless `width` is zero. Returns the rows that are all finite.
uint64_t CopyColumns(const Machine& machine, const int32_t* outputs, int width,
                     const Tiles& tiles, double* r);

// Adds the terms of some chunks to the Schur complement J'J - J'E inv(V) E'J,
// where J and E are the kept and the eliminated columns.
struct SchurJob {
  const Jacobian* jacobian;
  int first_chunk;
  int end_chunk;
  // For each eliminated block: the inverse of V's Cholesky factor.
  const double* inverse_roots;
  // The pattern, and a copy of its values.
  const BlockMatrix* matrix;
  double* values;
  // Only the block columns j with j % num_parts = part are written.
  int part;
  int num_parts;
};
void AddToSchurComplement(const SchurJob& job);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_TILE_KERNELS_H_
