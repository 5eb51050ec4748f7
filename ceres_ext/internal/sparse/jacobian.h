// The stored Jacobian of a block-sparse problem, in tangent space.
//
// Terms of one shape form a family. Eight of them form a tile, whose entries
// are interleaved, so that vector lanes run across terms whatever their sizes.
// Terms are sorted by their eliminated block, and cut into segments that fit a
// cache. A chunk is a range of segments, and one thread's task.

#ifndef CERES_EXT_INTERNAL_SPARSE_JACOBIAN_H_
#define CERES_EXT_INTERNAL_SPARSE_JACOBIAN_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/sparse/lists.h"
#include "ceres_ext/internal/sparse/term_list.h"

namespace ceres_ext::internal {

constexpr int kTileTerms = 8;
constexpr int NumTiles(int terms) {
  return (terms + kTileTerms - 1) / kTileTerms;
}

// The entries of a lower triangle, stored row by row.
constexpr int TriangleSize(int size) { return size * (size + 1) / 2; }

struct Family {
  struct Argument {
    int size;
    // Zero if the block is constant.
    int tangent_size;
    bool has_manifold;
    bool is_eliminated;
    // It is one kept block with the variable argument before it.
    bool is_joined;
    // Its first column, and its list among a tile's places.
    int column = 0;
    int slot = 0;
  };
  // Up to four neighbouring columns, from `offset` on in their block.
  struct Columns {
    int first;
    int count;
    int slot;
    int offset;
  };

  // A tile has 8 numbers for each residual and column, residual by residual.
  int tile_size() const { return kTileTerms * num_residuals * width; }

  // The array whose rows these all are, if they are to run in vector code.
  const ResidualArray* array = nullptr;
  int num_residuals = 0;
  std::vector<Argument> arguments;
  int width = 0;
  int num_slots = 0;
  // An eliminated block has the first columns and the first slot.
  int eliminated_size = 0;
  std::vector<Columns> eliminated;
  std::vector<Columns> kept;
  int num_terms = 0;
};

// Consecutive tiles of one family.
struct Tiles {
  int num_tiles() const { return NumTiles(num_terms); }
  // At most `count` terms, from a multiple of 8 on.
  Tiles Part(int first, int count) const {
    const int64_t tile = first / kTileTerms;
    return {family, std::min(count, num_terms - first), terms + first,
            places + first * family->num_slots,
            values + tile * family->tile_size()};
  }
  int32_t place(int i, int slot) const {
    return places[(i / kTileTerms * family->num_slots + slot) * kTileTerms +
                  i % kTileTerms];
  }
  // The i-th term's first entry. Its others follow at a stride of 8.
  double* entries(int i) const {
    return values + int64_t{i / kTileTerms} * family->tile_size() +
           i % kTileTerms;
  }

  const Family* family;
  int num_terms;
  // Their numbers in the TermList.
  const int32_t* terms;
  // For each tile, slot and term: where the block is in a padded vector, which
  // is the segment's for an eliminated block, and the chunk's for a kept one.
  const int32_t* places;
  // The spare terms of the last tile have zeros.
  double* values;
};

class Jacobian {
 public:
  struct Segment {
    std::vector<Tiles> runs;
    // Its range of the eliminated blocks, which no other segment touches.
    int begin = 0;
    int end = 0;
    // The residuals of its tiles.
    int num_residuals = 0;
  };

  struct Chunk {
    std::vector<Segment> segments;
    // The kept block of each quad of its padded vectors.
    std::vector<int32_t> block_of_quad;
    // Each of their entries' place in a reduced vector, or -1 for padding.
    std::vector<int32_t> entries;
  };

  Jacobian(const TermList& terms, const std::vector<int32_t>& eliminated);
  Jacobian(const Jacobian&) = delete;

  int num_eliminated() const { return static_cast<int>(eliminated.size()); }
  int num_kept() const { return static_cast<int>(kept_starts.size()) - 1; }
  int reduced_size() const { return kept_starts.back(); }
  // For each eliminated block, and for each term without one: its kept blocks.
  Lists Cliques() const;

  // Where an eliminated block is in a tangent vector.
  struct Block {
    int offset;
    int size;
  };
  std::vector<Block> eliminated;
  // The numbers that each takes in a padded vector, and for a lower triangle.
  // The second is a multiple of the first.
  int eliminated_stride = kQuad;
  int triangle_stride = kQuad;
  // Parameter blocks that always come one after the other, as a position and
  // its rotation do, are one kept block.
  //
  // A reduced vector has the kept blocks alone. These are their starts in it,
  // and its entries' places in a tangent vector.
  std::vector<int> kept_starts = {0};
  std::vector<int> kept_entries;

  std::vector<Family> families;
  std::vector<Chunk> chunks;
  // The terms whose blocks are all constant.
  Segment fixed;
  // The others, and their entries.
  int num_terms = 0;
  int64_t num_values = 0;

  // The diagonal of J'J, and its block for each eliminated block.
  Vector diagonal;
  Buffer triangles;

 private:
  class Builder;

  std::vector<int32_t> terms_;
  std::vector<int32_t> places_;
  Buffer values_;
};

// A chunk's padded vector of a reduced one, and the sum that leads back.
void ToChunk(const Jacobian::Chunk& chunk, const double* reduced,
             double* padded);
void AddFromChunk(const Jacobian::Chunk& chunk, const double* padded,
                  double* reduced);

// Likewise for a segment's eliminated blocks, and a tangent vector.
void ToSegment(const Jacobian& jacobian, const Jacobian::Segment& segment,
               const double* tangent, double* padded);
void FromSegment(const Jacobian& jacobian, const Jacobian::Segment& segment,
                 const double* padded, double* tangent);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_JACOBIAN_H_
