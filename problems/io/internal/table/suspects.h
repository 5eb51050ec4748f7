#ifndef PROBLEMS_IO_INTERNAL_TABLE_SUSPECTS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_SUSPECTS_H_

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "problems/input_schema.h"
#include "problems/io/internal/common/messages.h"

namespace ceres_ext::problems::internal {

// Watches the numbers of a table for two things that are no data: a row that
// holds the sums of the others, and a mark such as -999 for a missing number.
class Suspects {
 public:
  Suspects() = default;
  // Of very many columns, only the first are watched.
  explicit Suspects(size_t num_columns);

  // Call these for each row, and then for each of its numbers.
  void StartRow(int64_t line);
  void Add(size_t column, double value) {
    if (column < columns_.size())
      columns_[column].Add(value, last_, num_rows_ == 1);
  }

  // Appends later rows. Their lines count from `before`, whose file they are in
  // unless it has none.
  void Append(const Suspects& other, Place before);

  // The first returns whether it has found such a row.
  bool NoteRowOfSums(const std::vector<TableColumn>& columns,
                     const std::vector<std::string>& paths, Notes* notes) const;
  void NoteMarks(const std::vector<TableColumn>& columns, Notes* notes) const;

  void Transfer(Wire* wire) { (*wire)(columns_, num_rows_, first_, last_); }

 private:
  struct Column {
    void Add(double value, Place place, bool is_first);
    void Widen(double value);
    void Transfer(Wire* wire) {
      (*wire)(sum, num_nonzeros, first, last, peak, peak_place, group_end, low,
              high, low_mark, high_mark);
    }

    double sum = 0;
    int64_t num_nonzeros = 0;
    // Where sums may be: in the first row, the last, and that of the greatest
    // size. NaN if that row has no number.
    double first = NAN;
    double last = NAN;
    double peak = 0;
    Place peak_place;
    // A row up to which the first number, or the last, is the sum of the rest.
    Place group_end;
    // The range of the numbers that cannot be marks, and of those beyond it.
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    double low_mark = HUGE_VAL;
    double high_mark = -HUGE_VAL;
  };

  bool NoteSubtotal(const std::vector<TableColumn>& columns,
                    const std::vector<std::string>& paths, Notes* notes) const;

  std::vector<Column> columns_;
  int64_t num_rows_ = 0;
  Place first_;
  Place last_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_SUSPECTS_H_
