#include <string>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using IdxTest = ReaderTest;

TEST_F(IdxTest, PixelsAreDividedBy255) {
  options_.label_paths = {
      Write("labels", Pack("gzip", "raw", {MakeIdx(8, {2}, {7, 3})}))};
  const std::string images =
      MakeIdx(8, {2, 2, 2}, {0, 51, 0, '\xff', 1, 0, 0, 0});
  const Lines rows = {"7 1:0.2 3:1", "3 0:" + SpellNumber(1 / 255.0)};
  ExpectLines(Read(images), rows);
  const std::string converted = Convert(images);
  options_ = {};
  ExpectLines(Read(converted), rows);
  AdoptSchema();
  ExpectLines(Predict(converted), rows);
  EXPECT_EQ(Predict(images)[0], "nan 1:0.2 3:1");
  ExpectHas(Predict(MakeIdx(8, {1, 3}, "abc"))[0], "3 values instead of 4");
}

TEST_F(IdxTest, OtherTypesAreBigEndian) {
  options_.label_paths = {Write("labels", MakeIdx(8, {1}, {1}))};
  ExpectLines(Read(MakeIdx(0x0b, {1, 2}, {1, 2, '\xff', '\xfe'})),
              {"1 0:258 1:-2"});
  ExpectLines(Read(MakeIdx(0x0d, {1, 1}, {0x3f, '\xc0', 0, 0})), {"1 0:1.5"});
  ExpectHas(Error(MakeIdx(0x0d, {1, 1}, {0x7f, '\xc0', 0, 0})),
            "not a finite number");
}

TEST_F(IdxTest, MismatchesAreErrors) {
  ExpectHas(Error(MakeIdx(8, {2, 2}, "abcd")), "give --labels");
  options_.label_paths = {Write("labels", MakeIdx(8, {2}, {0, 1}))};
  ExpectHas(Error(MakeIdx(8, {2, 2}, "abc")), "truncated");
  ExpectHas(Error(MakeIdx(8, {2, 2}, "abcde")), "too long");
  ExpectHas(Error(MakeIdx(8, {3, 1}, "abc")), "2 labels for 3 images");
  ExpectHas(Error(MakeIdx(8, {2}, "ab")), "it belongs in --labels");
  ExpectHas(Error(MakeIdx(8, {2, 1 << 30, 1 << 30}, "ab")), "limit");
  Write("labels", MakeIdx(8, {1 << 30}, {0, 1}));
  ExpectHas(Error(MakeIdx(8, {1 << 30, 1 << 24}, "ab")), "truncated");
}

}  // namespace
}  // namespace ceres_ext::problems
