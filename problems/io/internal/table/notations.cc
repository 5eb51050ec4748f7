#include "problems/io/internal/table/notations.h"

#include <algorithm>
#include <array>
#include <map>

#include "problems/io/internal/common/numbers.h"
#include "problems/io/internal/table/cell_syntax.h"
#include "problems/io/internal/table/dates.h"

namespace ceres_ext::problems::internal {
namespace {

using Notation = TableColumn::Notation;

template <typename Predicate>
bool MostLevels(const ColumnTally& tally, Predicate predicate) {
  return 2 * static_cast<size_t>(std::count_if(tally.levels.begin(),
                                               tally.levels.end(), predicate)) >
         tally.levels.size();
}

// The order that reads most of the dates. Of two that read as many and
// disagree, custom decides where it can: points go with the day first, and only
// hyphens with a two-digit year first.
NotationGuess GuessDateOrder(const ColumnTally& tally,
                             std::optional<Notation> given) {
  constexpr std::array<Notation, 3> kOrders = {
      Notation::DATE_YMD, Notation::DATE_DMY, Notation::DATE_MDY};
  std::array<size_t, 3> counts = {};
  bool disagree = false;
  std::string_view example;
  for (const std::string& level : tally.levels) {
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
  if (2 * most <= tally.levels.size()) return {};
  std::vector<Notation> best;
  for (size_t k = 0; k < kOrders.size(); ++k) {
    if (counts[k] == most) best.push_back(kOrders[k]);
  }
  const auto is_best = [&](Notation order) {
    return std::count(best.begin(), best.end(), order) > 0;
  };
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

NotationGuess GuessUnit(const ColumnTally& tally) {
  std::map<std::string, size_t> counts;
  size_t total = 0;
  bool has_compounds = false;
  for (const std::string& level : tally.levels) {
    Amount amount;
    if (amount.Split(level)) {
      ++counts[amount.unit];
    } else if (HasTwoUnits(level)) {
      has_compounds = true;
    } else {
      continue;
    }
    ++total;
  }
  if (total < 2 || 2 * total <= tally.levels.size()) return {};
  if (counts.size() == 1 && !has_compounds)
    return {Notation::AMOUNT, counts.begin()->first, {}, {}, false};
  return {Notation::PLAIN,
          {},
          "numbers with different units",
          "to fit them as numbers, write them in one unit",
          false};
}

}  // namespace

NotationGuess GuessNotation(const ColumnTally& tally,
                            std::optional<Notation> date_order) {
  if (tally.words <= tally.numbers) return {};
  if (NotationGuess guess = GuessDateOrder(tally, date_order);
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

}  // namespace ceres_ext::problems::internal
