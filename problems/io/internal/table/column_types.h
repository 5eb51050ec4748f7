#ifndef PROBLEMS_IO_INTERNAL_TABLE_COLUMN_TYPES_H_
#define PROBLEMS_IO_INTERNAL_TABLE_COLUMN_TYPES_H_

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/session/session.h"

namespace ceres_ext::problems::internal {

// Completes the session's draft of a table's schema from all of its rows: each
// feature column becomes a number or text, or is left out. A notation in
// the draft is the order in which the file says that it writes dates, and a
// unit is their format.
bool SettleColumnTypes(Session* session, Failure* failure);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_TABLE_COLUMN_TYPES_H_
