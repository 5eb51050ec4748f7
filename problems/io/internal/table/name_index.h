#ifndef PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_
#define PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_

#include <string>
#include <unordered_map>
#include <vector>

namespace ceres_ext::problems::internal {

// Finds columns by name. Each function returns -1 if there is none.
class NameIndex {
 public:
  explicit NameIndex(std::vector<std::string> names);

  int FindExactly(const std::string& name) const;
  // Also overlooks case, blanks and underscores, if that is unambiguous.
  int Find(const std::string& name) const;
  // An option may also give a 1-based position.
  int FindOption(const std::string& name) const;

  std::string DescribeAbsence(const std::string& name) const;

 private:
  std::vector<std::string> names_;
  std::unordered_map<std::string, int> exact_;
  std::unordered_map<std::string, int> loose_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_
