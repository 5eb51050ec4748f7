#ifndef CERES_EXT_INTERNAL_BASE_RANDOM_H_
#define CERES_EXT_INTERNAL_BASE_RANDOM_H_

#include <cstdint>

namespace ceres_ext::internal {

// SplitMix64. Unlike the standard distributions, it gives the same numbers with
// every compiler, and seeding it is free.
class Random {
 public:
  // Generators that differ in `stream` are independent.
  explicit Random(uint64_t seed, uint64_t stream = 0)
      : state_(Mix(Mix(seed + kIncrement) + stream)) {}

  uint64_t Next() { return Mix(state_ += kIncrement); }

  // In [0, 1).
  double Uniform() {
    return static_cast<double>(static_cast<int64_t>(Next() >> 11)) * 0x1p-53;
  }

  static uint64_t Mix(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

 private:
  static constexpr uint64_t kIncrement = 0x9e3779b97f4a7c15;
  uint64_t state_;
};

// Folds `value` into `state`. Unlike std::hash, it gives the same result
// everywhere. Checkpoint files depend on that.
inline uint64_t HashCombine(uint64_t state, uint64_t value) {
  return Random::Mix((state + 1) * 0x9e3779b97f4a7c15 + value);
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_RANDOM_H_
