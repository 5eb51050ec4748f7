#include "tests/problems/fixtures.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/simd_targets.h"
// Must follow simd_targets.h.
#include "hwy/targets.h"

namespace ceres_ext::problems {
namespace {

using ::ceres_ext::internal::Random;

// The array has no spare capacity, so a sanitizer sees any read past its end.
template <typename T>
SharedArray<T> StoreAs(const Numbers& values) {
  return SharedArray<T>(std::vector<T>(values.begin(), values.end()));
}

double RandomEntry(Stored stored, Random* random) {
  const double u = random->Uniform();
  if (stored == Stored::UINT8) return std::floor(256 * u);
  if (stored == Stored::INT16) return std::floor(65536 * u) - 32768;
  return 2 * u - 1;
}

FeatureMatrix RandomFeatures(const Recipe& recipe, Random* random) {
  Numbers values;
  Numbers columns;
  Numbers starts = {0};
  for (int i = 0; i < recipe.rows; ++i) {
    for (int j = 0; j < recipe.columns; ++j) {
      const bool present = i != 2 && random->Uniform() < recipe.density;
      if (!present && recipe.indexed != Indexed::DENSE) continue;
      values.push_back(present ? RandomEntry(recipe.stored, random) : 0.0);
      columns.push_back(j);
    }
    starts.push_back(static_cast<double>(values.size()));
  }
  FeatureMatrix matrix;
  matrix.num_rows = recipe.rows;
  matrix.num_columns = recipe.columns;
  switch (recipe.stored) {
    case Stored::DOUBLE:
      matrix.values = StoreAs<double>(values);
      break;
    case Stored::FLOAT:
      matrix.values = StoreAs<float>(values);
      break;
    case Stored::INT16:
      matrix.values = StoreAs<int16_t>(values);
      matrix.divisor = 30000;
      break;
    case Stored::UINT8:
      matrix.values = StoreAs<uint8_t>(values);
      matrix.divisor = 255;
      break;
    case Stored::ONES:
      matrix.values = FeatureMatrix::Ones();
  }
  if (recipe.indexed == Indexed::DENSE) return matrix;
  matrix.row_starts = StoreAs<int64_t>(starts);
  if (recipe.indexed == Indexed::UINT16) {
    matrix.indices = StoreAs<uint16_t>(columns);
  } else {
    matrix.indices = StoreAs<uint32_t>(columns);
  }
  return matrix;
}

}  // namespace

void ForEachInstructionSet(const std::function<void()>& test) {
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    test();
  }
  hwy::SetSupportedTargetsForTest(0);
}

std::vector<Recipe> AllStorage() {
  std::vector<Recipe> recipes;
  for (const Indexed indexed :
       {Indexed::DENSE, Indexed::UINT16, Indexed::UINT32}) {
    for (const Stored stored : {Stored::DOUBLE, Stored::FLOAT, Stored::INT16,
                                Stored::UINT8, Stored::ONES}) {
      if (indexed == Indexed::DENSE && stored == Stored::ONES) continue;
      recipes.push_back({Loss::LOGISTIC, stored, indexed});
    }
  }
  return recipes;
}

Example::Example(const Recipe& recipe) {
  Random random(recipe.seed);
  dataset.features = RandomFeatures(recipe, &random);
  options.loss = recipe.loss;
  options.intercept = recipe.intercept;
  const bool softmax = recipe.loss == Loss::SOFTMAX;
  const int classes = softmax ? recipe.classes : 2;
  for (int k = 0; k < classes && IsClassification(recipe.loss); ++k) {
    dataset.labels.push_back(std::to_string(k));
    if (recipe.weighted) options.class_weights.push_back(0.5 + k % 3);
  }
  Numbers targets;
  Numbers weights;
  for (int i = 0; i < recipe.rows; ++i) {
    const double u = random.Uniform();
    const bool is_signed =
        recipe.loss == Loss::SQUARED || recipe.loss == Loss::HUBER;
    targets.push_back(IsClassification(recipe.loss) ? std::floor(classes * u)
                      : is_signed                   ? 4 * u - 2
                      : recipe.loss == Loss::GAMMA  ? 0.1 + 4 * u
                                                    : std::floor(5 * u));
    weights.push_back(std::max(0.0, 4 * random.Uniform() - 1));
  }
  dataset.targets = StoreAs<double>(targets);
  if (recipe.weighted) dataset.weights = StoreAs<double>(weights);
  if (recipe.weighted && !softmax) {
    dataset.offsets = StoreAs<double>(RandomNumbers(recipe.rows, 0.5, 2));
  }
  x = RandomNumbers(
      (recipe.columns + (recipe.intercept ? 1 : 0)) * (softmax ? classes : 1),
      2.0 / std::sqrt(1.0 + recipe.density * recipe.columns), recipe.seed + 1);
}

std::unique_ptr<BatchedSum> Example::Make() const {
  std::string error;
  auto sum = MakeLinearModel(dataset, options, &error);
  EXPECT_NE(sum, nullptr) << error;
  return sum;
}

Numbers RandomNumbers(size_t size, double bound, int seed) {
  Random random(seed, 1);
  Numbers numbers(size);
  for (double& number : numbers) number = bound * (2 * random.Uniform() - 1);
  return numbers;
}

Sampled::Sampled(const BatchedSum& sum, const Numbers& x, int step)
    : cache_size(sum.traits().cache_size) {
  const int64_t size = sum.traits().num_terms;
  cache.assign(size * cache_size, NAN);
  double value = 0.0;
  EXPECT_TRUE(
      sum.EvaluateTerms(x.data(), 0, size, &value, nullptr, cache.data()));
  for (int64_t i = step - 1; i < size; i += step) {
    terms.push_back(i);
    weights.push_back(step == 1 ? 1.0 : 0.5 + static_cast<double>(i % 5));
  }
}

TermSample Sampled::view() const {
  // The cache starts at the first term, as it does for data on disk.
  const int64_t first = terms.empty() ? 0 : terms[0];
  return {static_cast<int64_t>(terms.size()), terms.data(), weights.data(),
          cache.data() + first * cache_size,  first,        cache_size};
}

Numbers HessianOf(const BatchedSum& sum, const Numbers& x,
                  const Sampled& sample, int output, Numbers* errors,
                  int num_threads) {
  const int size =
      sum.traits().num_parameters / (output < 0 ? 1 : sum.traits().num_outputs);
  Numbers matrix(size * size, 0.0);
  if (errors != nullptr) errors->assign(size, 0.0);
  sum.AddHessian(x.data(), sample.view(),
                 {matrix.data(), size, output,
                  errors == nullptr ? nullptr : errors->data(), num_threads});
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < i; ++j) matrix[j * size + i] = matrix[i * size + j];
  }
  return matrix;
}

testing::AssertionResult AreClose(const Numbers& actual,
                                  const Numbers& expected, double tolerance) {
  if (actual.size() != expected.size()) {
    return testing::AssertionFailure() << "The sizes differ.";
  }
  double largest = 0.0;
  for (const double value : expected)
    largest = std::max(largest, std::abs(value));
  for (size_t i = 0; i < actual.size(); ++i) {
    if (std::abs(actual[i] - expected[i]) <= tolerance * largest) continue;
    return testing::AssertionFailure()
           << "Entry " << i << " is " << actual[i] << ", not " << expected[i]
           << "; the largest is " << largest << ".";
  }
  return testing::AssertionSuccess();
}

}  // namespace ceres_ext::problems
