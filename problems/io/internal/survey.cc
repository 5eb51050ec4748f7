#include "problems/io/internal/survey.h"

#include <utility>

#include "problems/internal/schema.h"
#include "problems/io/internal/formats/idx_parser.h"
#include "problems/io/internal/storage/binary_file.h"
#include "problems/io/internal/table/column_types.h"
#include "problems/io/internal/table/dates.h"
#include "problems/io/internal/table/table_columns.h"
#include "problems/io/internal/table/table_dialect.h"

namespace ceres_ext::problems::internal {
namespace {

// What the first file with any content shows.
struct Survey {
  void Transfer(Wire* wire) {
    (*wire)(file, content, divisor, notes, dialect, declared_roles);
    TransferSchema(&schema, kBinaryVersion, wire);
  }

  int file = -1;
  Content content = Content::NOTHING;
  InputSchema schema;
  double divisor = 1.0;
  Notes notes;
  std::string dialect;
  std::vector<TableColumn::Role> declared_roles;
  // It stays with the rank that found it.
  std::shared_ptr<TableDialect> own_dialect;
};

bool SurveyFile(const ReadOptions& options, const Input& input, Survey* survey,
                Failure* failure) {
  survey->content = input.content;
  if (input.content == Content::BINARY) {
    const auto binary =
        BinaryFile::Open(*input.stream->file(), {}, &failure->message);
    if (!binary) return false;
    survey->schema = binary->TakeSchema();
    survey->divisor = binary->header().layout.divisor;
  } else if (input.content == Content::IDX) {
    IdxHeader header;
    if (!header.Peek(input.stream.get(), &failure->message)) return false;
    survey->schema.format = InputFormat::IDX;
    survey->schema.num_features = static_cast<int>(header.row_size);
    survey->divisor = header.divisor();
  } else if (input.content == Content::TABLE) {
    survey->schema.format = InputFormat::TABLE;
    if (options.schema) return true;
    survey->own_dialect = std::make_shared<TableDialect>();
    TableDialect& dialect = *survey->own_dialect;
    if (!dialect.Detect(input.stream.get(), options.table, nullptr, failure)) {
      return false;
    }
    survey->dialect = dialect.Describe();
    survey->declared_roles = DeclaredRoles(dialect);
    return DraftSchema(dialect, options.table, &survey->schema, &survey->notes,
                       &failure->message);
  }
  return true;
}

bool SurveyShare(Session* session, Survey* own, RankReport* report) {
  Survey& survey = *own = {};
  for (int file = session->ranks.first_file();
       file < session->ranks.end_file() && survey.content == Content::NOTHING;
       ++file) {
    survey.file = report->failure.place.file = file;
    Input input;
    if (!session->inputs.Open(file, false, &input, &report->failure.message) ||
        !SurveyFile(session->options, input, &survey, &report->failure)) {
      report->failure.place.file = file;
      return false;
    }
    session->inputs.PutBack(file, std::move(input));
  }
  if (!session->ranks.is_alone()) report->payload = Wire::Write(&survey);
  return true;
}

bool CheckOptions(const ReadOptions& options, Failure* failure) {
  if (options.paths.empty()) return failure->Set("no data file is given");
  for (const auto& [flag, list] : {std::pair("--labels", &options.label_paths),
                                   {"--row_weights", &options.weight_paths}}) {
    if (list->empty() || list->size() == options.paths.size()) continue;
    return failure->Set(std::string(flag) +
                        " must name one file per data file");
  }
  const char delimiter = options.table.delimiter.value_or(',');
  if (delimiter == '"' || delimiter == '\0' || (delimiter & 0x80) != 0 ||
      IsLineEnd(delimiter)) {
    return failure->Set("--delimiter must be ASCII, and no quote or line end");
  }
  const char mark = options.table.decimal_mark.value_or('.');
  if (mark != '.' && mark != ',') {
    return failure->Set("--decimal must be a point or a comma");
  }
  if (options.table.skipped_lines.value_or(0) < 0) {
    return failure->Set("--skip_lines must be at least 0");
  }
  if (options.table.date_order && !IsDate(*options.table.date_order)) {
    return failure->Set("--date_order must be ymd, dmy or mdy");
  }
  std::string error;
  return !options.schema || ValidateSchema(*options.schema, &error) ||
         failure->Set("the schema is not valid: " + error);
}

// The first option for tables that is set and changes what is read.
const char* FindTableFlag(const TableOptions& table) {
  if (!table.label_column.empty()) return "--label_column";
  if (!table.weight_column.empty()) return "--weight_column";
  if (!table.offset_column.empty()) return "--offset_column";
  if (!table.exposure_column.empty()) return "--exposure_column";
  if (!table.ignored_columns.empty()) return "--ignore";
  if (!table.number_columns.empty()) return "--number_columns";
  if (!table.literal_columns.empty()) return "--literal_columns";
  return table.text_columns.empty() ? nullptr : "--text_columns";
}

// An option that cannot take effect must not pass unnoticed.
bool CheckOptionsApply(const ReadOptions& options, const Survey& survey,
                       Failure* failure) {
  const Place place = {survey.file};
  const char* flag = FindTableFlag(options.table);
  if (flag != nullptr && survey.content != Content::TABLE &&
      !(options.schema && options.schema->format == InputFormat::TABLE)) {
    return failure->Set(
        place,
        flag + std::string(survey.content == Content::BINARY
                               ? " must be given to ceres_ext_convert"
                           : survey.content == Content::LIBSVM
                               ? " is only for tables, and this is read as "
                                 "LIBSVM; --data_format=table changes that"
                               : " is only for tables, and this is not one"));
  }
  if (!options.label_paths.empty() && survey.content != Content::IDX) {
    return failure->Set(place, "--labels is only for IDX images");
  }
  if (!options.weight_paths.empty() && survey.content == Content::TABLE) {
    return failure->Set(place,
                        "a table takes --weight_column, not --row_weights");
  }
  if (options.schema && options.schema->format != survey.schema.format) {
    return failure->Set(place, std::string("this is ") +
                                   ToString(survey.schema.format) +
                                   " data, but the model was fitted to " +
                                   ToString(options.schema->format) + " data");
  }
  return true;
}

}  // namespace

bool StartSession(Session* session, Failure* failure) {
  const ReadOptions& options = session->options;
  std::vector<RankReport> reports;
  Survey survey;
  const auto survey_share = [&](RankReport* report) {
    return SurveyShare(session, &survey, report);
  };
  if (!CheckOptions(options, failure) ||
      !session->ranks.Run(survey_share, &reports, failure))
    return false;
  const int own_file = survey.file;
  std::shared_ptr<TableDialect> own_dialect = std::move(survey.own_dialect);
  if (!session->ranks.is_alone()) {
    survey = {};
    for (const RankReport& report : reports) {
      if (survey.content == Content::NOTHING)
        Wire::Read(report.payload, &survey);
    }
  }
  if (survey.content == Content::NOTHING) {
    return failure->Set({0}, options.paths.size() == 1
                                 ? "the file is empty"
                                 : "this and all other files are empty");
  }
  if (!CheckOptionsApply(options, survey, failure)) return false;
  if (!options.schema) session->learnt_schema = std::move(survey.schema);
  session->declared_roles = std::move(survey.declared_roles);
  session->divisor = survey.divisor;
  session->notes = survey.notes;
  session->dialect = survey.dialect;
  if (!options.table.missing_values.empty() &&
      survey.content != Content::TABLE) {
    session->notes.Add(
        "--missing_values has no effect, as this is not a table in text");
  }
  if (options.schema || survey.content != Content::TABLE) return true;
  session->drafted_file = survey.file;
  if (own_file == survey.file)
    session->drafted_dialect = std::move(own_dialect);
  return SettleColumnTypes(session, failure);
}

}  // namespace ceres_ext::problems::internal
