#include "problems/internal/packing.h"

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/packing.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

template <typename T>
void CenterRowsTo(const Panel<double>& rows, const Centering& centering,
                  int first, Panel<T>* out) {
  const int num_rows = rows.num_rows();
  const size_t in_stride = rows.stride();
  const size_t out_stride = out->stride();
  const double* roots = centering.roots;
  for (int j = 0; j < rows.width(); j += kLanes) {
    const auto used = hn::FirstN(Doubles(), rows.width() - j);
    const Vector center = LoadVector(centering.centers + j);
    Vector sum = LoadVector(centering.sums + j);
    Vector square = LoadVector(centering.squares + j);
    const double* from = rows.row(0) + j;
    T* to = out->row(first) + j;
    for (int i = 0; i < num_rows; ++i, from += in_stride, to += out_stride) {
      const Vector root = Splat(roots[i]);
      const Vector u = hn::Mul(
          root, hn::IfThenElseZero(used, hn::Sub(LoadVector(from), center)));
      sum = hn::MulAdd(root, u, sum);
      square = hn::MulAdd(u, u, square);
      if constexpr (std::is_same_v<T, double>) {
        StoreVector(u, to);
      } else {
        const hn::Rebind<float, Doubles> df;
        hn::StoreU(hn::DemoteTo(df, u), df, to);
      }
    }
    StoreVector(sum, centering.sums + j);
    StoreVector(square, centering.squares + j);
  }
}

void CenterRowsF64(const Panel<double>& rows, const Centering& centering,
                   int first, Panel<double>* out) {
  CenterRowsTo(rows, centering, first, out);
}

void CenterRowsF32(const Panel<double>& rows, const Centering& centering,
                   int first, Panel<float>* out) {
  CenterRowsTo(rows, centering, first, out);
}

template <typename T>
void WritePairProducts(int size, int extra, T factor, const T* a, T* out) {
  const hn::CappedTag<T, 64 / sizeof(T)> d;
  for (int j = 0; j < size; ++j) {
    const auto left = hn::Set(d, factor * a[j]);
    for (int l = 0; l < j + extra; l += hn::MaxLanes(d)) {
      hn::StoreU(hn::Mul(left, hn::LoadU(d, a + l)), d, out + l);
    }
    out += j + extra;
  }
}

void PairProductsF64(int size, int extra, double factor, const double* a,
                     double* out) {
  WritePairProducts(size, extra, factor, a, out);
}

void PairProductsF32(int size, int extra, float factor, const float* a,
                     float* out) {
  WritePairProducts(size, extra, factor, a, out);
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(CenterRowsF64);
HWY_EXPORT(CenterRowsF32);
HWY_EXPORT(PairProductsF64);
HWY_EXPORT(PairProductsF32);

void CenterRows(const Panel<double>& rows, const Centering& centering,
                int first, Panel<double>* out) {
  HWY_DYNAMIC_DISPATCH(CenterRowsF64)(rows, centering, first, out);
}

void CenterRows(const Panel<double>& rows, const Centering& centering,
                int first, Panel<float>* out) {
  HWY_DYNAMIC_DISPATCH(CenterRowsF32)(rows, centering, first, out);
}

void PairProducts(int size, int extra, double factor, const double* a,
                  double* out) {
  HWY_DYNAMIC_DISPATCH(PairProductsF64)(size, extra, factor, a, out);
}

void PairProducts(int size, int extra, float factor, const float* a,
                  float* out) {
  HWY_DYNAMIC_DISPATCH(PairProductsF32)(size, extra, factor, a, out);
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
