#ifndef PROBLEMS_IO_INTERNAL_SURVEY_H_
#define PROBLEMS_IO_INTERNAL_SURVEY_H_

#include "problems/io/internal/session/session.h"

namespace ceres_ext::problems::internal {

// Checks the options, and settles as much of the schema as can be known before
// the rows are parsed: all but the width and index base of LIBSVM data.
bool StartSession(Session* session, Failure* failure);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_SURVEY_H_
