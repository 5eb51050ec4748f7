#include "problems/internal/least_squares/kernels.h"

#include <algorithm>
#include <cstring>
#include <variant>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "problems/internal/least_squares/kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "problems/internal/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::problems::internal::HWY_NAMESPACE {

template <int kSize, typename D>
HWY_INLINE void Transpose([[maybe_unused]] D d,
                          [[maybe_unused]] hn::Vec<D>* v) {
#if HWY_TARGET != HWY_SCALAR
  if constexpr (kSize > 1) {
    CERES_EXT_UNROLL
    for (int round = 1; round < kSize; round *= 2) {
      hn::Vec<D> next[kSize];
      CERES_EXT_UNROLL
      for (int i = 0; i < kSize / 2; ++i) {
        next[i] = hn::ConcatEven(d, v[2 * i + 1], v[2 * i]);
        next[i + kSize / 2] = hn::ConcatOdd(d, v[2 * i + 1], v[2 * i]);
      }
      CERES_EXT_UNROLL
      for (int i = 0; i < kSize; ++i) v[i] = next[i];
    }
  }
#endif
}

// Goes by square tiles. The last in each direction overlaps the one before it.
template <int kSize, typename S, typename T>
void PackTiles(const DenseBlock& block, const S* values, T* out,
               size_t stride) {
  const hn::CappedTag<double, kSize> d;
  const hn::Rebind<T, decltype(d)> stored;
  const int64_t count = block.rows.size;
  const int width = block.end - block.begin;
  const bool transposed = block.transposed;
  const double* centers = block.centers + block.begin;
  const auto unit = hn::Set(d, 1.0 / block.data.divisor);
  const auto row = [&](int64_t i) {
    return values + block.begin +
           block.rows[std::min(i, count - 1)] * block.data.num_columns;
  };
  for (int64_t top = 0; top < count; top += kSize) {
    const int64_t i = std::min(top, count - kSize);
    const S* a[kSize];
    const S* ahead[kSize];
    hn::Vec<decltype(d)> roots[kSize], tile[kSize];
    CERES_EXT_UNROLL
    for (int r = 0; r < kSize; ++r) {
      a[r] = row(i + r);
      ahead[r] = row(i + r + 8);
      roots[r] = hn::Set(d, block.roots[i + r]);
    }
    for (int left = 0; left < width; left += kSize) {
      const int j = std::min(left, width - kSize);
      const auto center = hn::LoadU(d, centers + j);
      CERES_EXT_UNROLL
      for (int r = 0; r < kSize; ++r) {
        Prefetch(ahead[r] + j);
        tile[r] = hn::Mul(roots[r],
                          hn::MulSub(LoadAsDoubles(d, a[r] + j), unit, center));
      }
      if (transposed) Transpose<kSize>(d, tile);
      T* to = transposed ? out + j * stride + i : out + i * stride + j;
      CERES_EXT_UNROLL
      for (int r = 0; r < kSize; ++r) {
        if constexpr (std::is_same_v<T, double>) {
          hn::StoreU(tile[r], stored, to + r * stride);
        } else {
          hn::StoreU(hn::DemoteTo(stored, tile[r]), stored, to + r * stride);
        }
      }
    }
  }
}

template <typename S, typename T>
void PackIfHolds(const DenseBlock& block, T* out, size_t stride) {
  const auto* values = std::get_if<SharedArray<S>>(&block.data.values);
  if (values == nullptr) return;
  if (block.rows.size < kLanes || block.end - block.begin < kLanes) {
    return PackTiles<1>(block, values->data(), out, stride);
  }
  PackTiles<kLanes>(block, values->data(), out, stride);
}

template <typename T>
void Pack(const DenseBlock& block, T* out, size_t stride) {
  PackIfHolds<double>(block, out, stride);
  PackIfHolds<float>(block, out, stride);
  PackIfHolds<int16_t>(block, out, stride);
  PackIfHolds<uint8_t>(block, out, stride);
}

void PackF64(const DenseBlock& block, double* out, size_t stride) {
  Pack(block, out, stride);
}

void PackF32(const DenseBlock& block, float* out, size_t stride) {
  Pack(block, out, stride);
}

// One loop multiplies some rows by x and adds up those before them, so that
// memory is never idle.
void AddGramProductF32(int count, const float* rows, size_t width,
                       const float* x, float* out) {
  const hn::CappedTag<float, kGramColumns> d;
  hn::Vec<decltype(d)> scores[kGramRows], sums[kGramRows];
  CERES_EXT_UNROLL
  for (auto& score : scores) score = hn::Zero(d);
  for (int i = 0; i <= count; i += kGramRows) {
    const float* earlier = rows + std::max(i - kGramRows, 0) * width;
    const float* now = rows + std::min(i, count - kGramRows) * width;
    const float* ahead =
        rows + std::min(i + kGramRows, count - kGramRows) * width;
    CERES_EXT_UNROLL
    for (auto& sum : sums) sum = hn::Zero(d);
    for (size_t j = 0; j < width; j += hn::MaxLanes(d)) {
      CERES_EXT_UNROLL
      for (size_t at = 0; at < kGramRows * hn::MaxLanes(d); at += 16) {
        Prefetch(ahead + kGramRows * j + at);
      }
      const auto factor = hn::LoadU(d, x + j);
      auto total = hn::Zero(d);
      CERES_EXT_UNROLL
      for (int r = 0; r < kGramRows; ++r) {
        const size_t at = r * width + j;
        sums[r] = hn::MulAdd(hn::LoadU(d, now + at), factor, sums[r]);
        total = hn::MulAdd(hn::LoadU(d, earlier + at), scores[r], total);
      }
      hn::StoreU(hn::Add(total, hn::LoadU(d, out + j)), d, out + j);
    }
    CERES_EXT_UNROLL
    for (int r = 0; r < kGramRows; ++r) scores[r] = hn::SumOfLanes(d, sums[r]);
  }
}

template <int kRows>
HWY_INLINE void UpdateRows(const RankTwoUpdate& update, int i,
                           double* product) {
  const auto [v, w, x, matrix, stride] = update;
  double* rows = matrix + i * stride;
  Vector vi[kRows], wi[kRows], xi[kRows], sums[kRows];
  CERES_EXT_UNROLL
  for (int r = 0; r < kRows; ++r) {
    vi[r] = Splat(v[i + r]);
    wi[r] = Splat(w[i + r]);
    xi[r] = Splat(x[i + r]);
    sums[r] = Splat(0.0);
  }
  const int whole = i - i % kLanes;
  for (int j = 0; j < whole; j += kLanes) {
    const Vector vj = LoadVector(v + j), wj = LoadVector(w + j);
    const Vector xj = LoadVector(x + j);
    Vector total = LoadVector(product + j);
    CERES_EXT_UNROLL
    for (int r = 0; r < kRows; ++r) {
      double* at = rows + r * stride + j;
      const Vector a =
          hn::NegMulAdd(vi[r], wj, hn::NegMulAdd(wi[r], vj, LoadVector(at)));
      StoreVector(a, at);
      total = hn::MulAdd(a, xi[r], total);
      sums[r] = hn::MulAdd(a, xj, sums[r]);
    }
    StoreVector(total, product + j);
  }
  CERES_EXT_UNROLL
  for (int r = 0; r < kRows; ++r, ++i, rows += stride) {
    double sum = SumLanes(sums[r]);
    for (int j = whole; j < i; ++j) {
      const double a = rows[j] -= v[i] * w[j] + w[i] * v[j];
      product[j] += a * x[i];
      sum += a * x[j];
    }
    rows[i] -= 2 * v[i] * w[i];
    product[i] += sum + rows[i] * x[i];
  }
}

void UpdateAndMultiplyF64(const RankTwoUpdate& update, int begin, int end,
                          double* product) {
  for (; begin + 2 <= end; begin += 2) UpdateRows<2>(update, begin, product);
  if (begin < end) UpdateRows<1>(update, begin, product);
}

// One loop applies a reflection, and multiplies by the vector of the next.
void ReflectF64(int size, const double* reflections, int first, double* table,
                size_t stride) {
  constexpr int kCount = 4;
  for (int i = 0; i < kReflectedColumns; i += kCount * kLanes) {
    Vector products[kCount], sums[kCount];
    CERES_EXT_UNROLL
    for (Vector& sum : sums) sum = Splat(0.0);
    for (int k = first; k < size; ++k) {
      const double* v = reflections + static_cast<size_t>(k) * size;
      const double* next = k + 1 < size ? v + size : v;
      CERES_EXT_UNROLL
      for (int c = 0; c < kCount; ++c) {
        products[c] = sums[c];
        sums[c] = hn::Mul(Splat(next[k]),
                          LoadVector(table + k * stride + i + c * kLanes));
      }
      double* row = table + i;
      for (int j = 0; j < k; ++j, row += stride) {
        const Vector vj = Splat(v[j]), next_j = Splat(next[j]);
        CERES_EXT_UNROLL
        for (int c = 0; c < kCount; ++c) {
          const Vector entry =
              hn::NegMulAdd(vj, products[c], LoadVector(row + c * kLanes));
          StoreVector(entry, row + c * kLanes);
          sums[c] = hn::MulAdd(next_j, entry, sums[c]);
        }
      }
    }
  }
}

void AddBytesToDigest(const void* bytes, size_t size, Digest* digest) {
  constexpr size_t kWords = 512, kBytes = 8 * kWords;
  // The second key is the first, a cache line on.
  static const auto key = [] {
    std::array<uint64_t, kWords + 8> words;
    ::ceres_ext::internal::Random random(0);
    for (uint64_t& word : words) word = random.Next();
    return words;
  }();
  const hn::CappedTag<uint64_t, 8> d;
  const hn::CappedTag<uint32_t, HWY_TARGET == HWY_SCALAR ? 1 : 16> halves;
  std::array<uint64_t, kWords> last = {};
  for (size_t at = 0; at < size; at += kBytes) {
    const void* block = static_cast<const char*>(bytes) + at;
    const auto* ahead = static_cast<const char*>(block) +
                        (size - at >= 2 * kBytes ? kBytes : 0);
    if (size - at < kBytes) {
      std::memcpy(last.data(), block, size - at);
      block = ahead = reinterpret_cast<const char*>(last.data());
    }
    hn::Vec<decltype(d)> sums[2] = {hn::Zero(d), hn::Zero(d)};
    for (size_t j = 0; j < kWords; j += hn::MaxLanes(d)) {
      Prefetch(ahead + 8 * j);
      const auto words = hn::LoadU(d, static_cast<const uint64_t*>(block) + j);
      CERES_EXT_UNROLL
      for (size_t k = 0; k < 2; ++k) {
        const auto sum = hn::Add(words, hn::LoadU(d, &key[j + 8 * k]));
        sums[k] = hn::Add(
            sums[k], hn::MulEven(hn::BitCast(halves, sum),
                                 hn::BitCast(halves, hn::ShiftRight<32>(sum))));
      }
    }
    for (size_t k = 0; k < 2; ++k) {
      (*digest)[k] = ::ceres_ext::internal::HashCombine(
          (*digest)[k], hn::GetLane(hn::SumOfLanes(d, sums[k])));
    }
  }
}

}  // namespace ceres_ext::problems::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::problems::internal {

HWY_EXPORT(PackF64);
HWY_EXPORT(PackF32);
HWY_EXPORT(AddGramProductF32);
HWY_EXPORT(UpdateAndMultiplyF64);
HWY_EXPORT(ReflectF64);
HWY_EXPORT(AddBytesToDigest);

void PackBlock(const DenseBlock& block, double* out, size_t stride) {
  HWY_DYNAMIC_DISPATCH(PackF64)(block, out, stride);
}

void PackBlock(const DenseBlock& block, float* out, size_t stride) {
  HWY_DYNAMIC_DISPATCH(PackF32)(block, out, stride);
}

void AddGramProduct(int count, const float* rows, size_t width, const float* x,
                    float* out) {
  HWY_DYNAMIC_DISPATCH(AddGramProductF32)(count, rows, width, x, out);
}

void UpdateAndMultiply(const RankTwoUpdate& update, int begin, int end,
                       double* product) {
  HWY_DYNAMIC_DISPATCH(UpdateAndMultiplyF64)(update, begin, end, product);
}

void Reflect(int size, const double* reflections, int first, double* table,
             size_t stride) {
  HWY_DYNAMIC_DISPATCH(ReflectF64)(size, reflections, first, table, stride);
}

void AddToDigest(const void* bytes, size_t size, Digest* digest) {
  HWY_DYNAMIC_DISPATCH(AddBytesToDigest)(bytes, size, digest);
}

}  // namespace ceres_ext::problems::internal
#endif  // HWY_ONCE
