#include <algorithm>
#include <set>
#include <vector>

#include "problems/internal/least_squares/kernels.h"
#include "tests/problems/fixtures.h"

namespace ceres_ext::problems::internal {
namespace {

TEST(LeastSquaresKernels, PackBlocksEitherWayUp) {
  constexpr int kSize = 21;
  const Numbers values = RandomNumbers(kSize * kSize, 1.0, 1);
  const Numbers roots = RandomNumbers(kSize, 1.0, 2);
  const Numbers centers = RandomNumbers(kSize, 1.0, 3);
  const std::vector<int64_t> rows = {0, 2, 3, 5, 8, 9, 10, 13, 17, 19, 20};
  FeatureMatrix data;
  data.num_rows = data.num_columns = kSize;
  data.values = SharedArray<double>(values);
  data.divisor = 4.0;
  ForEachInstructionSet([&] {
    for (const int count : {1, 8, 11}) {
      for (const bool turned : {false, true}) {
        std::vector<float> out(values.size());
        PackBlock({data,
                   {rows.data(), count},
                   roots.data(),
                   centers.data(),
                   2,
                   kSize,
                   turned},
                  out.data(), kSize);
        for (int i = 0; i < count; ++i) {
          for (int j = 2; j < kSize; ++j) {
            EXPECT_NEAR(
                out[turned ? (j - 2) * kSize + i : i * kSize + j - 2],
                roots[i] * (values[rows[i] * kSize + j] / 4 - centers[j]),
                1e-6);
          }
        }
        EXPECT_EQ(std::count(out.begin(), out.end(), 0.0F),
                  kSize * kSize - count * (kSize - 2));
      }
    }
  });
}

TEST(LeastSquaresKernels, MultiplyByAGramMatrix) {
  constexpr int kRows = 3 * kGramRows, kWidth = 2 * kGramColumns;
  const Numbers numbers = RandomNumbers((kRows + 1) * kWidth, 1.0, 1);
  const std::vector<float> x(numbers.begin(), numbers.begin() + kWidth);
  const std::vector<float> a(numbers.begin() + kWidth, numbers.end());
  Numbers expected(kWidth, 1.0);
  for (int i = 0; i < kRows * kWidth; ++i) {
    for (int j = 0; j < kWidth; ++j) {
      expected[j] += a[i - i % kWidth + j] * a[i] * x[i % kWidth];
    }
  }
  ForEachInstructionSet([&] {
    std::vector<float> out(kWidth, 1.0F);
    AddGramProduct(kRows, a.data(), kWidth, x.data(), out.data());
    for (int j = 0; j < kWidth; ++j) EXPECT_NEAR(out[j], expected[j], 1e-3);
  });
}

TEST(LeastSquaresKernels, ADigestSeesEachByte) {
  ForEachInstructionSet([] {
    std::vector<uint8_t> bytes(4096 + 13);
    std::set<Digest> digests;
    for (uint8_t& byte : bytes) {
      byte = 0x80;
      Digest digest = {};
      AddToDigest(bytes.data(), bytes.size(), &digest);
      digests.insert(digest);
      byte = 0;
    }
    EXPECT_EQ(digests.size(), bytes.size());
  });
}

}  // namespace
}  // namespace ceres_ext::problems::internal
