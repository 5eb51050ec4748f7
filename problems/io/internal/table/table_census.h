// The pass over a table that comes before its rows can be stored: which columns
// hold text, what their levels are, and what missing numbers count as.

#ifndef PROBLEMS_IO_INTERNAL_TABLE_TABLE_CENSUS_H_
#define PROBLEMS_IO_INTERNAL_TABLE_TABLE_CENSUS_H_

#include <vector>

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/session/session.h"
#include "problems/io/internal/table/column_tally.h"
#include "problems/io/internal/table/suspects.h"

namespace ceres_ext::problems::internal {

struct Census {
  // Appends later rows: see Suspects::Append. Uses up `other`.
  void Append(Census* other, Place before);
  void Transfer(Wire* wire) { (*wire)(tallies, suspects); }

  std::vector<ColumnTally> tallies;
  Suspects suspects;
};

// One tally per column of the session's schema, over all ranks and the same on
// each. In a TEXT column, numbers count as words.
bool TakeCensus(Session* session, Census* census, Failure* failure);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_TABLE_CENSUS_H_
