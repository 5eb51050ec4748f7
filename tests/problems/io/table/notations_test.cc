#include <array>
#include <ctime>
#include <nlohmann/json.hpp>
#include <string>

#include "problems/io/input_schema_json.h"
#include "tests/problems/io/reader_test.h"

namespace ceres_ext::problems {
namespace {

class NotationsTest : public ReaderTest {
 protected:
  static std::string Table(const Lines& cells) {
    std::string text = "x\tc\ty\n";
    for (const std::string& cell : cells) text += "0\t" + cell + "\ta\n";
    return text;
  }

  // In training, and in prediction with the schema as a model stores it.
  void ExpectValues(const Lines& cells, const std::vector<double>& values) {
    SCOPED_TRACE(cells[0]);
    Lines rows;
    for (const double value : values)
      rows.push_back("a 1:" + SpellNumber(value));
    ExpectLines(Read(Table(cells)), rows);
    ExpectHas(Notes(), "in column \"c\", \"" + cells[0] + "\" is read as");
    AdoptSchema();
    ASSERT_TRUE(SchemaFromJson(SchemaToJson(result_.schema),
                               &options_.schema.emplace(), &error_));
    ExpectLines(Predict(Table(cells)), rows);
    options_ = {};
  }

  void ExpectLeftOut(const Lines& cells, const std::string& reason) {
    ASSERT_TRUE(TryRead(Table(cells))) << error_;
    EXPECT_EQ(result_.schema.num_features, 1);
    ExpectHas(Notes(), reason);
  }
};

TEST_F(NotationsTest, DatesAgreeWithTheCLibrary) {
  std::mt19937 random(7);
  for (const std::string format :
       {"%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y",
        "%d-%b-%Y", "%B %d, %Y", "%a, %d %b %Y %H:%M:%S GMT",
        "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"}) {
    const bool has_time = format.find(':') != std::string::npos;
    Lines cells;
    std::vector<double> days;
    for (int i = 0; i < 200; ++i) {
      days.push_back(static_cast<double>(1 + random() % 30000) +
                     (has_time ? i % 8 / 8.0 : 0));
      const auto seconds = static_cast<std::time_t>(86400 * days.back());
      std::tm fields{};
      std::array<char, 64> text{};
      std::strftime(text.data(), text.size(), format.c_str(),
                    gmtime_r(&seconds, &fields));
      cells.emplace_back(text.data());
    }
    ExpectValues(cells, days);
  }
}

TEST_F(NotationsTest, MonthsQuartersZonesAndTimes) {
  ExpectValues({"1970-02", "1971-01"}, {31, 365});
  ExpectValues({"1970 Q2", "1971 Q1"}, {90, 365});
  ExpectValues({"1970-01-02 09:00+03:00", "1969-12-31 00:00-06:00"},
               {1.25, -0.75});
  ExpectValues({"14:30", "0:15:00", "12:45 AM"}, {14.5, 0.25, 0.75});
  ExpectValues({"18.00.00", "07.30.00"}, {18, 7.5});
  ExpectValues({"9pm", "11 AM"}, {21, 11});
}

TEST_F(NotationsTest, DoubtfulDatesAreLeftOut) {
  const Lines unclear = {"01/02/1970", "03/01/1970", "01/02/1970"};
  ExpectLeftOut(unclear, "--date_order=");
  options_.table.date_order = TableColumn::Notation::DATE_DMY;
  ExpectValues(unclear, {31, 2, 31});
  ExpectLeftOut({"2023-02-27", "2023-02-28", "2023-02-29"},
                "\"2023-02-29\" in line 4 is not a date");
}

TEST_F(NotationsTest, NewDatesMayHaveAnotherOrder) {
  ASSERT_TRUE(TryRead(Table({"1970-01-02", "1970-01-03"})));
  AdoptSchema();
  ExpectLines(Predict(Table({"01/02/1970", "13/01/1970"})),
              {"a 1:31", "a 1:12"});
  ExpectHas(Notes(), "is read as a date with the day first");
  const std::string unclear = Table({"03/04/05", "05/06/07"});
  ExpectHas(Predict(unclear)[0], "give --date_order=");
  options_.table.date_order = TableColumn::Notation::DATE_MDY;
  EXPECT_EQ(Predict(unclear)[0], "a 1:12846");
  options_ = {};
  ASSERT_TRUE(TryRead(Table({"1/13/1970", "1/14/1970"})));
  AdoptSchema();
  EXPECT_EQ(Predict(unclear)[0], "a 1:12846");
}

TEST_F(NotationsTest, AccountantsSignsAreRead) {
  ExpectValues({"(1,200.5)", "3", "4", "5"}, {-1200.5, 3, 4, 5});
  ExpectValues({"2,5-", "3,5"}, {-2.5, 3.5});
  ASSERT_TRUE(TryRead(Table({"(1)", "(2)", "(1)"})));
  ExpectLines(result_.schema.columns[1].levels, {"(1)", "(2)"});
}

TEST_F(NotationsTest, AmountsInOneUnitAreNumbers) {
  ExpectValues({"40kg", "2.5 kg"}, {40, 2.5});
  ExpectValues({"$1,200.50", "-$3", "($4)"}, {1200.5, -3, -4});
  ExpectValues({"R$ 26,5", "R$ 1.300,25"}, {26.5, 1300.25});
  ExpectValues({"\u20b912,34,567", "\u20b95"}, {1234567, 5});
  ExpectValues({"12%", "7.5%"}, {12, 7.5});
  ExpectValues({"1 year", "3 years"}, {1, 3});
}

TEST_F(NotationsTest, OtherFormsAreNoLevelsInSilence) {
  for (const Lines& cells :
       {Lines{"20240105T1200", "20240106T1200"},
        {"Jan-24", "Feb-24"},
        {"2024-W01", "2024-W02"},
        {"1h 30m", "2h 5m"},
        {"5'11", "6'1"},
        {"~5", "~7", "~12"},
        {"kg 5", "kg 7", "kg 12"},
        {"5 miles per gallon", "7 miles per gallon", "9 miles per gallon"},
        {"$2K", "$3M"}}) {
    ASSERT_TRUE(TryRead(Table(cells))) << error_;
    ExpectHas(Notes(), "such as \"" + cells[0] + "\", and is read as levels");
  }
}

TEST_F(NotationsTest, MeasuredLabelsMayBeAmounts) {
  options_.targets = TargetKind::MEASUREMENTS;
  ExpectHas(Error("x,y\n1,$5\n2,$7\n3,8 kg\n"), "is not a finite number");
  ExpectLines(Read("x,y\n1,$5\n2,$7.5\n"), {"5 0:1", "7.5 0:2"});
  AdoptSchema();
  ASSERT_TRUE(SchemaFromJson(SchemaToJson(result_.schema),
                             &options_.schema.emplace(), &error_));
  ExpectLines(Predict("x,y\n1,$9\n"), {"9 0:1"});
}

TEST_F(NotationsTest, UnitsAreNeverMixed) {
  Lines cells;
  for (int i = 0; i < 60; ++i)
    cells.push_back(std::to_string(1 + i / 2) + (i < 30 ? " kg" : " lb"));
  ExpectLeftOut(cells, "different units");
  ASSERT_TRUE(TryRead(Table({"4 kg", "5 kg"})));
  AdoptSchema();
  ExpectHas(Predict(Table({"4 kg", "9 lb"}))[0],
            "line 3: \"9 lb\" in column \"c\" is not an amount in \"kg\"");
}

}  // namespace
}  // namespace ceres_ext::problems
