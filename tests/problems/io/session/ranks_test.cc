#include <algorithm>
#include <string>
#include <thread>

#include "tests/problems/io/reader_test.h"
#include "tests/support/thread_ranks.h"

namespace ceres_ext::problems {
namespace {

using test::Meeting;
using test::ThreadRank;

class RanksTest : public ReaderTest {
 protected:
  // The rows of all ranks in order, or their common error.
  Lines ReadTogether(int size, const Lines& files) {
    options_.paths.clear();
    for (const std::string& bytes : files) {
      options_.paths.push_back(
          Write("part" + std::to_string(options_.paths.size()), bytes));
    }
    Meeting meeting(size);
    results_.assign(size, {});
    Lines errors(size);
    std::vector<std::thread> threads;
    threads.reserve(size);
    for (int r = 0; r < size; ++r) {
      threads.emplace_back([&, r] {
        ThreadRank rank(&meeting, r);
        ReadOptions options = options_;
        options.communicator = &rank;
        ReadDataset(options, &results_[r], &errors[r]);
      });
    }
    for (std::thread& thread : threads) thread.join();
    result_ = results_[0];
    Lines rows;
    for (int r = 0; r < size; ++r) {
      EXPECT_EQ(errors[r], errors[0]);
      ExpectLines(results_[r].notes, result_.notes);
      ExpectLines(results_[r].dataset.labels, result_.dataset.labels);
      EXPECT_EQ(results_[r].dataset.features.num_columns,
                result_.schema.num_features);
      for (const std::string& row : Spell(results_[r].dataset))
        rows.push_back(row);
    }
    EXPECT_EQ(result_.total_rows, static_cast<int64_t>(rows.size()));
    return errors[0].empty() ? rows : Lines{errors[0]};
  }

  std::vector<ReadResult> results_;
};

TEST_F(RanksTest, SharedFileIsSplitEvenly) {
  std::mt19937 random(7);
  for (const Sample& sample :
       {RandomLibsvm(3000, &random), RandomTable(9000, &random)}) {
    for (const std::string& bytes :
         {sample.text, Pack("gzip", "raw", {sample.text}),
          Convert(sample.text)}) {
      for (const int size : {2, 5}) {
        ExpectLines(ReadTogether(size, {bytes}), sample.rows);
        for (const ReadResult& result : results_) {
          EXPECT_GT(2 * size * result.dataset.features.num_rows,
                    result.total_rows);
        }
      }
    }
  }
}

// Boundaries fall everywhere: inside quotes, CRLF, and the same row twice.
TEST_F(RanksTest, AnyNumberOfRanksReadsEachRowOnce) {
  std::mt19937 random(8);
  for (int size = 1; size <= 24; ++size) {
    for (const Sample& sample :
         {RandomLibsvm(6, &random), RandomTable(8, &random)}) {
      const Lines alone = Read(sample.text);
      ASSERT_EQ(alone.size(), sample.rows.size());
      ExpectLines(ReadTogether(size, {sample.text}), alone);
    }
  }
}

TEST_F(RanksTest, UnlikeShardsAgree) {
  for (const int size : {1, 2, 4, 6}) {
    ExpectLines(ReadTogether(size, {"", "+1 1:1\n", "-1 0:0.5 9:2\n1 2:1\n",
                                    "# none\n"}),
                {"+1 1:1", "-1 0:0.5 9:2", "+1 2:1"});
    ExpectLines(ReadTogether(size, {"x,k,y\n", "x,k,y\n1,v,a\n,v,a\n", "",
                                    "y;k;x\nb;u;4,0\n", "7,w,c\n"}),
                {"a 0:1 2:1", "a 0:4 2:1", "b 0:4 1:1", "c 0:7 3:1"});
    ExpectHas(Notes(), "mean: 1 ");
    ExpectLines(ReadTogether(size, {Convert("2 1:0.25\n"), "1 3:1\n",
                                    Convert("3 2:7\n")}),
                {"2 0:0.25", "1 2:1", "3 1:7"});
  }
}

TEST_F(RanksTest, OneBadLineStopsAllWithItsPlace) {
  std::mt19937 random(9);
  const std::string libsvm = RandomLibsvm(500, &random).text;
  const std::string two_faults = libsvm + "1 2:x\n" + libsvm + "1 2:y\n";
  const std::string table = "Title\n" + RandomTable(500, &random).text;
  const std::string table_line =
      std::to_string(std::count(table.begin(), table.end(), '\n') + 1);
  for (const int size : {1, 2, 4}) {
    ExpectHas(ReadTogether(size, {two_faults})[0], "part0: line 501: ");
    ExpectHas(ReadTogether(size, {libsvm + "one 2:1\n"})[0],
              "part0: line 501: ");
    ExpectHas(ReadTogether(size, {libsvm, "1 1:1\n1 x\n"})[0],
              "part1: line 2: ");
    ExpectHas(ReadTogether(size, {libsvm, table})[0],
              "part1: this is table data");
    for (const char* row : {"1,oops,z,no\n", "1,2\n"}) {
      ExpectHas(ReadTogether(size, {table + row})[0],
                "part0: line " + table_line + ": ");
    }
  }
}

TEST_F(RanksTest, RowOfSumsAndLongLabelsAreFoundAcrossRanks) {
  const std::string text =
      "Title\nu,v,y\n3,50,9007199254740993\n20,9,9007199254740992\n7,11,5\n30,"
      "70,5\n";
  for (const int size : {1, 2, 3, 7}) {
    EXPECT_EQ(ReadTogether(size, {text}).at(1), "9007199254740992 0:20 1:9");
    ExpectHas(Notes(), "line 6 holds the sums");
  }
}

TEST_F(RanksTest, WeightsAndIdxLabelsFollowTheirRows) {
  options_.weight_paths = {Write("weights", "1\n2\n3\n")};
  ExpectLines(ReadTogether(2, {"1 1:1\n2 1:2\n1 1:3\n"}),
              {"1 0:1 w1", "2 0:2 w2", "1 0:3 w3"});
  options_.label_paths = {Write("labels", MakeIdx(8, {3}, {4, 5, 6}))};
  ExpectLines(ReadTogether(4, {MakeIdx(8, {3, 1}, {51, 0, 102})}),
              {"4 0:0.2 w1", "5 w2", "6 0:0.4 w3"});
}

}  // namespace
}  // namespace ceres_ext::problems
