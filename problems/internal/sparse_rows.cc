// Kernels for sparse rows.
//
// A row is taken in whole steps, the last of which runs on into the next row
// with its excess masked out: a loop over the remainder would be mispredicted,
// which costs as much as a short row does. Gathers and scatters are scalar,
// since on most processors that beats the instructions made for them.

#include <algorithm>
#include <memory>
#include <type_traits>
#include <variant>

#include "ceres_ext/internal/base/simd_targets.h"
#include "problems/internal/rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/sparse_rows.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

constexpr int kStep = 8;

template <typename D, typename Index>
HWY_INLINE hn::Vec<D> Gather(D d, const double* from, const Index* at) {
  constexpr int kWidth = hn::MaxLanes(D());
  if constexpr (kWidth == 1) return hn::LoadU(d, from + *at);
#if HWY_TARGET != HWY_SCALAR
  if constexpr (kWidth > 1) {
    const hn::Half<D> half;
    return hn::Combine(d, Gather(half, from, at + kWidth / 2),
                       Gather(half, from, at));
  }
#endif
}

// Zeroes the lanes from the count-th on, for count in [-kStep, kStep].
HWY_INLINE Vector KeepFirst(int64_t count, Vector v) {
  alignas(64) static constexpr int64_t kMasks[3 * kStep] = {-1, -1, -1, -1,
                                                            -1, -1, -1, -1};
  const auto mask =
      hn::LoadU(hn::RebindToSigned<Doubles>(), kMasks + kStep - count);
  return hn::And(v, hn::BitCast(Doubles(), mask));
}

// T is the stored type, or FeatureMatrix::Ones.
template <typename Index, typename T>
class SparseRows final : public Rows {
 public:
  SparseRows(const FeatureMatrix& matrix, const Index* columns, const T* values)
      : Rows(matrix),
        starts_(matrix.row_starts.data()),
        entries_{columns, values},
        last_step_(matrix.num_rows > 0 ? starts_[matrix.num_rows] - kStep : -1),
        unit_(1.0 / matrix.divisor) {}

  void Multiply(RowList block, RowList next, const double* w, double bias,
                double* scores) const override {
    SumAlongRows(block, next, w, unit_, bias, scores,
                 [](Vector weight, Vector value)
                     HWY_ATTR { return hn::Mul(weight, value); });
  }

  void Accumulate(RowList block, RowList /*next*/, const double* factors,
                  double* sum) const override {
    ScatterRows</*kSquare=*/false>(block, {}, factors, unit_, sum);
  }

  void AccumulateSquares(RowList block, RowList next, const double* factors,
                         double* sum) const override {
    ScatterRows</*kSquare=*/!kOnes>(block, next, factors, unit_ * unit_, sum);
  }

  void WeightedNorms(RowList block, RowList next, const double* /*centers*/,
                     const double* weights, double cap,
                     double* norms) const override {
    const double limit = cap / (unit_ * unit_);
    SumAlongRows(block, next, weights, unit_ * unit_, 0.0, norms,
                 [limit](Vector weight, Vector value) HWY_ATTR {
                   return hn::Min(hn::Mul(hn::Mul(weight, value), value),
                                  Splat(limit));
                 });
  }

  double MultiplyRow(int64_t row, int64_t next,
                     const double* w) const override {
    // Keeps pace with this row, so that the next is in the cache in time.
    Run ahead = entries_.From(starts_[next]);
    Vector sum = Splat(0.0);
    ForEachStep(row, [&](Run run, auto trim) HWY_ATTR {
      Prefetch(ahead.columns);
      if constexpr (!kOnes) Prefetch(ahead.values);
      ahead = ahead.From(kStep);
      CERES_EXT_UNROLL
      for (int v = 0; v < kStep; v += kLanes) {
        const Vector weight = Gather(Doubles(), w, run.columns + v);
        sum = hn::Add(sum, trim(v, hn::Mul(weight, run.Values(v))));
      }
    });
    return unit_ * SumLanes(sum);
  }

  void AccumulateRow(int64_t row, double factor, double* sum) const override {
    ScatterRow</*kSquare=*/false>(row, unit_ * factor, sum);
  }

  double SquaredNorm(int64_t row) const override {
    Vector sum = Splat(0.0);
    ForEachStep(row, [&](Run run, auto trim) HWY_ATTR {
      for (int v = 0; v < kStep; v += kLanes) {
        const Vector value = trim(v, run.Values(v));
        sum = hn::MulAdd(value, value, sum);
      }
    });
    return unit_ * unit_ * SumLanes(sum);
  }

  void PrefetchEntries(int64_t row) const override {
    for (int64_t k = starts_[row]; k < starts_[row + 1]; k += kStep) {
      Prefetch(entries_.columns + k);
      if constexpr (!kOnes) Prefetch(entries_.values + k);
    }
  }

  void Densify(RowList block, RowList next, double* out,
               size_t stride) const override {
    const double unit = unit_;
    for (int64_t i = 0; i < block.size; ++i, out += stride) {
      PrefetchRow(next, i);
      std::fill_n(out, num_columns(), 0.0);
      for (int64_t k = starts_[block[i]]; k < starts_[block[i] + 1]; ++k) {
        out[entries_.columns[k]] = unit * entries_.Value(k);
      }
    }
  }

  void Unpack(RowList block, Entries* entries) const override {
    entries->starts.resize(block.size + 1);
    size_t total = 0;
    for (int64_t i = 0; i < block.size; ++i) {
      total += starts_[block[i] + 1] - starts_[block[i]];
      entries->starts[i + 1] = total;
    }
    if (entries->columns.size() < total + kStep) {
      entries->columns.resize(total + kStep);
      entries->values.resize(total + kStep);
    }
    const Vector unit = Splat(unit_);
    for (int64_t i = 0; i < block.size; ++i) {
      uint32_t* columns = entries->columns.data() + entries->starts[i];
      double* values = entries->values.data() + entries->starts[i];
      ForEachStep(block[i], [&](Run run, auto /*trim*/) HWY_ATTR {
        for (int v = 0; v < kStep; v += kLanes) {
          const hn::Rebind<uint32_t, Doubles> du;
          const auto stored =
              hn::LoadU(hn::Rebind<Index, Doubles>(), run.columns + v);
          if constexpr (std::is_same_v<Index, uint32_t>) {
            hn::StoreU(stored, du, columns + v);
          } else {
            hn::StoreU(hn::PromoteTo(du, stored), du, columns + v);
          }
          StoreVector(hn::Mul(unit, run.Values(v)), values + v);
        }
        columns += kStep;
        values += kStep;
      });
    }
  }

 private:
  static constexpr bool kOnes = std::is_empty_v<T>;

  // The entries from some point on.
  struct Run {
    HWY_INLINE Run From(int64_t k) const {
      return {columns + k, kOnes ? values : values + k};
    }
    HWY_INLINE double Value([[maybe_unused]] int64_t k) const {
      if constexpr (kOnes) return 1.0;
      if constexpr (!kOnes) return values[k];
    }
    HWY_INLINE Vector Values([[maybe_unused]] int k) const {
      if constexpr (kOnes) return Splat(1.0);
      if constexpr (!kOnes) return LoadAsDoubles(Doubles(), values + k);
    }

    const Index* columns;
    const T* values;
  };

  // A step that stands in for one that would pass the end of the arrays.
  struct PaddedStep {
    HWY_NOINLINE Run Fill(Run run, int64_t count) {
      for (int64_t k = 0; k < kStep; ++k) {
        columns[k] = k < count ? run.columns[k] : 0;
        if constexpr (!kOnes) values[k] = k < count ? run.values[k] : 0;
      }
      return {columns, values};
    }

    Index columns[kStep];
    T values[kStep];
  };

  // Calls visit(run, trim) for the steps of a row. trim(v, numbers) zeroes what
  // lies past the row in a vector of numbers for the entries from the v-th on.
  template <typename Visitor>
  HWY_INLINE void ForEachStep(int64_t row, Visitor visit) const {
    const Run entries = entries_;
    const int64_t end = starts_[row + 1];
    int64_t k = starts_[row];
    for (; k + kStep < end; k += kStep) {
      visit(entries.From(k),
            [](int /*v*/, Vector numbers) HWY_ATTR { return numbers; });
    }
    Run last = entries.From(k);
    PaddedStep padded;
    if (HWY_UNLIKELY(k > last_step_)) {
      if (k == end) return;
      last = padded.Fill(last, end - k);
    }
    visit(last, [count = end - k](int v, Vector numbers)
                    HWY_ATTR { return KeepFirst(count - v, numbers); });
  }

  HWY_INLINE void PrefetchRow(RowList next, int64_t i) const {
    if (i >= next.size) return;
    const Run run = entries_.From(starts_[next[i]]);
    Prefetch(run.columns);
    if constexpr (!kOnes) Prefetch(run.values);
  }

  // The processor foresees consecutive rows by itself.
  static RowList UnlessConsecutive(RowList next) {
    const bool consecutive =
        next.size > 0 && next[next.size - 1] - next[0] < next.size;
    return consecutive ? RowList() : next;
  }

  // out[i] = scale x (the sum of term(weight, stored value)) + bias.
  template <typename Term>
  void SumAlongRows(RowList block, RowList next, const double* weights,
                    double scale, double bias, double* out, Term term) const {
    next = UnlessConsecutive(next);
    for (int64_t first = 0; first < block.size; first += kLanes) {
      const int count = std::min<int64_t>(kLanes, block.size - first);
      Vector sums[kLanes];
      for (int r = count; r < kLanes; ++r) sums[r] = Splat(0.0);
      for (int r = 0; r < count; ++r) {
        PrefetchRow(next, first + r);
        Vector sum = Splat(0.0);
        ForEachStep(block[first + r], [&](Run run, auto trim) HWY_ATTR {
          CERES_EXT_UNROLL
          for (int v = 0; v < kStep; v += kLanes) {
            const Vector weight = Gather(Doubles(), weights, run.columns + v);
            sum = hn::Add(sum, trim(v, term(weight, run.Values(v))));
          }
        });
        sums[r] = sum;
      }
      SumEach<kLanes>(Doubles(), sums);
      StoreVector(hn::MulAdd(sums[0], Splat(scale), Splat(bias)), out + first);
    }
  }

  template <bool kSquare>
  HWY_NOINLINE void ScatterRows(RowList block, RowList next,
                                const double* factors, double scale,
                                double* out) const {
    next = UnlessConsecutive(next);
    for (int64_t i = 0; i < block.size; ++i) {
      PrefetchRow(next, i);
      ScatterRow<kSquare>(block[i], scale * factors[i], out);
    }
  }

  template <bool kSquare>
  HWY_INLINE void ScatterRow(int64_t row, double scale, double* out) const {
    const Vector factor = Splat(scale);
    ForEachStep(row, [&](Run run, auto trim) HWY_ATTR {
      alignas(64) double terms[kStep];
      CERES_EXT_UNROLL
      for (int v = 0; v < kStep; v += kLanes) {
        const Vector value = run.Values(v);
        const Vector term = hn::Mul(factor, value);
        StoreVector(trim(v, kSquare ? hn::Mul(term, value) : term), terms + v);
      }
      CERES_EXT_UNROLL
      for (int e = 0; e < kStep; ++e) out[run.columns[e]] += terms[e];
    });
  }

  const int64_t* starts_;
  Run entries_;
  // The last entry at which a whole step can start.
  int64_t last_step_;
  double unit_;
};

template <typename Index, typename T>
Rows* NewSparseRowsIfHolds(const FeatureMatrix& matrix, const Index* columns) {
  const auto* array = std::get_if<SharedArray<T>>(&matrix.values);
  return array ? new SparseRows(matrix, columns, array->data()) : nullptr;
}

template <typename Index>
Rows* NewSparseRowsOf(const FeatureMatrix& matrix) {
  const Index* columns = std::get<SharedArray<Index>>(matrix.indices).data();
  for (const auto make :
       {NewSparseRowsIfHolds<Index, double>, NewSparseRowsIfHolds<Index, float>,
        NewSparseRowsIfHolds<Index, int16_t>,
        NewSparseRowsIfHolds<Index, uint8_t>}) {
    if (Rows* rows = make(matrix, columns)) return rows;
  }
  return new SparseRows<Index, FeatureMatrix::Ones>(matrix, columns, nullptr);
}

Rows* NewSparseRows(const FeatureMatrix& matrix) {
  return std::holds_alternative<SharedArray<uint16_t>>(matrix.indices)
             ? NewSparseRowsOf<uint16_t>(matrix)
             : NewSparseRowsOf<uint32_t>(matrix);
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(NewSparseRows);

std::unique_ptr<Rows> MakeSparseRows(const FeatureMatrix& matrix) {
  return std::unique_ptr<Rows>(HWY_DYNAMIC_DISPATCH(NewSparseRows)(matrix));
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
