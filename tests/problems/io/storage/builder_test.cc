#include <cmath>
#include <cstdlib>
#include <string>

#include "problems/io/feature_matrix_builder.h"
#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

// The bytes per value. Checks that every value comes back as it went in.
size_t StoredBytes(const std::vector<double>& values,
                   FeatureMatrixBuilder::Layout layout) {
  FeatureMatrixBuilder builder(1, layout);
  for (const double& value : values) builder.AddDenseRow(&value);
  FeatureMatrix matrix;
  std::string error;
  EXPECT_TRUE(builder.Build(&matrix, &error)) << error;
  std::vector<double> stored(matrix.num_rows);
  for (int64_t i = 0; i < matrix.num_rows; ++i) {
    matrix.ForEachInRow(i, [&](int /*index*/, double x) { stored[i] = x; });
  }
  EXPECT_TRUE(stored == values);
  return std::vector<size_t>{8, 4, 2, 1, 0}[matrix.values.index()];
}

TEST(BuilderTest, StorageIsTheNarrowestThatIsExact) {
  for (const auto& [values, bytes] :
       std::vector<std::pair<std::vector<double>, size_t>>{
           {{1, 0, 1}, 0},
           {{1, 255}, 1},
           {{256}, 2},
           {{-1}, 2},
           {{-32768, 32767}, 2},
           {{32768}, 4},
           {{16777216}, 4},
           {{16777217}, 8},
           {{0x1p100, 0x1p-100}, 4},
           {{0.1F}, 4},
           {{0.1, 25.5}, 1},
           {{0.1, 25.6}, 2},
           {{-327.68, 0.07}, 2},
           {{0.123456, 16.777216}, 4},
           {{0.123456, 16.777217}, 8},
           {{std::nextafter(0.1, 1.0)}, 8},
           {{1.0 / 3}, 8},
           {{1e300}, 8},
           {{5e-324}, 8}}) {
    SCOPED_TRACE(values.back());
    EXPECT_EQ(StoredBytes(values, FeatureMatrixBuilder::Layout::SPARSE), bytes);
    EXPECT_EQ(StoredBytes(values, FeatureMatrixBuilder::Layout::DENSE),
              std::max<size_t>(bytes, 1));
  }
}

// Each run fills blocks with a coding of their own.
TEST(BuilderTest, RunsOfUnlikeDecimalsAreNotRounded) {
  std::mt19937 random(6);
  for (int trial = 0; trial < 30; ++trial) {
    std::vector<double> values;
    for (int run = 0; run < 2; ++run) {
      const int64_t range = int64_t{2} << random() % 25;
      const int64_t shift = random() % 2 * range / 2;
      const std::string exponent = "e-" + std::to_string(random() % 8);
      for (int i = 0; i < 40000; ++i) {
        const int64_t digits = static_cast<int64_t>(random() % range) - shift;
        values.push_back(
            std::strtod((std::to_string(digits) + exponent).c_str(), nullptr));
      }
    }
    StoredBytes(values, FeatureMatrixBuilder::Layout::AUTO);
  }
}

TEST(BuilderTest, LayoutFollowsDensityAndWidth) {
  for (const auto& [width, kind] :
       {std::pair(2, 0U), {65536, 1U}, {65537, 2U}}) {
    FeatureMatrixBuilder builder(width);
    builder.AddSparseRow({width - 1, 0}, {2.5, -1.0});
    Dataset dataset;
    std::string error;
    ASSERT_TRUE(builder.Build(&dataset.features, &error));
    EXPECT_EQ(dataset.features.indices.index(), kind);
    ExpectLines(Spell(dataset),
                {"nan 0:-1 " + std::to_string(width - 1) + ":2.5"});
  }
}

TEST(BuilderTest, BadRowsAreNamed) {
  FeatureMatrixBuilder builder(2);
  const auto failure = [&] {
    FeatureMatrix matrix;
    std::string error;
    EXPECT_FALSE(builder.Build(&matrix, &error));
    return error;
  };
  builder.AddDenseRow({1, 2});
  builder.AddDenseRow({1, NAN});
  EXPECT_EQ(failure(), "row 1: a value is not finite");
  builder.AddSparseRow({2}, {1.0});
  EXPECT_EQ(failure(), "row 0: index 2 is out of range");
  builder.AddSparseRow({1, 1}, {1.0, 2.0});
  EXPECT_EQ(failure(), "row 0: index 1 occurs twice");
  builder.AddDenseRow({1, 2, 3});
  ExpectHas(failure(), "one value per column");
}

}  // namespace
}  // namespace ceres_ext::problems
