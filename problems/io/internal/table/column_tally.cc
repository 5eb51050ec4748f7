#include "problems/io/internal/table/column_tally.h"

#include <cmath>
#include <utility>

#include "problems/io/internal/common/limits.h"

namespace ceres_ext::problems::internal {
namespace {

// Keeps the sum of any number of finite values finite.
constexpr double kSumScale = 0x1p-64;

void AddWideSum(const WideSum& term, WideSum* sum) {
  sum->Add(term.high);
  sum->low += term.low;
}

}  // namespace

void WideSum::Add(double term) {
  const double sum = high + term;
  const double added = sum - high;
  low += (high - (sum - added)) + (term - added);
  high = sum;
}

void ColumnTally::AddNumber(double value, double weight) {
  ++numbers;
  weighted_sum.Add(kSumScale * weight * value);
  total_weight.Add(kSumScale * weight);
}

void ColumnTally::AddWord(std::string_view word, int64_t line) {
  if (words++ == 0) {
    first_word = word;
    first_word_place.line = line;
  }
  if (levels.count(word) == 0) levels.emplace(word);
}

void ColumnTally::Merge(ColumnTally* other, Place place) {
  if (words == 0 && other->words > 0) {
    first_word = std::move(other->first_word);
    first_word_place = place;
  }
  missing += other->missing;
  numbers += other->numbers;
  words += other->words;
  AddWideSum(other->weighted_sum, &weighted_sum);
  AddWideSum(other->total_weight, &total_weight);
  if (overflowed) return;
  for (const std::string& level : other->levels) {
    if (levels.insert(level).second) level_bytes += level.size();
  }
  if (other->overflowed || levels.size() > kMaxLevels ||
      level_bytes > kMaxLevelBytes) {
    overflowed_with_ids =
        other->overflowed ? other->LooksLikeIds() : LooksLikeIds();
    overflowed = true;
    levels.clear();
  }
}

double ColumnTally::Mean() const {
  const double mean = (weighted_sum.high + weighted_sum.low) /
                      (total_weight.high + total_weight.low);
  return std::isfinite(mean) ? mean : 0.0;
}

bool ColumnTally::LooksLikeIds() const {
  constexpr int64_t kMinWords = 10;
  if (overflowed) return overflowed_with_ids;
  return words >= kMinWords &&
         10 * static_cast<int64_t>(levels.size()) >= 9 * words;
}

void ColumnTally::Transfer(Wire* wire) {
  (*wire)(missing, numbers, words, weighted_sum, total_weight, first_word,
          first_word_place, levels, overflowed, overflowed_with_ids);
}

}  // namespace ceres_ext::problems::internal
