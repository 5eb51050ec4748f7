#include "problems/io/internal/table/arff.h"

#include <algorithm>
#include <charconv>

#include "problems/internal/input_limits.h"
#include "problems/io/internal/common/unicode.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/table_sample.h"

namespace ceres_ext::problems::internal {
namespace {

// Takes a name or value off `text`. A bare one ends at one of `stops`.
std::string TakeArffToken(std::string_view* text, const char* stops) {
  *text = TrimBlanks(*text);
  std::string token;
  size_t end = std::min(text->find_first_of(stops), text->size());
  if (!text->empty() && ((*text)[0] == '\'' || (*text)[0] == '"')) {
    for (end = 1; end < text->size() && (*text)[end] != (*text)[0]; ++end) {
      if ((*text)[end] == '\\' && end + 1 < text->size() &&
          std::string_view("\"'\\%,").find((*text)[end + 1]) !=
              std::string_view::npos) {
        ++end;
      }
      token += (*text)[end];
    }
    end = std::min(end + 1, text->size());
  } else {
    token = text->substr(0, end);
  }
  *text = TrimBlanks(text->substr(end));
  return std::string(TrimInvisible(NormalizeText(token)));
}

std::string TakeArffValue(std::string_view* text) {
  const bool is_quoted = TrimBlanks(*text).find_first_of("'\"") == 0;
  std::string value = TakeArffToken(text, ",}");
  return is_quoted && value == "?" ? std::string(kQuotedQuestionMark) : value;
}

bool ParseAttribute(std::string_view line, ArffHeader* header,
                    std::string* error) {
  ArffAttribute* attribute = &header->attributes.emplace_back();
  attribute->name = TakeArffToken(&line, " \t{");
  if (!line.empty() && line[0] == '{') {
    attribute->type = ArffAttribute::Type::NOMINAL;
    std::vector<std::string>& present = attribute->present_values;
    for (bool is_first = true; is_first || line.substr(0, 1) == ",";
         is_first = false) {
      line.remove_prefix(1);
      const std::string value = TakeArffValue(&line);
      if (is_first) attribute->absent = value;
      if (value.size() > 1 &&
          (IsMissingCell(value, {}) || value == kQuotedQuestionMark) &&
          std::count(present.begin(), present.end(), value) == 0) {
        present.push_back(value);
      }
    }
    return true;
  }
  const std::string type = LooseKey(TakeArffToken(&line, " \t[(%"));
  if (type == "date") {
    attribute->type = ArffAttribute::Type::DATE;
    attribute->format = TakeArffToken(&line, "%");
  }
  if (type == "string") attribute->type = ArffAttribute::Type::STRING;
  for (const char* known : {"numeric", "real", "integer", "string", "date"}) {
    if (type == known) return true;
  }
  *error = "the ARFF attribute " + Quote(attribute->name) + " has the type " +
           Quote(type) + ", which cannot be read";
  return false;
}

// Weka also takes blanks between values.
char FindArffDelimiter(std::string_view rows) {
  while (!rows.empty()) {
    const std::string_view line = StripArffComment(TakeLine(&rows));
    if (line.empty()) continue;
    return line[0] == '{' || line.find(',') != std::string_view::npos ? ','
                                                                      : ' ';
  }
  return ',';
}

}  // namespace

bool ArffHeader::Peek(ByteStream* stream, Failure* failure) {
  for (size_t size = kChunkBytes; size <= kMaxLineBytes; size *= 4) {
    std::string_view head;
    if (!PeekLines(stream, size, &head, failure)) return false;
    *this = {};
    for (std::string_view rest = head; !rest.empty();) {
      std::string_view line = TakeLine(&rest);
      const Place place = {-1, ++num_lines};
      const std::string keyword = LooseKey(TakeArffToken(&line, " \t"));
      if (keyword == "@attribute") {
        if (!ParseAttribute(line, this, &failure->message)) {
          return failure->Set(place, failure->message);
        }
      } else if (keyword == "@data") {
        delimiter = FindArffDelimiter(rest);
        num_bytes = static_cast<int64_t>(head.size() - rest.size());
        return (!attributes.empty() && attributes.size() <= kMaxColumns) ||
               failure->Set(place, "an ARFF file needs 1 to " +
                                       std::to_string(kMaxColumns) +
                                       " attributes");
      }
    }
  }
  return failure->Set("this is ARFF, but it has no @data line");
}

// A percent sign that touches a value, as in 5%, is part of it.
std::string_view StripArffComment(std::string_view line) {
  if (line.find('%') == std::string_view::npos) return TrimBlanks(line);
  char quote = '\0';
  for (size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    const bool follows_blank = i == 0 || IsBlank(line[i - 1]);
    if (c == '\\') {
      ++i;
    } else if (quote != '\0') {
      if (c == quote) quote = '\0';
    } else if (c == '%' && follows_blank) {
      return TrimBlanks(line.substr(0, i));
    } else if ((c == '"' || c == '\'') &&
               (follows_blank || line[i - 1] == ',')) {
      quote = c;
    }
  }
  return TrimBlanks(line);
}

bool SplitSparseArffRow(std::string_view line,
                        const std::vector<ArffAttribute>& attributes,
                        std::deque<std::string>* strings, Cells* cells,
                        std::string* error) {
  cells->clear();
  for (const ArffAttribute& attribute : attributes)
    cells->emplace_back(attribute.absent);
  std::string_view rest = TrimBlanks(line.substr(1));
  std::vector<bool> is_set(cells->size());
  while (!rest.empty() && rest[0] != '}') {
    size_t index = 0;
    const auto [end, status] =
        std::from_chars(rest.data(), rest.data() + rest.size(), index);
    rest.remove_prefix(end - rest.data());
    if (status != std::errc() || index >= cells->size() || is_set[index] ||
        rest.empty() || !IsBlank(rest[0])) {
      *error = "a sparse row needs distinct indices from 0 to " +
               std::to_string(cells->size() - 1) + ", each with a value";
      return false;
    }
    is_set[index] = true;
    (*cells)[index] = strings->emplace_back(TakeArffValue(&rest));
    if (!rest.empty() && rest[0] == ',') rest = TrimBlanks(rest.substr(1));
  }
  if (rest == "}") return true;
  *error = rest.empty() ? "the sparse row is not closed"
                        : "text follows the sparse row";
  return false;
}

}  // namespace ceres_ext::problems::internal
