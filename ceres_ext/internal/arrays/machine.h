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
  // A few terms u a or u (a b), added in order. A longer sum of the program
  // takes several of these, each starting from the result of the last.
  struct Sum {
    static constexpr int kMaxTerms = 4;
    struct Term {
      double u;
      const double* a;
      const double* b;
    };

    std::array<Term, kMaxTerms> terms;
    double* result;
    // In binary: a 1, and then for each term whether it has a b.
    int shape;
    // The program's sum goes on in the next one.
    bool continues;
    // Adding it changes nothing. It stops the compiler from fusing a product
    // with the addition after it, which would skip the product's rounding.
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

  const Program* program = nullptr;
  const ImageInterpolator* images = nullptr;
  std::vector<double> uniforms;
  std::vector<Column> columns;
  // In the order of the instructions.
  std::vector<Sum> sums;
  size_t first_curvature_sum = 0;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_ARRAYS_MACHINE_H_
