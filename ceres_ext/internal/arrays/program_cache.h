#ifndef CERES_EXT_INTERNAL_ARRAYS_PROGRAM_CACHE_H_
#define CERES_EXT_INTERNAL_ARRAYS_PROGRAM_CACHE_H_

#include <list>
#include <vector>

#include "ceres_ext/internal/arrays/program.h"
#include "ceres_ext/internal/arrays/tape.h"

namespace ceres_ext::internal {

// The most recently used programs. Recording a tape takes microseconds, and
// compiling it a hundred times as long.
class ProgramCache {
 public:
  // The result lasts until the next call.
  const Program& Get(const Tape& tape, RowOrder order);

 private:
  struct Entry {
    std::vector<Node> nodes;
    int num_variables;
    RowOrder order;
    Program program;
  };

  std::list<Entry> entries_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_PROGRAM_CACHE_H_
