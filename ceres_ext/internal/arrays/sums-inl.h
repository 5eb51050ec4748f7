// Sums of products of columns: within each row, and over the rows.

#if defined(CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
#endif

#include <array>
#include <utility>

#include "ceres_ext/internal/arrays/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// A loop without branches for one shape of sum, which is its node's index.
template <int kShape>
void RunSumOfShape(const Machine::Sum& given) {
  constexpr int kCount = kShape < 4 ? 1 : kShape < 8 ? 2 : kShape < 16 ? 3 : 4;
  static_assert(Program::kMaxTerms == 4);
  // A store to a column could alias `given`, but not this copy.
  const Machine::Sum in = given;
#pragma GCC unroll 4
  for (int i = 0; i < kBatchRows; i += kLanes) {
    Lanes sum = Splat(0.0);
    CERES_EXT_UNROLL
    for (int k = 0; k < kCount; ++k) {
      Lanes x = Get(in.a[k] + i);
      if (kShape >> (kCount - 1 - k) & 1) x = hn::Mul(x, Get(in.b[k] + i));
      const Lanes term = hn::MulAdd(Splat(in.u[k]), x, Splat(in.minus_zero));
      sum = k == 0 ? term : hn::Add(sum, term);
    }
    Put(sum, in.result + i);
  }
}

template <int... kIndices>
HWY_INLINE void RunSum(int shape, const Machine::Sum& sum,
                       std::integer_sequence<int, kIndices...> /*indices*/) {
  static constexpr std::array kLoops = {&RunSumOfShape<kIndices + 2>...};
  kLoops[shape - 2](sum);
}

// Adds weight x left x right over the batch, for each pair of columns. A tile
// of the weighted left column stays in registers for all of its pairs.
inline void AddGramSums(const Program::Gram& gram, const Column* columns,
                        const Column& weights, LaneSum* sums) {
  constexpr int kTile = 8;
  const auto* const end = gram.pairs.data() + gram.pairs.size();
  for (int first = 0; first < kBatchRows; first += kTile * kLanes) {
    LaneSum* sum = sums;
    for (const auto* pair = gram.pairs.data(); pair != end;) {
      const int left = pair->first;
      Lanes tile[kTile];
      CERES_EXT_UNROLL
      for (int k = 0; k < kTile; ++k) {
        const int i = first + k * kLanes;
        tile[k] = hn::Mul(Get(weights.rows + i), Get(columns[left].rows + i));
      }
      for (; pair != end && pair->first == left; ++pair, ++sum) {
        const double* right = columns[pair->second].rows + first;
        // Two chains of additions hide each other's latency.
        Lanes totals[2] = {hn::Mul(tile[0], Get(right)), Get(sum->lanes)};
        CERES_EXT_UNROLL
        for (int k = 1; k < kTile; ++k) {
          totals[k % 2] =
              hn::MulAdd(tile[k], Get(right + k * kLanes), totals[k % 2]);
        }
        Put(hn::Add(totals[0], totals[1]), sum->lanes);
      }
    }
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_SUMS_INL_H_
