// The limits that docs/input.md states.

#ifndef PROBLEMS_INTERNAL_INPUT_LIMITS_H_
#define PROBLEMS_INTERNAL_INPUT_LIMITS_H_

#include <cstddef>
#include <cstdint>

namespace ceres_ext::problems::internal {

inline constexpr int64_t kMaxIndex = int64_t{1} << 28;
// A solver keeps a dozen doubles per feature, used or not. So past this index,
// the data must have a nonzero for every few features: a mistyped index in a
// small file then cannot cost gigabytes.
inline constexpr int64_t kMaxUnbackedIndex = int64_t{1} << 24;
inline constexpr int64_t kMaxFeaturesPerNonzero = 4;

inline constexpr size_t kMaxLineBytes = size_t{64} << 20;
inline constexpr size_t kMaxClasses = size_t{1} << 16;
inline constexpr size_t kMaxLabelBytes = 4096;
inline constexpr size_t kMaxColumns = 1000000;
inline constexpr size_t kMaxLevels = 1000000;
inline constexpr size_t kMaxLevelBytes = size_t{128} << 20;

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_INTERNAL_INPUT_LIMITS_H_
