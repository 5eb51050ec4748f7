#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_PARSER_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_PARSER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "problems/io/internal/common/loose_index.h"
#include "problems/io/internal/table/table_file.h"

namespace ceres_ext::problems::internal {

// Makes features of the rows of a table whose schema is complete.
class TableParser final : public TableFile {
 public:
  // The schema must outlive the parser.
  TableParser(const InputSchema& schema, bool is_new_data);

  bool Parse(FileChunk* chunk) const override;

 private:
  struct Levels {
    std::unordered_map<std::string_view, uint32_t> indices;
    // For new data, which may spell the levels in another way.
    std::optional<LooseIndex> spellings;
    std::string known;
  };
  struct Feature {
    const TableColumn* column;
    uint32_t position;
    uint32_t first_index;
    // Null for numbers.
    std::unique_ptr<Levels> levels;
  };
  struct Gaps {
    int64_t missing = 0;
    int64_t unseen = 0;
  };

  bool ParseFeature(const Feature& feature, const TableRow& row, Gaps* gaps,
                    FileChunk* chunk) const;

  // For a cell that is not spelled as any level is.
  void MatchLevel(const Feature& feature, std::string_view cell, int position,
                  Gaps* gaps, FileChunk* chunk) const;

  std::vector<Feature> features_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_PARSER_H_
