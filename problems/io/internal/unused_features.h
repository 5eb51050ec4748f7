#ifndef PROBLEMS_IO_INTERNAL_UNUSED_FEATURES_H_
#define PROBLEMS_IO_INTERNAL_UNUSED_FEATURES_H_

#include "problems/io/internal/common/messages.h"
#include "problems/io/internal/session/reading_ranks.h"
#include "problems/io/read_dataset.h"

namespace ceres_ext::problems::internal {

// Keeps only the features of LIBSVM data that some rank uses, if that at least
// halves a model and saves it over a million weights. The last feature always
// stays, so that the schema tells the width of the file.
bool DropUnusedFeatures(ReadingRanks* ranks, ReadResult* result,
                        Failure* failure);

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_IO_INTERNAL_UNUSED_FEATURES_H_
