// What MakeLinearModel accepts, and what it tells the minimizer.

#include "problems/linear_model.h"

#include <algorithm>
#include <cmath>

#include "gmock/gmock.h"
#include "tests/problems/fixtures.h"
#include "tests/problems/plain_model.h"

namespace ceres_ext::problems {
namespace {

using ::testing::HasSubstr;

std::string ErrorOf(const Example& example) {
  std::string error;
  EXPECT_EQ(MakeLinearModel(example.dataset, example.options, &error), nullptr);
  return error;
}

SharedArray<double> With(const SharedArray<double>& array, size_t index,
                         double value) {
  Numbers numbers(array.begin(), array.end());
  numbers[index] = value;
  return SharedArray<double>(numbers);
}

Example Weighted(Loss loss) {
  Recipe recipe = {loss};
  recipe.weighted = true;
  return Example(recipe);
}

double ValueOf(const Example& example) {
  double value = 0.0;
  EXPECT_TRUE(example.Make()->EvaluateTerms(example.x.data(), 0,
                                            example.dataset.features.num_rows,
                                            &value, nullptr, nullptr));
  return value;
}

TEST(MakeLinearModel, NamesTheRowWithABadNumber) {
  const auto error = [](Loss loss, SharedArray<double> Dataset::*column,
                        double value) {
    Example example = Weighted(loss);
    example.dataset.*column = With(example.dataset.*column, 20, value);
    return ErrorOf(example);
  };
  const auto bad_target = HasSubstr("Row 21 has the target");
  for (const double value : Numbers{NAN, INFINITY, -1, 0.5, 3, 1e300}) {
    EXPECT_THAT(error(Loss::LOGISTIC, &Dataset::targets, value), bad_target);
    EXPECT_THAT(error(Loss::SOFTMAX, &Dataset::targets, value), bad_target);
  }
  EXPECT_THAT(error(Loss::SQUARED, &Dataset::targets, NAN), bad_target);
  EXPECT_THAT(error(Loss::POISSON, &Dataset::targets, -1e-9), bad_target);
  for (const double value : Numbers{NAN, INFINITY, -1}) {
    EXPECT_THAT(error(Loss::SQUARED, &Dataset::weights, value),
                HasSubstr("Row 21 has the weight"));
  }
  EXPECT_THAT(error(Loss::POISSON, &Dataset::offsets, -INFINITY),
              HasSubstr("Row 21 has the offset"));
}

TEST(MakeLinearModel, RefusesWhatDoesNotFitTogether) {
  const auto error = [](const std::function<void(Example&)>& change) {
    Example example = Weighted(Loss::LOGISTIC);
    change(example);
    return ErrorOf(example);
  };
  EXPECT_THAT(error([](Example& e) { e.dataset.labels.pop_back(); }),
              HasSubstr("only one class"));
  EXPECT_THAT(error([](Example& e) { e.dataset.labels.emplace_back("2"); }),
              HasSubstr("the data has 3"));
  EXPECT_THAT(error([](Example& e) { e.options.positive = {true}; }),
              HasSubstr("`positive` has 1"));
  EXPECT_THAT(error([](Example& e) { e.options.class_weights = {1}; }),
              HasSubstr("1 class weights"));
  EXPECT_THAT(error([](Example& e) { e.options.class_weights[1] = -2; }),
              HasSubstr("The class 1 has the weight -2"));
  EXPECT_THAT(error([](Example& e) { e.options.loss = Loss::SQUARED; }),
              HasSubstr("needs measurements"));
  EXPECT_THAT(error([](Example& e) { e.options.loss = Loss::SOFTMAX; }),
              HasSubstr("takes no offsets"));
  EXPECT_THAT(error([](Example& e) { e.options.ridge = NAN; }),
              HasSubstr("ridge"));
  EXPECT_THAT(error([](Example& e) { e.options.feature_scales = {1}; }),
              HasSubstr("1 feature scales"));
  EXPECT_THAT(error([](Example& e) { e.dataset.targets = {}; }),
              HasSubstr("37 rows but 0 targets"));
  EXPECT_THAT(error([](Example& e) { ++e.dataset.features.num_columns; }),
              HasSubstr("too short"));
  EXPECT_THAT(error([](Example& e) {
                e.dataset.features.num_columns = 0;
                e.options.intercept = false;
              }),
              HasSubstr("no parameters"));
}

TEST(MakeLinearModel, PenalisesScaledWeightsButNotTheIntercept) {
  Recipe recipe = {Loss::SOFTMAX};
  recipe.columns = 2;
  Example example(recipe);
  example.options.ridge = 0.5;
  example.options.feature_scales = {2, 4};
  EXPECT_EQ(example.Make()->traits().ridge,
            (Numbers{2, 2, 2, 8, 8, 8, 0, 0, 0}));
}

TEST(MakeLinearModel, GroupsLabelsAsAsked) {
  Example grouped({Loss::SOFTMAX});
  grouped.options.loss = Loss::LOGISTIC;
  grouped.x.resize(grouped.x.size() / 3);
  Example two = grouped;
  grouped.options.positive = {true, false, true};
  Numbers targets;
  for (const double label : two.dataset.targets)
    targets.push_back(label == 1 ? 1 : 0);
  two.dataset.targets = SharedArray<double>(targets);
  two.dataset.labels.pop_back();
  two.options.positive = {true, false};
  EXPECT_EQ(ValueOf(grouped), ValueOf(two));
  two.options.positive.clear();
  EXPECT_NE(ValueOf(grouped), ValueOf(two));
  for (double& entry : two.x) entry = -entry;
  EXPECT_EQ(ValueOf(grouped), ValueOf(two));
}

TEST(MakeLinearModel, SumsTheWeights) {
  Example example = Weighted(Loss::SOFTMAX);
  example.x.assign(example.x.size(), 0.0);
  const Sampled all(*example.Make(), example.x, 1);
  EXPECT_NEAR(example.Make()->traits().total_weight,
              PlainModel(example, all.terms, all.weights).value / std::log(3),
              1e-12);
}

TEST(MakeLinearModel, BoundsEveryTermsCurvatureClosely) {
  for (const Loss loss : {Loss::LOGISTIC, Loss::SQUARED_HINGE, Loss::SQUARED}) {
    Example example = Weighted(loss);
    example.options.bound_curvature = true;
    example.dataset.offsets = {};
    example.x.assign(example.x.size(), 0.0);
    double largest = 0.0;
    for (int64_t i = 0; i < example.dataset.features.num_rows; ++i) {
      // The norm of a matrix of rank one is its trace.
      double trace = 0.0;
      for (const double entry : PlainModel(example, {i}, {1.0}).Diagonal())
        trace += entry;
      largest = std::max(largest, trace);
    }
    EXPECT_NEAR(example.Make()->traits().max_term_curvature, largest, 1e-12);
  }
}

TEST(MakeLinearModel, TakesAShardWithoutRows) {
  for (const Loss loss : kAllLosses) {
    for (const Indexed indexed : {Indexed::DENSE, Indexed::UINT32}) {
      Example example({loss, Stored::FLOAT, indexed, /*rows=*/0});
      example.options.bound_curvature = true;
      const auto sum = example.Make();
      EXPECT_EQ(ValueOf(example), 0.0);
      sum->TermScales(0, 0, nullptr);
      EXPECT_THAT(HessianOf(*sum, example.x, Sampled(*sum, example.x, 1)),
                  testing::Each(0.0));
    }
  }
}

TEST(MakeLinearModel, AsksForLongRunsOnDisk) {
  Example example({});
  EXPECT_EQ(example.Make()->traits().contiguous_terms, 1);
  example.dataset.features.on_disk = true;
  EXPECT_GE(example.Make()->traits().contiguous_terms * 11 * sizeof(double),
            1e6);
}

}  // namespace
}  // namespace ceres_ext::problems
