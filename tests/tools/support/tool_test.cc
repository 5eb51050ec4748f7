#include "tests/tools/support/tool_test.h"

#include <sys/wait.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace ceres_ext::tool_testing {
namespace {

std::string ShellQuoted(const std::string& text) {
  std::string quoted = "'";
  for (const char c : text) quoted += c == '\'' ? "'\\''" : std::string(1, c);
  return quoted + "'";
}

}  // namespace

ToolTest::ToolTest() : folder_(::testing::TempDir() + "ceres_ext_XXXXXX") {
  EXPECT_NE(mkdtemp(folder_.data()), nullptr);
  std::filesystem::create_directory(folder_ + "/work");
}

ToolTest::~ToolTest() { std::filesystem::remove_all(folder_); }

std::string ToolTest::Path(const std::string& name) const {
  return std::filesystem::path(folder_) / "work" / name;
}

void ToolTest::Write(const std::string& name,
                     const std::string& contents) const {
  std::ofstream(Path(name), std::ios::binary) << contents;
}

std::string ToolTest::Read(const std::string& name) const {
  const std::ifstream file(Path(name), std::ios::binary);
  EXPECT_TRUE(file.is_open()) << name << " does not exist";
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

bool ToolTest::Exists(const std::string& name) const {
  return std::filesystem::exists(Path(name));
}

std::vector<std::string> ToolTest::Files() const {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(Path(""))) {
    names.push_back(entry.path().filename());
  }
  std::sort(names.begin(), names.end());
  return names;
}

Outcome ToolTest::Shell(const std::string& command) const {
  const std::string script = "cd " + ShellQuoted(Path("")) +
                             " && PATH=" + ShellQuoted(CERES_EXT_BIN_DIR) +
                             ":$PATH && {\n" + command +
                             "\n} </dev/null >../out 2>../err";
  const int status = std::system(script.c_str());
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
          Read("../out"), Read("../err")};
}

Outcome ToolTest::Succeed(const std::string& command) const {
  Outcome outcome = Shell(command);
  EXPECT_EQ(outcome.status, 0) << command << "\n" << outcome.out << outcome.err;
  return outcome;
}

std::string ToolTest::PrivateMounts() const {
  for (std::string prefix : {"unshare -m ", "unshare -rm "}) {
    if (Shell(prefix + "mount -t tmpfs none .").status == 0) return prefix;
  }
  return "";
}

void ToolTest::ExpectError(const std::string& command,
                           const std::string& text) const {
  const Outcome outcome = Shell(command);
  EXPECT_EQ(outcome.status, 1) << command << "\n" << outcome.err;
  EXPECT_EQ(Split(outcome.err, '\n').size(), 1U) << command << "\n"
                                                 << outcome.err;
  EXPECT_TRUE(Contains(outcome.err, text)) << command;
}

::testing::AssertionResult Contains(const std::string& text,
                                    const std::string& part) {
  return ::testing::AssertionResult(text.find(part) != std::string::npos)
         << "looked for \"" << part << "\" in:\n"
         << text;
}

std::vector<std::string> Split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) {
    parts.push_back(part);
  }
  return parts;
}

std::string QuotedDataPath(const std::string& name) {
  const char* folder = std::getenv("CERES_EXT_DATA_DIR");
  if (folder == nullptr || *folder == '\0') return "";
  return ShellQuoted(std::filesystem::absolute(folder) / name);
}

}  // namespace ceres_ext::tool_testing
