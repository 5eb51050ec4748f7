#include <string>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using LibsvmTest = ReaderTest;

TEST_F(LibsvmTest, SpellingsOfOneFileAgree) {
  const std::string clean = "1 2:0.5\n-1 1:3 3:-2\n";
  for (const std::string& text :
       Lines{clean, "1 qid:7 2:0.5\n-1 qid:8 1:3 3:-2\n",
             "# a, b; c\n\n1 2:0.5 # note 9:9\n  \n-1 1:3 3:-2#x\n\n# end",
             "\xef\xbb\xbf" + clean, "1 2:0.5\r\n-1 1:3 3:-2\r\n",
             "1 2:0.5\r-1 1:3 3:-2\r", "1\t2:0.5\t\n-1\t1:3\t3:-2\n",
             "1 2:0.5\n-1 1:3 3:-2", "1 2:.5 1:0\n-1 3:-2e0 1:+3.\n",
             ToUtf16(clean, false), ToUtf16(clean, true),
             ToUtf16(clean, false).substr(2)}) {
    SCOPED_TRACE(text);
    ExpectLines(Read(text), {"1 1:0.5", "-1 0:3 2:-2"});
    EXPECT_EQ(result_.schema.num_features, 3);
    EXPECT_EQ(Notes(), "");
  }
}

TEST_F(LibsvmTest, RowWithoutFeaturesIsZeros) {
  ExpectLines(Read("1\n-1 3:1"), {"1", "-1 2:1"});
}

TEST_F(LibsvmTest, IndexBaseIsRemembered) {
  ExpectLines(Read("1 0:2 3:1\n2 1:1\n"), {"1 0:2 3:1", "2 1:1"});
  EXPECT_EQ(result_.schema.index_base, 0);
  AdoptSchema();
  ExpectLines(Read("1 1:5 3:1\n"), {"1 1:5 3:1"});
  ExpectLines(Predict("1 1:5 3:1\n"), {"1 1:5 3:1"});
}

TEST_F(LibsvmTest, IndicesAreSorted) {
  ExpectLines(Read("1 5:1 2:7\n"), {"1 1:7 4:1"});
}

TEST_F(LibsvmTest, BadLinesAreNamed) {
  for (const auto& [line, cause] :
       std::vector<std::pair<std::string, std::string>>{
           {"1 2:1 2:3", "index 2 occurs twice"},
           {"1 2:0 1:1 2:0", "index 2 occurs twice"},
           {"1 4294967297:1", "limit of 268435456"},
           {"1 99999999999999999999999:1", "limit of 268435456"},
           {"1 200000000:1", "limit of 16777216"},
           {"1 2:nan", "\"2:nan\" is not a finite number"},
           {"1 2:inf", "\"2:inf\" is not a finite number"},
           {"1 2:1e999", "not a finite number"},
           {"1 2:", "\"2:\" is not a finite number"},
           {"1 2: 3", "\"2:\" is not a finite number"},
           {"1 2:1x", "not a finite number"},
           {"1 2:1,5", "not a finite number"},
           {"1 -2:1", "expected index:value"},
           {"1 2", "expected index:value"},
           {"2:1 3:1", "no label"},
           {"1,2 3:1", "only one label"},
           {"nan 3:1", "\"nan\" is not a number"}}) {
    const std::string error = Error("1 1:1\n\n# note\r\n" + line + "\n2 1:1\n");
    ExpectHas(error, "data: line 4: ");
    ExpectHas(error, cause);
  }
}

TEST_F(LibsvmTest, BadLinesDoNotMakeItATable) {
  ExpectHas(Error("1 1:1\n1 a\n2 b\n1 a\n"), "line 2: expected index:value");
  ExpectHas(Error("1 2:\n"), "line 1: the value of");
}

TEST_F(LibsvmTest, FilesWithoutDataAreErrors) {
  EXPECT_EQ(Error(""), "data: the file is empty");
  EXPECT_EQ(Error("\n \n"), "data: the file is empty");
  ExpectHas(Error("# only this\n"), "no rows");
  ExpectHas(Error("1\n2\n"), "no row has any feature");
}

TEST_F(LibsvmTest, ClassesAreSortedAndKeepTheirSpelling) {
  for (const Lines& labels : {Lines{"0", "1"},
                              {"1", "2"},
                              {"-1", "+1"},
                              {"0.0", "1.0"},
                              {"0.5", "1.5"},
                              {"9", "10"},
                              {"cat", "dog"}}) {
    for (const int first : {0, 1}) {
      ASSERT_TRUE(
          TryRead(labels[first] + " 1:1\n" + labels[1 - first] + " 1:2\n"));
      ExpectLines(result_.dataset.labels, labels);
      EXPECT_EQ(result_.dataset.targets[0], first);
      EXPECT_EQ(result_.dataset.targets[1], 1 - first);
    }
  }
}

TEST_F(LibsvmTest, SpellingsOfANumberAreOneClass) {
  ExpectLines(Read("+1 1:1\n1.0 1:2\n-0 1:3\n0 1:4\n"),
              {"+1 0:1", "+1 0:2", "-0 0:3", "-0 0:4"});
  EXPECT_EQ(FindLabel(result_.dataset.labels, "1"), 1);
  EXPECT_EQ(FindLabel(result_.dataset.labels, "2"), -1);
}

TEST_F(LibsvmTest, ManyDistinctLabelsAreMeasurements) {
  std::string text;
  for (int i = 0; i < 70000; ++i) text += std::to_string(i) + ".5 1:1\n";
  ASSERT_TRUE(TryRead(text));
  EXPECT_TRUE(result_.dataset.labels.empty());
  EXPECT_EQ(result_.dataset.targets[69999], 69999.5);
  options_.targets = TargetKind::CLASSES;
  ExpectHas(Error(text),
            "line 65537: there are more distinct labels than the limit");
}

TEST_F(LibsvmTest, RareClassesAmongCommonOnesAreStillClasses) {
  std::string text;
  for (int i = 0; i < 1000; ++i) {
    text += std::to_string(i < 20 ? i : i % 5) + " 1:1\n";
  }
  ASSERT_TRUE(TryRead(text));
  EXPECT_EQ(result_.dataset.labels.size(), 20U);
}

TEST_F(LibsvmTest, NegativeCountIsNamed) {
  options_.targets = TargetKind::MEASUREMENTS;
  options_.nonnegative_targets = true;
  ExpectHas(Error("0 1:1\n-3 1:1\n"), "line 2: the label \"-3\" is negative");
}

TEST_F(LibsvmTest, UnseenFeaturesCountAsZero) {
  ASSERT_TRUE(TryRead("1 1:1 3:1\n2 2:1\n"));
  AdoptSchema();
  for (const std::string extra : {"", " 7:1", " 0:1", " 200000000:1"}) {
    ExpectLines(Predict("1 2:5" + extra), {"1 1:5"});
    ExpectHas(Notes(), "unseen features count as zero");
    ExpectLines(Read("1 2:5" + extra), {"1 1:5"});
    EXPECT_EQ(result_.dataset.features.num_columns, 3);
    ExpectHas(Notes(), "unseen features count as zero");
  }
}

TEST_F(LibsvmTest, PredictionKeepsRowsWithoutAKnownLabel) {
  ASSERT_TRUE(TryRead("1 1:1\n2 2:1\n"));
  AdoptSchema();
  ExpectLines(Predict("1:4\n? 2:5\n7 1:6\n2.0\n"),
              {"nan 0:4", "nan 1:5", "-1 0:6", "2"});
}

TEST_F(LibsvmTest, EndlessLineIsRefused) {
  ExpectHas(Error("1 1:1\n1 2:1" + std::string(65 << 20, ' ')),
            "line 2: the line is longer than the limit of 64 MiB");
}

TEST_F(LibsvmTest, RowWeights) {
  options_.weight_paths = {Write("weights", "2\n# note\n0.5\r\n")};
  ExpectLines(Read("1 1:1\n2 1:2\n"), {"1 0:1 w2", "2 0:2 w0.5"});
  ExpectHas(Error("1 1:1\n"), "more weights than rows");
  ExpectHas(Error("1 1:1\n1\n1\n"), "fewer weights than rows");
  Write("weights", "1\n-1\n");
  ExpectHas(Error("1 1:1\n2 1:2\n"), "weights: line 2: \"-1\"");
}

TEST_F(LibsvmTest, LongFileMatchesStrtodAtAnyThreadCount) {
  std::mt19937 random(1);
  const Sample sample = RandomLibsvm(8000, &random);
  for (const int num_threads : {1, 3}) {
    options_.num_threads = num_threads;
    ExpectLines(Read(sample.text), sample.rows);
    ExpectHas(Error(sample.text + "1 x\n" + sample.text + "1 y\n"),
              "line 8001: ");
  }
  ASSERT_TRUE(TryRead(sample.text));
  AdoptSchema();
  ExpectLines(Predict(sample.text), sample.rows);
}

TEST_F(LibsvmTest, OptionsForOtherFormatsAreRefused) {
  options_.table.ignored_columns = {"2"};
  ExpectHas(Error("1 1:1\n"), "--ignore is only for tables");
}

}  // namespace
}  // namespace ceres_ext::problems
