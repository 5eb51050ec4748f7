// Keeps the manual true.

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

TEST_F(Train, TutorialRunsAsWritten) {
  std::string script = "set -e\n";
  bool inside = false;
  for (const std::string& line :
       Split(Read(CERES_EXT_DOCS_DIR "/tutorial.md"), '\n')) {
    if (line.rfind("```", 0) == 0) {
      inside = line == "```sh";
    } else if (inside) {
      script += line + "\n";
    }
  }
  Write("tutorial.sh", script);
  const Outcome outcome = Succeed("sh tutorial.sh");
  EXPECT_TRUE(Contains(outcome.out, "cross-validation"));
  EXPECT_TRUE(Contains(outcome.out, "auc"));
  EXPECT_TRUE(Contains(outcome.out, "nonzero        4 of 15 weights"));
  EXPECT_EQ(Read("answers.txt"), "yes\nno\nyes\n");
  EXPECT_EQ(Split(Read("chances.csv"), '\n').at(0), "no,yes");
}

TEST_F(Train, EveryFlagIsInTheManual) {
  const std::string manual = Read(CERES_EXT_DOCS_DIR "/tools.md") +
                             Read(CERES_EXT_DOCS_DIR "/input.md");
  int flags = 0;
  for (const std::string& line :
       Split(Succeed("ceres_ext_train --help; ceres_ext_predict --help").out,
             '\n')) {
    if (line.rfind("  --", 0) != 0) continue;
    const size_t begin = line[4] == '[' ? 8 : 4;
    const std::string name =
        line.substr(begin, line.find_first_of("=, ", begin) - begin);
    EXPECT_TRUE(manual.find("--" + name) != std::string::npos ||
                manual.find("--no" + name) != std::string::npos)
        << name;
    ++flags;
  }
  EXPECT_GT(flags, 50);
}

}  // namespace
}  // namespace ceres_ext::tool_testing
