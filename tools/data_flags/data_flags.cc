#include "tools/data_flags/data_flags.h"

#include <gflags/gflags.h>
#include <glob.h>
#include <unistd.h>

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

DEFINE_string(data, "",
              "The data: LIBSVM, CSV/TSV, ARFF, IDX or the output of "
              "ceres_ext_convert, plain or compressed. - is standard input. "
              "Shards are given as a comma-separated list or a glob pattern.");
DEFINE_string(labels, "", "The label file of IDX images.");
DEFINE_string(row_weights, "", "A text file with one row weight per line.");
DEFINE_string(label_column, "",
              "The label column of a table: a name, or a 1-based number. By "
              "default the last column.");
DEFINE_string(ignore, "", "Columns to leave out, such as id,name.");
DEFINE_string(text_columns, "",
              "Columns to read as categories even if they hold numbers.");
DEFINE_string(number_columns, "",
              "Columns to read as numbers even if they count the rows or have "
              "leading zeros.");
DEFINE_string(weight_column, "", "A column of row weights.");
DEFINE_string(offset_column, "", "A column that is added to the score.");
DEFINE_string(exposure_column, "",
              "A column whose logarithm is added to the score.");
DEFINE_string(missing_values, "",
              "Cells that count as missing, beside empty ones, NA and ?. "
              "A number stands for all its spellings.");
DEFINE_string(
    literal_columns, "",
    "Columns in which NA, NULL, ? and the like are values, and not missing.");
DEFINE_bool(forbid_missing, false,
            "Makes a missing cell an error, rather than filling it in.");
DEFINE_bool(
    pad_short_rows, false,
    "Takes the cells that a short row lacks for missing ones at its end.");
DEFINE_string(data_format, "auto", "auto, libsvm, table or idx.");
DEFINE_string(header, "auto", "Whether a table has a header: auto, yes or no.");
DEFINE_string(delimiter, "auto",
              "Between cells: auto, comma, semicolon, tab, space or one "
              "character.");
DEFINE_string(decimal, "auto", "The decimal mark: auto, point or comma.");
DEFINE_string(backslash_escapes, "auto",
              "Whether \\\" stands for a quote: auto, yes or no.");
DEFINE_string(single_quotes, "auto",
              "Whether cells may be in single quotes: auto, yes or no.");
DEFINE_string(units_row, "auto",
              "Whether a row of units follows the header: auto, yes or no.");
DEFINE_int32(skip_lines, -1,
             "The lines above a table's header or first row; -1 means auto.");
DEFINE_string(date_order, "auto",
              "How to read dates such as 01/02/03: auto, dmy, mdy or ymd.");
DEFINE_string(encoding, "",
              "The encoding of text that is neither Unicode nor Windows-1252, "
              "such as SHIFT_JIS.");
DEFINE_string(on_disk, "auto",
              "Whether to treat a converted file as too large for memory: "
              "auto, yes or no.");

namespace ceres_ext::tools {
namespace {

std::vector<std::string> SplitAtCommas(const std::string& list) {
  std::vector<std::string> items;
  for (size_t begin = 0; begin < list.size();) {
    const size_t end = std::min(list.find(',', begin), list.size());
    if (end > begin) items.push_back(list.substr(begin, end - begin));
    begin = end + 1;
  }
  return items;
}

bool PathExists(const std::string& path) {
  return access(path.c_str(), F_OK) == 0;
}

// Leaves `choice` unset for "auto".
template <typename T>
bool ParseChoice(const std::string& flag, const std::string& value,
                 const std::vector<std::pair<std::string, T>>& choices,
                 std::optional<T>* choice, std::string* error) {
  choice->reset();
  if (value == "auto") return true;
  std::string names = "auto";
  for (const auto& [name, meaning] : choices) {
    if (name == value) {
      *choice = meaning;
      return true;
    }
    names += ", " + name;
  }
  *error = "--" + flag + "=" + value + " is not one of " + names;
  return false;
}

bool ParseYesOrNo(const std::string& flag, const std::string& value,
                  std::optional<bool>* choice, std::string* error) {
  if (value == "true" || value == "false") {
    *choice = value == "true";
    return true;
  }
  return ParseChoice<bool>(flag, value, {{"yes", true}, {"no", false}}, choice,
                           error);
}

bool ParseDelimiter(std::optional<char>* delimiter, std::string* error) {
  if (FLAGS_delimiter.size() == 1 || FLAGS_delimiter == "\\t") {
    *delimiter = FLAGS_delimiter.size() == 1 ? FLAGS_delimiter[0] : '\t';
    return true;
  }
  return ParseChoice<char>(
      "delimiter", FLAGS_delimiter,
      {{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"space", ' '}},
      delimiter, error);
}

bool ParseDecimalMark(std::optional<char>* mark, std::string* error) {
  if (FLAGS_decimal == "." || FLAGS_decimal == ",") {
    *mark = FLAGS_decimal[0];
    return true;
  }
  return ParseChoice<char>("decimal", FLAGS_decimal,
                           {{"point", '.'}, {"comma", ','}}, mark, error);
}

bool TableOptionsFromFlags(problems::TableOptions* table, std::string* error) {
  table->label_column = FLAGS_label_column;
  table->weight_column = FLAGS_weight_column;
  table->offset_column = FLAGS_offset_column;
  table->exposure_column = FLAGS_exposure_column;
  table->ignored_columns = SplitAtCommas(FLAGS_ignore);
  table->text_columns = SplitAtCommas(FLAGS_text_columns);
  table->missing_values = SplitAtCommas(FLAGS_missing_values);
  // Cells have no blanks around them.
  for (std::string& value : table->missing_values) {
    value.erase(value.find_last_not_of(' ') + 1)
        .erase(0, value.find_first_not_of(' '));
  }
  table->literal_columns = SplitAtCommas(FLAGS_literal_columns);
  table->forbid_missing = FLAGS_forbid_missing;
  table->pad_short_rows = FLAGS_pad_short_rows;
  table->number_columns = SplitAtCommas(FLAGS_number_columns);
  if (FLAGS_skip_lines != -1) table->skipped_lines = FLAGS_skip_lines;
  using Notation = problems::TableColumn::Notation;
  return ParseYesOrNo("backslash_escapes", FLAGS_backslash_escapes,
                      &table->backslash_escapes, error) &&
         ParseYesOrNo("single_quotes", FLAGS_single_quotes,
                      &table->single_quotes, error) &&
         ParseYesOrNo("units_row", FLAGS_units_row, &table->has_units_row,
                      error) &&
         ParseChoice<Notation>("date_order", FLAGS_date_order,
                               {{"dmy", Notation::DATE_DMY},
                                {"mdy", Notation::DATE_MDY},
                                {"ymd", Notation::DATE_YMD}},
                               &table->date_order, error) &&
         ParseYesOrNo("header", FLAGS_header, &table->has_header, error) &&
         ParseDelimiter(&table->delimiter, error) &&
         ParseDecimalMark(&table->decimal_mark, error);
}

}  // namespace

std::vector<std::string> ExpandFileList(const std::string& list) {
  // A file's own name may hold commas and brackets.
  if (PathExists(list)) return {list};
  std::vector<std::string> paths;
  for (const std::string& item : SplitAtCommas(list)) {
    glob_t matches{};
    if (!PathExists(item) && glob(item.c_str(), 0, nullptr, &matches) == 0) {
      paths.insert(paths.end(), matches.gl_pathv,
                   matches.gl_pathv + matches.gl_pathc);
    } else {
      paths.push_back(item);
    }
    globfree(&matches);
  }
  return paths;
}

bool ReadOptionsFromFlags(problems::ReadOptions* options, std::string* error) {
  using problems::InputFormat;
  options->paths = ExpandFileList(FLAGS_data);
  if (options->paths.empty()) {
    *error = "--data=FILE is required";
    return false;
  }
  options->label_paths = ExpandFileList(FLAGS_labels);
  options->weight_paths = ExpandFileList(FLAGS_row_weights);
  options->encoding = FLAGS_encoding;
  return ParseChoice<InputFormat>("data_format", FLAGS_data_format,
                                  {{"libsvm", InputFormat::LIBSVM},
                                   {"table", InputFormat::TABLE},
                                   {"idx", InputFormat::IDX}},
                                  &options->format, error) &&
         ParseYesOrNo("on_disk", FLAGS_on_disk, &options->on_disk, error) &&
         TableOptionsFromFlags(&options->table, error);
}

}  // namespace ceres_ext::tools
