#include "tools/common/text.h"

#include <gtest/gtest.h>

namespace ceres_ext::tools {
namespace {

TEST(Text, CsvCellsAreNeverFormulas) {
  EXPECT_EQ(CsvCell("plain"), "plain");
  EXPECT_EQ(CsvCell("-1"), "-1");
  EXPECT_EQ(CsvCell("+1.5e3"), "+1.5e3");
  EXPECT_EQ(CsvCell("-1+1"), "'-1+1");
  EXPECT_EQ(CsvCell(" =A1"), "' =A1");
  EXPECT_EQ(CsvCell("a;=A1"), "\"a;=A1\"");
  EXPECT_EQ(CsvCell("=F(\"a\",1)"), "\"'=F(\"\"a\"\",1)\"");
}

TEST(Text, NumbersAreWholeAndFinite) {
  EXPECT_EQ(ToNumber("+2.5e-1"), 0.25);
  for (const char* text :
       {"", "+", "+-1", "1x", " 1", "inf", "nan", "1e999", "0x1"}) {
    EXPECT_FALSE(ToNumber(text)) << text;
  }
}

TEST(Text, Lists) {
  EXPECT_EQ(SplitList("a, b c,,"),
            (std::vector<std::string>{"a", "b c", "", ""}));
  EXPECT_EQ(AbbreviateList(SplitList("1,2,3,4,5,6,7,8,9,10")),
            "1, 2, 3, 4, 5, 6, 7, 8 and 2 more");
  EXPECT_EQ(EscapeControls("a\n\x1b"), "a\\x0a\\x1b");
}

}  // namespace
}  // namespace ceres_ext::tools
