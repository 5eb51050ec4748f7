#ifndef CERES_EXT_INTERNAL_BASE_SIMD_TARGETS_H_
#define CERES_EXT_INTERNAL_BASE_SIMD_TARGETS_H_

// Include this before any header of Highway's.
//
// The kernels keep tiles in arrays of vectors, whose size must be known when
// compiling; processors with scalable vectors get NEON or scalar code. SSSE3
// would cost compile time, and hardly a processor has it without SSE4.
#ifndef HWY_DISABLED_TARGETS
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#endif

// Precedes a loop over a tile, so that the tile stays in registers.
#ifdef __GNUC__
#define CERES_EXT_UNROLL _Pragma("GCC unroll 16")
#else
#define CERES_EXT_UNROLL
#endif

#endif  // CERES_EXT_INTERNAL_BASE_SIMD_TARGETS_H_
