#ifndef TESTS_PROBLEMS_FIXTURES_H_
#define TESTS_PROBLEMS_FIXTURES_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "problems/linear_model.h"

namespace ceres_ext::problems {

using Numbers = std::vector<double>;

inline const std::vector<Loss> kAllLosses = [] {
  std::vector<Loss> losses(static_cast<size_t>(Loss::COUNT));
  for (size_t i = 0; i < losses.size(); ++i) losses[i] = static_cast<Loss>(i);
  return losses;
}();

// Runs `test` once for each instruction set that the kernels can use here.
void ForEachInstructionSet(const std::function<void()>& test);

enum class Stored { DOUBLE, FLOAT, INT16, UINT8, ONES };
enum class Indexed { DENSE, UINT16, UINT32 };

struct Recipe {
  Loss loss = Loss::LOGISTIC;
  Stored stored = Stored::DOUBLE;
  Indexed indexed = Indexed::DENSE;
  int rows = 37;
  int columns = 11;
  int classes = 3;
  // The share of the entries that are not zero.
  double density = 0.6;
  bool intercept = true;
  // Row weights, some of them zero; class weights; and offsets.
  bool weighted = false;
  int seed = 1;
};

// A recipe for each way of storing values and indices.
std::vector<Recipe> AllStorage();

// A random problem, and a point at which its scores are moderate.
struct Example {
  explicit Example(const Recipe& recipe);
  std::unique_ptr<BatchedSum> Make() const;

  Dataset dataset;
  LinearModelOptions options;
  Numbers x;
};

Numbers RandomNumbers(size_t size, double bound, int seed);

// Some rows with their weights, and the cache of all rows at x.
struct Sampled {
  // Takes every step-th row, at weights that vary unless it takes all.
  Sampled(const BatchedSum& sum, const Numbers& x, int step);
  TermSample view() const;

  std::vector<int64_t> terms;
  Numbers weights;
  std::vector<float> cache;
  int cache_size;
};

// The symmetric matrix that AddHessian gives. Single precision is allowed if
// `errors` is not null.
Numbers HessianOf(const BatchedSum& sum, const Numbers& x,
                  const Sampled& sample, int output = -1,
                  Numbers* errors = nullptr, int num_threads = 1);

// Whether the vectors differ by at most `tolerance` times the largest entry.
testing::AssertionResult AreClose(const Numbers& actual,
                                  const Numbers& expected, double tolerance);

}  // namespace ceres_ext::problems

#endif  // TESTS_PROBLEMS_FIXTURES_H_
