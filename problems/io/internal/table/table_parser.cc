#include "problems/io/internal/table/table_parser.h"

#include "problems/internal/schema.h"

namespace ceres_ext::problems::internal {

TableParser::TableParser(const InputSchema& schema, bool is_new_data) {
  uint32_t index = 0;
  features_.reserve(schema.columns.size());
  for (size_t c = 0; c < schema.columns.size(); ++c) {
    const TableColumn& column = schema.columns[c];
    if (column.num_features() == 0) continue;
    Feature& feature = features_.emplace_back(
        Feature{&column, static_cast<uint32_t>(c), index, nullptr});
    index += column.num_features();
    if (column.levels.empty()) continue;
    Levels& levels = *(feature.levels = std::make_unique<Levels>());
    for (const std::string& level : column.levels) {
      levels.indices.emplace(level, levels.indices.size());
    }
    // Without a level of its own, ARFF's quoted question mark is missing.
    if (column.levels[0].empty())
      levels.indices.emplace(kQuotedQuestionMark, 0);
    if (is_new_data) {
      levels.spellings.emplace(column.levels, schema.decimal_mark);
      levels.known = "the model has " + QuoteList(column.levels);
    }
  }
}

bool TableParser::Parse(FileChunk* chunk) const {
  ParsedRows& rows = chunk->rows;
  std::vector<Gaps> gaps(features_.size());
  const auto add_row = [&](const TableRow& row) {
    for (size_t f = 0; f < features_.size(); ++f) {
      if (!ParseFeature(features_[f], row, &gaps[f], chunk)) return false;
    }
    rows.EndRow();
    chunk->labels.push_back({row.label, row.line});
    if (binding().weight >= 0) rows.weights.push_back(row.weight);
    if (binding().offset >= 0 || binding().exposure >= 0) {
      rows.offsets.push_back(row.offset);
    }
    return true;
  };
  if (!ForEachRow(chunk, add_row)) return false;
  for (size_t f = 0; f < features_.size(); ++f) {
    if (gaps[f].missing + gaps[f].unseen == 0) continue;
    const TableColumn& column = *features_[f].column;
    chunk->notes.Count(column.levels.empty()
                           ? "missing cells that got their column's mean"
                           : "missing cells that got a level of their own",
                       gaps[f].missing, column.name);
    chunk->notes.Count("cells with an unseen level, which counts as none",
                       gaps[f].unseen, column.name);
  }
  return true;
}

bool TableParser::ParseFeature(const Feature& feature, const TableRow& row,
                               Gaps* gaps, FileChunk* chunk) const {
  const int position = binding().cells[feature.position];
  const std::string_view cell = row.cells[position];
  const bool is_missing = IsMissing(cell, position, feature.column->levels);
  if (is_missing && session().options.table.forbid_missing) {
    return RejectCell(row, position, "is a missing cell", chunk);
  }
  if (!feature.levels) {
    double value = feature.column->fill;
    if (!is_missing && !ReadNumber(row, feature.position, &value, chunk)) {
      return false;
    }
    chunk->rows.Add(feature.first_index, value);
  } else if (const auto level =
                 feature.levels->indices.find(is_missing ? "" : cell);
             level != feature.levels->indices.end()) {
    chunk->rows.Add(feature.first_index + level->second, 1.0);
  } else {
    MatchLevel(feature, is_missing ? "" : cell, position, gaps, chunk);
    return true;
  }
  gaps->missing += is_missing ? 1 : 0;
  return true;
}

void TableParser::MatchLevel(const Feature& feature, std::string_view cell,
                             int position, Gaps* gaps, FileChunk* chunk) const {
  const int level = feature.levels->spellings
                        ? feature.levels->spellings->Find(
                              cell, DecimalMarks::Spell(MarkOf(position)))
                        : -1;
  if (level >= 0) {
    chunk->rows.Add(feature.first_index + level, 1.0);
  } else {
    ++gaps->unseen;
  }
  chunk->notes.CountValue(
      "in column " + Quote(feature.column->name) +
          (level >= 0 ? ", cells that were matched to another spelling"
                      : ", cells that the model does not know"),
      cell, 1, feature.levels->known);
}

}  // namespace ceres_ext::problems::internal
