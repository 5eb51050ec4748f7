// A fixture for tests that run the built tools, as a user's shell would.

#ifndef TESTS_TOOLS_SUPPORT_TOOL_TEST_H_
#define TESTS_TOOLS_SUPPORT_TOOL_TEST_H_

#include <gtest/gtest.h>

#include <string>
#include <vector>

namespace ceres_ext::tool_testing {

struct Outcome {
  int status = -1;
  std::string out;
  std::string err;
};

// Each test has a folder of its own, to which file names are relative.
class ToolTest : public ::testing::Test {
 protected:
  ToolTest();
  ~ToolTest() override;

  std::string Path(const std::string& name) const;
  void Write(const std::string& name, const std::string& contents) const;
  std::string Read(const std::string& name) const;
  bool Exists(const std::string& name) const;
  // Sorted, hidden ones included.
  std::vector<std::string> Files() const;

  // Runs a shell command in the folder, with the tools on its PATH.
  Outcome Shell(const std::string& command) const;
  // Expects the status 0.
  Outcome Succeed(const std::string& command) const;
  // Expects the status 1, and one line on standard error that holds `text`.
  void ExpectError(const std::string& command, const std::string& text) const;

  // A prefix for commands that gives them mounts of their own. Empty if this
  // system allows none.
  std::string PrivateMounts() const;

 private:
  std::string folder_;
};

::testing::AssertionResult Contains(const std::string& text,
                                    const std::string& part);

// The parts between separators; a final separator ends the last part.
std::vector<std::string> Split(const std::string& text, char separator);

// A file of CERES_EXT_DATA_DIR, quoted for the shell. Empty if that is not set.
std::string QuotedDataPath(const std::string& name);

}  // namespace ceres_ext::tool_testing

#endif  // TESTS_TOOLS_SUPPORT_TOOL_TEST_H_
