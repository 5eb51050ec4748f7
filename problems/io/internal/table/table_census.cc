#include "problems/io/internal/table/table_census.h"

#include <utility>

#include "problems/internal/schema.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/table_file.h"

namespace ceres_ext::problems::internal {
namespace {

struct TalliedChunk : FileChunk {
  Census census;
};

class CensusParser final : public TableFile {
 public:
  bool Parse(FileChunk* chunk) const override {
    Census& census = static_cast<TalliedChunk*>(chunk)->census;
    census = {};
    return Tally(chunk, 0, &census);
  }

  // Adds the rows of a chunk that follows `lines_before` lines.
  bool Tally(FileChunk* chunk, int64_t lines_before, Census* census) const {
    const std::vector<TableColumn>& columns = session().schema.columns;
    std::vector<ColumnTally>& tallies = census->tallies;
    Suspects& suspects = census->suspects;
    if (tallies.empty()) suspects = Suspects(columns.size());
    tallies.resize(columns.size());
    const bool is_regression =
        session().options.targets == TargetKind::MEASUREMENTS;
    return ForEachRow(chunk, [&](const TableRow& row) {
      const int64_t line = lines_before + row.line;
      suspects.StartRow(line);
      for (size_t c = 0; c < columns.size(); ++c) {
        double value = 0;
        if (columns[c].role == TableColumn::Role::LABEL) {
          const bool is_number = ParseNumber(row.label, &value);
          if (is_number) suspects.Add(c, value);
          // Labels that are no plain numbers may be amounts.
          if (is_regression && is_number) ++tallies[c].numbers;
          if (is_regression && !is_number) tallies[c].AddWord(row.label, line);
          continue;
        }
        if (columns[c].role == TableColumn::Role::IGNORED) continue;
        const int position = binding().cells[c];
        const std::string_view cell = row.cells[position];
        if (!IsFeature(columns[c])) {
          if (ParseCell(cell, MarkOf(position), &value)) suspects.Add(c, value);
        } else if (IsMissing(cell, position)) {
          ++tallies[c].missing;
        } else if (columns[c].role == TableColumn::Role::NUMBER &&
                   ParseCell(cell, AsWritten(c), MarkOf(position), &value)) {
          tallies[c].AddNumber(value, cell, row.weight);
          suspects.Add(c, value);
        } else {
          tallies[c].AddWord(cell, line);
        }
      }
      return true;
    });
  }
};

bool TallyFile(Session* session, int file, Census* census, RankReport* report) {
  Failure& failure = report->failure;
  Input input;
  CensusParser parser;
  // The second pass makes the same notes.
  Notes ignored;
  // It also refuses files of another format.
  if (!session->inputs.Open(file, /*again=*/true, &input, &failure.message) ||
      (input.content == Content::TABLE &&
       !parser.Open(session, file, input.stream.get(), &ignored, &failure))) {
    failure.place.file = file;
    return false;
  }
  if (input.content != Content::TABLE) return true;
  // A chunk of a wide table has few rows, and tallies many times its size. So
  // the chunks take turns to add to one census.
  const bool is_wide =
      session->schema.columns.size() * sizeof(ColumnTally) > 4 * kChunkBytes;
  Census of_file;
  const auto parse = [&](TalliedChunk* chunk) {
    return is_wide || parser.Parse(chunk);
  };
  const auto merge = [&](TalliedChunk* chunk, Place before) {
    if (!is_wide) census->Append(&chunk->census, before);
    return !is_wide || parser.Tally(chunk, before.line, &of_file) ||
           failure.Set({file, before.line + chunk->failure.place.line},
                       chunk->failure.message);
  };
  if (!session->ForEachChunk<TalliedChunk>(file, *input.stream, &parser, parse,
                                           merge, report))
    return false;
  census->Append(&of_file, {file, 0});
  return true;
}

}  // namespace

void Census::Append(Census* other, Place before) {
  if (other->tallies.empty()) return;
  const auto locate = [&](Place place) {
    return Place{before.file < 0 ? place.file : before.file,
                 before.line + place.line};
  };
  // The first part is taken over, which spares a wide table a second copy.
  const bool is_first = tallies.empty();
  if (is_first) {
    tallies.swap(other->tallies);
    suspects = Suspects(tallies.size());
  }
  suspects.Append(other->suspects, before);
  for (size_t c = 0; c < tallies.size(); ++c) {
    ColumnTally part =
        is_first ? std::exchange(tallies[c], {}) : std::move(other->tallies[c]);
    tallies[c].Merge(&part, locate(part.text().first_place));
  }
}

bool TakeCensus(Session* session, Census* census, Failure* failure) {
  ReadingRanks& ranks = session->ranks;
  const auto tally_share = [&](RankReport* report) {
    *census = {};
    for (int file = ranks.first_file(); file < ranks.end_file(); ++file) {
      if (!TallyFile(session, file, census, report)) return false;
    }
    if (!ranks.is_alone()) report->payload = Wire::Write(census);
    return true;
  };
  std::vector<RankReport> reports;
  if (!ranks.Run(tally_share, &reports, failure)) return false;
  if (!ranks.is_alone()) {
    *census = {};
    for (const RankReport& report : reports) {
      Census its;
      Wire::Read(report.payload, &its);
      census->Append(&its, {-1, report.line_offset});
    }
  }
  census->tallies.resize(session->schema.columns.size());
  return true;
}

}  // namespace ceres_ext::problems::internal
