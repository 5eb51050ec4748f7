#ifndef PROBLEMS_IO_INTERNAL_TABLE_COLUMN_TALLY_H_
#define PROBLEMS_IO_INTERNAL_TABLE_COLUMN_TALLY_H_

#include <cmath>
#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "ceres_ext/internal/base/wire.h"
#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {

using Words = std::set<std::string, std::less<>>;

// A double-double sum, by Knuth's TwoSum, so that its rounded value does not
// depend on how the terms were dealt out to chunks and ranks.
struct WideSum {
  void Add(double term) {
    const double sum = high + term;
    const double added = sum - high;
    low += (high - (sum - added)) + (term - added);
    high = sum;
  }
  void Transfer(Wire* wire) { (*wire)(high, low); }

  double high = 0;
  double low = 0;
};

// What tells row numbers and codes from measurements.
struct NumberPattern {
  void Add(double value, std::string_view cell);
  // Of the numbers that follow these.
  void Append(const NumberPattern& other);

  // Whether `count` numbers are whole and either increase with few gaps, or are
  // consecutive in some order.
  bool CountsRows(int64_t count) const;
  bool IsCode() const { return is_digits && has_leading_zero; }

  void Transfer(Wire* wire) {
    (*wire)(low, high, sum, increases, is_whole, is_digits, has_leading_zero);
  }

  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  WideSum sum;
  bool increases = true;
  bool is_whole = true;
  bool is_digits = true;
  bool has_leading_zero = false;
};

struct WordTally {
  std::string first;
  Place first_place;
  // The distinct words, of which only a sample is kept past the limit.
  Words levels;
  size_t level_bytes = 0;
  bool overflowed = false;
  bool overflowed_with_ids = false;
};

// What some cells of one column hold.
struct ColumnTally {
  void AddNumber(double value, std::string_view cell, double weight);
  void AddWord(std::string_view word, int64_t line);
  // Of `other`, `place` stands in for WordTally::first_place.
  void Merge(ColumnTally* other, Place place);

  const WordTally& text() const;
  double Mean() const;
  // Whether nearly every word is new.
  bool LooksLikeIds() const;

  void Transfer(Wire* wire);

  int64_t missing = 0;
  int64_t numbers = 0;
  int64_t words = 0;
  WideSum weighted_sum;
  WideSum total_weight;
  NumberPattern pattern;
  // Null while there are no words, which keeps a column of numbers small.
  std::unique_ptr<WordTally> word_tally;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_COLUMN_TALLY_H_
