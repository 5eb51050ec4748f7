// Class products on sparse rows. Vectors run along the classes, so an entry of
// the data touches one short run of the weights. The last vector of a run
// overlaps the one before it, and both hold the same numbers there.

#include <algorithm>
#include <array>

#include "ceres_ext/internal/base/simd_targets.h"
#include "problems/internal/class_products.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/sparse_class_products.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

// There are at least kWidth classes.
template <int kWidth>
class SparseClassProducts final : public ClassProducts {
 public:
  explicit SparseClassProducts(const Arguments& arguments)
      : arguments_(arguments),
        classes_(arguments.num_classes),
        bias_at_(classes_ * arguments.data.num_columns()),
        entries_(ThreadEntries()) {}

  void Load(RowList block, RowList next) override {
    // Dual ascent takes single rows, in a random order.
    if (next.size == 1) arguments_.data.PrefetchEntries(next[0]);
    size_ = block.size;
    arguments_.data.Unpack(block, &entries_);
    if (!arguments_.squared) return;
    for (size_t e = 0; e < entries_.starts[size_]; ++e) {
      entries_.values[e] *= entries_.values[e];
    }
  }

  void Multiply(ClassTable* scores) override {
    ForEachGroup([&](auto vectors, int first, int count) HWY_ATTR {
      MultiplyGroup<decltype(vectors)::value>(first, count, scores);
    });
  }

  void Accumulate(const ClassTable& factors) override {
    ForEachGroup([&](auto vectors, int first, int count) HWY_ATTR {
      AccumulateGroup<decltype(vectors)::value>(first, count, factors);
    });
  }

 private:
  using D = hn::CappedTag<double, kWidth>;
  using V = hn::Vec<D>;
  static constexpr int kGroupClasses = 4 * kWidth;
  // Entries ahead whose weights are requested from memory.
  static constexpr size_t kLookAhead = 16;

  static Entries& ThreadEntries() {
    thread_local Entries entries;
    return entries;
  }

  // Calls visit(vectors, first, count) for nearly equal groups of classes.
  template <typename Visitor>
  void ForEachGroup(Visitor visit) const {
    const size_t groups = (classes_ + kGroupClasses - 1) / kGroupClasses;
    for (size_t g = 0; g < groups; ++g) {
      const int first = g * classes_ / groups;
      const int count = (g + 1) * classes_ / groups - first;
      if (count <= kWidth) {
        visit(std::integral_constant<int, 1>(), first, count);
      } else if (count <= 2 * kWidth) {
        visit(std::integral_constant<int, 2>(), first, count);
      } else if constexpr (kWidth == kLanes) {
        if (count <= 3 * kWidth) {
          visit(std::integral_constant<int, 3>(), first, count);
        } else {
          visit(std::integral_constant<int, 4>(), first, count);
        }
      }
    }
  }

  // Where the v-th of kVectors vectors starts in a group.
  template <int kVectors>
  static HWY_INLINE int Start(int v, int count) {
    return v + 1 < kVectors ? v * kWidth : count - kWidth;
  }

  template <int kVectors>
  static HWY_INLINE void PrefetchRun(const double* run, int count) {
    CERES_EXT_UNROLL
    for (int at = 0; at < kVectors * kWidth; at += 8) Prefetch(run + at);
    Prefetch(run + count - 1);
  }

  template <int kVectors>
  void MultiplyGroup(int first, int count, ClassTable* scores) const {
    const D d;
    const size_t stride = classes_;
    const double* weights = arguments_.weights + first;
    const uint32_t* columns = entries_.columns.data();
    const double* values = entries_.values.data();
    const size_t total = entries_.starts[size_];
    const size_t prefetch_end = PrefetchEnd(total);
    for (int i = 0; i < size_; ++i) {
      V sums[kVectors];
      CERES_EXT_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        sums[v] =
            arguments_.intercept
                ? hn::LoadU(d, weights + bias_at_ + Start<kVectors>(v, count))
                : hn::Zero(d);
      }
      const size_t end = entries_.starts[i + 1];
      for (size_t e = entries_.starts[i]; e < end; ++e) {
        if (e < prefetch_end) {
          PrefetchRun<kVectors>(weights + columns[e + kLookAhead] * stride,
                                count);
        }
        const double* run = weights + columns[e] * stride;
        const V value = hn::Set(d, values[e]);
        CERES_EXT_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          sums[v] = hn::MulAdd(
              value, hn::LoadU(d, run + Start<kVectors>(v, count)), sums[v]);
        }
      }
      std::array<double, kGroupClasses> row;
      CERES_EXT_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        hn::StoreU(sums[v], d, &row[Start<kVectors>(v, count)]);
      }
      for (int k = 0; k < count; ++k) scores->row(first + k)[i] = row[k];
    }
  }

  template <int kVectors>
  void AccumulateGroup(int first, int count, const ClassTable& factors) const {
    const D d;
    const size_t stride = classes_;
    double* sums = arguments_.sums + first;
    const uint32_t* columns = entries_.columns.data();
    const double* values = entries_.values.data();
    const size_t prefetch_end = PrefetchEnd(entries_.starts[size_]);
    double rows[kMaxBlockRows][kGroupClasses];
    for (int k = 0; k < count; ++k) {
      const double* of_class = factors.row(first + k);
      double total = 0.0;
      for (int i = 0; i < size_; ++i) total += rows[i][k] = of_class[i];
      if (arguments_.intercept) sums[bias_at_ + k] += total;
    }
    for (int i = 0; i < size_; ++i) {
      V row[kVectors];
      CERES_EXT_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        row[v] = hn::LoadU(d, rows[i] + Start<kVectors>(v, count));
      }
      const size_t end = entries_.starts[i + 1];
      for (size_t e = entries_.starts[i]; e < end; ++e) {
        if (e < prefetch_end) {
          PrefetchRun<kVectors>(sums + columns[e + kLookAhead] * stride, count);
        }
        double* run = sums + columns[e] * stride;
        const V value = hn::Set(d, values[e]);
        V updated[kVectors];
        CERES_EXT_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          updated[v] = hn::MulAdd(
              value, row[v], hn::LoadU(d, run + Start<kVectors>(v, count)));
        }
        CERES_EXT_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          hn::StoreU(updated[v], d, run + Start<kVectors>(v, count));
        }
      }
    }
  }

  // Entries before this one prefetch. None do if the weights are few.
  size_t PrefetchEnd(size_t total) const {
    return bias_at_ > 1 << 15 && total > kLookAhead ? total - kLookAhead : 0;
  }

  Arguments arguments_;
  size_t classes_;
  size_t bias_at_;
  Entries& entries_;
  int size_ = 0;
};

template <int kWidth>
ClassProducts* NewSparseProductsOf(const ClassProducts::Arguments& arguments) {
  if constexpr (kWidth > 2) {
    if (arguments.num_classes < kWidth) {
      return NewSparseProductsOf<kWidth / 2>(arguments);
    }
  }
  return new SparseClassProducts<kWidth>(arguments);
}

ClassProducts* NewSparseClassProducts(
    const ClassProducts::Arguments& arguments) {
  return NewSparseProductsOf<kLanes>(arguments);
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(NewSparseClassProducts);

std::unique_ptr<ClassProducts> MakeSparseClassProducts(
    const ClassProducts::Arguments& arguments) {
  return std::unique_ptr<ClassProducts>(
      HWY_DYNAMIC_DISPATCH(NewSparseClassProducts)(arguments));
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
