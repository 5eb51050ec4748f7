// Dates and times in the cells of a table.

#ifndef PROBLEMS_IO_INTERNAL_TABLE_DATES_H_
#define PROBLEMS_IO_INTERNAL_TABLE_DATES_H_

#include <optional>
#include <string_view>

#include "problems/input_schema.h"

namespace ceres_ext::problems::internal {

inline bool IsDate(TableColumn::Notation notation) {
  return notation >= TableColumn::Notation::DATE_YMD &&
         notation <= TableColumn::Notation::DATE_MDY;
}

// Gives the days since 1970-01-01 00:00 UTC. Reads 2024-03-15, 2024-03,
// 2024-Q1, dates with English names of months and, in the given order,
// 15/03/2024 and 15.03.24. A time and a zone may follow. Years 69 to 99 are in
// the 1900s.
bool ParseDate(std::string_view cell, TableColumn::Notation order,
               double* days);

// The same for a date in a format of Java's SimpleDateFormat, such as yyyyMMdd.
// One separator stands for any other, a month may be a name or a number, and a
// time may follow. A cell of another shape is read in the format's order.
bool ParseDateInFormat(std::string_view cell, std::string_view format,
                       double* days);
// TIME for a format without a date, and nothing for an unusual order.
std::optional<TableColumn::Notation> OrderOfFormat(std::string_view format);

// What --date_order=ymd means. ParseDate takes 24-Mar-15 for the 24th of March,
// whatever the order.
inline constexpr const char* kYearFirstFormat = "yy-MM-dd";

// Gives the hours since midnight of 14:30, 14:30:05.5, 14.30.05, 2:30 PM or
// 2pm.
bool ParseTime(std::string_view cell, double* hours);

// Also true of dates that ParseDate cannot place, such as 15-Mar, 3/15 and
// 3. März 2024.
bool ResemblesDate(std::string_view cell);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_DATES_H_
