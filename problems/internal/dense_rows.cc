// Kernels for dense rows. A row's last vector overlaps the one before it, so
// nothing is read past the row; rows shorter than a vector get shorter vectors.

#include <algorithm>
#include <memory>
#include <variant>

#include "ceres_ext/internal/base/simd_targets.h"
#include "problems/internal/rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/dense_rows.cc"
#include "hwy/foreach_target.h"
// These must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

HWY_INLINE void PrefetchBytes(const void* from, size_t size) {
  for (size_t at = 0; at < size; at += 64) {
    Prefetch(static_cast<const char*>(from) + at);
  }
}

template <typename T, int kWidth>
class DenseRows final : public Rows {
 public:
  DenseRows(const FeatureMatrix& matrix, const T* values)
      : Rows(matrix),
        values_(values),
        n_(matrix.num_columns),
        unit_(1.0 / matrix.divisor) {}

  void Multiply(RowList block, RowList next, const double* w, double bias,
                double* scores) const override {
    SumAlongRows<kRowPadding / 2>(block, next, Product{w}, unit_, bias, scores);
  }

  void Accumulate(RowList block, RowList next, const double* factors,
                  double* sum) const override {
    SumDownColumns<false>(block, next, factors, unit_, sum);
  }

  void AccumulateSquares(RowList block, RowList next, const double* factors,
                         double* sum) const override {
    SumDownColumns<true>(block, next, factors, unit_ * unit_, sum);
  }

  void WeightedNorms(RowList block, RowList next, const double* centers,
                     const double* weights, double cap,
                     double* norms) const override {
    SumAlongRows<kRowPadding>(block, next,
                              CappedSquare{centers, weights, unit_, cap}, 1.0,
                              0.0, norms);
  }

  double MultiplyRow(int64_t i, int64_t /*next*/,
                     const double* w) const override {
    return unit_ * DotWithRow(i, w);
  }

  void AccumulateRow(int64_t i, double factor, double* sum) const override {
    if (n_ == 0) return;
    const D d;
    const T* a = row(i);
    const V scale = hn::Set(d, unit_ * factor);
    const auto add = [&](V entry, int j) HWY_ATTR {
      hn::StoreU(hn::MulAdd(entry, scale, hn::LoadU(d, sum + j)), d, sum + j);
    };
    const int last = n_ - kWidth;
    for (int j = 0; j < last; j += kWidth) add(LoadAsDoubles(d, a + j), j);
    add(WithoutOverlap(LoadAsDoubles(d, a + last)), last);
  }

  double SquaredNorm(int64_t i) const override {
    return unit_ * unit_ * DotWithRow(i, row(i));
  }

  void Densify(RowList block, RowList next, double* out,
               size_t stride) const override {
    const D d;
    const V unit = hn::Set(d, unit_);
    const int last = n_ - kWidth;
    for (int i = 0; i < block.size; ++i, out += stride) {
      if (i < next.size) PrefetchBytes(row(next[i]), n_ * sizeof(T) + 63);
      const T* a = row(block[i]);
      for (int j = 0; j < last; j += kWidth) {
        hn::StoreU(hn::Mul(LoadAsDoubles(d, a + j), unit), d, out + j);
      }
      if (last < 0) continue;
      hn::StoreU(hn::Mul(LoadAsDoubles(d, a + last), unit), d, out + last);
    }
  }

 private:
  using D = hn::CappedTag<double, kWidth>;
  using V = hn::Vec<D>;

  // What SumAlongRows adds up: weights[j] times a function of the entry.
  struct Product {
    HWY_INLINE V Add(V sum, V entry, V weight, int /*j*/) const {
      return hn::MulAdd(entry, weight, sum);
    }
    const double* weights;
  };
  struct CappedSquare {
    HWY_INLINE V Add(V sum, V entry, V weight, int j) const {
      const D d;
      const V u =
          hn::MulSub(entry, hn::Set(d, unit), hn::LoadU(d, centers + j));
      return hn::Add(sum,
                     hn::Min(hn::Mul(hn::Mul(u, weight), u), hn::Set(d, cap)));
    }
    const double* centers;
    const double* weights;
    double unit;
    double cap;
  };

  const T* row(int64_t i) const { return values_ + i * n_; }

  // Zeroes the lanes of a row's last vector that the one before it covers.
  HWY_INLINE V WithoutOverlap(V v) const {
    return hn::IfThenZeroElse(hn::FirstN(D(), -n_ & (kWidth - 1)), v);
  }

  template <typename U>
  double DotWithRow(int64_t i, const U* other) const {
    if (n_ == 0) return 0.0;
    const D d;
    const T* a = row(i);
    const auto product = [&](int j) HWY_ATTR {
      return hn::Mul(LoadAsDoubles(d, a + j), LoadAsDoubles(d, other + j));
    };
    const int last = n_ - kWidth;
    V even = WithoutOverlap(product(last));
    V odd = hn::Zero(d);
    int j = 0;
    for (; j + kWidth < last; j += 2 * kWidth) {
      even = hn::Add(even, product(j));
      odd = hn::Add(odd, product(j + kWidth));
    }
    if (j < last) even = hn::Add(even, product(j));
    return hn::GetLane(hn::SumOfLanes(d, hn::Add(even, odd)));
  }

  // Prefetches kAhead rows of `next` for each kRowPadding of the block.
  template <int kAhead, typename Term>
  void SumAlongRows(RowList block, RowList next, Term term, double scale,
                    double bias, double* HWY_RESTRICT out) const {
    if (n_ == 0) return void(std::fill_n(out, block.size, bias));
    if (next.size == 0) next = block;
    constexpr int kRows = kRowPadding;
    const D d;
    const int last = n_ - kWidth;
    const V last_weight = WithoutOverlap(hn::LoadU(d, term.weights + last));
    for (int64_t i = 0; i < block.size; i += kRows) {
      const T* a[kRows];
      V sums[kRows];
      CERES_EXT_UNROLL
      for (int r = 0; r < kRows; ++r) {
        a[r] = row(block[std::min(i + r, block.size - 1)]);
        sums[r] = hn::Zero(d);
      }
      const T* ahead[kAhead];
      CERES_EXT_UNROLL
      for (int r = 0; r < kAhead; ++r) {
        ahead[r] = row(next[std::min(i / kRows * kAhead + r, next.size - 1)]);
        Prefetch(ahead[r] + n_ - 1);
      }
      for (int j = 0; j < last; j += kWidth) {
        if (j * sizeof(T) % 64 == 0) {
          CERES_EXT_UNROLL
          for (const T* later : ahead) Prefetch(later + j);
        }
        const V weight = hn::LoadU(d, term.weights + j);
        CERES_EXT_UNROLL
        for (int r = 0; r < kRows; ++r) {
          sums[r] = term.Add(sums[r], LoadAsDoubles(d, a[r] + j), weight, j);
        }
      }
      CERES_EXT_UNROLL
      for (int r = 0; r < kRows; ++r) {
        sums[r] =
            term.Add(sums[r], LoadAsDoubles(d, a[r] + last), last_weight, last);
      }
      SumEach<kRows>(d, sums);
      CERES_EXT_UNROLL
      for (int r = 0; r < kRows / kWidth; ++r) {
        hn::StoreU(hn::MulAdd(sums[r], hn::Set(d, scale), hn::Set(d, bias)), d,
                   out + i + r * kWidth);
      }
    }
  }

  // Handles kCount vectors of columns, from column j on.
  template <bool kSquare, int kCount>
  void SumDownStrip(RowList block, RowList next, const double* factors, int j,
                    double scale, double* HWY_RESTRICT out) const {
    const D d;
    const bool overlaps = j + kCount * kWidth > n_;
    int at[kCount];
    V even[kCount];
    V odd[kCount];
    CERES_EXT_UNROLL
    for (int c = 0; c < kCount; ++c) {
      at[c] = c * kWidth;
      even[c] = odd[c] = hn::Zero(d);
    }
    if (overlaps) at[kCount - 1] = n_ - kWidth - j;
    const auto prefetch = [&](int64_t i) HWY_ATTR {
      if (i >= next.size) return;
      const T* later = row(next[i]);
      PrefetchBytes(later + j, kCount * kWidth * sizeof(T));
      if (j + kCount * kWidth >= n_) Prefetch(later + n_ - 1);
    };
    const auto add = [&](int64_t i, V* sums) HWY_ATTR {
      const T* a = row(block[i]) + j;
      const V factor = hn::Set(d, factors[i]);
      CERES_EXT_UNROLL
      for (int c = 0; c < kCount; ++c) {
        const V entry = LoadAsDoubles(d, a + at[c]);
        sums[c] = hn::MulAdd(entry, kSquare ? hn::Mul(entry, factor) : factor,
                             sums[c]);
      }
    };
    int64_t i = 0;
    for (; i + 1 < block.size; i += 2) {
      if (kSquare) prefetch(i);
      prefetch(kSquare ? i + 1 : (block.size + i) / 2);
      add(i, even);
      add(i + 1, odd);
    }
    if (i < block.size) add(i, even);
    CERES_EXT_UNROLL
    for (int c = 0; c < kCount; ++c) {
      V sum = hn::Add(even[c], odd[c]);
      if (c == kCount - 1 && overlaps) sum = WithoutOverlap(sum);
      double* to = out + j + at[c];
      hn::StoreU(hn::MulAdd(sum, hn::Set(d, scale), hn::LoadU(d, to)), d, to);
    }
  }

  template <bool kSquare>
  void SumDownColumns(RowList block, RowList next, const double* factors,
                      double scale, double* out) const {
    int j = 0;
    if constexpr (kWidth == kLanes) {
      for (; n_ - j > 3 * kWidth; j += 4 * kWidth) {
        SumDownStrip<kSquare, 4>(block, next, factors, j, scale, out);
      }
      if (n_ - j > 2 * kWidth) {
        return SumDownStrip<kSquare, 3>(block, next, factors, j, scale, out);
      }
    }
    if (n_ - j > kWidth) {
      SumDownStrip<kSquare, 2>(block, next, factors, j, scale, out);
    } else if (n_ - j > 0) {
      SumDownStrip<kSquare, 1>(block, next, factors, j, scale, out);
    }
  }

  const T* values_;
  int n_;
  double unit_;
};

template <int kWidth, typename T>
Rows* NewDenseRowsOf(const FeatureMatrix& matrix, const T* values) {
  if constexpr (kWidth > 1) {
    if (matrix.num_columns < kWidth) {
      return NewDenseRowsOf<kWidth / 2>(matrix, values);
    }
  }
  return new DenseRows<T, kWidth>(matrix, values);
}

template <typename T>
Rows* NewDenseRowsIfHolds(const FeatureMatrix& matrix) {
  const auto* array = std::get_if<SharedArray<T>>(&matrix.values);
  return array ? NewDenseRowsOf<kLanes>(matrix, array->data()) : nullptr;
}

Rows* NewDenseRows(const FeatureMatrix& matrix) {
  if (Rows* rows = NewDenseRowsIfHolds<double>(matrix)) return rows;
  if (Rows* rows = NewDenseRowsIfHolds<float>(matrix)) return rows;
  if (Rows* rows = NewDenseRowsIfHolds<int16_t>(matrix)) return rows;
  return NewDenseRowsIfHolds<uint8_t>(matrix);
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(NewDenseRows);

std::unique_ptr<Rows> MakeDenseRows(const FeatureMatrix& matrix) {
  return std::unique_ptr<Rows>(HWY_DYNAMIC_DISPATCH(NewDenseRows)(matrix));
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
