// The sums over rows of a Program::Gram.

#if defined(CERES_EXT_INTERNAL_ARRAYS_GRAM_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef CERES_EXT_INTERNAL_ARRAYS_GRAM_INL_H_
#undef CERES_EXT_INTERNAL_ARRAYS_GRAM_INL_H_
#else
#define CERES_EXT_INTERNAL_ARRAYS_GRAM_INL_H_
#endif

#include "ceres_ext/internal/arrays/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// For a group with few rights, whose sums all stay in registers.
template <int kLefts, int kRights>
LaneSum* AddFewSums(const Program::Gram::Group& group, const int32_t* rights,
                    const Column* columns, const Column& weights,
                    LaneSum* sums) {
  Lanes totals[kRights * kLefts];
  CERES_EXT_UNROLL
  for (int k = 0; k < kRights * kLefts; ++k) totals[k] = Get(sums[k].lanes);
#pragma GCC unroll 2
  for (int i = 0; i < kBatchRows; i += kLanes) {
    Lanes lefts[kLefts];
    CERES_EXT_UNROLL
    for (int l = 0; l < kLefts; ++l) {
      lefts[l] =
          hn::Mul(Get(weights.rows + i), Get(columns[group.lefts[l]].rows + i));
    }
    CERES_EXT_UNROLL
    for (int k = 0; k < kRights * kLefts; ++k) {
      const Lanes right = Get(columns[rights[k / kLefts]].rows + i);
      totals[k] = hn::MulAdd(lefts[k % kLefts], right, totals[k]);
    }
  }
  CERES_EXT_UNROLL
  for (int k = 0; k < kRights * kLefts; ++k) Put(totals[k], sums[k].lanes);
  return sums + kRights * kLefts;
}

// Adds the sums of one group, and returns their end.
template <int kLefts>
HWY_INLINE LaneSum* AddGroupSums(const Program::Gram::Group& group,
                                 const int32_t* rights, const int32_t* end,
                                 const Column* columns, const Column& weights,
                                 LaneSum* sums) {
  if (end - rights == 3) {
    return AddFewSums<kLefts, 3>(group, rights, columns, weights, sums);
  }
  if (end - rights == 4) {
    return AddFewSums<kLefts, 4>(group, rights, columns, weights, sums);
  }
  constexpr int kVectors = kLefts == 1 || kHasManyRegisters ? kTile : kTile / 2;
  for (int first = 0; first < kBatchRows; first += kVectors * kLanes) {
    Lanes lefts[kVectors][kLefts];
    CERES_EXT_UNROLL
    for (int k = 0; k < kVectors; ++k) {
      const int i = first + k * kLanes;
      const Lanes weight = Get(weights.rows + i);
      CERES_EXT_UNROLL
      for (int l = 0; l < kLefts; ++l) {
        lefts[k][l] = hn::Mul(weight, Get(columns[group.lefts[l]].rows + i));
      }
    }
    LaneSum* sum = sums;
    for (const int32_t* right = rights; right != end; ++right, sum += kLefts) {
      const double* column = columns[*right].rows + first;
      Lanes totals[kLefts];
      CERES_EXT_UNROLL
      for (int l = 0; l < kLefts; ++l) totals[l] = Get(sum[l].lanes);
      CERES_EXT_UNROLL
      for (int k = 0; k < kVectors; ++k) {
        const Lanes x = Get(column + k * kLanes);
        CERES_EXT_UNROLL
        for (int l = 0; l < kLefts; ++l) {
          totals[l] = hn::MulAdd(lefts[k][l], x, totals[l]);
        }
      }
      CERES_EXT_UNROLL
      for (int l = 0; l < kLefts; ++l) Put(totals[l], sum[l].lanes);
    }
  }
  return sums + kLefts * (end - rights);
}

inline void AddGramSums(const Program::Gram& gram, const Column* columns,
                        const Column& weights, LaneSum* sums) {
  const int32_t* rights = gram.rights.data();
  for (const Program::Gram::Group& group : gram.groups) {
    const int32_t* end = gram.rights.data() + group.end_right;
    sums = group.lefts[1] == Node::kNone
               ? AddGroupSums<1>(group, rights, end, columns, weights, sums)
               : AddGroupSums<2>(group, rights, end, columns, weights, sums);
    rights = end;
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // CERES_EXT_INTERNAL_ARRAYS_GRAM_INL_H_
