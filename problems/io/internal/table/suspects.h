#ifndef PROBLEMS_IO_INTERNAL_TABLE_SUSPECTS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_SUSPECTS_H_

#include <array>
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
  // A table of very many columns is not watched.
  explicit Suspects(size_t num_columns);

  // Call these for each row, and then for each of its numbers.
  void StartRow(int64_t line);
  void Add(size_t column, double value) {
    if (!columns_.empty()) columns_[column].Add(value, last_, num_rows_ == 1);
  }

  // Appends later rows. Their lines count from `before`, whose file they are in
  // unless it has none.
  void Append(const Suspects& other, Place before);

  // Both speak only of features that are plain numbers or amounts, and of the
  // label. The first returns whether it has found such a row.
  bool NoteRowOfSums(const std::vector<TableColumn>& columns,
                     const std::vector<std::string>& paths, Notes* notes) const;
  void NoteMarks(const std::vector<TableColumn>& columns, Notes* notes) const;

  void Transfer(Wire* wire) { (*wire)(columns_, num_rows_, first_, last_); }

 private:
  struct Column {
    void Add(double value, Place place, bool is_first);
    void AddExtreme(double value);
    void Transfer(Wire* wire) {
      (*wire)(sum, num_nonzeros, first, last, peak, peak_place, low[0], low[1],
              high[0], high[1]);
    }

    double sum = 0;
    int64_t num_nonzeros = 0;
    // Where sums may be: in the first row, the last, and that of the greatest
    // size. Zero if that row has no number.
    double first = 0;
    double last = 0;
    double peak = 0;
    Place peak_place;
    // The two least distinct values, and the two greatest, from the outside in.
    std::array<double, 2> low = {HUGE_VAL, HUGE_VAL};
    std::array<double, 2> high = {-HUGE_VAL, -HUGE_VAL};
  };

  std::vector<Column> columns_;
  int64_t num_rows_ = 0;
  Place first_;
  Place last_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_SUSPECTS_H_
