#include <cmath>
#include <cstdlib>
#include <string>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

// CERES_EXT_FUZZ_ROUNDS asks for a longer run.
int FuzzRounds() {
  const char* rounds = std::getenv("CERES_EXT_FUZZ_ROUNDS");
  return rounds == nullptr ? 500 : std::stoi(rounds);
}

std::string Mutate(std::string bytes, std::mt19937* random) {
  static const Lines tokens = {"\n",
                               "\r",
                               " ",
                               "\t",
                               ",",
                               ";",
                               ":",
                               "\"",
                               "\"\"",
                               "#",
                               "'",
                               "\\",
                               ".",
                               "-",
                               "e",
                               "0",
                               "NA",
                               "nan",
                               "1e999",
                               "qid:",
                               "4294967297",
                               "1,234",
                               "\xff",
                               "\xe9",
                               "\u00a0",
                               "\u0301",
                               std::string(1, '\0'),
                               "\n,,,\n",
                               "x,y,kind,label\n"};
  for (int edits = 1 + (*random)() % 4; edits > 0 && !bytes.empty(); --edits) {
    // The start of a file decides the most.
    const size_t span = (*random)() % 3 == 0 ? 40 : bytes.size();
    const size_t at = (*random)() % std::min(span, bytes.size());
    const size_t size = 1 + (*random)() % 12;
    const unsigned kind = (*random)() % 12;
    if (kind < 5) {
      bytes.insert(at, tokens[(*random)() % tokens.size()]);
    } else if (kind < 8) {
      bytes[at] = static_cast<char>((*random)());
    } else if (kind < 10) {
      bytes.erase(at, size);
    } else if (kind < 11) {
      bytes.insert(at, bytes.substr((*random)() % bytes.size(), size));
    } else {
      bytes.resize(at);
    }
  }
  return bytes;
}

class FuzzTest : public ReaderTest {
 protected:
  // Each mutant gets a one-line error, or is read to the same rows by the
  // loader, the batch reader and the converter.
  void Fuzz(const std::string& seed) {
    const ReadOptions fresh = options_;
    ASSERT_TRUE(TryRead(seed)) << error_;
    const ReadResult original = result_;
    std::mt19937 random(10);
    int accepted = 0;
    for (int round = 0; round < FuzzRounds() && !HasFailure(); ++round) {
      const std::string bytes = Mutate(seed, &random);
      SCOPED_TRACE(::testing::PrintToString(bytes));
      options_ = fresh;
      if (TryRead(bytes)) {
        ++accepted;
        CheckAccepted(bytes);
      } else {
        EXPECT_FALSE(error_.empty());
        EXPECT_EQ(error_.find_first_of("\r\n"), std::string::npos) << error_;
      }
      options_ = fresh;
      options_.schema = original.schema;
      options_.labels = original.dataset.labels;
      EXPECT_FALSE(Predict(bytes).empty());
    }
    options_ = fresh;
    EXPECT_GT(accepted, 0);
    EXPECT_LT(accepted, FuzzRounds());
  }

 private:
  void CheckAccepted(const std::string& bytes) {
    const Lines rows = Spell(result_.dataset);
    EXPECT_EQ(static_cast<int64_t>(rows.size()), result_.total_rows);
    for (const double target : result_.dataset.targets) {
      EXPECT_TRUE(std::isfinite(target));
    }
    const std::string converted = Convert(bytes);
    options_ = {};
    ExpectLines(Read(converted), rows);
    AdoptSchema();
    ExpectLines(Predict(converted), rows);
  }
};

TEST_F(FuzzTest, Libsvm) {
  Fuzz("# note\n+1 qid:3 1:0.5 4:-2e3\n-1 2:1 3:1.25 # x\r\n+1\n2 9:7 1:3\n");
}

TEST_F(FuzzTest, Table) {
  Fuzz(
      "x,y,kind,label\n1.5,2,\"a,\"\"\nb\",no\n,-3e2,c,yes\r\n4,NA,,no\n5,6,c,"
      "\n");
}

TEST_F(FuzzTest, TableWithoutHeader) {
  options_.table.weight_column = "2";
  Fuzz("Title\n1,5;2;u;0\n2,25;1;v;1\n3;0;7;1\n4;1;8;0\n");
}

TEST_F(FuzzTest, TableWithNotations) {
  Fuzz(
      "sep=;\nday;at;price;y\n;h;EUR;\n2024-03-15 9:30+01:00;2:30 "
      "PM;\u20ac1.234,5;a\n15 Mar 2024;1:02:03;(\u20ac7);b\n");
  Fuzz("'k' 'y'\n\"1\" 'u \\\" v' a\n\"2\" w b\n");
}

TEST_F(FuzzTest, Arff) {
  Fuzz(
      "% note\n@relation r\n@attribute 'k k' {u,'v\\'w'}\n@attribute x "
      "real\n@attribute y {a,b}\n@data\nu,?,a\n{0 'v\\'w', 1 2, 2 b}\n");
}

TEST_F(FuzzTest, Utf16) { Fuzz(ToUtf16("x\ty\n1\ta\n2\tb\n", false)); }

TEST_F(FuzzTest, Compressed) {
  Fuzz(Pack("gzip", "raw", {"1 1:1\n2 2:3\n"}));
  const std::string frame = Pack("lz4", "raw", {"1 1:1\n2 2:3\n"});
  Fuzz(frame + frame);
  Fuzz(Pack(nullptr, "zip", {"x,y\n1,a\n2,b\n"}));
}

TEST_F(FuzzTest, Idx) {
  options_.label_paths = {Write("labels", MakeIdx(8, {3}, {0, 1, 0}))};
  Fuzz(MakeIdx(8, {3, 2, 2}, "abcdefghijkl"));
  Fuzz(MakeIdx(0x0d, {3, 2}, "abcdefghijklmnopqrstuvwx"));
}

// Sizes are checked first, so bytes are changed in place.
TEST_F(FuzzTest, Binary) {
  const std::string good = Convert("1 1:2 900:1\n2 5:1\n1 7:3 8:4\n");
  std::mt19937 random(11);
  int accepted = 0;
  for (int round = 0; round < FuzzRounds(); ++round) {
    std::string bytes = good;
    bytes[random() % 256 + random() % 2 * 4096] = static_cast<char>(random());
    if (!TryRead(bytes)) continue;
    ++accepted;
    EXPECT_EQ(Spell(result_.dataset).size(), 3U);
  }
  EXPECT_GT(accepted, 0);
  EXPECT_LT(accepted, FuzzRounds());
}

}  // namespace
}  // namespace ceres_ext::problems
