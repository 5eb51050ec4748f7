#include "problems/io/internal/table/dates.h"

#include <algorithm>
#include <array>
#include <initializer_list>
#include <string>
#include <utility>

#include "problems/io/internal/bytes/text_reader.h"
#include "problems/io/internal/common/numbers.h"

namespace ceres_ext::problems::internal {
namespace {

// Whether `word` is the start, of at least `least` letters, of the lower-case
// `name`.
bool Abbreviates(std::string_view word, std::string_view name, size_t least) {
  return word.size() >= least && word.size() <= name.size() &&
         std::equal(word.begin(), word.end(), name.begin(),
                    [](char a, char b) { return (a | 0x20) == b; });
}

// From 1, or 0.
int FindName(std::string_view word,
             std::initializer_list<std::string_view> names, size_t least) {
  int number = 0;
  for (const std::string_view name : names) {
    ++number;
    if (Abbreviates(word, name, least)) return number;
  }
  return 0;
}

bool IsNumberLike(std::string_view text) {
  double value = 0;
  return ParseNumber(text, &value) || ParseNumber(text, &value, ',');
}

// The numbers of a date in their order, and what its words say.
struct DateFields {
  bool Split(std::string_view text);
  bool AddWord(std::string_view word);

  std::array<int, 3> numbers = {};
  std::array<size_t, 3> digits = {};
  int count = 0;
  int named_month = 0;
  bool has_quarter = false;
  bool has_other_word = false;
};

int FindMonth(std::string_view word) {
  return FindName(
      word,
      {"january", "february", "march", "april", "may", "june", "july", "august",
       "september", "october", "november", "december"},
      3);
}

bool DateFields::AddWord(std::string_view word) {
  const int month = FindMonth(word);
  if (month > 0) return std::exchange(named_month, month) == 0;
  if (word == "Q" || word == "q") return !std::exchange(has_quarter, true);
  const bool is_filler =
      FindName(word,
               {"monday", "tuesday", "wednesday", "thursday", "friday",
                "saturday", "sunday"},
               3) > 0 ||
      (count > 0 && FindName(word, {"st", "nd", "rd", "th", "of"}, 2) > 0);
  has_other_word |= !is_filler;
  return true;
}

bool DateFields::Split(std::string_view text) {
  const auto is_word = [](char c) { return IsLetter(c) || (c & 0x80) != 0; };
  while (!text.empty()) {
    size_t size = 1;
    if (IsDigit(text[0])) {
      size = std::find_if_not(text.begin(), text.end(), IsDigit) - text.begin();
      if (count == 3 || size == 3 || size > 4) return false;
      for (size_t i = 0; i < size; ++i)
        numbers[count] = 10 * numbers[count] + (text[i] - '0');
      digits[count++] = size;
    } else if (is_word(text[0])) {
      size = std::find_if_not(text.begin(), text.end(), is_word) - text.begin();
      if (!AddWord(text.substr(0, size))) return false;
    } else if (std::string_view(" -/.,").find(text[0]) ==
               std::string_view::npos) {
      return false;
    }
    text.remove_prefix(size);
  }
  return count > 0;
}

// In the Gregorian calendar. `year` has `digits` digits.
bool DaysOf(int year, size_t digits, int month, int day, double* days) {
  if (digits == 2) year += year < 69 ? 2000 : 1900;
  if (year < 1000 || month < 1 || month > 12) return false;
  constexpr std::array<int, 13> kBefore = {0,   31,  59,  90,  120, 151, 181,
                                           212, 243, 273, 304, 334, 365};
  const bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
  const auto before = [&](int m) {
    return kBefore[m - 1] + (is_leap && m > 2 ? 1 : 0);
  };
  if (day < 1 || day > before(month + 1) - before(month)) return false;
  constexpr int kDaysBefore1970 = 719162;
  const int past = year - 1;
  const int count =
      365 * past + past / 4 - past / 100 + past / 400 + before(month) + day - 1;
  *days = count - kDaysBefore1970;
  return true;
}

bool ParseDay(std::string_view text, TableColumn::Notation order,
              double* days) {
  DateFields fields;
  if (!fields.Split(text) || fields.has_other_word) return false;
  const auto& n = fields.numbers;
  const auto& digits = fields.digits;
  const bool year_is_first =
      digits[0] == 4 || (order == TableColumn::Notation::DATE_YMD &&
                         digits[fields.count - 1] != 4);
  if (fields.named_month > 0) {
    if (fields.count == 1)
      return digits[0] == 4 && DaysOf(n[0], 4, fields.named_month, 1, days);
    const int year = digits[0] == 4 ? 0 : 1;
    return fields.count == 2 &&
           DaysOf(n[year], digits[year], fields.named_month, n[1 - year], days);
  }
  if (fields.count == 2) {
    const int year = digits[0] == 4 ? 0 : 1;
    const int part = n[1 - year];
    // 2024.03 and 1,2024 are numbers.
    return digits[year] == 4 && !IsNumberLike(text) &&
           DaysOf(n[year], 4, fields.has_quarter ? 3 * part - 2 : part, 1,
                  days);
  }
  if (fields.count != 3 || fields.has_quarter) return false;
  if (year_is_first) return DaysOf(n[0], digits[0], n[1], n[2], days);
  if (order == TableColumn::Notation::DATE_DMY)
    return DaysOf(n[2], digits[2], n[1], n[0], days);
  return order == TableColumn::Notation::DATE_MDY &&
         DaysOf(n[2], digits[2], n[0], n[1], days);
}

// Takes from `least` to `most` digits off `text`.
bool TakeDigits(size_t least, size_t most, std::string_view* text, int* value) {
  size_t size = 0;
  for (*value = 0;
       size < std::min(most, text->size()) && IsDigit((*text)[size]); ++size) {
    *value = 10 * *value + ((*text)[size] - '0');
  }
  text->remove_prefix(size);
  return size >= least;
}

bool TakeCharacter(char c, std::string_view* text) {
  if (text->empty() || (*text)[0] != c) return false;
  text->remove_prefix(1);
  return true;
}

// The seconds by which a zone such as +01:00 is ahead of UTC.
bool ParseZone(std::string_view text, int* seconds) {
  *seconds = 0;
  if (text.substr(0, 3) == "UTC" || text.substr(0, 3) == "GMT")
    text.remove_prefix(3);
  if (text.empty() || text == "Z") return true;
  const bool is_behind = TakeCharacter('-', &text);
  int hours = 0;
  int minutes = 0;
  if (!(is_behind || TakeCharacter('+', &text)) ||
      !TakeDigits(1, 2, &text, &hours))
    return false;
  TakeCharacter(':', &text);
  TakeDigits(0, 2, &text, &minutes);
  *seconds = (is_behind ? -60 : 60) * (60 * hours + minutes);
  return text.empty();
}

bool ParseSeconds(std::string_view text, double* total) {
  int hours = 0;
  int minutes = 0;
  double seconds = 0;
  // With points, only the full form is no number.
  const bool has_points = text.size() == 8 && text[2] == '.' && text[5] == '.';
  const char separator = has_points ? '.' : ':';
  if (!TakeDigits(1, 3, &text, &hours) || (has_points && hours > 24)) {
    return false;
  }
  const bool has_minutes = TakeCharacter(separator, &text);
  if (has_minutes ? !TakeDigits(2, 2, &text, &minutes) || minutes > 59
                  : FindName(TrimBlanks(text), {"am", "pm"}, 2) == 0) {
    return false;
  }
  if (TakeCharacter(separator, &text)) {
    const std::string_view number =
        text.substr(0, text.find_first_not_of("0123456789.,"));
    if (!(ParseNumber(number, &seconds) ||
          ParseNumber(number, &seconds, ',')) ||
        seconds >= 61) {
      return false;
    }
    text.remove_prefix(number.size());
  }
  text = TrimBlanks(text);
  if (const int half = FindName(text.substr(0, 2), {"am", "pm"}, 2); half > 0) {
    if (hours > 12) return false;
    hours = hours % 12 + 12 * (half - 1);
    text = TrimBlanks(text.substr(2));
  }
  int zone = 0;
  if (!ParseZone(text, &zone)) return false;
  *total = 3600 * hours + 60 * minutes - zone + seconds;
  return true;
}

// Takes any time off the end of `cell`, and returns it.
std::string_view TakeTime(std::string_view* cell) {
  size_t start = cell->find(':');
  if (start == std::string_view::npos) return {};
  while (start > 0 && IsDigit((*cell)[start - 1])) --start;
  const std::string_view time = cell->substr(start);
  *cell = cell->substr(
      0, start > 0 && (*cell)[start - 1] == 'T' ? start - 1 : start);
  return time;
}

// Takes the characters that pass the test off the start of `text`.
template <typename Test>
std::string_view TakeWhile(std::string_view* text, Test test) {
  const std::string_view run = text->substr(
      0, std::find_if_not(text->begin(), text->end(), test) - text->begin());
  text->remove_prefix(run.size());
  return run;
}

// Reads a cell field by field, as a format prescribes.
class FormattedDate {
 public:
  // Returns whether the cell has the format's shape.
  bool Match(std::string_view cell, std::string_view format) {
    const auto is_separator = [](char c) {
      return std::string_view(" -/.,:_").find(c) != std::string_view::npos;
    };
    cell_ = cell;
    while (!format.empty()) {
      const char c = format[0];
      if (IsLetter(c)) {
        const size_t width =
            TakeWhile(&format, [c](char next) { return next == c; }).size();
        if (!TakeField(c, !format.empty() && IsLetter(format[0]) ? width : 0))
          return false;
      } else if (is_separator(c)) {
        TakeWhile(&format, is_separator);
        // The minus of a zone is no separator.
        const bool before_zone = format.find_first_of("zZX") == 0;
        if (TakeWhile(&cell_, before_zone ? IsBlank : +is_separator).empty())
          return false;
      } else {
        std::string_view literal = format.substr(0, 1);
        format.remove_prefix(1);
        if (c == '\'') {
          literal = TakeWhile(&format, [](char next) { return next != '\''; });
          TakeCharacter('\'', &format);
        }
        if (!HasMagic(cell_, literal)) return false;
        cell_.remove_prefix(literal.size());
      }
    }
    if (cell_.empty()) return true;
    return !has_time_ &&
           (TakeCharacter('T', &cell_) || TakeCharacter(' ', &cell_)) &&
           ParseSeconds(TrimBlanks(cell_), &seconds_);
  }

  bool Days(double* days) const {
    double last = 0;
    if (hour_ > 24 || minute_ > 59 || second_ > 60 ||
        (half_ > 0 && hour_ > 12) ||
        !DaysOf(year_, year_digits_, month_, day_, days) ||
        !DaysOf(year_, year_digits_, 12, 31, &last))
      return false;
    *days += day_of_year_ - 1;
    if (day_of_year_ < 1 || *days > last) return false;
    const int hour = half_ > 0 ? hour_ % 12 + 12 * (half_ - 1) : hour_;
    *days += (3600 * hour + 60 * minute_ + second_ - zone_ + seconds_) / 86400;
    return true;
  }

 private:
  // `width` is zero unless the next field follows without a separator.
  bool TakeField(char letter, size_t width) {
    const auto take = [&](size_t most, int* value) {
      return TakeDigits(1, width > 0 ? std::min(width, most) : most, &cell_,
                        value);
    };
    const size_t size = cell_.size();
    has_time_ |=
        std::string_view("HkhK").find(letter) != std::string_view::npos;
    switch (letter) {
      case 'y':
      case 'Y':
        if (!take(4, &year_)) return false;
        year_digits_ = size - cell_.size();
        return true;
      case 'M':
      case 'L':
        return take(2, &month_) ||
               (month_ = FindMonth(TakeWhile(&cell_, IsLetter))) > 0;
      case 'd':
        return take(2, &day_);
      case 'D':
        return take(3, &day_of_year_);
      case 'H':
      case 'k':
      case 'h':
      case 'K':
        return take(2, &hour_);
      case 'm':
        return take(2, &minute_);
      case 's':
        return take(2, &second_);
      case 'S':
        return ParseNumber("0." + std::string(TakeWhile(&cell_, IsDigit)),
                           &seconds_);
      case 'a':
        return (half_ =
                    FindName(TakeWhile(&cell_, IsLetter), {"am", "pm"}, 2)) > 0;
      case 'E':
        return !TakeWhile(&cell_, IsLetter).empty();
      case 'z':
      case 'Z':
      case 'X':
        return ParseZone(TakeWhile(&cell_, [](char c) { return c != ' '; }),
                         &zone_);
      default:
        return false;
    }
  }

  std::string_view cell_;
  int year_ = 1970;
  size_t year_digits_ = 4;
  int month_ = 1;
  int day_ = 1;
  int day_of_year_ = 1;
  int hour_ = 0;
  int minute_ = 0;
  int second_ = 0;
  // 1 for AM, and 2 for PM.
  int half_ = 0;
  int zone_ = 0;
  // A fraction of a second, or a whole time that the format lacks.
  double seconds_ = 0;
  bool has_time_ = false;
};

}  // namespace

std::optional<TableColumn::Notation> OrderOfFormat(std::string_view format) {
  std::string fields;
  bool is_quoted = false;
  for (const char c : format) {
    is_quoted ^= c == '\'';
    const size_t at = std::string_view("yYMLdD").find(c);
    if (is_quoted || at == std::string_view::npos) continue;
    const char field = "yyMMdD"[at];
    if (fields.find(field) == std::string::npos) fields += field;
  }
  if (fields.empty()) return TableColumn::Notation::TIME;
  if (fields == "yMd" || fields == "yM") return TableColumn::Notation::DATE_YMD;
  if (fields == "dMy") return TableColumn::Notation::DATE_DMY;
  if (fields == "Mdy") return TableColumn::Notation::DATE_MDY;
  return std::nullopt;
}

bool ParseDateInFormat(std::string_view cell, std::string_view format,
                       double* days) {
  if (FormattedDate date; date.Match(cell, format)) return date.Days(days);
  const std::optional<TableColumn::Notation> order = OrderOfFormat(format);
  if (order != TableColumn::Notation::TIME)
    return order && ParseDate(cell, *order, days);
  if (!ParseTime(cell, days)) return false;
  *days /= 24;
  return true;
}

bool ParseDate(std::string_view cell, TableColumn::Notation order,
               double* days) {
  const std::string_view time = TakeTime(&cell);
  double seconds = 0;
  if (!ParseDay(cell, order, days) ||
      !(time.empty() || ParseSeconds(time, &seconds)))
    return false;
  *days += seconds / 86400;
  return true;
}

bool ParseTime(std::string_view cell, double* hours) {
  double seconds = 0;
  if (!ParseSeconds(cell, &seconds)) return false;
  *hours = seconds / 3600;
  return true;
}

bool ResemblesDate(std::string_view cell) {
  // ISO 8601 without separators, such as 20240315T1430.
  if (cell.size() > 10 && cell[8] == 'T' && IsDigit(cell[9]) &&
      std::all_of(cell.begin(), cell.begin() + 8, IsDigit)) {
    return true;
  }
  const std::string_view time = TakeTime(&cell);
  const size_t colon = time.find(':');
  if (colon > 0 && colon < 3 && colon + 2 < time.size() &&
      IsDigit(time[colon + 1]) && IsDigit(time[colon + 2])) {
    return true;
  }
  DateFields fields;
  if (!fields.Split(cell) || IsNumberLike(cell)) return false;
  const auto is_year = [](int n) { return n >= 1800 && n < 2200; };
  const bool has_year =
      std::any_of(fields.numbers.begin(), fields.numbers.end(), is_year);
  return fields.named_month > 0 || (has_year && fields.count > 1) ||
         (!fields.has_other_word && fields.count > 1 &&
          (fields.count == 3 || cell.find('/') != std::string_view::npos));
}

}  // namespace ceres_ext::problems::internal
