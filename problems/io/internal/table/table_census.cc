#include "problems/io/internal/table/table_census.h"

#include "problems/internal/schema.h"
#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/table_file.h"

namespace ceres_ext::problems::internal {
namespace {

struct TalliedChunk : FileChunk {
  std::vector<ColumnTally> tallies;
};

// Labels that are no plain numbers may be amounts.
void TallyLabel(const TableRow& row, ColumnTally* tally) {
  double value = 0;
  if (ParseNumber(row.label, &value)) {
    ++tally->numbers;
  } else {
    tally->AddWord(row.label, row.line);
  }
}

class CensusParser final : public TableFile {
 public:
  bool Parse(FileChunk* chunk) const override {
    const std::vector<TableColumn>& columns = session().schema.columns;
    auto& tallies = static_cast<TalliedChunk*>(chunk)->tallies;
    tallies.assign(columns.size(), {});
    const bool is_regression =
        session().options.targets == TargetKind::MEASUREMENTS;
    return ForEachRow(chunk, [&](const TableRow& row) {
      for (size_t c = 0; c < columns.size(); ++c) {
        if (columns[c].role == TableColumn::Role::LABEL && is_regression) {
          TallyLabel(row, &tallies[c]);
        }
        if (!IsFeature(columns[c])) continue;
        const int position = binding().cells[c];
        const std::string_view cell = row.cells[position];
        double value = 0;
        if (IsMissing(cell)) {
          ++tallies[c].missing;
        } else if (columns[c].role == TableColumn::Role::NUMBER &&
                   ParseCell(cell, columns[c], MarkOf(position), &value)) {
          tallies[c].AddNumber(value, cell, row.weight);
        } else {
          tallies[c].AddWord(cell, row.line);
        }
      }
      return true;
    });
  }
};

bool TallyFile(Session* session, int file, std::vector<ColumnTally>* tallies,
               RankReport* report) {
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
  const auto merge = [&](TalliedChunk* chunk, Place before) {
    for (size_t c = 0; c < tallies->size(); ++c) {
      ColumnTally& part = chunk->tallies[c];
      (*tallies)[c].Merge(&part,
                          {file, before.line + part.first_word_place.line});
    }
    return true;
  };
  return session->ForEachChunk<TalliedChunk>(
      file, *input.stream, &parser,
      [&](TalliedChunk* chunk) { return parser.Parse(chunk); }, merge, report);
}

}  // namespace

bool TakeCensus(Session* session, std::vector<ColumnTally>* tallies,
                Failure* failure) {
  const size_t num_columns = session->schema.columns.size();
  ReadingRanks& ranks = session->ranks;
  const auto tally_share = [&](RankReport* report) {
    std::vector<ColumnTally> mine(num_columns);
    for (int file = ranks.first_file(); file < ranks.end_file(); ++file) {
      if (!TallyFile(session, file, &mine, report)) return false;
    }
    report->payload = Wire::Write(&mine);
    return true;
  };
  std::vector<RankReport> reports;
  if (!ranks.Run(tally_share, &reports, failure)) return false;
  tallies->assign(num_columns, {});
  for (const RankReport& report : reports) {
    std::vector<ColumnTally> its;
    Wire::Read(report.payload, &its);
    for (size_t c = 0; c < num_columns; ++c) {
      (*tallies)[c].Merge(&its[c], report.Locate(its[c].first_word_place));
    }
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
