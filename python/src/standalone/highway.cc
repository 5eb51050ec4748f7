// The choice among the instruction sets that Highway has compiled kernels for.

#include <hwy/targets.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>

namespace hwy {

// Highway's assertions call this in a build without NDEBUG.
void Abort(const char* file, int line, const char* /*format*/, ...) {
  std::fprintf(stderr, "An assertion failed at %s:%d.\n", file, line);
  std::abort();
}

ChosenTarget& GetChosenTarget() {
  static ChosenTarget target;
  return target;
}

// Each level of x86 needs the one before. The compiler's test also asks whether
// the system saves the registers. Processors above AVX3 run its kernels.
int64_t SupportedTargets() {
  int64_t targets = HWY_STATIC_TARGET;
#if HWY_ARCH_X86
#define CERES_EXT_HAS(feature) (__builtin_cpu_supports(feature) != 0)
  if (!CERES_EXT_HAS("sse4.2")) return targets;
#ifndef HWY_DISABLE_PCLMUL_AES
  if (!CERES_EXT_HAS("pclmul") || !CERES_EXT_HAS("aes")) return targets;
#endif
  targets |= HWY_SSE4;
  if (!CERES_EXT_HAS("avx2") || !CERES_EXT_HAS("fma") ||
      !CERES_EXT_HAS("bmi") || !CERES_EXT_HAS("bmi2")) {
    return targets;
  }
  targets |= HWY_AVX2;
  if (CERES_EXT_HAS("avx512f") && CERES_EXT_HAS("avx512cd") &&
      CERES_EXT_HAS("avx512vl") && CERES_EXT_HAS("avx512dq") &&
      CERES_EXT_HAS("avx512bw")) {
    targets |= HWY_AVX3;
  }
#undef CERES_EXT_HAS
#endif
  return targets;
}

}  // namespace hwy
