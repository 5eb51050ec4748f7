#ifndef TOOLS_TRAIN_HASH_H_
#define TOOLS_TRAIN_HASH_H_

#include <cstdint>

namespace ceres_ext::tools {

// Folds `value` into `state` with the SplitMix64 finalizer. Unlike std::hash,
// it gives the same result everywhere.
inline uint64_t HashCombine(uint64_t state, uint64_t value) {
  uint64_t x = (state + 1) * 0x9e3779b97f4a7c15 + value;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

}  // namespace ceres_ext::tools

#endif  // TOOLS_TRAIN_HASH_H_
