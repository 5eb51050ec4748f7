// What the user or the file declares is obeyed, and what is no data is named.

#include <array>
#include <nlohmann/json.hpp>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "problems/io/input_schema_json.h"
#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

class DeclarationsTest : public ReaderTest {
 protected:
  static std::string Arff(const std::string& type, const std::string& rows) {
    return "@relation r\n@attribute x " + type +
           "\n@attribute y {a,b}\n@data\n" + rows;
  }

  std::string NotesOf(const std::string& text) {
    EXPECT_TRUE(TryRead(text)) << error_;
    return Notes();
  }

  // Like AdoptSchema, but through a model file.
  void StoreSchema() {
    AdoptSchema();
    ASSERT_TRUE(SchemaFromJson(SchemaToJson(result_.schema),
                               &options_.schema.emplace(), &error_))
        << error_;
  }
};

TEST_F(DeclarationsTest, MissingNumberStandsForAllItsSpellings) {
  options_.table.missing_values = {"-99"};
  ExpectLines(Read("x,y\n1,a\n-99.0,b\n-9.9e1,a\n3,b\n5,-99.00\n"),
              {"a 0:1", "b 0:2", "a 0:2", "b 0:3"});
  // The mark's own point says nothing of the column's decimal mark.
  ExpectLines(Read("x;y\n1,5;a\n-99,0;b\n-99.0;b\n-99.00;a\n2,5;a\n"),
              {"a 0:1.5", "b 0:2", "b 0:2", "a 0:2", "a 0:2.5"});
  StoreSchema();
  ExpectLines(Predict("x\n-990.0e-1\n"), {"nan 0:2"});
  // A code with leading zeros is no spelling of a number.
  options_ = {};
  options_.table.missing_values = {"0"};
  ExpectLines(Read("x,y\n00,a\n01,b\n"), {"a 0:1", "b 1:1"});
  ExpectHas(NotesOf("1 1:1\n2 1:3\n"), "--missing_values has no effect");
}

// The days are those of `date -u +%s`, over 86400.
TEST_F(DeclarationsTest, DateFormatOfArffIsObeyed) {
  for (const auto& [format, cell, days] :
       std::vector<std::tuple<std::string, std::string, double>>{
           {"yyyyMMdd", "19710203", 398},
           {"ddMMyy", "030271", 398},
           {"yyyy-dd-MM", "1971-03-02", 398},
           {"yy-MMM-dd", "71-Feb-03", 398},
           {"yy-MMM-dd", "01-Jan-02", 11324},
           {"ddMMMyyyy", "03FEB1971", 398},
           {"yyyy-DDD", "1971-034", 398},
           {"yyyy", "1971", 365},
           {"yyyyMMddHHmm", "197102031800", 398.75},
           {"h:mm a MM/dd/yyyy", "6:00 PM 02/03/1971", 398.75},
           {"yyyy-MM-dd'T'HH:mm:ss.SSSZ", "1971-02-03T12:00:00.000-0600",
            398.75},
           {"EEE MMM dd HH:mm:ss zzz yyyy", "Wed Feb 03 06:00:00 UTC 1971",
            398.25},
           {"dd.MM.yyyy", "03.02.1971 12:00", 398.5},
           {"HHmm", "1800", 18}}) {
    SCOPED_TRACE(format);
    options_ = {};
    const std::string text =
        Arff("date \"" + format + "\"", "'" + cell + "',a\n");
    ExpectLines(Read(text), {"a 0:" + SpellNumber(days)});
    ExpectHas(Notes(), "in the form");
    StoreSchema();
    ExpectLines(Predict("x,y\n" + cell + ",a\n"), {"a 0:" + SpellNumber(days)});
    // New data that declares a format of its own is read by that.
    if (format != "HHmm")
      ExpectLines(Predict(Arff("date yyyy/dd/MM", "1970/05/01,a\n")),
                  {"a 0:4"});
  }
  options_ = {};
  ExpectHas(Error(Arff("date yy-MMM-dd", "15-Feb-31,a\n")),
            "\"15-Feb-31\" in line 5 is not a date in the form");
}

TEST_F(DeclarationsTest, DateOrderHoldsForNamedMonths) {
  const std::string text = "x,y\n01-Jan-02,a\n";
  ExpectLines(Read(text), {"a 0:11688"});
  ExpectHas(Notes(), "a date with the day first");
  AdoptSchema();
  options_.table.date_order = TableColumn::Notation::DATE_YMD;
  ExpectLines(Predict(text), {"a 0:11324"});
  options_.schema.reset();
  ExpectLines(Read(text), {"a 0:11324"});
  StoreSchema();
  ExpectLines(Predict(text), {"a 0:11324"});
  // Older models have this order wherever the month had a name.
  InputSchema older = options_.schema.value_or(InputSchema());
  older.columns.at(0).unit.clear();
  options_.schema = older;
  ExpectLines(Predict(text), {"a 0:11688"});
}

TEST_F(DeclarationsTest, TypesOfArffAreObeyed) {
  ExpectLines(Read(Arff("numeric", "007,a\n012,b\n")), {"a 0:7", "b 0:12"});
  ExpectHas(Error(Arff("real", "1,a\nlow,b\nlow,a\nhigh,b\n")),
            "line 6: \"low\"");
  ExpectLines(Read(Arff("string", "3,a\n5,b\n3,b\nx,a\n")),
              {"a 0:1", "b 1:1", "b 0:1", "a 2:1"});
  ExpectLines(Read(Arff("string", "3,a\n5,b\n")), {"a 0:1", "b 1:1"});
  // The levels are the missing one, '?' and u.
  ExpectLines(Read(Arff("{'?',u}", "'?',a\n?,b\nu,a\n{1 b}\n{0 ?}\n")),
              {"a 1:1", "b 0:1", "a 2:1", "b 1:1", "a 0:1"});
  ExpectLines(Read(Arff("real", "'?',a\n2,b\n")), {"a 0:2", "b 0:2"});
}

TEST_F(DeclarationsTest, LiteralColumnsKeepAClassNamedNa) {
  const std::string text = "x,land,zone\n1,NA,NA\nNA,DE,EU\n3,NA,\n5,DE,NA\n";
  ExpectHas(NotesOf(text), "if it is a class, give --literal_columns");
  options_.table.literal_columns = {"zone", "land"};
  const Lines rows = {"NA 0:1 2:1", "EU 0:3 1:1", "NA 0:5 1:1"};
  ExpectLines(Read(text), rows);
  StoreSchema();
  ExpectLines(Read(text), rows);
  options_ = {};
  options_.table.literal_columns = {"zonk"};
  ExpectHas(Error(text), "--literal_columns: there is no column");
}

TEST_F(DeclarationsTest, MarkAmongTheClassesIsNamed) {
  for (const auto& [one, other, mark] :
       std::vector<std::array<std::string, 3>>{{"0", "1", "."},
                                               {"1", "2", "refused"},
                                               {"yes", "no", "-"},
                                               {"yes", "no", ".a"},
                                               {"u", "v", "#VALUE!"},
                                               {"u", "v", "(null)"},
                                               {"ja", "nein", "keine Angabe"},
                                               {"u", "v", "Unknown"}}) {
    std::string text = "x,y\n";
    for (const std::string& label : {one, other, mark, one, other, mark})
      text += "1," + label + "\n";
    ExpectHas(NotesOf(text), "include \"" + mark + "\"");
    ExpectHas(Notes(), "give --missing_values");
  }
  EXPECT_EQ(NotesOf("x,y\n1,+\n1,-\n1,0-\n1,+\n"), "");
}

TEST_F(DeclarationsTest, MarksFarFromTheOtherValuesAreNamed) {
  for (const std::string mark : {"-999.9", "-1", "98", "-888", "-32768",
                                 "65535", "9.96921e+36", "-1e+30"}) {
    ExpectHas(NotesOf("t,y\n12.5,0\n" + mark + ",1\n7.25,1\n20,0\n"),
              "the value " + mark + " stands apart from all others in \"t\"");
  }
  ExpectHas(NotesOf("t,y\n12.5,0\n3,1\n7.25,9\n20,0\n"),
            "the value 9 stands apart from all others in \"y\"");
  // One mark does not hide another.
  ExpectHas(NotesOf("t,y\n1,0\n97,1\n98,1\n99,0\n4,0\n"), "the value 99 ");
  ExpectHas(NotesOf("t,y\n2031-01-05,0\n9999-12-31,1\n2030-07-01,1\n"),
            "the value 9999-12-31 ");
  for (const char* ordinary :
       {"t,y\n12,0\n99,1\n70,1\n-9,0\n-3,0\n", "t,y\n-1,0\n0,1\n1,1\n",
        "t,y\n1,0\n2,1\n5000,1\n"})
    EXPECT_EQ(NotesOf(ordinary), "");
  options_.table.weight_column = "w";
  ExpectHas(NotesOf("t,w,y\n1,2,0\n5,9999,1\n4,3,1\n"), "others in \"w\"");
}

TEST_F(DeclarationsTest, RowOfSumsIsFoundByItsSums) {
  const Lines rows = {"a,120,-7.5,0.3,14\n", "b,340,2,0.9,31\n",
                      "a,95,11,0.5,8\n", "b,410,-4,0.2,52\n"};
  const std::string total = "Yhteensä,965,1.5,0.475,105\n";
  const std::string header = "kind,size,gain,share,y\n";
  std::string plain = header;
  for (const std::string& row : rows) plain += row;
  EXPECT_EQ(NotesOf(plain), "");
  for (size_t at = 0; at <= rows.size(); ++at) {
    std::string text = header;
    for (size_t r = 0; r <= rows.size(); ++r)
      text += r == at ? total : rows[r - (r > at ? 1 : 0)];
    ExpectHas(NotesOf(text),
              "line " + std::to_string(at + 2) +
                  " holds the sums of the other rows in \"size\"");
  }
  ExpectHas(NotesOf(header + rows[0] + rows[1] + "c,460,-5.5,0.6,45\n" +
                    rows[2] + rows[3] + "c,505,7,0.35,60\n" + total),
            "line 8 holds the sums");
  ExpectHas(Notes(), "its subtotals");

  // The sums are rounded, and many chunks apart from their terms.
  std::string text = "u,y\n";
  constexpr int kRows = 40000;
  for (int i = 0; i < kRows; ++i)
    text += i % 2 == 0 ? "1.004,7.5\n" : "3.003,2.5\n";
  ExpectHas(NotesOf(text + "80000,200000\n"), "line 40002 holds the sums");
}

TEST_F(DeclarationsTest, SumsAreFoundWithoutAGrandTotal) {
  const std::string header = "kind,size,y\n";
  const std::string group = "f,120,14\nm,345,31\n";
  const std::string total = "both,465,45\n";
  const std::string rest = "f,95,8\nm,410,52\nboth,505,60\nf,7,1\nm,9,5\n";
  const Lines tables = {group + total + rest, total + group + rest,
                        group + total + "mean,232.5,22.5\n"};
  for (const std::string& rows : tables) {
    ExpectHas(NotesOf(header + rows),
              "one of the lines 2 to 4 holds the sums of the others");
  }
  EXPECT_EQ(NotesOf(header + "f,100,15\nm,200,30\nf,300,45\nm,410,52\n"), "");

  // The other cells of the row may be empty.
  std::string text = "a,b,c,y\n";
  for (int i = 1; i <= 7; ++i) text += "1,2,3," + std::to_string(i * i) + "\n";
  ExpectHas(NotesOf(text + ",,,140\n"), "line 9 holds the sums");
}

// Such a table is tallied in another way, and each row is a chunk of its own.
TEST_F(DeclarationsTest, WideTableGetsTheSameNotesAndErrors) {
  constexpr int kWidth = 12000;
  const auto row = [](const std::string& first, const std::string& cell) {
    std::string text = first;
    for (int c = 1; c < kWidth; ++c)
      text.append(",").append(24, ' ').append(cell);
    return text + "\n";
  };
  options_.num_threads = 2;
  options_.table.has_header = false;
  const std::string rows = row("u", "2") + row("v", "5") + row("u", "4");
  ExpectHas(NotesOf(rows + row("", "11")), "line 4 holds the sums");
  EXPECT_EQ(result_.schema.columns[0].levels, (Lines{"", "u", "v"}));
  EXPECT_EQ(result_.schema.columns[kWidth - 2].fill, 5.5);
  const FeatureNamer name_of(result_.schema);
  EXPECT_EQ((Lines{name_of(0), name_of(2), name_of(3), name_of(kWidth)}),
            (Lines{"1=", "1=v", "2", "11999"}));
  ExpectHas(Error(rows + row("u", "x") + rows),
            "line 4: \"x\" in column \"2\"");
  ExpectHas(Error(rows + "1,2\n" + rows), "line 4: the row has 2 cells");
}

TEST_F(DeclarationsTest, OrdinaryTablesHaveNoRowOfSums) {
  std::mt19937 random(1);
  int num_notes = 0;
  for (int trial = 0; trial < 300; ++trial) {
    const int width = 2 + trial % 5;
    std::string text;
    for (int row = 0; row < 12 + trial % 30; ++row) {
      for (int c = 0; c < width; ++c) {
        // Counts, of which most are small.
        text += std::to_string((random() % 40) >> (random() % 7)) +
                (c + 1 < width ? "," : "\n");
      }
    }
    num_notes += NotesOf(text).find("sums") == std::string::npos ? 0 : 1;
  }
  EXPECT_LE(num_notes, 6);
}

TEST_F(DeclarationsTest, RulesAndFootersBelowThemAreSkipped) {
  const std::string top = "x;z;y\n1;2;a\n";
  for (const char* rest :
       {"3;4;b\n______\nNotes\n\"1) Two\nlines\"\n",
        "3;4;b\n\n=====\n(c)2031\n", "3;4;b\n***\n", "---;---;---\n3;4;b\n"}) {
    ExpectLines(Read(top + rest), {"a 0:1 1:2", "b 0:3 1:4"});
    ExpectHas(Notes(), "lines of dashes");
  }
  ExpectHas(Error(top + "3;4;b\n-----\n5;6\n"), "line 5: the row has 2 cells");
  for (const char* footer : {"\nПримечание: оценка\n", "\n注：估计\n"}) {
    ExpectLines(Read(top + "3;4;b\n" + footer), {"a 0:1 1:2", "b 0:3 1:4"});
    ExpectHas(Notes(), "below the table");
  }
  ExpectHas(Error(top + "3;4;b\nCOUNT;2\n"), "if \"COUNT\" starts a footer");
  ExpectHas(Error(top + "Remarks\n3;4;b\n"), "if \"Remarks\" starts a footer");
}

TEST_F(DeclarationsTest, TableBelowManySettingsIsNoLibsvm) {
  for (const int num_settings : {30, 400}) {
    for (const char* setting :
         {"Gain : high\n", "Started at 10:15\n", "Channel: 3\n"}) {
      std::string text;
      for (int i = 0; i < num_settings; ++i) text += setting;
      text += "\nt\tu\ty\n";
      for (int i = 0; i < 20; ++i) text += "0,5\t2,5\t1,5\n";
      for (const char* label : {"", "y"}) {
        options_.table.label_column = label;
        ExpectLines(Read(text), Lines(20, "1.5 0:0.5 1:2.5"));
      }
    }
  }
  options_ = {};
  ExpectHas(Error("1 2 3:4 5:6\n"),
            "if this is a table, give --data_format=table");
}

TEST_F(DeclarationsTest, NoteGivesTheValueOfSkipLines) {
  const std::string text = "Rain\n\n\nby day\n\nx,z,y\n1,2,a\n3,4,b\n";
  const Lines rows = Read(text);
  ExpectHas(Notes(), "sets how many): 5\n");
  // It is the number of each file.
  options_.paths.push_back(options_.paths[0]);
  ASSERT_TRUE(ReadDataset(options_, &result_, &error_));
  ExpectHas(Notes(), "sets how many): 5\n");
  options_.table.skipped_lines = 5;
  ExpectLines(Read(text), rows);
}

TEST_F(DeclarationsTest, FortransExponentsAreNumbers) {
  options_.targets = TargetKind::MEASUREMENTS;
  ExpectLines(Read("x y\n1.5D+02 2.5d-1\n-3D+00 1.0Q1\n"),
              {"0.25 0:150", "10 0:-3"});
  ExpectLines(Read("flat,y\n1D2,1\n12D4,2\n"), {"1 1:1", "2 0:1"});
  std::string text = "x,z,y\n";
  for (int i = 10; i < 30; ++i)
    text += "0x" + std::to_string(i) + "p" + std::to_string(i) + ",1,2\n";
  ExpectHas(NotesOf(text), "\"0x10p10\" is not read as a number");
}

TEST_F(DeclarationsTest, BinaryFormatsAreNamed) {
  using std::string_literals::operator""s;
  for (const auto& [start, name] :
       std::vector<std::pair<std::string, std::string>>{
           {"PAR1\x15\4", "Parquet"},
           {"ARROW1", "Feather"},
           {"<stata_dta><header>", "Stata"},
           {"\x72\2\1"s, "Stata"},
           {"$FL2@(#) SPSS DATA FILE", "SPSS"},
           {std::string(12, '\0') + "\xc2\xea\x81\x60", "SAS"},
           {"\xd0\xcf\x11\xe0", "Excel"},
           {"\x89HDF", "HDF5"},
           {"X\n\0\0\0\3"s, "R data"},
           {"\x93NUMPY", "NumPy"}}) {
    const std::string bytes = start + std::string(40, '\0');
    ExpectHas(Error(bytes), name);
    ExpectHas(Error(Pack("gzip", "raw", {bytes})), "export the data as CSV");
  }
  ExpectHas(Error("%%MatrixMarket matrix array real\n1 1\n5\n"),
            "Matrix Market");
  ExpectHas(Error("version https://git-lfs.github.com/spec/v1\nsize 9\n"),
            "git lfs pull");
  ExpectLines(Read("PAR1,y\n1,a\n"), {"a 0:1"});
}

TEST_F(DeclarationsTest, LongWholeLabelsKeepAllDigits) {
  const std::string a = "9007199254740993";
  const std::string b = "9007199254740992";
  const std::string table = "x,y\n1," + a + "\n2," + b + "\n3,+" + a +
                            ".0\n4,\"9,007,199,254,740,993\"\n";
  const Lines rows = {a + " 0:1", b + " 0:2", a + " 0:3", a + " 0:4"};
  options_.table.decimal_mark = '.';
  ExpectLines(Read(table), rows);
  EXPECT_EQ(result_.dataset.labels, (Lines{b, a}));
  EXPECT_EQ(FindLabel(result_.dataset.labels, a), 1);
  ExpectLines(Read(Convert(table)), rows);
  AdoptSchema();
  ExpectLines(Predict("x,y\n1," + a + "\n2," + b + "\n"), {rows[0], rows[1]});
  options_ = {};
  ExpectLines(Read(a + " 1:1\n" + b + " 1:2\n"), {rows[0], rows[1]});

  // Such numbers may still turn out to be measurements.
  std::string text;
  for (int i = 1; i <= 30; ++i) text += std::to_string(i) + "e18 1:1\n";
  for (const std::string& bytes : {text, Convert(text)}) {
    ASSERT_TRUE(TryRead(bytes));
    EXPECT_TRUE(result_.dataset.labels.empty());
    EXPECT_EQ(result_.dataset.targets[29], 3e19);
  }
  ExpectHas(NotesOf("x,y\n1,1.1\n2,1.10\n3,2\n"),
            "\"1.1\" and \"1.10\" in column \"y\" are one number");
  EXPECT_EQ(NotesOf("+1 1:1\n1.0 1:1\n-1 1:2\n"), "");
}

}  // namespace
}  // namespace ceres_ext::problems
