// Class products on dense rows. Vectors run along the features, so any number
// of classes fills them; weights and sums are transposed for the pass.

#include <algorithm>

#include "ceres_ext/internal/base/simd_targets.h"
#include "problems/internal/class_products.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/dense_class_products.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

class DenseClassProducts final : public ClassProducts {
 public:
  explicit DenseClassProducts(const Arguments& arguments)
      : arguments_(arguments),
        n_(arguments.data.num_columns()),
        classes_(arguments.num_classes),
        width_((n_ + kLanes - 1) / kLanes * kLanes),
        scratch_(ThreadScratch()) {
    if (arguments.weights != nullptr) {
      scratch_.weights.Reshape(classes_, width_);
      for (int k = 0; k < classes_; ++k) {
        double* row = scratch_.weights.row(k);
        for (int j = 0; j < n_; ++j)
          row[j] = arguments.weights[j * classes_ + k];
        std::fill(row + n_, row + width_, 0.0);
      }
    }
    if (arguments.sums != nullptr) {
      scratch_.sums.Reshape(classes_, width_);
      std::fill_n(scratch_.sums.row(0), classes_ * scratch_.sums.stride(), 0.0);
    }
  }

  void Load(RowList block, RowList next) override {
    Panel& rows = scratch_.rows;
    const int size = block.size;
    const int padded = (size + kLanes - 1) / kLanes * kLanes;
    rows.Reshape(padded, width_);
    rows.set_num_rows(size);
    for (int i = 0; i < size && width_ > n_; ++i) {
      StoreVector(Splat(0.0), rows.row(i) + width_ - kLanes);
    }
    std::fill(rows.row(size), rows.row(padded), 0.0);
    arguments_.data.Densify(block, next, rows.row(0), rows.stride());
    for (int i = 0; i < size && arguments_.squared; ++i) {
      double* row = rows.row(i);
      for (int j = 0; j < width_; ++j) row[j] *= row[j];
    }
  }

  void Multiply(ClassTable* scores) override {
    const int size = scratch_.rows.num_rows();
    for (int k = 0; k < classes_; ++k) {
      const Vector bias = Splat(
          arguments_.intercept ? arguments_.weights[n_ * classes_ + k] : 0.0);
      for (int i = 0; i < size; i += kLanes) {
        StoreVector(bias, scores->row(k) + i);
      }
    }
    for (int j = 0; j < width_; j += kStripColumns) {
      const int end = std::min(j + kStripColumns, width_);
      for (int i = 0; i < size; i += kLanes) {
        int k = 0;
        // Two pairs are faster than a triple and a single class.
        for (; classes_ - k == 3 || classes_ - k > 4; k += 3) {
          MultiplyTile<3>(i, k, j, end, scores);
        }
        for (; k < classes_; k += 2) MultiplyTile<2>(i, k, j, end, scores);
      }
    }
  }

  void Accumulate(const ClassTable& factors) override {
    int j = 0;
    for (; j + kStripVectors * kLanes <= width_; j += kStripVectors * kLanes) {
      AccumulateStrip<kStripVectors>(factors, j);
    }
    for (; j + 2 * kLanes <= width_; j += 2 * kLanes) {
      AccumulateStrip<2>(factors, j);
    }
    if (j < width_) AccumulateStrip<1>(factors, j);
    const int size = scratch_.rows.num_rows();
    for (int k = 0; k < classes_ && arguments_.intercept; ++k) {
      Vector sum = Splat(0.0);
      for (int i = 0; i < size; i += kLanes) {
        sum = hn::Add(sum, hn::IfThenElseZero(hn::FirstN(Doubles(), size - i),
                                              LoadVector(factors.row(k) + i)));
      }
      arguments_.sums[n_ * classes_ + k] += SumLanes(sum);
    }
  }

  void Finish() override {
    for (int k = 0; k < classes_ && arguments_.sums != nullptr; ++k) {
      const double* row = scratch_.sums.row(k);
      for (int j = 0; j < n_; ++j) arguments_.sums[j * classes_ + k] += row[j];
    }
  }

 private:
  using Panel = ::ceres_ext::internal::Panel<double>;
  struct Scratch {
    Panel rows;
    Panel weights;
    Panel sums;
  };

  // So many columns of a tile's rows stay in the fastest cache.
  static constexpr int kStripColumns = 272;
  static constexpr int kStripVectors = kLanes == 8 ? 4 : 2;

  static Scratch& ThreadScratch() {
    thread_local Scratch scratch;
    return scratch;
  }

  // A vector of rows from the i-th, by kClasses from the k-th, over the columns
  // [begin, end).
  template <int kClasses>
  void MultiplyTile(int i, int k, int begin, int end,
                    ClassTable* scores) const {
    Vector sums[kClasses][kLanes];
    CERES_EXT_UNROLL
    for (auto& of_class : sums) {
      CERES_EXT_UNROLL
      for (Vector& sum : of_class) sum = Splat(0.0);
    }
    const size_t stride = scratch_.rows.stride();
    const double* a = scratch_.rows.row(i);
    const double* w = scratch_.weights.row(k);
    for (int j = begin; j < end; j += kLanes) {
      Vector weights[kClasses];
      CERES_EXT_UNROLL
      for (int c = 0; c < kClasses; ++c)
        weights[c] = LoadVector(w + c * stride + j);
      CERES_EXT_UNROLL
      for (int r = 0; r < kLanes; ++r) {
        const Vector entry = LoadVector(a + r * stride + j);
        CERES_EXT_UNROLL
        for (int c = 0; c < kClasses; ++c) {
          sums[c][r] = hn::MulAdd(entry, weights[c], sums[c][r]);
        }
      }
    }
    CERES_EXT_UNROLL
    for (int c = 0; c < kClasses; ++c) {
      SumEach<kLanes>(Doubles(), sums[c]);
      double* out = scores->row(k + c) + i;
      StoreVector(hn::Add(LoadVector(out), sums[c][0]), out);
    }
  }

  template <int kVectors>
  void AccumulateStrip(const ClassTable& factors, int j) const {
    int k = 0;
    for (; classes_ - k == 5 || classes_ - k > 6; k += 5) {
      AccumulateTile<kVectors, 5>(factors, j, k);
    }
    for (; classes_ - k == 3 || classes_ - k > 4; k += 3) {
      AccumulateTile<kVectors, 3>(factors, j, k);
    }
    for (; k < classes_; k += 2) AccumulateTile<kVectors, 2>(factors, j, k);
  }

  template <int kVectors, int kClasses>
  void AccumulateTile(const ClassTable& factors, int j, int k) const {
    const size_t stride = scratch_.rows.stride();
    double* out = scratch_.sums.row(k) + j;
    Vector sums[kClasses][kVectors];
    CERES_EXT_UNROLL
    for (int c = 0; c < kClasses; ++c) {
      CERES_EXT_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        sums[c][v] = LoadVector(out + c * stride + v * kLanes);
      }
    }
    const double* a = scratch_.rows.row(0) + j;
    const double* f = factors.row(k);
    const size_t factor_stride = factors.stride();
    for (int i = scratch_.rows.num_rows(); i > 0; --i, a += stride, ++f) {
      Vector entries[kVectors];
      CERES_EXT_UNROLL
      for (int v = 0; v < kVectors; ++v)
        entries[v] = LoadVector(a + v * kLanes);
      CERES_EXT_UNROLL
      for (int c = 0; c < kClasses; ++c) {
        const Vector factor = Splat(f[c * factor_stride]);
        CERES_EXT_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          sums[c][v] = hn::MulAdd(factor, entries[v], sums[c][v]);
        }
      }
    }
    CERES_EXT_UNROLL
    for (int c = 0; c < kClasses; ++c) {
      CERES_EXT_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        StoreVector(sums[c][v], out + c * stride + v * kLanes);
      }
    }
  }

  Arguments arguments_;
  int n_;
  // At least two.
  int classes_;
  // The columns, padded with zeros to whole vectors.
  int width_;
  Scratch& scratch_;
};

ClassProducts* NewDenseClassProducts(
    const ClassProducts::Arguments& arguments) {
  return new DenseClassProducts(arguments);
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(NewDenseClassProducts);

std::unique_ptr<ClassProducts> MakeDenseClassProducts(
    const ClassProducts::Arguments& arguments) {
  return std::unique_ptr<ClassProducts>(
      HWY_DYNAMIC_DISPATCH(NewDenseClassProducts)(arguments));
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
