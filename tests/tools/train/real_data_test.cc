// Runs on the files of CERES_EXT_DATA_DIR.

#include <unistd.h>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

class TrainOnRealData : public Train {
 protected:
  void SetUp() override {
    if (QuotedDataPath("").empty())
      GTEST_SKIP() << "CERES_EXT_DATA_DIR is unset";
  }
};

const char* const kFashionFolder = "/usr/share/datasets/fashion-mnist/";

// The flags for a row of optima.tsv: data, label, rows, features, loss, lambda,
// intercept and objective.
std::string FlagsOfOptimum(const std::vector<std::string>& cells) {
  std::string flags = "--loss=" + cells[4] + " --data=";
  if (cells[0] == "fashion-mnist") {
    flags += std::string(kFashionFolder) +
             "train-images-idx3-ubyte.gz --labels=" + kFashionFolder +
             "train-labels-idx1-ubyte.gz";
  } else {
    flags += QuotedDataPath(cells[0]);
  }
  if (Contains(cells[1], "against the rest")) {
    const std::vector<std::string> range = Split(Split(cells[1], ' ')[0], '-');
    flags += " --positive=" + range[0];
    for (int k = std::stoi(range[0]) + 1; k <= std::stoi(range.back()); ++k) {
      flags += "," + std::to_string(k);
    }
  } else if (cells[1] != "-" && cells[1] != "last column") {
    flags += " --label_column=" + cells[1];
  }
  if (cells[5] == "1/(2N)") flags += " --c=1";
  return cells[6] == "no" ? flags + " --nointercept" : flags;
}

TEST_F(TrainOnRealData, ReachesEveryKnownOptimum) {
  const std::vector<std::string> lines =
      Split(Succeed("cat " + QuotedDataPath("optima.tsv")).out, '\n');
  ASSERT_GT(lines.size(), 1U);
  bool skipped = false;
  for (size_t i = 1; i < lines.size(); ++i) {
    SCOPED_TRACE(lines[i]);
    const std::vector<std::string> cells = Split(lines[i], '\t');
    if (cells[0] == "fashion-mnist" && access(kFashionFolder, R_OK) != 0) {
      skipped = true;
      continue;
    }
    Succeed(Command(FlagsOfOptimum(cells)));
    const Json summary = Summary();
    const double optimum = std::stod(cells[7]);
    EXPECT_NEAR(summary.Number("/objective"), optimum, 1e-6 * optimum);
    EXPECT_EQ(summary.String("/termination"), "CONVERGENCE");
    EXPECT_EQ(summary.Number("/rows"), std::stod(cells[2]));
    EXPECT_EQ(summary.Number("/features"), std::stod(cells[3]));
  }
  if (skipped) GTEST_SKIP() << "dataset-fashion-mnist is not installed";
}

TEST_F(TrainOnRealData, TablesWorkAsTyped) {
  struct Case {
    const char* file;
    const char* flags;
    size_t rows;
    double accuracy;
  };
  for (const Case& table :
       {Case{"penguins.csv", " --label_column=species", 344, 0.98},
        Case{"bank.csv", " --label_column=y", 4521, 0.9}}) {
    const std::string data = " --data=" + QuotedDataPath(table.file);
    Succeed("ceres_ext_train --model=m.json" + data + table.flags);
    const std::string out =
        Succeed("ceres_ext_predict --model=m.json --output=p.txt" + data).out;
    EXPECT_EQ(Split(Read("p.txt"), '\n').size(), table.rows);
    EXPECT_GT(std::stod(out.substr(out.find("accuracy") + 8)), table.accuracy);
  }
}

TEST_F(TrainOnRealData, CountsAreNotTakenForClasses) {
  ExpectError(
      Command("--label_column=mdvis --data=" + QuotedDataPath("randhie.csv")),
      "--loss=poisson");
}

}  // namespace
}  // namespace ceres_ext::tool_testing
