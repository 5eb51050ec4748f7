#include "tools/common/tool.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <new>

#include "ceres/version.h"
#include "ceres_ext/internal/base/logging.h"
#include "tools/common/command_line.h"
#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

struct Voice {
  std::string name;
  bool silent = false;
};

Voice& TheVoice() {
  static Voice voice;
  return voice;
}

void Say(const std::string& prefix, const std::string& message) {
  if (TheVoice().silent) return;
  std::fputs((prefix + EscapeControls(message) + "\n").c_str(), stderr);
}

int Answer(const std::string& text) {
  if (!TheVoice().silent) std::fputs(text.c_str(), stdout);
  return kExitSuccess;
}

int ParseAndRun(const Tool& tool, const std::vector<std::string>& words,
                const std::function<int()>& run) {
  const auto given = [&words](const char* word) {
    return std::find(words.begin(), words.end(), word) != words.end();
  };
  if (given("--help") || given("-help") || given("-h")) {
    return Answer(internal::HelpText(tool));
  }
  if (given("--version") || given("-version")) {
    return Answer(tool.name + " " CERES_EXT_TOOL_VERSION
                              " (Ceres Solver " CERES_VERSION_STRING ")\n");
  }
  std::string error;
  if (!internal::ParseCommandLine(tool, words, &error)) return Fail(error);
  try {
    return run();
  } catch (const std::bad_alloc&) {
    return Fail("out of memory");
  }
}

}  // namespace

int RunTool(const Tool& tool, int argc, char** argv,
            const std::function<int()>& run) {
  TheVoice().name = tool.name;
  // The tools report a solver's failure themselves, and leave no log files.
#ifdef CERES_EXT_LOGS_WITH_GLOG
  FLAGS_logtostderr = true;
  FLAGS_minloglevel = google::GLOG_FATAL;
  google::InitGoogleLogging(argv[0]);
#else
  absl::SetMinLogLevel(absl::LogSeverityAtLeast::kFatal);
#endif
  // A file size limit then fails the write, which is reported and cleaned up.
  std::signal(SIGXFSZ, SIG_IGN);

  const int status = ParseAndRun(tool, {argv + 1, argv + argc}, run);
  if ((std::fflush(stdout) != 0 || std::ferror(stdout) != 0) &&
      status != kExitError) {
    return Fail("cannot write to standard output");
  }
  return status;
}

bool FlagIsSet(const char* name) {
  return !gflags::GetCommandLineFlagInfoOrDie(name).is_default;
}

std::string FlagText(const char* name) {
  const auto flag = gflags::GetCommandLineFlagInfoOrDie(name);
  std::string value = flag.current_value;
  if (flag.type == "double") {
    value = Format("%.12g", ToNumber(value).value_or(0));
  }
  return "--" + flag.name + "=" + value;
}

bool RefuseFlag(const char* name, const std::string& reason,
                std::string* error) {
  *error = FlagText(name) + ": " + reason;
  return false;
}

std::string InTermsOfFlags(std::string message) {
  const auto replace = [&message](const std::string& from,
                                  const std::string& to) {
    const size_t at = message.find(from);
    if (at != std::string::npos) message.replace(at, from.size(), to);
  };
  replace("hessian_sample.", "--hessian_sample_");
  replace("`num_folds`", "`cv`");
  replace("`l1_path.", "`path_");
  // What is in backquotes is `name` or `name=value`. A message that starts with
  // a name is about that flag's value.
  for (size_t begin = message.find('`'); begin != std::string::npos;
       begin = message.find('`', begin + 1)) {
    const size_t end = message.find('`', begin + 1);
    if (end == std::string::npos) break;
    const std::string text = message.substr(begin + 1, end - begin - 1);
    const std::string name = text.substr(0, text.find('='));
    std::string value;
    if (!gflags::GetCommandLineOption(name.c_str(), &value)) continue;
    message.replace(begin, end + 1 - begin,
                    begin == 0 ? FlagText(name.c_str()) : "--" + text);
  }
  return message;
}

int Fail(const std::string& message) {
  Say(TheVoice().name + ": error: ", message);
  return kExitError;
}

void Warn(const std::string& message) { Say("warning: ", message); }

void Note(const std::string& message) { Say("", message); }

void SetSilent(bool silent) { TheVoice().silent = silent; }

}  // namespace ceres_ext::tools
