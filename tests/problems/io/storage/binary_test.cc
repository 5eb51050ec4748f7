#include <string>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using BinaryTest = ReaderTest;

TEST_F(BinaryTest, RoundTrip) {
  std::mt19937 random(5);
  for (const Sample& sample :
       {RandomLibsvm(5000, &random), RandomTable(20000, &random),
        Sample{"a 1:1 70000:1\nb\n", {"a 0:1 69999:1", "b"}},
        Sample{"1 0:1.25 1:-3\n2 0:0.1 1:7\n",
               {"1 0:1.25 1:-3", "2 0:0.1 1:7"}}}) {
    options_ = {};
    options_.num_threads = 2;
    const std::string converted = Convert(sample.text);
    options_.num_threads = 1;
    EXPECT_TRUE(Convert(sample.text) == converted);
    ExpectLines(Read(converted), sample.rows);
    EXPECT_FALSE(result_.dataset.features.on_disk);
    EXPECT_TRUE(Convert(converted) == converted);
    ASSERT_TRUE(TryRead(sample.text));
    AdoptSchema();
    ExpectLines(Predict(converted), sample.rows);
  }
}

// version1.bin is kept for good. It was converted, with --weight_column=w and
// --offset_column=o, from:
//
//   x,kind,w,o,y
//   1.25,u,1,0,no
//   ,v,2,0.5,yes
//   -3.25,u,0.5,0,yes
TEST_F(BinaryTest, VersionOneStaysReadable) {
  ExpectLines(Read(Slurp(CERES_EXT_IO_FIXTURES "/version1.bin")),
              {"no 0:1.25 1:1 w1 o0", "yes 0:-0.25 2:1 w2 o0.5",
               "yes 0:-3.25 1:1 w0.5 o0"});
  EXPECT_EQ(result_.schema.FeatureName(2), "kind=v");
  EXPECT_EQ(result_.schema.columns.at(0).fill, -0.25);
}

// So is version2.bin, from:
//
//   day,mass,y
//   1970-01-03,4 kg,no
//   1970-02-01,7 kg,yes
TEST_F(BinaryTest, VersionTwoStaysReadable) {
  ExpectLines(Read(Slurp(CERES_EXT_IO_FIXTURES "/version2.bin")),
              {"no 0:2 1:4", "yes 0:31 1:7"});
  AdoptSchema();
  ExpectLines(Predict("day,mass\n1970-01-09,5kg\n"), {"nan 0:8 1:5"});
}

TEST_F(BinaryTest, DamageIsDetected) {
  const std::string good = Convert("1 1:1 900:1\n2 5:1\n");
  for (size_t size = 1; size < good.size(); size += size < 64 ? 1 : 61) {
    ExpectHas(Error(good.substr(0, size)), "truncated");
  }
  ExpectHas(Error(good + "x"), "too long");
  const auto with = [&](size_t at, char byte) {
    return std::string(good).replace(at, 1, 1, byte);
  };
  ExpectHas(Error(with(8, 3)), "format version 3, which is newer");
  ExpectHas(Error(with(40, 9)), "header is damaged");
  // A target, a row's start and an index.
  for (const size_t at : {4096 + 7, 4096 + 64 + 9, 4096 + 128 + 3}) {
    ExpectHas(Error(with(at, 0x70)), "damaged");
  }
}

TEST_F(BinaryTest, LabelsServeAsClassesOrMeasurements) {
  const std::string converted = Convert("5 1:1\n2 1:2\n");
  options_.targets = TargetKind::MEASUREMENTS;
  ExpectLines(Read(converted), {"5 0:1", "2 0:2"});
  EXPECT_EQ(result_.dataset.targets[0], 5);
  const std::string measured = Convert("5 1:1\n2 1:2\n");
  options_.targets = TargetKind::CLASSES;
  ExpectLines(Read(measured), {"5 0:1", "2 0:2"});
  EXPECT_EQ(result_.dataset.targets[0], 1);
}

TEST_F(BinaryTest, FollowsTheSchemaOfOtherData) {
  const std::string converted = Convert("2 1:0.1 2:0.2 3:0.3\n");
  const std::string table = Convert("k,y\nu,a\nv,b\n");
  ASSERT_TRUE(TryRead("1 0:1\n2 2:1\n"));
  AdoptSchema();
  ExpectLines(Read(converted), {"2 1:0.1 2:0.2"});
  options_ = {};
  ASSERT_TRUE(TryRead("k,y\nu,a\nw,b\n"));
  AdoptSchema();
  ExpectHas(Error(table), "converted with other columns, levels");
}

TEST_F(BinaryTest, OnDiskCanBeForced) {
  options_.on_disk = true;
  ExpectLines(Read(Convert("1 1:2\n")), {"1 0:2"});
  EXPECT_TRUE(result_.dataset.features.on_disk);
}

}  // namespace
}  // namespace ceres_ext::problems
