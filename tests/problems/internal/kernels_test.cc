// Every kernel against plain loops, on every instruction set.

#include <algorithm>
#include <utility>

#include "tests/problems/fixtures.h"
#include "tests/problems/plain_model.h"

namespace ceres_ext::problems {
namespace {

// The cache is in single precision.
constexpr double kCurvatureTolerance = 1e-6;

// What a kernel adds to an output that already holds numbers.
template <typename Kernel>
Numbers AddedBy(size_t size, Kernel kernel) {
  Numbers output(size, 0.5);
  kernel(output.data());
  for (double& entry : output) entry -= 0.5;
  return output;
}

void CheckEvaluation(const BatchedSum& sum, const Numbers& x,
                     const PlainModel& expected) {
  const int64_t rows = sum.traits().num_terms;
  const int cache_size = sum.traits().cache_size;
  for (const int64_t run : {rows, int64_t{13}, int64_t{1}}) {
    double value = 0.0;
    double value_alone = 0.0;
    std::vector<float> cache(rows * cache_size, -1.0F);
    const Numbers gradient = AddedBy(x.size(), [&](double* out) {
      for (int64_t begin = 0; begin < rows; begin += run) {
        const int64_t end = std::min(begin + run, rows);
        EXPECT_TRUE(sum.EvaluateTerms(x.data(), begin, end, &value, out,
                                      &cache[begin * cache_size]));
        EXPECT_TRUE(sum.EvaluateTerms(x.data(), begin, end, &value_alone,
                                      nullptr, nullptr));
      }
    });
    EXPECT_TRUE(
        AreClose({value, value_alone}, Numbers(2, expected.value), 1e-13));
    EXPECT_TRUE(AreClose(gradient, expected.gradient, 1e-13));
    Numbers curvatures;
    for (int64_t i = 0; i < rows; ++i)
      curvatures.push_back(cache[i * cache_size]);
    EXPECT_TRUE(AreClose(curvatures, expected.curvatures, kCurvatureTolerance));
  }
}

void CheckCurvature(const BatchedSum& sum, const Numbers& x, int step,
                    const PlainModel& expected) {
  const Sampled sample(sum, x, step);
  const Numbers v = RandomNumbers(x.size(), 1.0, 3);
  const Numbers product = AddedBy(x.size(), [&](double* out) {
    sum.AddHessianProduct(x.data(), sample.view(), v.data(), out);
  });
  EXPECT_TRUE(AreClose(product, expected.Product(v), 5 * kCurvatureTolerance));
  const Numbers diagonal = AddedBy(x.size(), [&](double* out) {
    sum.AddHessianDiagonal(x.data(), sample.view(), out);
  });
  EXPECT_TRUE(AreClose(diagonal, expected.Diagonal(), kCurvatureTolerance));
  EXPECT_TRUE(AreClose(HessianOf(sum, x, sample), expected.hessian,
                       kCurvatureTolerance));
  Numbers errors;
  EXPECT_TRUE(AreClose(HessianOf(sum, x, sample, -1, &errors), expected.hessian,
                       2 * kCurvatureTolerance));
  const int last = sum.traits().num_outputs - 1;
  EXPECT_TRUE(AreClose(HessianOf(sum, x, sample, last), expected.Block(last),
                       kCurvatureTolerance));
}

void CheckKernels(const Recipe& recipe) {
  SCOPED_TRACE(testing::Message()
               << ToString(recipe.loss) << ", " << recipe.rows << " x "
               << recipe.columns << ", " << recipe.classes << " classes, type "
               << static_cast<int>(recipe.stored) << ", indices "
               << static_cast<int>(recipe.indexed) << ", intercept "
               << recipe.intercept << ", weighted " << recipe.weighted);
  constexpr int kStep = 2;
  const Example example(recipe);
  Example at_zero = example;
  at_zero.x.assign(example.x.size(), 0.0);
  const Sampled all(*example.Make(), example.x, 1);
  const Sampled some(*example.Make(), example.x, kStep);
  const PlainModel whole(example, all.terms, all.weights);
  const PlainModel whole_at_zero(at_zero, all.terms, all.weights);
  const PlainModel part(example, some.terms, some.weights);
  ForEachInstructionSet([&] {
    const auto sum = example.Make();
    CheckEvaluation(*sum, example.x, whole);
    CheckEvaluation(*sum, at_zero.x, whole_at_zero);
    CheckCurvature(*sum, example.x, kStep, part);
  });
}

TEST(Kernels, EveryLossAndStorage) {
  for (Recipe recipe : AllStorage()) {
    for (const Loss loss : kAllLosses) {
      for (const int variant : {0, 1, 2, 3}) {
        recipe.loss = loss;
        recipe.intercept = variant % 2 == 0;
        recipe.weighted = variant / 2 == 0;
        CheckKernels(recipe);
      }
    }
  }
}

TEST(Kernels, EveryRemainderOfColumns) {
  for (Recipe recipe : AllStorage()) {
    if (recipe.indexed == Indexed::UINT32) continue;
    for (recipe.columns = 0; recipe.columns <= 67; ++recipe.columns) {
      recipe.rows = 9 + recipe.columns % 8;
      CheckKernels(recipe);
    }
  }
}

TEST(Kernels, ManyBlocksOfRows) {
  for (Recipe recipe : AllStorage()) {
    for (const Loss loss : {Loss::SQUARED_HINGE, Loss::SOFTMAX}) {
      recipe.loss = loss;
      recipe.rows = 1200;
      recipe.weighted = recipe.stored != Stored::FLOAT;
      CheckKernels(recipe);
    }
  }
}

TEST(Kernels, WideRows) {
  for (Recipe recipe : AllStorage()) {
    const bool dense = recipe.indexed == Indexed::DENSE;
    recipe.columns = 290;
    recipe.rows = dense ? 20 : 300;
    recipe.density = dense ? 0.6 : 0.03;
    recipe.weighted = !dense;
    CheckKernels(recipe);
    if (recipe.stored != Stored::UINT8) continue;
    recipe.loss = Loss::SOFTMAX;
    CheckKernels(recipe);
  }
}

TEST(Kernels, EveryRemainderOfClasses) {
  for (const Indexed indexed : {Indexed::DENSE, Indexed::UINT16}) {
    Recipe recipe = {Loss::SOFTMAX, Stored::FLOAT, indexed};
    for (recipe.classes = 2; recipe.classes <= 42; ++recipe.classes) {
      recipe.columns =
          recipe.classes < 14 ? 60 - 4 * recipe.classes : recipe.classes % 5;
      CheckKernels(recipe);
    }
  }
}

}  // namespace
}  // namespace ceres_ext::problems
