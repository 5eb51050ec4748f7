#include <dlfcn.h>
#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace {

TEST(StartUp, ToolsFindTheInstructionSetsThatHighwayDoes) {
  void* library = dlopen(CERES_EXT_HIGHWAY_LIBRARY, RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) GTEST_SKIP() << "Highway is not a shared library.";
  const auto its_targets = reinterpret_cast<int64_t (*)()>(
      dlsym(library, "_ZN3hwy16SupportedTargetsEv"));
  ASSERT_NE(its_targets, nullptr);
  constexpr int64_t kCompiled = HWY_SSE4 | HWY_AVX2 | HWY_AVX3;
  EXPECT_EQ(hwy::SupportedTargets() & kCompiled, its_targets() & kCompiled);
}

}  // namespace
