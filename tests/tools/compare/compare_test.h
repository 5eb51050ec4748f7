#ifndef TESTS_TOOLS_COMPARE_COMPARE_TEST_H_
#define TESTS_TOOLS_COMPARE_COMPARE_TEST_H_

#include <map>
#include <string>
#include <vector>

#include "tests/tools/support/json_file.h"
#include "tests/tools/support/reference.h"
#include "tests/tools/support/tool_test.h"

namespace ceres_ext::tool_testing {

inline size_t CountOf(const std::string& text, const std::string& part) {
  size_t count = 0;
  for (size_t at = 0; (at = text.find(part, at)) != std::string::npos; ++at) {
    ++count;
  }
  return count;
}

class Compare : public ToolTest {
 protected:
  using TraceRow = std::map<std::string, std::string>;

  Compare() { Write("data", problem_.Libsvm()); }

  Json Run(const std::string& flags) { return Race("--data=data " + flags); }
  Json Race(const std::string& flags) {
    outcome_ = Succeed("ceres_ext_compare --output=out " + flags);
    return Json(Read("out/results.json"));
  }

  std::vector<TraceRow> Trace(const std::string& solver, int seed) const {
    const std::vector<std::string> lines = Split(Read("out/traces.csv"), '\n');
    const std::vector<std::string> header = Split(lines.at(0), ',');
    std::vector<TraceRow> rows;
    for (const std::string& line : lines) {
      const std::vector<std::string> cells = Split(line + ',', ',');
      EXPECT_EQ(cells.size(), header.size()) << line;
      if (cells.at(0) != solver || cells.at(1) != std::to_string(seed))
        continue;
      rows.emplace_back();
      for (size_t j = 0; j < cells.size(); ++j) {
        rows.back()[header.at(j)] = cells[j];
      }
    }
    return rows;
  }

  Reference problem_ = Reference::Random("logistic", 600, 4);
  Outcome outcome_;
};

}  // namespace ceres_ext::tool_testing

#endif  // TESTS_TOOLS_COMPARE_COMPARE_TEST_H_
