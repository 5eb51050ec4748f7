#ifndef CERES_EXT_INTERNAL_ARRAYS_MACHINE_H_
#define CERES_EXT_INTERNAL_ARRAYS_MACHINE_H_

#include <array>
#include <vector>

#include "ceres_ext/image_interpolator.h"
#include "ceres_ext/internal/arrays/program.h"
#include "ceres_ext/internal/arrays/tape.h"

namespace ceres_ext::internal {

// Enough to hide the cost of decoding an instruction, and few enough for a
// program's columns to fit the first-level cache.
constexpr int kBatchRows = 64;

struct alignas(64) Column {
  // The spare line keeps columns from lying a multiple of 4096 bytes apart,
  // where a processor takes loads for dependent on stores.
  double rows[kBatchRows + 8];
};

// A program at one point, with the memory that it works in.
struct Machine {
  // An instruction that adds, with its operands looked up once for all batches.
  struct Sum {
    std::array<double, Program::kMaxTerms> u;
    std::array<const double*, Program::kMaxTerms> a;
    std::array<const double*, Program::kMaxTerms> b;
    double* result;
    // Adding this changes nothing. As the compiler cannot know that, it cannot
    // fuse a product with the next addition, and skip the product's rounding.
    double minus_zero = -0.0;
  };

  // Binds a program to the trace that it was compiled from, and to a point. The
  // first two must outlast the runs. Returns false if the program does not hold
  // there: a uniform guard fails, or it is rearranged and a uniform is extreme.
  bool Load(const Program& code, const Trace& trace, const double* variables);

  // For the i-th row of the batch.
  double ValueOf(const Program::Entry& entry, int i) const {
    return entry.column == Node::kNone
               ? 0.0
               : uniforms[entry.scale] * columns[entry.column].rows[i];
  }

  // If not set, decisive instructions take Highway's functions like all others.
  bool follows_cmath = true;
  const Program* program = nullptr;
  const ImageInterpolator* images = nullptr;
  std::vector<double> uniforms;
  std::vector<Column> columns;
  std::vector<Sum> sums;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_MACHINE_H_
