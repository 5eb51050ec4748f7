#include "problems/io/internal/table/column_tally.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "problems/internal/input_limits.h"
#include "problems/io/internal/common/numbers.h"

namespace ceres_ext::problems::internal {
namespace {

// Keeps the sum of any number of finite values finite.
constexpr double kSumScale = 0x1p-64;

void AddWideSum(const WideSum& term, WideSum* sum) {
  sum->Add(term.high);
  sum->low += term.low;
}

}  // namespace

void NumberPattern::Add(double value, std::string_view cell) {
  is_whole = is_whole && value == std::floor(value);
  is_digits =
      is_digits && is_whole && std::all_of(cell.begin(), cell.end(), IsDigit);
  if (!is_whole) return;
  has_leading_zero |= cell.size() > 1 && cell[0] == '0';
  increases &= value > high;
  low = std::min(low, value);
  high = std::max(high, value);
  sum.Add(value);
}

void NumberPattern::Append(const NumberPattern& other) {
  increases &= other.increases && other.low > high;
  is_whole &= other.is_whole;
  is_digits &= other.is_digits;
  has_leading_zero |= other.has_leading_zero;
  low = std::min(low, other.low);
  high = std::max(high, other.high);
  AddWideSum(other.sum, &sum);
}

bool NumberPattern::CountsRows(int64_t count) const {
  constexpr int64_t kMinRows = 10;
  const auto size = static_cast<double>(count);
  const double range = high - low + 1;
  return count >= kMinRows && is_whole &&
         (increases
              ? range <= 2 * size
              : range == size && sum.high + sum.low == size * (low + high) / 2);
}

void ColumnTally::AddNumber(double value, std::string_view cell,
                            double weight) {
  pattern.Add(value, cell);
  ++numbers;
  weighted_sum.Add(kSumScale * weight * value);
  total_weight.Add(kSumScale * weight);
}

const WordTally& ColumnTally::text() const {
  static const WordTally none;
  return word_tally ? *word_tally : none;
}

void ColumnTally::AddWord(std::string_view word, int64_t line) {
  if (words++ == 0) {
    word_tally = std::make_unique<WordTally>();
    word_tally->first = word;
    word_tally->first_place.line = line;
  }
  if (word_tally->levels.count(word) == 0) word_tally->levels.emplace(word);
}

void ColumnTally::Merge(ColumnTally* other, Place place) {
  missing += other->missing;
  numbers += other->numbers;
  words += other->words;
  AddWideSum(other->weighted_sum, &weighted_sum);
  AddWideSum(other->total_weight, &total_weight);
  pattern.Append(other->pattern);
  if (other->words == 0 || text().overflowed) return;
  if (!word_tally) {
    word_tally = std::make_unique<WordTally>();
    word_tally->first = std::move(other->word_tally->first);
    word_tally->first_place = place;
  }
  WordTally& own = *word_tally;
  const WordTally& theirs = other->text();
  for (const std::string& level : theirs.levels) {
    if (own.levels.insert(level).second) own.level_bytes += level.size();
  }
  if (theirs.overflowed || own.levels.size() > kMaxLevels ||
      own.level_bytes > kMaxLevelBytes) {
    own.overflowed_with_ids =
        theirs.overflowed ? other->LooksLikeIds() : LooksLikeIds();
    own.overflowed = true;
    constexpr size_t kSampleSize = 2000;
    const size_t stride = 1 + own.levels.size() / kSampleSize;
    size_t index = 0;
    for (auto level = own.levels.begin(); level != own.levels.end();) {
      level =
          index++ % stride == 0 ? std::next(level) : own.levels.erase(level);
    }
  }
}

double ColumnTally::Mean() const {
  const double mean = (weighted_sum.high + weighted_sum.low) /
                      (total_weight.high + total_weight.low);
  return std::isfinite(mean) ? mean : 0.0;
}

bool ColumnTally::LooksLikeIds() const {
  constexpr int64_t kMinWords = 10;
  if (text().overflowed) return text().overflowed_with_ids;
  return words >= kMinWords &&
         10 * static_cast<int64_t>(text().levels.size()) >= 9 * words;
}

void ColumnTally::Transfer(Wire* wire) {
  (*wire)(missing, numbers, words, weighted_sum, total_weight, pattern);
  if (words == 0) return;
  if (!word_tally) word_tally = std::make_unique<WordTally>();
  WordTally& own = *word_tally;
  (*wire)(own.first, own.first_place, own.levels, own.overflowed,
          own.overflowed_with_ids);
}

}  // namespace ceres_ext::problems::internal
