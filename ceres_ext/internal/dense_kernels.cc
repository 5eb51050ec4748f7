#include "ceres_ext/internal/dense_kernels.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/parallel.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ceres_ext/internal/dense_kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

// No wider than a cache line, which bounds what is read past a panel's row.
template <typename T>
using Tag = hn::CappedTag<T, 64 / sizeof(T)>;

// Adds scale times the 4 x (2 vectors) tile of P'P at (i, j).
template <typename T>
HWY_INLINE void AddGramTile(const Panel<T>& panel, int i, int j, double scale,
                            double* matrix, size_t stride) {
  const Tag<T> d;
  const int lanes = static_cast<int>(hn::Lanes(d));
  auto s00 = hn::Zero(d), s01 = s00, s10 = s00, s11 = s00;
  auto s20 = s00, s21 = s00, s30 = s00, s31 = s00;
  const T* row = panel.row(0);
  for (int k = panel.num_rows(); k > 0; --k, row += panel.stride()) {
    const auto b0 = hn::LoadU(d, row + j);
    const auto b1 = hn::LoadU(d, row + j + lanes);
    auto a = hn::Set(d, row[i]);
    s00 = hn::MulAdd(a, b0, s00);
    s01 = hn::MulAdd(a, b1, s01);
    a = hn::Set(d, row[i + 1]);
    s10 = hn::MulAdd(a, b0, s10);
    s11 = hn::MulAdd(a, b1, s11);
    a = hn::Set(d, row[i + 2]);
    s20 = hn::MulAdd(a, b0, s20);
    s21 = hn::MulAdd(a, b1, s21);
    a = hn::Set(d, row[i + 3]);
    s30 = hn::MulAdd(a, b0, s30);
    s31 = hn::MulAdd(a, b1, s31);
  }
  alignas(64) T tile[4][128 / sizeof(T)];
  hn::Store(s00, d, tile[0]);
  hn::Store(s01, d, tile[0] + lanes);
  hn::Store(s10, d, tile[1]);
  hn::Store(s11, d, tile[1] + lanes);
  hn::Store(s20, d, tile[2]);
  hn::Store(s21, d, tile[2] + lanes);
  hn::Store(s30, d, tile[3]);
  hn::Store(s31, d, tile[3] + lanes);

  const int rows = std::min(4, panel.width() - i);
  const int columns = panel.width() - j;
  for (int r = 0; r < rows; ++r) {
    double* HWY_RESTRICT out = matrix + (i + r) * stride + j;
    if (columns >= 2 * lanes) {
      for (int c = 0; c < 2 * lanes; ++c) out[c] += scale * tile[r][c];
    } else {
      for (int c = 0; c < columns; ++c) out[c] += scale * tile[r][c];
    }
  }
}

// The rows [begin, end) of the matrix. Both are multiples of 4, or the end.
template <typename T>
void AddGramRows(const Panel<T>& panel, int begin, int end, double scale,
                 double* matrix, size_t stride) {
  const int tile_width = 2 * static_cast<int>(hn::Lanes(Tag<T>()));
  for (int j = 0; j < end; j += tile_width) {
    for (int i = std::max(begin, j / 4 * 4); i < end; i += 4) {
      AddGramTile(panel, i, j, scale, matrix, stride);
    }
  }
}

void AddGramRowsF64(const Panel<double>& panel, int begin, int end,
                    double scale, double* matrix, size_t stride) {
  AddGramRows(panel, begin, end, scale, matrix, stride);
}

void AddGramRowsF32(const Panel<float>& panel, int begin, int end, double scale,
                    double* matrix, size_t stride) {
  AddGramRows(panel, begin, end, scale, matrix, stride);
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

// Solves X L' = B in place for the rows [begin, end) of B, which lies under the
// factored block L, and leaves X' in the panel's columns [begin, end).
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
    double* out = panel->row(k);
    const double inverse = 1.0 / l[k];
    int i = begin;
    for (; i + 4 * lanes <= end; i += 4 * lanes) {
      auto s0 = hn::LoadU(d, out + i);
      auto s1 = hn::LoadU(d, out + i + lanes);
      auto s2 = hn::LoadU(d, out + i + 2 * lanes);
      auto s3 = hn::LoadU(d, out + i + 3 * lanes);
      const double* in = panel->row(0) + i;
      for (int m = 0; m < k; ++m, in += panel->stride()) {
        const auto factor = hn::Set(d, l[m]);
        s0 = hn::NegMulAdd(factor, hn::LoadU(d, in), s0);
        s1 = hn::NegMulAdd(factor, hn::LoadU(d, in + lanes), s1);
        s2 = hn::NegMulAdd(factor, hn::LoadU(d, in + 2 * lanes), s2);
        s3 = hn::NegMulAdd(factor, hn::LoadU(d, in + 3 * lanes), s3);
      }
      const auto scale = hn::Set(d, inverse);
      hn::StoreU(hn::Mul(s0, scale), d, out + i);
      hn::StoreU(hn::Mul(s1, scale), d, out + i + lanes);
      hn::StoreU(hn::Mul(s2, scale), d, out + i + 2 * lanes);
      hn::StoreU(hn::Mul(s3, scale), d, out + i + 3 * lanes);
    }
    if (i == end) continue;
    for (int m = 0; m < k; ++m) {
      const double* HWY_RESTRICT in = panel->row(m);
      for (int c = i; c < end; ++c) out[c] -= l[m] * in[c];
    }
    for (int c = i; c < end; ++c) out[c] *= inverse;
  }
  for (int i = begin; i < end; ++i) {
    for (int k = 0; k < size; ++k) below[i * stride + k] = panel->row(k)[i];
  }
}

void SolveWithFactor(int size, const double* factor, double* HWY_RESTRICT x) {
  const size_t stride = size;
  for (int i = 0; i < size; ++i) {
    const double* row = factor + i * stride;
    x[i] = (x[i] - Dot(row, x, i)) / row[i];
  }
  for (int i = size - 1; i >= 0; --i) {
    const double* HWY_RESTRICT row = factor + i * stride;
    const double solved = x[i] /= row[i];
    for (int j = 0; j < i; ++j) x[j] -= solved * row[j];
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::internal {
namespace {

HWY_EXPORT(AddGramRowsF64);
HWY_EXPORT(AddGramRowsF32);
HWY_EXPORT(FactorBlock);
HWY_EXPORT(SolveBelowBlock);
HWY_EXPORT(SolveWithFactor);

// The rows of a matrix that a thread takes at a time.
constexpr int kBandRows = 32;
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

template <typename T>
double GramCycles(const Panel<T>& panel) {
  return 0.1 * panel.num_rows() * panel.width() * panel.width();
}

}  // namespace

void AddGram(const Panel<double>& panel, double scale, double* matrix,
             size_t stride, int num_threads) {
  ForEachBand(panel.width(), GramCycles(panel), num_threads,
              [&](int begin, int end) {
                HWY_DYNAMIC_DISPATCH(AddGramRowsF64)
                (panel, begin, end, scale, matrix, stride);
              });
}

void AddGram(const Panel<float>& panel, double scale, double* matrix,
             size_t stride, int num_threads) {
  ForEachBand(panel.width(), GramCycles(panel), num_threads,
              [&](int begin, int end) {
                HWY_DYNAMIC_DISPATCH(AddGramRowsF32)
                (panel, begin, end, scale, matrix, stride);
              });
}

bool CholeskyFactor(int size, double* matrix, int num_threads) {
  const size_t stride = size;
  Panel<double> panel;
  for (int done = 0; done < size; done += kCholeskyBlock) {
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
