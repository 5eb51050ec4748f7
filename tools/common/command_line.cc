#include "tools/common/command_line.h"

#include <gflags/gflags.h>

#include <algorithm>
#include <iterator>
#include <numeric>
#include <optional>
#include <sstream>

#include "tools/common/text.h"

namespace ceres_ext::tools::internal {
namespace {

using Flag = gflags::CommandLineFlagInfo;

// The flags of the files that the tool's groups name. gflags also holds those
// of every library that is linked.
std::vector<Flag> OwnFlags(const Tool& tool) {
  std::vector<Flag> all;
  gflags::GetAllFlags(&all);
  std::vector<Flag> own;
  for (const FlagGroup& group : tool.groups) {
    const Flag first =
        gflags::GetCommandLineFlagInfoOrDie(group.first_flag.c_str());
    own.push_back(first);
    std::copy_if(all.begin(), all.end(), std::back_inserter(own),
                 [&first](const Flag& flag) {
                   return flag.filename == first.filename &&
                          flag.name != first.name;
                 });
  }
  return own;
}

const Flag* FindFlag(const std::vector<Flag>& flags, const std::string& name) {
  for (const Flag& flag : flags) {
    if (flag.name == name) return &flag;
  }
  return nullptr;
}

size_t EditDistance(const std::string& a, const std::string& b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char c : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const size_t replace = diagonal + (c == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replace, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

std::string UnknownFlagMessage(const std::vector<Flag>& flags,
                               const std::string& name) {
  std::string advice = "see --help";
  size_t least = 1 + std::min<size_t>(name.size() / 2, 2);
  for (const Flag& flag : flags) {
    const size_t distance = EditDistance(name, flag.name);
    if (distance < least || flag.name == "num_" + name) {
      least = distance;
      advice = "did you mean --" + flag.name + "?";
    }
  }
  return "unknown flag --" + name + "; " + advice;
}

const char* Expectation(const Flag& flag) {
  if (flag.type == "bool") return "true or false";
  if (flag.type == "double") return "a finite number";
  if (flag.type == "string") return "another value; see --help";
  return flag.type[0] == 'u' ? "a whole number, not negative"
                             : "a whole number in range";
}

bool SetFlag(const Flag& flag, const std::string& value, std::string* error) {
  if ((flag.type != "double" || ToNumber(value)) &&
      !gflags::SetCommandLineOption(flag.name.c_str(), value.c_str()).empty()) {
    return true;
  }
  *error = "--" + flag.name + "=" + value + ": expected " + Expectation(flag);
  return false;
}

// Parses the flag at words[*i], and advances *i if the value is the next word.
bool ParseFlag(const std::vector<Flag>& flags,
               const std::vector<std::string>& words, size_t* i,
               std::string* error) {
  const std::string word = words[*i].substr(words[*i][1] == '-' ? 2 : 1);
  const size_t equals = word.find('=');
  const bool has_value = equals != std::string::npos;
  std::string name = word.substr(0, equals);
  std::replace(name.begin(), name.end(), '-', '_');

  const Flag* flag = FindFlag(flags, name);
  if (flag == nullptr) {
    if (!has_value && name.rfind("no", 0) == 0) {
      flag = FindFlag(flags, name.substr(name.rfind("no_", 0) == 0 ? 3 : 2));
    }
    if (flag != nullptr && flag->type == "bool") {
      return SetFlag(*flag, "false", error);
    }
    *error = UnknownFlagMessage(flags, name);
    return false;
  }
  if (has_value) return SetFlag(*flag, word.substr(equals + 1), error);
  if (flag->type == "bool") return SetFlag(*flag, "true", error);
  if (*i + 1 == words.size() || words[*i + 1].rfind("--", 0) == 0) {
    *error = "--" + name + " needs a value";
    return false;
  }
  return SetFlag(*flag, words[++*i], error);
}

std::string Synopsis(const Flag& flag) {
  if (flag.type == "bool") {
    return (flag.default_value == "true" ? "--[no]" : "--") + flag.name;
  }
  if (flag.type == "string") return "--" + flag.name + "=...";
  return "--" + flag.name + (flag.type == "double" ? "=X" : "=N");
}

// An empty or zero default means "not set", which the description explains.
std::string DefaultText(const Flag& flag) {
  std::string value = flag.default_value;
  if (value.empty() || value == "0" || value == "false") return "";
  if (flag.type == "bool") return " On by default.";
  if (flag.type == "double") value = Format("%g", ToNumber(value).value_or(0));
  return " Default: " + value + ".";
}

std::string DescribeFlag(const Flag& flag) {
  constexpr size_t kIndent = 26;
  constexpr size_t kWidth = 80;
  std::string text;
  std::string line = "  " + Synopsis(flag);
  bool full = line.size() >= kIndent;
  std::istringstream words(flag.description + DefaultText(flag));
  for (std::string word; words >> word; full = false) {
    if (full || line.size() + 1 + word.size() > kWidth) {
      text += line + "\n";
      line.clear();
    }
    line.resize(std::max(line.size(), kIndent), ' ');
    line += " " + word;
  }
  return text + line + "\n";
}

}  // namespace

bool ParseCommandLine(const Tool& tool, const std::vector<std::string>& words,
                      std::string* error) {
  const std::vector<Flag> flags = OwnFlags(tool);
  for (size_t i = 0; i < words.size(); ++i) {
    if (words[i].size() > 1 && words[i][0] == '-') {
      if (!ParseFlag(flags, words, &i, error)) return false;
    } else if (tool.arguments != nullptr) {
      tool.arguments->push_back(words[i]);
    } else {
      *error = "unexpected argument '" + words[i] +
               "'; files are given by flags, such as --data=FILE";
      return false;
    }
  }
  return true;
}

std::string HelpText(const Tool& tool) {
  std::string text = tool.usage;
  auto group = tool.groups.begin();
  for (const Flag& flag : OwnFlags(tool)) {
    if (group != tool.groups.end() && flag.name == group->first_flag) {
      text += "\n" + (group++)->title + ":\n";
    }
    text += DescribeFlag(flag);
  }
  return text + "\nOther:\n  --help, --version\n";
}

}  // namespace ceres_ext::tools::internal
