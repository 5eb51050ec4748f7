#ifndef PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_
#define PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace ceres_ext::problems::internal {

// Finds columns by name. Each function returns -1 if there is none. It refers
// to the names, which must be distinct, and hashes them only once it has to.
class NameIndex {
 public:
  explicit NameIndex(const std::vector<std::string>& names) : names_(names) {}
  explicit NameIndex(std::vector<std::string>&&) = delete;

  // `guess` is the column to try first.
  int FindExactly(const std::string& name, size_t guess = 0) const;
  // Also overlooks case, blanks and underscores, if that is unambiguous.
  int Find(const std::string& name, size_t guess = 0) const;
  // An option may also give a 1-based position.
  int FindOption(const std::string& name) const;

  std::string DescribeAbsence(const std::string& name) const;

 private:
  const std::vector<std::string>& names_;
  mutable std::unordered_map<std::string_view, int> exact_;
  mutable std::unordered_map<std::string, int> loose_;
  mutable int num_searches_ = 0;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_
