// The shared library of Highway 1.0.3 measures its timer as it is loaded, which
// takes as long as a small fit. The kernels need only these two functions of
// it, so a tool that has its own never loads it.

#include <hwy/highway.h>

#if HWY_ARCH_X86_64 && defined(__GNUC__) && HWY_MAJOR == 1 && \
    HWY_MINOR == 0 && HWY_PATCH <= 3

namespace hwy {

ChosenTarget& GetChosenTarget() {
  static ChosenTarget chosen;
  return chosen;
}

// The compiler's run-time also checks that the system saves the registers.
int64_t SupportedTargets() {
  __builtin_cpu_init();
  const bool sse4 = __builtin_cpu_supports("sse4.2") &&
                    __builtin_cpu_supports("pclmul") &&
                    __builtin_cpu_supports("aes");
  const bool avx2 =
      sse4 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  const bool avx3 = avx2 && __builtin_cpu_supports("avx512f") &&
                    __builtin_cpu_supports("avx512vl") &&
                    __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512bw");
  return HWY_SCALAR | HWY_EMU128 | (sse4 ? HWY_SSE4 : 0) |
         (avx2 ? HWY_AVX2 : 0) | (avx3 ? HWY_AVX3 : 0);
}

}  // namespace hwy

#endif
