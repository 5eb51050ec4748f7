#ifndef CERES_EXT_INTERNAL_BASE_COMPILER_H_
#define CERES_EXT_INTERNAL_BASE_COMPILER_H_

// What only some compilers offer, and what none may do.

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "NaN marks a failed evaluation, so compile this with -fno-fast-math."
#endif

#ifdef __GNUC__
#define CERES_EXT_PRINTF_LIKE [[gnu::format(printf, 1, 2)]]
#else
#define CERES_EXT_PRINTF_LIKE
#endif

namespace ceres_ext::internal {

inline void Prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_COMPILER_H_
