#ifndef TESTS_PROBLEMS_PLAIN_MODEL_H_
#define TESTS_PROBLEMS_PLAIN_MODEL_H_

#include "tests/problems/fixtures.h"

namespace ceres_ext::problems {

// The weighted sum of some terms of an example, by textbook formulas and plain
// loops.
struct PlainModel {
  PlainModel(const Example& example, const std::vector<int64_t>& terms,
             const Numbers& weights);

  Numbers Product(const Numbers& v) const;
  Numbers Diagonal() const;
  // The rows and columns of one class.
  Numbers Block(int output) const;

  size_t outputs;
  size_t size;
  double value = 0.0;
  Numbers gradient;
  Numbers hessian;
  // For each term, the trace of its Hessian by the scores.
  Numbers curvatures;
};

}  // namespace ceres_ext::problems

#endif  // TESTS_PROBLEMS_PLAIN_MODEL_H_
