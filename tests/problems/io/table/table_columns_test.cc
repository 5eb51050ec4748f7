#include <cmath>
#include <functional>
#include <string>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using TableColumnsTest = ReaderTest;

// Two columns, of which `cell` gives the first.
std::string ColumnOf(int num_rows,
                     const std::function<std::string(int)>& cell) {
  std::string text = "c,x,y\n";
  for (int i = 0; i < num_rows; ++i)
    text += cell(i) + ",2," + "ab"[i % 2] + "\n";
  return text;
}

TEST_F(TableColumnsTest, MissingCellsAreFilledAndCounted) {
  const std::string text = "x,k,y\n1,u,a\n,NA,b\nNA,v,a\n?,,b\n100,w,\n4,u,b\n";
  ExpectLines(Read(text), {"a 0:1 2:1", "b 0:2.5 1:1", "a 0:2.5 3:1",
                           "b 0:2.5 1:1", "b 0:4 2:1"});
  ExpectHas(Notes(), "column's mean: 3 (3 in \"x\")");
  ExpectHas(Notes(), "level of their own: 2 (2 in \"k\")");
  ExpectHas(Notes(), "rows without a label that were skipped: 1");
  options_.table.forbid_missing = true;
  ExpectHas(Error("x,y\n1,a\nNA,b\n"),
            "line 3: \"NA\" in column \"x\" is a missing cell");
  ExpectHas(Error("x,y\n1,a\n2,\n"),
            "line 3: \"\" in column \"y\" is a missing label");
}

TEST_F(TableColumnsTest, MeanFollowsTheWeights) {
  options_.table.weight_column = "w";
  EXPECT_EQ(Read("x,w,y\n,1,a\n1,3,b\n5,1,a\n99,0,b\n")[0], "a 0:2 w1");
}

TEST_F(TableColumnsTest, MeanOfHugeValuesIsFinite) {
  EXPECT_EQ(Read("x,y\n,a\n1e308,b\n1e308,a\n")[0], "a 0:1e+308");
}

TEST_F(TableColumnsTest, OwnMissingValuesAreRemembered) {
  options_.table.missing_values = {"-999"};
  ExpectLines(Read("x,y\n-999,a\n3,b\n"), {"a 0:3", "b 0:3"});
  AdoptSchema();
  ExpectLines(Predict("x\n-999\n"), {"nan 0:3"});
}

TEST_F(TableColumnsTest, StrayWordsAreNamed) {
  const auto number = [](int i) { return std::to_string(i * 0.25); };
  ExpectHas(Error(ColumnOf(
                50000, [&](int i) { return i == 45000 ? "oops" : number(i); })),
            "data: line 45002: \"oops\" in column \"c\"");
  ExpectHas(Error(ColumnOf(
                100, [&](int i) { return i % 3 > 0 ? "unknown" : number(i); })),
            "line 3: \"unknown\"");
  ExpectHas(Error("x,y\n1,a\ninf,b\n2,a\n"), "line 3: \"inf\"");
  ExpectHas(Error("x,y\n1,a\n.,b\n2,a\n-,a\n3,b\n"), "line 3: \".\"");
}

TEST_F(TableColumnsTest, FewNumbersAmongWordsAreLevels) {
  ASSERT_TRUE(TryRead(ColumnOf(30, [](int i) {
    return Lines{"2", "4", "more"}[i % 3];
  })));
  ExpectLines(result_.schema.columns[0].levels, {"2", "4", "more"});
  ExpectHas(Notes(), "both numbers and words such as \"more\"");
}

TEST_F(TableColumnsTest, IdsAndEmptyColumnsAreLeftOut) {
  const std::string ids =
      ColumnOf(40, [](int i) { return "id" + std::to_string(i % 39); });
  EXPECT_EQ(Read(ids)[0], "a 0:2");
  ExpectHas(Notes(), "\"c\" has a different value in nearly every row");
  EXPECT_EQ(Read(ColumnOf(3, [](int) { return ""; }))[0], "a 0:2");
  ExpectHas(Notes(), "\"c\" is empty");
  options_.table.text_columns = {"c", "x"};
  ASSERT_TRUE(TryRead(ids));
  EXPECT_EQ(result_.schema.num_features, 39 + 1);
}

TEST_F(TableColumnsTest, RowNumbersAreLeftOutOrPointedOut) {
  const std::string rows =
      ColumnOf(30, [](int i) { return std::to_string(i + 1); }).substr(1);
  for (const std::string name :
       {"rownames", "Unnamed: 0", "", "Id", "row_id", "PassengerId"}) {
    EXPECT_EQ(Read(name + rows)[4], "a 0:2") << name;
    ExpectHas(Notes(), "is left out; --number_columns");
  }
  EXPECT_EQ(Read("week" + rows)[4], "a 0:5 1:2");
  ExpectHas(Notes(), "\"week\" may just number the rows");
  options_.table.number_columns = {"1"};
  EXPECT_EQ(Read("rownames" + rows)[4], "a 0:5 1:2");
}

TEST_F(TableColumnsTest, LeadingZerosMakeCodes) {
  const std::string text = ColumnOf(30, [](int i) {
    return Lines{"02139", "10001", "00501"}[i % 3];
  });
  ASSERT_TRUE(TryRead(text));
  ExpectLines(result_.schema.columns[0].levels, {"00501", "02139", "10001"});
  ExpectHas(Notes(), "leading zeros");
  AdoptSchema();
  ExpectLines(Predict("c,x\n2139,1\n"), {"nan 1:1 3:1"});
  options_ = {};
  options_.table.number_columns = {"c"};
  EXPECT_EQ(Read(text)[0], "a 0:2139 1:2");
}

TEST_F(TableColumnsTest, CodesWithoutLeadingZerosArePointedOut) {
  ExpectLines(Read("ZipCode,y\n98002,a\n"), {"a 0:98002"});
  ExpectHas(Notes(), "\"ZipCode\" is named as a code");
}

TEST_F(TableColumnsTest, LabelsThatNeverRecurAreRefused) {
  options_.table.label_column = "c";
  ExpectHas(
      Error(ColumnOf(40, [](int i) { return "$" + std::to_string(100 + i); })),
      "the labels in column \"c\", such as \"$100\", differ in nearly every "
      "row");
}

TEST_F(TableColumnsTest, RowsWithoutExposureOrEventsAreSkipped) {
  options_.table.exposure_column = "years";
  const std::string text = "x,years,claims\n1,1,2\n2,0,0\n3,1,0\n";
  ExpectLines(Read(text), {"2 0:1 o0", "0 0:3 o0"});
  ExpectHas(Notes(), "no exposure and no events that were skipped: 1");
  AdoptSchema();
  EXPECT_EQ(Predict(text).size(), 3U);
}

TEST_F(TableColumnsTest, PredictionKeepsEmptyRows) {
  ASSERT_TRUE(TryRead("x,k,y\n1,u,a\n3,v,b\n"));
  AdoptSchema();
  ExpectLines(Predict("x,k\n,\n5,v\n,\n\nNA,NA\n"),
              {"nan 0:2", "nan 0:5 2:1", "nan 0:2", "nan 0:2"});
  options_ = {};
  ASSERT_TRUE(TryRead("x,y\n1,a\n3,b\n"));
  AdoptSchema();
  ExpectLines(Predict("x\n7\n\n\"\"\n8\n\n"),
              {"nan 0:7", "nan 0:2", "nan 0:2", "nan 0:8"});
}

TEST_F(TableColumnsTest, PredictionMatchesOtherSpellings) {
  ASSERT_TRUE(TryRead("k,y\nTrue,no\n3,yes\nab,no\nAB,yes\n"));
  AdoptSchema();
  ExpectLines(Predict("k,y\nTRUE,no.\n3.0,YES\nAb,maybe\n"),
              {"no 2:1", "yes 0:1", "-1"});
  ExpectHas(Notes(),
            "does not know: 1, namely \"Ab\" (1); the model has \"3\"");
  ExpectHas(Notes(), "namely \"maybe\" (1); the model has \"no\", \"yes\"");
}

TEST_F(TableColumnsTest, PaddingAndLineBreaksAreMereSpellings) {
  const std::string padded = std::string("a b") + '\0';
  for (const std::string& cell : {padded, std::string("\"a\nb\"")}) {
    ASSERT_TRUE(TryRead("k,y\na b,1\nc,2\n" + cell + ",1\n"));
    ExpectHas(Notes(), "look alike, but are kept apart");
  }
  ASSERT_TRUE(TryRead("k,y\na b,1\nc,2\nc,1\n"));
  AdoptSchema();
  ExpectLines(Predict("k,y\nc,2\n" + padded + ",1\n\"a\nb\",1\n"),
              {"2 1:1", "1 0:1", "1 0:1"});
}

TEST_F(TableColumnsTest, LevelsAreLimited) {
  const std::string text =
      ColumnOf(1000100, [](int i) { return "k" + std::to_string(i); });
  ASSERT_TRUE(TryRead(text));
  EXPECT_EQ(result_.schema.num_features, 1);
  options_.table.text_columns = {"c"};
  ExpectHas(Error(text), "more levels than the limit of 1000000");
}

TEST_F(TableColumnsTest, Roles) {
  const std::string text =
      "id,Claims,x,w,o,years\n7,3,5,2,0.5,1\n8,0,6,1,0,2\n";
  TableOptions& table = options_.table;
  table.ignored_columns = {"id"};
  table.weight_column = "w";
  table.offset_column = "o";
  table.exposure_column = "6";
  for (const char* label : {"Claims", "claims", "2"}) {
    table.label_column = label;
    ExpectLines(Read(text),
                {"3 0:5 w2 o0.5", "0 0:6 w1 o" + SpellNumber(std::log(2))});
  }
  ExpectHas(Error(text + "9,1,1,-1,0,1\n"), "line 4: \"-1\" in column \"w\"");
  ExpectHas(Error(text + "9,1,1,1,,1\n"), "line 4: \"\" in column \"o\"");
  ExpectHas(Error(text + "9,1,1,1,0,0\n"), "is not a positive number");
  table.label_column = "w";
  ExpectHas(Error(text), "has another role already");
  table.label_column = "7";
  ExpectHas(Error(text),
            "--label_column: there is no column \"7\"; there are \"id\"");
}

TEST_F(TableColumnsTest, RepeatedNamesStayApart) {
  ExpectLines(Read("x,x,x.2,y\n1,2,3,a\n"), {"a 0:1 1:2 2:3"});
  AdoptSchema();
  ExpectLines(Predict("x,x,x.2\n4,5,6\n"), {"nan 0:4 1:5 2:6"});
}

TEST_F(TableColumnsTest, PredictionMatchesColumnsByName) {
  options_.table.ignored_columns = {"id"};
  ASSERT_TRUE(TryRead("id,x,kind,y\n1,1,u,a\n2,3,v,b\n"));
  AdoptSchema();
  ExpectLines(Predict("Kind;extra;X\nv;9;1,5\nnew;9;\n"),
              {"nan 0:1.5 2:1", "nan 0:2"});
  ExpectHas(Notes(), "unseen level, which counts as none: 1");
  ExpectHas(Notes(), "left out, such as \"extra\"");
  ExpectLines(Predict("y,kind,x\nb,u,4\n,u,5\nc,u,6\n"),
              {"b 0:4 1:1", "nan 0:5 1:1", "-1 0:6 1:1"});
  ExpectHas(Predict("x,y\n1,a\n")[0], "there is no column \"kind\"");
  ExpectHas(Predict("x,kind\n1,u\nten,u\n")[0],
            "line 3: \"ten\" in column \"x\"");
  ExpectHas(Error("x,kind\n1,u\n"), "there is no column \"y\"");
  options_.table.label_column = "truth";
  ExpectLines(Predict("x,kind,truth\n1,u,b\n"), {"b 0:1 1:1"});
}

TEST_F(TableColumnsTest, PredictionWithoutHeaderGoesByPosition) {
  options_.table.label_column = "1";
  ASSERT_TRUE(TryRead("y,kind,x\na,u,1\nb,v,3\n"));
  AdoptSchema();
  options_.table.label_column = "1";
  ExpectLines(Predict("b,u,7\n"), {"b 0:1 2:7"});
  ExpectLines(Predict("v,7\n"), {"nan 1:1 2:7"});
  ExpectLines(Predict("a,v,\n"), {"a 1:1 2:2"});
  ExpectLines(Predict("v,\nu,1\n"), {"nan 1:1 2:2", "nan 0:1 2:1"});
  ExpectHas(Predict("a,u,1,2\n")[0], "4 columns instead of 3");
}

TEST_F(TableColumnsTest, PredictionFromOneColumn) {
  ASSERT_TRUE(TryRead("home town,y\nLa Paz,a\nSan Jose,b\n"));
  AdoptSchema();
  ExpectLines(Predict("home town\nSan Jose\nLa Paz\n"), {"nan 1:1", "nan 0:1"});
  options_ = {};
  ASSERT_TRUE(TryRead("x;y\n1,5;a\n2,5;b\n"));
  AdoptSchema();
  ExpectLines(Predict("x\n3,5\n4,5\n5,5\n"),
              {"nan 0:3.5", "nan 0:4.5", "nan 0:5.5"});
}

TEST_F(TableColumnsTest, TablesWithoutDataAreErrors) {
  ExpectHas(Error("x,y\n"), "no rows with a label");
  ExpectHas(Error("x,y\n1,\n2,NA\n"), "no rows with a label in column \"y\"");
}

}  // namespace
}  // namespace ceres_ext::problems
