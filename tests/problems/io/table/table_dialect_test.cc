#include <string>

#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

using TableDialectTest = ReaderTest;

TEST_F(TableDialectTest, SpellingsOfOneTableAgree) {
  const std::string header = "size,kind,count,label\n";
  const std::string body = "1.5,a,1200,no\n-2.25,b,7,yes\n3,a,0,no\n";
  const std::string padded = "1.5,a,1200,no,\n-2.25,b,7,yes,\n3,a,0,no,\n";
  const std::string numbered = "0,1.5,a,1200,no\n1,-2.25,b,7,yes\n2,3,a,0,no";
  const std::string joined = header + "1.5,a,1200,no\n" + header;
  const std::string clean = header + body;
  for (const std::string& text : Lines{
           clean,
           body,
           "size;kind;count;label\n1.5;a;1200;no\n-2.25;b;7;yes\n3;a;0;no",
           "size;kind;count;label\n1,5;a;1.200;no\n-2,25;b;7;yes\n3;a;0;no\n",
           "1,5;a;1200;no\n-2,25;b;7;yes\n3,0;a;0;no\n",
           "sep=;\n1,5;a;1 200;no\n-2,25;b;7;yes\n3;a;0;no\n",
           "1,5\ta\t1200\tno\r\n-2,25\tb\t7\tyes\r\n3\ta\t0\tno\r\n",
           "1.5|a|1200|no\r-2.25|b|7|yes\r3|a|0|no\r",
           "  1.5  a 1200 no\n-2.25  b    7\tyes \n 3 a 0 no\n",
           header + "\"1,5\",a,1200,no\n\"-2,25\",b,7,yes\n3,a,0,no\n",
           header + "1.5,a,\"1,200\",no\n\u22122.25,b,7,yes\n3,a,0,no\n",
           header +
               "\"1.5\", \"a\" ,1200 , no\n-2.25,b\u00a0,7,\"yes\"\n3,a,0,no",
           "size,kind,count,label,\n" + padded,
           header + padded,
           ",size,kind,count,label\n" + numbered,
           "Sales report\n\n" + clean,
           "Sales, by kind\nYear:,2024\n" + clean,
           "Sales report,,,\n,,,\n" + clean,
           "Sales report,,,\n" + body,
           "Sales, by kind, March, 2024\n" + clean,
           "Sales, by size, by kind, by count, final\n" + clean,
           "One a\nTwo b\nThree c\nFour d\nFive e\n" + clean,
           "# one\n# two, three\n# four\n# five\n# six\n" + clean,
           "# " + clean,
           clean + "Source: the tills\nSee also, if in doubt\n",
           clean + "\nSource: tills, 2024",
           ("|size|kind|count|label|\n|--:|---|--:|---|\n|1.5|a|1200|no|\n"
            "|-2.25|b|7|yes|\n|3|a|0|no|\n"),
           "size,kind,count,label\ncm,,pieces,\nmean,,sum,\n" + body,
           ("Sales of each kind in March\nsize kind count label\n1.5 a 1200 "
            "no\n-2.25 b 7 yes\n3 a 0 no\n"),
           "size,kind,count,label\ncm,,pieces,\n" + body,
           ("size kind count label\n1 1.5 a 1200 no\n2 -2.25 b 7 yes\n3 3 a 0 "
            "no"),
           ("\"size\",\"kind\",\"count\",\"label\"\n\"p\",1.5,a,1200,"
            "no\n\"q\",-2.25,b,7,yes\n\"r\",3,a,0,no"),
           ("% Sales\n@RELATION s\n@attribute size real\n@attribute 'kind' "
            "{a,b}\n@attribute count integer\n@attribute label "
            "{no,yes}\n@data\n1.5,'a',1200,no\n% note\n-2.25,b,7,yes\n{0 3}\n"),
           header +
               "\n1.5,a,1200,no\n,,,\n# note\n-2.25,b,7,yes\n \n3,a,0,no\n\n",
           joined + "-2.25,b,7,yes\n3,a,0,no\n",
           "\xef\xbb\xbf" + clean,
           ToUtf16(clean, false),
           ToUtf16(clean, true)}) {
    SCOPED_TRACE(text);
    ExpectLines(Read(text),
                {"no 0:1.5 1:1 3:1200", "yes 0:-2.25 2:1 3:7", "no 0:3 1:1"});
    EXPECT_EQ(result_.schema.num_features, 4);
    EXPECT_EQ(result_.schema.FeatureName(2),
              result_.schema.has_header ? "kind=b" : "2=b");
  }
}

TEST_F(TableDialectTest, EncodingsAgree) {
  for (const std::string text :
       {"x,y\n1,caf\u00e9\n", "x,y\n1,cafe\u0301\n", "x,y\n1,caf\xe9\n"}) {
    ExpectLines(Read(text), {"caf\u00e9 0:1"});
  }
  ExpectHas(Notes(), "read as Windows-1252");
  options_.encoding = "CP1251";
  ExpectLines(Read("x,y\n1,\xe4\xe0\n"), {"\u0434\u0430 0:1"});
  options_.encoding = "nonsense";
  ExpectHas(Error("x,y\n1,a\n"), "unknown encoding");
}

TEST_F(TableDialectTest, Quotes) {
  ExpectLines(Read("x,y\n1,\"a,\"\"b\"\"\r\nc\"\n2,5\" disk\n3,\"Hi\" there\n"),
              {"a,\"b\"\nc 0:1", "5\" disk 0:2", "\"Hi\" there 0:3"});
  EXPECT_EQ(Error("x,y\n1,a\n2,\"b\n3,c\n"),
            "data: line 3: a quote is not closed");
  ExpectHas(Error("x,y\n1,a\n2,\"b\n3,\"c\"\n"),
            "line 3: text follows the closing quote");
}

TEST_F(TableDialectTest, RowsOfAnotherLengthAreErrors) {
  EXPECT_EQ(Error("Title\na,b,c\n1,2,\"x\ny\"\n3,4\n5,6,x\n"),
            "data: line 5: the row has 2 cells instead of 3; if its last cells "
            "are missing, give --pad_short_rows");
  ExpectHas(Error("a,b,c\n1,2,x\n3,4,5,x\n5,6,x\n"),
            "line 3: the row has 4 cells");
  ExpectHas(Error("1,2\n3,4,5\n5,6,7\n"), "line 1: the row has 2 cells");
  ExpectHas(Error("a,b,c\n1,2,3,4\n5,6,7,8\n"), "line 2: the row has 4 cells");
}

TEST_F(TableDialectTest, DamagedRowsAreNoFootnotes) {
  const std::string text = "city,x,y\nOslo,1,a\nNew York,2,b\nRome,2,b\n";
  for (const char* end : {"New York", "New York,3\n", "Oslo\n", "Mar 15 2024\n",
                          "New York\nRome,3,a\n"}) {
    ExpectHas(Error(text + end), "line 5: the row has");
  }
  ASSERT_TRUE(TryRead(text + "(3 rows)\n"));
  ExpectHas(Notes(), "below the table, from \"(3 rows)\" on, is skipped");
}

TEST_F(TableDialectTest, ANamedHeaderIsFoundBelowOtherRecords) {
  const std::string text =
      "Station,Height,Zone\nOslo,94,1\nwind,rain,sun\n1,2,3\n4,5,6\n7,8,9\n";
  const Lines rows = {"2 0:1 1:3", "5 0:4 1:6", "8 0:7 1:9"};
  options_.table.label_column = "rain";
  ExpectLines(Read(text), rows);
  ExpectHas(Notes(), "(--skip_lines sets how many): 2");
  AdoptSchema();
  ExpectLines(Predict(text), rows);
}

TEST_F(TableDialectTest, ThousandsPastTheSampleAreStated) {
  for (const auto& [row, late] : {std::pair("1\t2.5\ta\n", "7,250\t1\tb\n"),
                                  {"1\t2,5\ta\n", "7.250\t1\tb\n"}}) {
    std::string text = "x\tz\ty\n";
    for (int i = 0; i < 40000; ++i) text += row;
    EXPECT_EQ(Read(text + late).back(), "b 0:7250 1:1");
    ExpectHas(Notes(), "read as thousands, not as decimals; --decimal");
  }
}

TEST_F(TableDialectTest, ShortRowsCanBePadded) {
  options_.table.pad_short_rows = true;
  options_.table.label_column = "y";
  ExpectLines(Read("y,x,z\na,1\nb,2\na,3\nb,4,7\n"),
              {"a 0:1 1:7", "b 0:2 1:7", "a 0:3 1:7", "b 0:4 1:7"});
  ExpectHas(Notes(), "padded with missing cells: 3");
}

TEST_F(TableDialectTest, HeaderIsToldFromARow) {
  for (const auto& [text, has_header] :
       std::vector<std::pair<std::string, bool>>{
           {"x,y\n1,2\n", true},
           {"1,2\n3,4\n", false},
           {"NA,2,1\n3,4,0\n5,6,1\n", false},
           {"0,1,2,target\n5,3,1,0\n2,2,4,1\n", true},
           {"0,1,2,3\n5,3,1,0\n2,2,4,1\n", true},
           {"0,1,2,cat\n5,3,1,dog\n2,2,4,cat\n", false},
           {"colour,shape\nred,round\nblue,flat\nred,flat\n", true},
           {"red,round\nblue,flat\nred,flat\nblue,round\n", false},
           {"region,2019,2020\nu,3.5,4\nv,2,1\n", true},
           {"2019,2020,2021\n2018,2020,2021\n2001,2005,2011\n", false},
           {"400,410,420,fat\n.1,.5,.2,3\n.3,.2,.4,5\n", true},
           {"id,0.1,1,10,100\ns1,5,3,80,9\ns2,0,70,2,4\ns3,9,1,6,90\ns4,2,8,1,"
            "50\ns5,7,2,9,3\n",
            true},
           {"at,x,y\n12:30,1,a\n12:45,2,b\n", true}}) {
    ASSERT_TRUE(TryRead(text)) << error_;
    EXPECT_EQ(result_.schema.has_header, has_header) << text;
  }
  options_.table.has_header = true;
  ExpectLines(Read("400,410,9\n1,2,3\n"), {"3 0:1 1:2"});
}

TEST_F(TableDialectTest, WordInTheFirstRowDoesNotMakeItAHeader) {
  ExpectHas(Error("1,oops,5,0\n2,3,4,1\n4,5,6,0\n"),
            "line 1: \"oops\" in column \"2\"");
  ExpectHas(Error("x,y\noops,a\n1,b\n2,a\n"), "line 2: \"oops\"");
}

TEST_F(TableDialectTest, UnclearDecimalMarkIsNotGuessedSilently) {
  ExpectHas(Error("x\ty\n1,234\ta\n"), "line 2: the mark in \"1,234\"");
  ExpectHas(Error("x;y\n88;a\n1.234;b\n"), "--decimal=");
  ExpectLines(Read("x;y\n1,234;a\n"), {"a 0:1.234"});
  ExpectHas(Notes(), "read as decimals");
  options_.table.decimal_mark = '.';
  ExpectLines(Read("x\ty\n1,234\ta\n"), {"a 0:1234"});
}

TEST_F(TableDialectTest, DecimalCommasAreNotDelimiters) {
  for (const std::string top : {"w;k;y\n", "sep=;\nw;k;y\n", ""}) {
    ExpectLines(Read(top + "29,5;u;a\n52,25;v;b\n36,75;u;a\n"),
                {"a 0:29.5 1:1", "b 0:52.25 2:1", "a 0:36.75 1:1"});
  }
}

TEST_F(TableDialectTest, AModelReadsItsDataAsItDid) {
  const std::string text = "29,5;u;a\n52,25;v;b\n";
  options_.table.delimiter = ',';
  options_.table.has_header = false;
  const Lines rows = Read(text);
  AdoptSchema();
  ExpectLines(Predict(text), rows);
  ExpectHas(Notes(), "read as separated by commas");
}

TEST_F(TableDialectTest, WholeNumbersSayNothingOfTheMark) {
  std::string text = "x;y\n";
  for (int i = 0; i < 40000; ++i) text += "12;a\n15;b\n";
  ExpectHas(Error(text + "7,250;a\n"),
            "line 80002: in column \"x\", the mark in \"7,250\"");
  EXPECT_EQ(Read(text + "7,25;a\n").back(), "a 0:7.25");
  ASSERT_TRUE(TryRead(text));
  AdoptSchema();
  ExpectLines(Predict("id;x\np;7,250\n"), {"nan 0:7.25"});
  ExpectHas(Notes(), "read as decimals");
  ExpectHas(Predict("id\tx\np\t7,250\n")[0], "--decimal=");
}

TEST_F(TableDialectTest, SingleQuotes) {
  const std::string text = "'x','k','y'\n'1.5','u','-1'\n'2','v, w','1'\n";
  ExpectLines(Read(text), {"-1 0:1.5 1:1", "1 0:2 2:1"});
  ExpectLines(Read("x,y\n1,'tis\n2,'71\n"), {"'tis 0:1", "'71 0:2"});
  options_.table.single_quotes = false;
  const Lines kept = {"'a' 0:1", "'b' 1:1"};
  ExpectLines(Read("'k','y'\n'u','a'\n'v','b'\n"), kept);
  AdoptSchema();
  ExpectLines(Predict("'k','y'\n'u','a'\n'v','b'\n"), kept);
}

TEST_F(TableDialectTest, BackslashEscapes) {
  ExpectLines(Read("x,y\n1,\"a \\\"b\\\", c\"\n2,\"d\"\n"),
              {"a \"b\", c 0:1", "d 0:2"});
  ExpectLines(Read("x,y\n1,\"C:\\\"\n2,\"d\"\n"), {"C:\\ 0:1", "d 0:2"});
  std::string text = "x,y\n";
  for (int i = 0; i < 40000; ++i) text += "12,a\n15,b\n";
  text += "1,\"a \\\"b\\\", c\"\n";
  ExpectHas(Error(text), "--backslash_escapes=yes");
  options_.table.backslash_escapes = true;
  EXPECT_EQ(Read(text).back(), "a \"b\", c 0:1");
}

TEST_F(TableDialectTest, GuessesAboutTheTopCanBeOverridden) {
  const std::string text = "k,x,y\n,cm,EUR\nu,1,2\nv,3,4\n";
  ExpectLines(Read(text), {"2 0:1 2:1", "4 1:1 2:3"});
  ExpectHas(Notes(), "line 2 is taken for a row of units");
  options_.table.skipped_lines = 1;
  ASSERT_TRUE(TryRead(text));
  EXPECT_EQ(result_.schema.FeatureName(0), "cm");
  options_ = {};
  options_.table.has_units_row = false;
  ExpectHas(Error(text), "line 2: \"cm\"");
}

TEST_F(TableDialectTest, Arff) {
  const std::string top =
      "@relation r\n@attribute k {1,2}\n@attribute x numeric\n@attribute y {'a "
      "b',c}\n@data\n";
  ExpectLines(Read(top + "1,?,'a b'\n2,4,c\n{1 2}\n"),
              {"a b 0:1 2:3", "c 1:1 2:4", "a b 0:1 2:2"});
  ExpectHas(Error(top + "1,2,c\n{3 1}\n"), "line 7: a sparse row needs");
  ExpectHas(Error(top + "1,2\n"), "line 6: the row has 2 cells");
  ExpectHas(Error("@relation r\n@attribute b relational\n@data\n"),
            "line 2: the ARFF attribute \"b\"");
  ExpectHas(Error("@relation r\n"), "no @data");
}

TEST_F(TableDialectTest, ArffCommentsAndDeclarationsCount) {
  const std::string top =
      "@relation r\n@attribute d date \"dd/MM/yyyy\"\n"
      "@attribute y {EU,NA,'5 %'}\n@data\n";
  const std::string text = top +
                           "01/02/1970,EU % it's, say, Rome\n"
                           "03/01/1970,NA\n04/01/1970,'5 %'\n05/01/1970,?\n";
  ExpectLines(Read(text), {"EU 0:31", "NA 0:2", "5 % 0:3"});
  ExpectHas(Error(top + "01/02/1970,EU,{2}\n"), "line 5: the weight \"{2}\"");
}

TEST_F(TableDialectTest, RowOfTotalsIsPointedOut) {
  ASSERT_TRUE(TryRead("kind,x,y\na,1,2\nb,3,4\nTotal,2,3\n"));
  ExpectHas(Notes(), "the last row starts with \"Total\"");
}

TEST_F(TableDialectTest, TooManyColumnsAreRefused) {
  options_.table.delimiter = ',';
  ExpectHas(Error("a" + std::string(2000000, ',')), "limit of 1000000");
}

TEST_F(TableDialectTest, LongTableMatchesStrtodAtAnyThreadCount) {
  std::mt19937 random(2);
  const Sample sample = RandomTable(30000, &random);
  for (const int num_threads : {1, 3}) {
    options_.num_threads = num_threads;
    ExpectLines(Read(sample.text), sample.rows);
  }
  AdoptSchema();
  ExpectLines(Predict(sample.text), sample.rows);
}

}  // namespace
}  // namespace ceres_ext::problems
