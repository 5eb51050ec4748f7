#ifndef PROBLEMS_IO_INTERNAL_COMMON_LOOSE_INDEX_H_
#define PROBLEMS_IO_INTERNAL_COMMON_LOOSE_INDEX_H_

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace ceres_ext::problems::internal {

// Finds a label or level that another program has spelled in its own way: TRUE
// for True, 3.0 for 3, "no." for "no".
class LooseIndex {
 public:
  explicit LooseIndex(const std::vector<std::string>& names,
                      char decimal_mark = '.');

  // The one name that `text` may stand for, or -1 if there is none or several.
  int Find(std::string_view text, char decimal_mark = '.') const;

 private:
  std::unordered_map<std::string, int> by_key_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_COMMON_LOOSE_INDEX_H_
