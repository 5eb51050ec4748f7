#include "ceres_ext/internal/sparse/tile_kernels.h"

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ceres_ext/internal/sparse/tile_kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "ceres_ext/internal/sparse/quad-inl.h"
#include "ceres_ext/internal/sparse/schur-inl.h"
#include "hwy/cache_control.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// q[c] gets the c-th number at each of four places.
template <typename Place>
HWY_INLINE void Gather(const double* from, const Place* places, Quad* q) {
  for (int i = 0; i < kQuad; ++i) q[i] = Quad::Load(from + places[i]);
  Transpose(q);
}

HWY_INLINE void Scatter(Quad* q, const int32_t* places, int spread,
                        double* to) {
  Transpose(q);
  for (int i = 0; i < kQuad; ++i) q[i].AddTo(to + places[i] * spread);
}

// Some columns of one tile. The kernels below take kCount of them.
struct TileColumns {
  const double* values;
  const int32_t* places;
  int num_residuals;
  // From one residual's entries to the next one's.
  int stride;
};

template <int kCount>
HWY_INLINE void AddToResiduals(const TileColumns& j, const double* x,
                               double* u) {
  Quad q[2][kQuad];
  Gather(x, j.places, q[0]);
  Gather(x, j.places + kQuad, q[1]);
  const double* row = j.values;
  for (int k = 0; k < j.num_residuals; ++k, row += j.stride) {
    for (int half = 0; half < 2; ++half, u += kQuad) {
      Quad sum = Quad::Load(u);
      for (int c = 0; c < kCount; ++c) {
        sum.AddProduct(Quad::Load(row + c * kTileTerms + half * kQuad),
                       q[half][c]);
      }
      sum.Store(u);
    }
  }
}

// y += J'u; or with a null u, the squares of the columns.
template <int kCount>
HWY_INLINE void AddToParameters(const TileColumns& j, const double* u,
                                double* y) {
  Quad q[2][kQuad];
  for (auto& half : q) {
    for (Quad& sum : half) sum = Quad::All(0.0);
  }
  const double* row = j.values;
  for (int k = 0; k < j.num_residuals; ++k, row += j.stride) {
    for (int half = 0; half < 2; ++half) {
      for (int c = 0; c < kCount; ++c) {
        const Quad entry = Quad::Load(row + c * kTileTerms + half * kQuad);
        q[half][c].AddProduct(
            entry, u == nullptr
                       ? entry
                       : Quad::Load(u + k * kTileTerms + half * kQuad));
      }
    }
  }
  Scatter(q[0], j.places, 1, y);
  Scatter(q[1], j.places + kQuad, 1, y);
}

HWY_INLINE TileColumns ColumnsOf(const Tiles& tiles, int64_t tile,
                                 const Family::Columns& columns) {
  const Family& family = *tiles.family;
  return {tiles.values + tile * family.tile_size() + columns.first * kTileTerms,
          tiles.places + (tile * family.num_slots + columns.slot) * kTileTerms,
          family.num_residuals, family.width * kTileTerms};
}

// A tile is not read in the order of its addresses, which would mislead the
// processor's own prefetching.
HWY_INLINE void PrefetchTile(const Tiles& tiles, int64_t tile) {
  if (tile >= tiles.num_tiles()) return;
  const int size = tiles.family->tile_size();
  for (int i = 0; i < size; i += kTileTerms) {
    hwy::Prefetch(tiles.values + tile * size + i);
  }
}

void Sweep(const Tiles& tiles, PaddedVectors x, bool is_fresh,
           double* HWY_RESTRICT u, PaddedVectors y) {
  const Family& family = *tiles.family;
  const std::vector<Family::Columns>* sides[] = {&family.eliminated,
                                                 &family.kept};
  const double* inputs[] = {x.eliminated, x.kept};
  double* outputs[] = {y.eliminated, y.kept};
  const int size = family.num_residuals * kTileTerms;
  for (int tile = 0; tile < tiles.num_tiles(); ++tile, u += size) {
    if (is_fresh) PrefetchTile(tiles, tile + 2);
    for (int i = 0; is_fresh && i < size; i += kQuad) {
      Quad::All(0.0).Store(u + i);
    }
    for (int side = 0; side < 2; ++side) {
      if (inputs[side] == nullptr) continue;
      for (const Family::Columns& columns : *sides[side]) {
        CERES_EXT_CALL_UP_TO_4(columns.count, AddToResiduals,
                               ColumnsOf(tiles, tile, columns),
                               inputs[side] + columns.offset, u);
      }
    }
    for (int side = 0; side < 2; ++side) {
      if (outputs[side] == nullptr) continue;
      for (const Family::Columns& columns : *sides[side]) {
        CERES_EXT_CALL_UP_TO_4(columns.count, AddToParameters,
                               ColumnsOf(tiles, tile, columns), u,
                               outputs[side] + columns.offset);
      }
    }
  }
}

void Correct(const Tiles& tiles, const Corrections& corrections, double* r) {
  const int count = tiles.family->num_residuals;
  const int width = tiles.family->width;
  for (int i = 0; i < tiles.num_terms; i += kQuad) {
    double* values = tiles.entries(i);
    double* residuals =
        r + i / kTileTerms * kTileTerms * count + i % kTileTerms;
    const Quad a = Quad::Load(corrections.a.rows + i);
    const Quad b = Quad::Load(corrections.b.rows + i);
    for (int j = 0; corrections.has_b && j < width; ++j) {
      Quad along = Quad::All(0.0);
      for (int k = 0; k < count; ++k) {
        along.AddProduct(Quad::Load(residuals + k * kTileTerms),
                         Quad::Load(values + (k * width + j) * kTileTerms));
      }
      along = along.Times(b);
      for (int k = 0; k < count; ++k) {
        double* entry = values + (k * width + j) * kTileTerms;
        Quad rest = Quad::Load(entry);
        rest.SubtractProduct(along, Quad::Load(residuals + k * kTileTerms));
        rest.Store(entry);
      }
    }
    for (int k = 0; k < count * width; ++k, values += kTileTerms) {
      Quad::Load(values).Times(a).Store(values);
    }
    const Quad c = Quad::Load(corrections.c.rows + i);
    for (int k = 0; k < count; ++k, residuals += kTileTerms) {
      Quad::Load(residuals).Times(c).Store(residuals);
    }
  }
}

void AddSquares(const Tiles& tiles, int spread, PaddedVectors sums) {
  const Family& family = *tiles.family;
  const int size = family.eliminated_size;
  const int stride = family.width * kTileTerms;
  for (int tile = 0; tile < tiles.num_tiles(); ++tile) {
    for (const Family::Columns& columns : family.kept) {
      CERES_EXT_CALL_UP_TO_4(columns.count, AddToParameters,
                             ColumnsOf(tiles, tile, columns), nullptr,
                             sums.kept + columns.offset);
    }
    const double* values = tiles.entries(tile * kTileTerms);
    const int32_t* places = tiles.places + tile * family.num_slots * kTileTerms;
    for (int first = 0, i = 0, j = 0; i < size; first += kQuad) {
      Quad q[2][kQuad];
      CERES_EXT_UNROLL
      for (int c = 0; c < kQuad; ++c) {
        q[0][c] = q[1][c] = Quad::All(0.0);
        const double* row = values;
        for (int k = 0; i < size && k < family.num_residuals; ++k) {
          for (int half = 0; half < 2; ++half) {
            q[half][c].AddProduct(
                Quad::Load(row + i * kTileTerms + half * kQuad),
                Quad::Load(row + j * kTileTerms + half * kQuad));
          }
          row += stride;
        }
        if (j++ == i) {
          j = 0;
          ++i;
        }
      }
      Scatter(q[0], places, spread, sums.eliminated + first);
      Scatter(q[1], places + kQuad, spread, sums.eliminated + first);
    }
  }
}

void GatherColumns(const double* table, const int64_t* places, int count,
                   Column* columns) {
  for (int j = 0; j < count; j += kQuad) {
    for (int i = 0; i < kBatchRows; i += kQuad) {
      Quad q[kQuad];
      Gather(table + j, places + i, q);
      for (int c = 0; c < kQuad; ++c) {
        if (j + c < count) q[c].Store(columns[j + c].rows + i);
      }
    }
  }
}

uint64_t CopyColumns(const Machine& machine, const int32_t* outputs, int width,
                     const Tiles& tiles, double* r) {
  const int count = tiles.family->num_residuals;
  const int total = count * (1 + width);
  const Column* columns = machine.columns.data();
  uint64_t finite = 0;
  for (int i = 0; i < tiles.num_terms; i += kTileTerms) {
    // Zero times an entry is zero, unless that is not finite.
    Quad zeros[2] = {Quad::All(0.0), Quad::All(0.0)};
    double* to = r + i * count;
    for (int k = 0; k < total; ++k, to += kTileTerms) {
      if (k == count) to = tiles.entries(i);
      for (int half = 0; half < 2; ++half) {
        const Quad q = Quad::Load(columns[outputs[k]].rows + i + half * kQuad);
        q.Store(to + half * kQuad);
        zeros[half].AddProduct(q, Quad::All(0.0));
      }
    }
    double lanes[kTileTerms];
    zeros[0].Store(lanes);
    zeros[1].Store(lanes + kQuad);
    for (int k = 0; k < kTileTerms; ++k) {
      finite |= uint64_t{lanes[k] == 0.0} << (i + k);
    }
  }
  return finite;
}

void AddToSchurComplement(const SchurJob& job) {
  SchurFormer former(job);
  for (int c = job.first_chunk; c < job.end_chunk; ++c) {
    const Jacobian::Chunk& chunk = job.jacobian->chunks[c];
    for (const auto& segment : chunk.segments) former.Add(chunk, segment);
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::internal {

HWY_EXPORT(Sweep);
HWY_EXPORT(Correct);
HWY_EXPORT(AddSquares);
HWY_EXPORT(GatherColumns);
HWY_EXPORT(CopyColumns);
HWY_EXPORT(AddToSchurComplement);

void Sweep(const Tiles& tiles, PaddedVectors x, bool is_fresh, double* u,
           PaddedVectors y) {
  HWY_DYNAMIC_DISPATCH(Sweep)(tiles, x, is_fresh, u, y);
}

void Correct(const Tiles& tiles, const Corrections& corrections, double* r) {
  HWY_DYNAMIC_DISPATCH(Correct)(tiles, corrections, r);
}

void AddSquares(const Tiles& tiles, int spread, PaddedVectors sums) {
  HWY_DYNAMIC_DISPATCH(AddSquares)(tiles, spread, sums);
}

void GatherColumns(const double* table, const int64_t* places, int count,
                   Column* columns) {
  HWY_DYNAMIC_DISPATCH(GatherColumns)(table, places, count, columns);
}

uint64_t CopyColumns(const Machine& machine, const int32_t* outputs, int width,
                     const Tiles& tiles, double* r) {
  return HWY_DYNAMIC_DISPATCH(CopyColumns)(machine, outputs, width, tiles, r);
}

void AddToSchurComplement(const SchurJob& job) {
  HWY_DYNAMIC_DISPATCH(AddToSchurComplement)(job);
}

}  // namespace ceres_ext::internal
#endif  // HWY_ONCE
