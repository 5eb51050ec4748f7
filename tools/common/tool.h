// What the tools' main functions share: flags, --help, --version and messages.

#ifndef TOOLS_COMMON_TOOL_H_
#define TOOLS_COMMON_TOOL_H_

#include <functional>
#include <string>
#include <vector>

namespace ceres_ext::tools {

constexpr int kExitSuccess = 0;
constexpr int kExitError = 1;
constexpr int kExitStoppedShort = 2;

// A section of --help: the flags defined in the same file as `first_flag`.
struct FlagGroup {
  std::string title;
  std::string first_flag;
};

struct Tool {
  std::string name;
  // The text above the flags in --help: what the tool does, and an example.
  std::string usage;
  // The tool takes the flags of these groups, and no others.
  std::vector<FlagGroup> groups;
  // Receives the arguments that are not flags. If null, they are errors.
  std::vector<std::string>* arguments = nullptr;
};

// Parses the command line and returns the status of `run`. --help and --version
// return 0 instead. An unknown flag, a bad value, exhausted memory or a failed
// write to standard output gives a one-line error and 1.
int RunTool(const Tool& tool, int argc, char** argv,
            const std::function<int()>& run);

// Whether the command line gave the flag, even with its default value.
bool FlagIsSet(const char* name);

// "--name=value", for messages.
std::string FlagText(const char* name);

// Sets *error to "--name=value: reason", and returns false.
bool RefuseFlag(const char* name, const std::string& reason,
                std::string* error);

// A message of problems/fit, with flags in place of the options that it names.
std::string InTermsOfFlags(std::string message);

// Each writes one line to standard error, with control characters escaped.
// Fail returns kExitError.
int Fail(const std::string& message);
void Warn(const std::string& message);
void Note(const std::string& message);

// Drops messages and --help from here on, so that only one of several ranks
// speaks.
void SetSilent(bool silent);

}  // namespace ceres_ext::tools

#endif  // TOOLS_COMMON_TOOL_H_
