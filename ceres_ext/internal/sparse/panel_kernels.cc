#include "ceres_ext/internal/sparse/panel_kernels.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ceres_ext/internal/sparse/panel_kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "ceres_ext/internal/sparse/quad-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// With A the first `depth` columns of a panel: subtracts from the target the
// entries of A A' in a tile of kQuads quads of rows from i on, and `count`
// columns from j on. Row k of A belongs to the row and column places[k].
template <int kQuads>
HWY_INLINE void SubtractTile(const FactorPanel& a, int depth, int i, int j,
                             int count, const int32_t* places,
                             const FactorPanel& target) {
  Quad sums[kQuad][kQuads];
  for (auto& column : sums) {
    for (Quad& sum : column) sum = Quad::All(0.0);
  }
  const double* column = a.values;
  for (int k = 0; k < depth; ++k, column += a.stride) {
    Quad left[kQuads];
    CERES_EXT_UNROLL
    for (int q = 0; q < kQuads; ++q) {
      left[q] = Quad::Load(column + i + q * kQuad);
    }
    CERES_EXT_UNROLL
    for (int c = 0; c < kQuad; ++c) {
      const Quad right = Quad::All(column[j + c]);
      CERES_EXT_UNROLL
      for (int q = 0; q < kQuads; ++q) {
        sums[c][q].SubtractProduct(left[q], right);
      }
    }
  }
  CERES_EXT_UNROLL
  for (int q = 0; q < kQuads; ++q) {
    const int32_t* to = places + i + q * kQuad;
    const int rows = std::min(kQuad, a.height - i - q * kQuad);
    const bool is_whole = rows == kQuad && to[3] == to[0] + 3;
    CERES_EXT_UNROLL
    for (int c = 0; c < kQuad; ++c) {
      if (c >= count) break;
      double* result = target.column(places[j + c]);
      if (is_whole) {
        sums[c][q].AddTo(result + to[0]);
        continue;
      }
      double lanes[kQuad];
      sums[c][q].Store(lanes);
      for (int r = 0; r < rows; ++r) result[to[r]] += lanes[r];
    }
  }
}

// Likewise for the columns [begin, end), on and below the diagonal.
HWY_NOINLINE void SubtractColumns(const FactorPanel& a, int depth, int begin,
                                  int end, const int32_t* places,
                                  const FactorPanel& target) {
  for (int i = begin; i < a.height; i += 3 * kQuad) {
    const int quads = PadToQuad(a.height - i) / kQuad;
    for (int j = begin; j < std::min(end, i + 3 * kQuad); j += kQuad) {
      CERES_EXT_CALL_UP_TO_3(quads, SubtractTile, a, depth, i, j, end - j,
                             places, target);
    }
  }
}

void UpdatePanel(const FactorPanel& source, const int32_t* places,
                 const FactorPanel& target, int32_t* scratch) {
  const int32_t* rows = source.rows;
  const auto begin = static_cast<int>(
      std::lower_bound(rows, rows + source.height, target.rows[0]) - rows);
  int end = begin;
  for (int i = begin; i < source.height; ++i) {
    scratch[i] = places[rows[i]];
    end += scratch[i] < target.width ? 1 : 0;
  }
  SubtractColumns(source, source.width, begin, end, scratch, target);
}

bool FactorizePanel(const FactorPanel& panel, int32_t* scratch) {
  std::iota(scratch, scratch + panel.height, 0);
  for (int first = 0; first < panel.width; first += kQuad) {
    const int end = std::min(first + kQuad, panel.width);
    if (first > 0) SubtractColumns(panel, first, first, end, scratch, panel);
    for (int j = first; j < end; ++j) {
      double* column = panel.column(j);
      double pivot = column[j];
      Quad factors[kQuad];
      for (int k = first; k < j; ++k) {
        const double entry = panel.column(k)[j];
        pivot -= entry * entry;
        factors[k - first] = Quad::All(entry);
      }
      if (!(pivot > 0.0)) return false;
      const double inverse = 1.0 / std::sqrt(pivot);
      for (int i = first; i < panel.height; i += kQuad) {
        Quad sum = Quad::Load(column + i);
        for (int k = first; k < j; ++k) {
          sum.SubtractProduct(Quad::Load(panel.column(k) + i),
                              factors[k - first]);
        }
        sum.Times(Quad::All(inverse)).Store(column + i);
      }
      std::fill(column + first, column + j, 0.0);
      column[j] = inverse;
    }
  }
  return true;
}

// The solves take kCount columns from j on together. Their rows below that quad
// are handled as vectors.
template <int kCount>
HWY_INLINE void EliminateForwards(const FactorPanel& panel, int j, double* y) {
  Quad solved[kCount];
  const int end = std::min(j + kQuad, panel.height);
  for (int c = 0; c < kCount; ++c) {
    const double* column = panel.column(j + c);
    const double value = y[j + c] *= column[j + c];
    for (int i = j + c + 1; i < end; ++i) y[i] -= column[i] * value;
    solved[c] = Quad::All(value);
  }
  for (int i = j + kQuad; i < panel.height; i += kQuad) {
    Quad sum = Quad::Load(y + i);
    for (int c = 0; c < kCount; ++c) {
      sum.SubtractProduct(Quad::Load(panel.column(j + c) + i), solved[c]);
    }
    sum.Store(y + i);
  }
}

template <int kCount>
HWY_INLINE void EliminateBackwards(const FactorPanel& panel, int j, double* y) {
  Quad sums[kCount];
  for (Quad& sum : sums) sum = Quad::All(0.0);
  for (int i = panel.stride - kQuad; i > j; i -= kQuad) {
    const Quad known = Quad::Load(y + i);
    for (int c = 0; c < kCount; ++c) {
      sums[c].AddProduct(Quad::Load(panel.column(j + c) + i), known);
    }
  }
  const int end = std::min(j + kQuad, panel.height);
  for (int c = kCount - 1; c >= 0; --c) {
    const double* column = panel.column(j + c);
    double value = y[j + c] - sums[c].Total();
    for (int i = end - 1; i > j + c; --i) value -= column[i] * y[i];
    y[j + c] = value * column[j + c];
  }
}

void SolveForwards(const FactorPanel& panel, double* x, int split,
                   double* beyond, double* scratch) {
  double* own = x + panel.rows[0];
  std::fill(std::copy_n(own, panel.width, scratch), scratch + panel.stride,
            0.0);
  for (int j = 0; j < panel.width; j += kQuad) {
    CERES_EXT_CALL_UP_TO_4(panel.width - j, EliminateForwards, panel, j,
                           scratch);
  }
  std::copy_n(scratch, panel.width, own);
  for (int i = panel.width; i < panel.height; ++i) {
    const int row = panel.rows[i];
    (row < split ? x : beyond)[row] += scratch[i];
  }
}

void SolveBackwards(const FactorPanel& panel, double* x, double* scratch) {
  Quad::All(0.0).Store(scratch + panel.stride - kQuad);
  for (int i = 0; i < panel.height; ++i) scratch[i] = x[panel.rows[i]];
  for (int j = PadToQuad(panel.width) - kQuad; j >= 0; j -= kQuad) {
    CERES_EXT_CALL_UP_TO_4(panel.width - j, EliminateBackwards, panel, j,
                           scratch);
  }
  std::copy_n(scratch, panel.width, x + panel.rows[0]);
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::internal {

HWY_EXPORT(UpdatePanel);
HWY_EXPORT(FactorizePanel);
HWY_EXPORT(SolveForwards);
HWY_EXPORT(SolveBackwards);

void UpdatePanel(const FactorPanel& source, const int32_t* places,
                 const FactorPanel& target, int32_t* scratch) {
  HWY_DYNAMIC_DISPATCH(UpdatePanel)(source, places, target, scratch);
}

bool FactorizePanel(const FactorPanel& panel, int32_t* scratch) {
  return HWY_DYNAMIC_DISPATCH(FactorizePanel)(panel, scratch);
}

void SolveForwards(const FactorPanel& panel, double* x, int split,
                   double* beyond, double* scratch) {
  HWY_DYNAMIC_DISPATCH(SolveForwards)(panel, x, split, beyond, scratch);
}

void SolveBackwards(const FactorPanel& panel, double* x, double* scratch) {
  HWY_DYNAMIC_DISPATCH(SolveBackwards)(panel, x, scratch);
}

}  // namespace ceres_ext::internal
#endif  // HWY_ONCE
