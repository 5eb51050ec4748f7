// What the readers tell the user.

#ifndef PROBLEMS_IO_INTERNAL_COMMON_MESSAGES_H_
#define PROBLEMS_IO_INTERNAL_COMMON_MESSAGES_H_

#include <cstdint>
#include <map>
#include <new>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/wire.h"
#include "problems/internal/text.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::Wire;

// A line of a file. A rank that reads part of a file counts from the start of
// its part; RankReport::Locate adds the lines before it once those are known.
struct Place {
  void Transfer(Wire* wire) { (*wire)(file, line); }

  // An index into ReadOptions::paths, or -1.
  int file = -1;
  // One-based, or zero.
  int64_t line = 0;
};

struct Failure {
  // These return false, for the caller to return.
  bool Set(std::string text) {
    message = std::move(text);
    return false;
  }
  bool Set(Place where, std::string text) {
    place = where;
    return Set(std::move(text));
  }

  // Such as "train.txt: line 7: index 2 occurs twice".
  std::string Describe(const std::vector<std::string>& paths) const;

  void Transfer(Wire* wire) { (*wire)(place, message); }

  Place place;
  std::string message;
};

// Returns step(), unless it runs out of memory. No exception may leave a
// pipeline's step, or end one rank while the others wait for it.
template <typename Step>
bool GuardMemory(Failure* failure, Step step) {
  try {
    return step();
  } catch (const std::bad_alloc&) {
    return failure->Set("out of memory");
  }
}

// Remarks, each made once however often it is added.
class Notes {
 public:
  void Add(const std::string& text) { counts_[text]; }
  // Reads "text: 12", or "text: 12 (7 in age, 5 in height)" with columns.
  void Count(const std::string& text, int64_t count,
             const std::string& column = "");
  // Reads `text: 12, namely "a" (7), "b" (5); ending`, with the first few
  // values in sorted order. Its memory does not grow with the number of values.
  void CountValue(const std::string& text, std::string_view value,
                  int64_t count, const std::string& ending);
  void Merge(const Notes& other);

  std::vector<std::string> Lines() const;

  void Transfer(Wire* wire) { (*wire)(counts_, values_); }

 private:
  struct ValueCounts {
    void Transfer(Wire* wire) { (*wire)(total, first); }

    int64_t total = 0;
    std::map<std::string, int64_t> first;
  };

  std::map<std::string, std::map<std::string, int64_t>> counts_;
  // By text and ending.
  std::map<std::pair<std::string, std::string>, ValueCounts> values_;
};

// A file's name, on one line and with "-" spelled out.
std::string DisplayName(const std::string& path);

// The first few texts in quotes, such as `"a", "b" and 7 more`.
std::string QuoteList(const std::vector<std::string>& texts);

// What errno says.
std::string SystemError();

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_MESSAGES_H_
