#include "ceres_ext/internal/base/dense_kernels.h"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ceres_ext/internal/base/dense_kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// No wider than a cache line, which bounds what is read past a panel's row.
template <typename T>
using Tag = hn::CappedTag<T, 64 / sizeof(T)>;

// A tile of the product and its operands fill the vector registers.
constexpr int kTileRows = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 8 : 4;
constexpr int kTileVectors = 3;

// out[0, count) += scale * sums[0, count).
template <typename T>
HWY_INLINE void AddScaled(const T* sums, int count, double scale, double* out) {
  const Tag<double> d;
  constexpr int kLanes = hn::MaxLanes(d);
  int c = 0;
  for (; c + kLanes <= count; c += kLanes) {
    hn::Vec<Tag<double>> sum;
    if constexpr (std::is_same_v<T, double>) {
      sum = hn::Load(d, sums + c);
    } else {
      sum = hn::PromoteTo(d, hn::Load(hn::Rebind<T, Tag<double>>(), sums + c));
    }
    hn::StoreU(hn::MulAdd(sum, hn::Set(d, scale), hn::LoadU(d, out + c)), d,
               out + c);
  }
  for (; c < count; ++c) out[c] += scale * sums[c];
}

// Adds the tile at (i, j) of the product.
template <int kVectors, typename T>
void AddTile(const PanelProduct<T>& product, int i, int j) {
  const Tag<T> d;
  constexpr int kLanes = hn::MaxLanes(d);
  hn::Vec<Tag<T>> sums[kTileRows][kVectors];
  CERES_EXT_UNROLL
  for (auto& row : sums) {
    CERES_EXT_UNROLL
    for (auto& sum : row) sum = hn::Zero(d);
  }
  const T* a = product.left.row(0) + i;
  const T* b = product.right.row(0) + j;
  for (int k = product.left.num_rows(); k > 0; --k) {
    hn::Vec<Tag<T>> right[kVectors];
    CERES_EXT_UNROLL
    for (int c = 0; c < kVectors; ++c) right[c] = hn::Load(d, b + c * kLanes);
    CERES_EXT_UNROLL
    for (int r = 0; r < kTileRows; ++r) {
      const auto left = hn::Set(d, a[r]);
      CERES_EXT_UNROLL
      for (int c = 0; c < kVectors; ++c) {
        sums[r][c] = hn::MulAdd(left, right[c], sums[r][c]);
      }
    }
    a += product.left.stride();
    b += product.right.stride();
  }
  alignas(64) T tile[kTileRows][kVectors * kLanes];
  CERES_EXT_UNROLL
  for (int r = 0; r < kTileRows; ++r) {
    CERES_EXT_UNROLL
    for (int c = 0; c < kVectors; ++c) {
      hn::Store(sums[r][c], d, tile[r] + c * kLanes);
    }
  }
  const int rows = std::min(kTileRows, product.left.width() - i);
  const int columns = std::min(kVectors * kLanes, product.right.width() - j);
  for (int r = 0; r < rows; ++r) {
    AddScaled(tile[r], columns, product.scale,
              product.matrix + (i + r) * product.stride + j);
  }
}

// The rows [begin, end) of the product. Both are multiples of 8, or the end.
template <typename T>
void AddProductRows(const PanelProduct<T>& product, int begin, int end) {
  constexpr int kLanes = hn::MaxLanes(Tag<T>());
  const int width = product.lower_only ? end : product.right.width();
  for (int j = 0; j < width; j += kTileVectors * kLanes) {
    for (int i = begin; i < end; i += kTileRows) {
      const int columns =
          (product.lower_only ? std::min(i + kTileRows, end) : width) - j;
      if (columns > 2 * kLanes) {
        AddTile<3>(product, i, j);
      } else if (columns > kLanes) {
        AddTile<2>(product, i, j);
      } else if (columns > 0) {
        AddTile<1>(product, i, j);
      }
    }
  }
}

void AddProductRowsF64(const PanelProduct<double>& product, int begin,
                       int end) {
  AddProductRows(product, begin, end);
}

void AddProductRowsF32(const PanelProduct<float>& product, int begin, int end) {
  AddProductRows(product, begin, end);
}

HWY_INLINE double Dot(const double* a, const double* b, int size) {
  const Tag<double> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  auto s0 = hn::Zero(d), s1 = s0, s2 = s0, s3 = s0;
  int j = 0;
  const auto add = [&](auto sum, int at) HWY_ATTR {
    return hn::MulAdd(hn::LoadU(d, a + at), hn::LoadU(d, b + at), sum);
  };
  for (; j + 4 * lanes <= size; j += 4 * lanes) {
    s0 = add(s0, j);
    s1 = add(s1, j + lanes);
    s2 = add(s2, j + 2 * lanes);
    s3 = add(s3, j + 3 * lanes);
  }
  for (; j + lanes <= size; j += lanes) s0 = add(s0, j);
  double sum =
      hn::GetLane(hn::SumOfLanes(d, hn::Add(hn::Add(s0, s1), hn::Add(s2, s3))));
  for (; j < size; ++j) sum += a[j] * b[j];
  return sum;
}

// Unblocked Cholesky factorization of a small diagonal block.
bool FactorBlock(int size, double* block, size_t stride) {
  for (int j = 0; j < size; ++j) {
    double* pivot_row = block + j * stride;
    const double pivot = pivot_row[j] - Dot(pivot_row, pivot_row, j);
    if (!(pivot > 0.0) || !std::isfinite(pivot)) return false;
    pivot_row[j] = std::sqrt(pivot);
    const double inverse = 1.0 / pivot_row[j];
    for (int i = j + 1; i < size; ++i) {
      double* row = block + i * stride;
      row[j] = (row[j] - Dot(row, pivot_row, j)) * inverse;
    }
  }
  return true;
}

// One step of SolveBelowBlock, on kVectors vectors of the panel's columns from
// the i-th on: row k loses l[m] times each row m before it, over l[k].
template <int kVectors, typename D>
HWY_INLINE void EliminateRow(D d, const double* l, int k, int i,
                             Panel<double>* panel) {
  constexpr int kLanes = hn::MaxLanes(D());
  double* out = panel->row(k) + i;
  hn::Vec<D> sums[kVectors];
  CERES_EXT_UNROLL
  for (int v = 0; v < kVectors; ++v) sums[v] = hn::LoadU(d, out + v * kLanes);
  const double* in = panel->row(0) + i;
  for (int m = 0; m < k; ++m, in += panel->stride()) {
    const auto factor = hn::Set(d, l[m]);
    CERES_EXT_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      sums[v] = hn::NegMulAdd(factor, hn::LoadU(d, in + v * kLanes), sums[v]);
    }
  }
  const auto scale = hn::Set(d, 1.0 / l[k]);
  CERES_EXT_UNROLL
  for (int v = 0; v < kVectors; ++v) {
    hn::StoreU(hn::Mul(sums[v], scale), d, out + v * kLanes);
  }
}

// Solves X L' = B in place for the rows [begin, end) of B, which lies under the
// factored block L, and leaves X' in the panel's columns [begin, end). Both are
// multiples of 8, or the end.
void SolveBelowBlock(double* block, size_t stride, int begin, int end,
                     Panel<double>* panel) {
  const Tag<double> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const int size = panel->num_rows();
  double* below = block + size * stride;
  for (int i = begin; i < end; ++i) {
    for (int k = 0; k < size; ++k) panel->row(k)[i] = below[i * stride + k];
  }
  for (int k = 0; k < size; ++k) {
    const double* l = block + k * stride;
    // The last vector may run on into the padding of the panel's rows.
    int i = begin;
    for (; i + 5 * lanes < end; i += 6 * lanes)
      EliminateRow<6>(d, l, k, i, panel);
    if (i + 2 * lanes < end) {
      EliminateRow<3>(d, l, k, i, panel);
      i += 3 * lanes;
    }
    if (i + lanes < end) {
      EliminateRow<2>(d, l, k, i, panel);
    } else if (i < end) {
      EliminateRow<1>(d, l, k, i, panel);
    }
  }
  for (int i = begin; i < end; ++i) {
    for (int k = 0; k < size; ++k) below[i * stride + k] = panel->row(k)[i];
  }
}

// Substitution takes this many rows at a time. They share their loads of x, and
// wait for each other's results only in a small triangle.
constexpr int kSolveRows = 8;

// Forward substitution for the rows from `first` on, a multiple of kSolveRows.
HWY_INLINE void SolveRowsForward(const double* factor, size_t stride, int first,
                                 double* HWY_RESTRICT x) {
  const Tag<double> d;
  const double* rows = factor + first * stride;
  hn::Vec<Tag<double>> sums[kSolveRows];
  CERES_EXT_UNROLL
  for (auto& sum : sums) sum = hn::Zero(d);
  for (int j = 0; j < first; j += hn::MaxLanes(d)) {
    const auto known = hn::LoadU(d, x + j);
    CERES_EXT_UNROLL
    for (int r = 0; r < kSolveRows; ++r) {
      sums[r] = hn::MulAdd(hn::LoadU(d, rows + r * stride + j), known, sums[r]);
    }
  }
  CERES_EXT_UNROLL
  for (int r = 0; r < kSolveRows; ++r) {
    const double* triangle = rows + r * stride + first;
    double rest = x[first + r] - hn::GetLane(hn::SumOfLanes(d, sums[r]));
    CERES_EXT_UNROLL
    for (int c = 0; c < r; ++c) rest -= triangle[c] * x[first + c];
    x[first + r] = rest * (1.0 / triangle[r]);
  }
}

// Back substitution with the transpose, for the same rows.
HWY_INLINE void SolveRowsBackward(const double* factor, size_t stride,
                                  int first, double* HWY_RESTRICT x) {
  const Tag<double> d;
  const double* rows = factor + first * stride;
  hn::Vec<Tag<double>> solved[kSolveRows];
  CERES_EXT_UNROLL
  for (int r = kSolveRows - 1; r >= 0; --r) {
    double rest = x[first + r];
    CERES_EXT_UNROLL
    for (int c = kSolveRows - 1; c > r; --c) {
      rest -= rows[c * stride + first + r] * x[first + c];
    }
    x[first + r] = rest * (1.0 / rows[r * stride + first + r]);
    solved[r] = hn::Set(d, x[first + r]);
  }
  for (int j = 0; j < first; j += hn::MaxLanes(d)) {
    auto rest = hn::LoadU(d, x + j);
    CERES_EXT_UNROLL
    for (int r = kSolveRows - 1; r >= 0; --r) {
      rest =
          hn::NegMulAdd(hn::LoadU(d, rows + r * stride + j), solved[r], rest);
    }
    hn::StoreU(rest, d, x + j);
  }
}

void SolveWithFactor(int size, const double* factor, double* HWY_RESTRICT x) {
  const size_t stride = size;
  const int whole = size - size % kSolveRows;
  for (int i = 0; i < whole; i += kSolveRows) {
    SolveRowsForward(factor, stride, i, x);
  }
  for (int i = whole; i < size; ++i) {
    const double* row = factor + i * stride;
    x[i] = (x[i] - Dot(row, x, i)) / row[i];
  }
  for (int i = size - 1; i >= whole; --i) {
    const double* HWY_RESTRICT row = factor + i * stride;
    const double solved = x[i] /= row[i];
    for (int j = 0; j < i; ++j) x[j] -= solved * row[j];
  }
  for (int i = whole - kSolveRows; i >= 0; i -= kSolveRows) {
    SolveRowsBackward(factor, stride, i, x);
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::internal {
namespace {

HWY_EXPORT(AddProductRowsF64);
HWY_EXPORT(AddProductRowsF32);
HWY_EXPORT(FactorBlock);
HWY_EXPORT(SolveBelowBlock);
HWY_EXPORT(SolveWithFactor);

// The rows of a matrix that a thread takes at a time.
constexpr int kBandRows = 48;
// The columns that one round of the factorization eliminates.
constexpr int kCholeskyBlock = 48;

// Calls body(begin, end) for bands of [0, size), the last and longest first.
template <typename Body>
void ForEachBand(int size, double cycles, int num_threads, Body body) {
  const int num_bands = (size + kBandRows - 1) / kBandRows;
  if (num_bands == 1) return body(0, size);
  ParallelFor(NumChunks(cycles) > 1 ? num_threads : 1, num_bands,
              [&](int64_t task, int /*thread*/) {
                const int begin =
                    (num_bands - 1 - static_cast<int>(task)) * kBandRows;
                body(begin, std::min(begin + kBandRows, size));
              });
}

}  // namespace

template <typename T>
void AddPanelProduct(const PanelProduct<T>& product, int num_threads) {
  const double cycles = 0.01 * sizeof(T) * product.left.num_rows() *
                        product.left.width() * product.right.width();
  ForEachBand(product.left.width(), cycles, num_threads,
              [&](int begin, int end) {
                if constexpr (std::is_same_v<T, double>) {
                  HWY_DYNAMIC_DISPATCH(AddProductRowsF64)(product, begin, end);
                } else {
                  HWY_DYNAMIC_DISPATCH(AddProductRowsF32)(product, begin, end);
                }
              });
}

template void AddPanelProduct(const PanelProduct<double>&, int);
template void AddPanelProduct(const PanelProduct<float>&, int);

bool CholeskyFactor(int size, double* matrix, int num_threads) {
  const size_t stride = size;
  Panel<double> panel;
  for (int done = 0; done < size; done += kCholeskyBlock) {
    if (done > 0) Interruption::Poll();
    const int width = std::min(kCholeskyBlock, size - done);
    const int rest = size - done - width;
    double* block = matrix + done * (stride + 1);
    if (!HWY_DYNAMIC_DISPATCH(FactorBlock)(width, block, stride)) return false;
    if (rest == 0) break;
    panel.Reshape(width, rest);
    panel.set_num_rows(width);
    ForEachBand(rest, 0.5 * rest * width * width, num_threads,
                [&](int begin, int end) {
                  HWY_DYNAMIC_DISPATCH(SolveBelowBlock)
                  (block, stride, begin, end, &panel);
                });
    AddGram(panel, -1.0, block + width * (stride + 1), stride, num_threads);
  }
  return true;
}

void CholeskySolve(int size, const double* factor, double* x) {
  HWY_DYNAMIC_DISPATCH(SolveWithFactor)(size, factor, x);
}

}  // namespace ceres_ext::internal
#endif  // HWY_ONCE
