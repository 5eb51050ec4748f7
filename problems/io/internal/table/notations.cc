#include "problems/io/internal/table/notations.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/dates.h"

namespace ceres_ext::problems::internal {
namespace {

using Notation = TableColumn::Notation;

template <typename Predicate>
bool MostLevels(const ColumnTally& tally, Predicate predicate) {
  return 2 * static_cast<size_t>(std::count_if(tally.text().levels.begin(),
                                               tally.text().levels.end(),
                                               predicate)) >
         tally.text().levels.size();
}

// The order that reads most of the dates. Of two that read as many and
// disagree, custom decides where it can: points go with the day first, and only
// hyphens with a two-digit year first.
NotationGuess GuessDateOrder(const Words& words,
                             std::optional<Notation> given) {
  constexpr std::array<Notation, 3> kOrders = {
      Notation::DATE_YMD, Notation::DATE_DMY, Notation::DATE_MDY};
  std::array<size_t, 3> counts = {};
  bool disagree = false;
  std::string_view example;
  for (const std::string& level : words) {
    std::optional<double> first;
    for (size_t k = 0; k < kOrders.size(); ++k) {
      double days = 0;
      if (!ParseDate(level, kOrders[k], &days)) continue;
      ++counts[k];
      if (first && *first != days && !disagree) {
        disagree = true;
        example = level;
      }
      first = days;
    }
  }
  const size_t most = *std::max_element(counts.begin(), counts.end());
  if (2 * most <= words.size()) return {};
  std::vector<Notation> best;
  for (size_t k = 0; k < kOrders.size(); ++k) {
    if (counts[k] == most) best.push_back(kOrders[k]);
  }
  const auto is_best = [&](Notation order) {
    return std::count(best.begin(), best.end(), order) > 0;
  };
  // Such as 24-Mar-15, which ParseDate reads with the day first.
  const bool has_two_readings =
      std::any_of(words.begin(), words.end(), [](const std::string& word) {
        double usual = 0;
        double year_first = 0;
        return ParseDate(word, Notation::DATE_YMD, &usual) &&
               ParseDateInFormat(word, kYearFirstFormat, &year_first) &&
               std::abs(usual - year_first) > 0.5;
      });
  if (has_two_readings && given == Notation::DATE_YMD)
    return {*given, kYearFirstFormat, {}, {}, true};
  if (has_two_readings && !disagree && is_best(Notation::DATE_DMY))
    return {Notation::DATE_DMY, {}, {}, {}, true};
  if (given && (disagree || is_best(*given))) return {*given, {}, {}, {}, true};
  const char separator =
      disagree ? example[example.find_first_not_of("0123456789")] : '-';
  if (separator == '.' && is_best(Notation::DATE_DMY))
    best = {Notation::DATE_DMY};
  if (separator != '-' && best.size() > 1 && best[0] == Notation::DATE_YMD)
    best.erase(best.begin());
  if (best.size() == 1 || !disagree) return {best[0], {}, {}, {}, true};
  return {Notation::PLAIN,
          {},
          "dates that do not tell the day from the month",
          "--date_order=dmy, mdy or ymd makes numbers of them",
          true};
}

// Such as 1h 30m, 2 lb 4 oz or 5'11".
bool HasTwoUnits(std::string_view cell) {
  const auto is_part_of_number = [](char c) { return IsDigit(c) || c == '.'; };
  const auto* unit =
      std::find_if_not(cell.begin(), cell.end(), is_part_of_number);
  const auto split = static_cast<size_t>(
      std::find_if(unit, cell.end(), IsDigit) - cell.begin());
  Amount amount;
  return split < cell.size() && amount.Split(cell.substr(0, split)) &&
         (amount.unit == "'" || amount.Split(cell.substr(split)));
}

// Whether most words are the same text around a number, as "~5" and "~7" are.
// A letter that touches a whole number makes a code, such as A11.
NotationGuess GuessWrappedNumbers(const ColumnTally& tally) {
  std::map<std::pair<std::string_view, std::string_view>, size_t> counts;
  size_t most = 0;
  for (const std::string_view level : tally.text().levels) {
    const size_t begin = level.find_first_of("0123456789");
    if (begin == std::string_view::npos) continue;
    const size_t end =
        std::min(level.find_first_not_of("0123456789.,", begin), level.size());
    const std::string_view number = level.substr(begin, end - begin);
    const bool is_code = begin > 0 &&
                         std::all_of(number.begin(), number.end(), IsDigit) &&
                         std::string_view("<>=~ ").find(level[begin - 1]) ==
                             std::string_view::npos;
    if (is_code || !IsNumberCell(number)) continue;
    most =
        std::max(most, ++counts[{level.substr(0, begin), level.substr(end)}]);
  }
  if (most < 3 || 2 * most <= tally.text().levels.size()) return {};
  return {Notation::PLAIN,
          {},
          "numbers inside text",
          "to fit them as numbers, remove the text",
          false,
          true};
}

NotationGuess GuessUnit(const ColumnTally& tally) {
  std::map<std::string, size_t> counts;
  size_t total = 0;
  bool has_compounds = false;
  for (const std::string& level : tally.text().levels) {
    Amount amount;
    if (amount.Split(level) && !amount.unit.empty()) {
      ++counts[amount.unit];
    } else if (HasTwoUnits(level)) {
      has_compounds = true;
    } else {
      continue;
    }
    ++total;
  }
  if (total < 2 || 2 * total <= tally.text().levels.size())
    return GuessWrappedNumbers(tally);
  if (counts.size() == 1 && !has_compounds)
    return {Notation::AMOUNT, counts.begin()->first, {}, {}, false};
  return {Notation::PLAIN,
          {},
          "numbers with different units",
          "to fit them as numbers, write them in one unit",
          false};
}

}  // namespace

bool HasAccountantsSigns(const ColumnTally& tally) {
  return tally.numbers > 0 && tally.words > 0 &&
         std::all_of(tally.text().levels.begin(), tally.text().levels.end(),
                     [](const std::string& level) {
                       Amount amount;
                       return amount.Split(level) && amount.unit.empty();
                     });
}

NotationGuess GuessNotation(const ColumnTally& tally,
                            std::optional<Notation> date_order) {
  if (HasAccountantsSigns(tally)) return {Notation::AMOUNT, {}, {}, {}, false};
  if (tally.words <= tally.numbers) return {};
  if (NotationGuess guess = GuessDateOrder(tally.text().levels, date_order);
      guess.is_never_levels)
    return guess;
  if (MostLevels(tally, [](const std::string& level) {
        double hours = 0;
        return ParseTime(level, &hours);
      })) {
    return {Notation::TIME, {}, {}, {}, true};
  }
  if (MostLevels(tally, ResemblesDate)) {
    return {Notation::PLAIN,
            {},
            "what may be dates or times, in a form that is not known",
            "to fit them as numbers, write them as 2024-03-15 14:30",
            false};
  }
  return GuessUnit(tally);
}

std::optional<Notation> ChooseDateOrder(const Words& dates, Notation own) {
  const auto count = [&](Notation order) {
    return std::count_if(dates.begin(), dates.end(), [&](const auto& date) {
      double days = 0;
      return ParseDate(date, order, &days);
    });
  };
  const NotationGuess guess = GuessDateOrder(dates, std::nullopt);
  if (!guess.is_never_levels) return own;
  // A model of dates such as 2024-03-15 says nothing of 03/04/24.
  const bool is_guide = own != Notation::DATE_YMD;
  if (!IsDate(guess.notation))
    return is_guide ? std::optional(own) : std::nullopt;
  return is_guide && count(own) >= count(guess.notation) ? own : guess.notation;
}

}  // namespace ceres_ext::problems::internal
