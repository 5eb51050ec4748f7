#ifndef PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_
#define PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "problems/input_schema.h"
#include "problems/internal/name_table.h"

namespace ceres_ext::problems::internal {

// A list of names that takes four bytes for each, beside its text.
class NameList {
 public:
  size_t size() const { return starts_.size() - 1; }
  bool empty() const { return size() == 0; }
  std::string_view operator[](size_t i) const {
    return {text_.data() + starts_[i], starts_[i + 1] - starts_[i]};
  }
  void Add(std::string_view name) {
    starts_.push_back(static_cast<uint32_t>(text_.append(name).size()));
  }

 private:
  std::string text_;
  std::vector<uint32_t> starts_ = {0};
};

// Finds columns by name. Each function returns -1 if there is none. It refers
// to the names, which must be distinct, and hashes them only once it has to.
class NameIndex {
 public:
  explicit NameIndex(const NameList& names);
  explicit NameIndex(const std::vector<TableColumn>& columns);

  // `guess` is the column to try first.
  int FindExactly(const std::string& name, size_t guess = 0) const;
  // Also overlooks case, blanks and underscores, if that is unambiguous.
  int Find(const std::string& name, size_t guess = 0) const;
  // An option may also give a 1-based position.
  int FindOption(const std::string& name) const;

  std::string DescribeAbsence(const std::string& name) const;

 private:
  size_t size_;
  NameTable::NameAt name_at_;
  mutable std::optional<NameTable> exact_;
  mutable std::optional<NameTable> loose_;
  // Whether a later column has the same loose name.
  mutable std::vector<bool> is_ambiguous_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_NAME_INDEX_H_
