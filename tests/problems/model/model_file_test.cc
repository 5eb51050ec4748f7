#include "problems/model/model_file.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

namespace ceres_ext::problems {
namespace {

// The file stays as it is for good: models that users saved must keep loading.
Model VersionOneModel() {
  Model model;
  std::string error;
  EXPECT_TRUE(ReadModel(CERES_EXT_MODEL_DIR "/version_1.json", &model, &error))
      << error;
  return model;
}

Model RandomModel(Loss loss, int num_features, std::mt19937* random) {
  InputSchema input;
  input.num_features = num_features;
  LinearModelOptions options;
  options.loss = loss;
  std::vector<double> parameters((num_features + 1) *
                                 (loss == Loss::SOFTMAX ? 2 : 1));
  for (double& x : parameters) {
    x = std::ldexp(std::normal_distribution<double>()(*random),
                   static_cast<int>((*random)() % 2080) - 1070);
  }
  return MakeModel(input, {"-1", "1"}, options, parameters);
}

std::string JsonError(std::string text, const std::string& from,
                      const std::string& to) {
  text.replace(text.find(from), from.size(), to);
  Model model;
  std::string error;
  EXPECT_FALSE(ModelFromJson(text, &model, &error)) << to;
  return error;
}

std::string Mutate(std::string text, std::mt19937* random) {
  const std::vector<std::string> words = {"[",          "]",
                                          "{",          "}",
                                          "\"",         ",",
                                          "-",          "\n",
                                          "null",       "[]",
                                          "1e999",      "0",
                                          "2147483647", "99999999999999999999",
                                          "\xff",       "nan",
                                          "w",          "MCSVM_CS"};
  for (unsigned edits = 1 + (*random)() % 3; edits > 0; --edits) {
    const size_t at = (*random)() % (text.size() + 1);
    const std::string piece =
        text.substr((*random)() % (text.size() + 1), (*random)() % 12);
    text.replace(
        at, (*random)() % 4,
        (*random)() % 2 == 0 ? piece : words[(*random)() % words.size()]);
  }
  return text;
}

// What scoring and prediction rely on.
void ExpectConsistent(const Model& model) {
  const size_t outputs = model.loss == Loss::SOFTMAX ? model.labels.size() : 1;
  EXPECT_EQ(model.intercept.size(), outputs);
  EXPECT_EQ(model.weights.size(), outputs * model.input.num_features);
  EXPECT_EQ(model.ClassNames().size() >= 2, IsClassification(model.loss));
  for (const double weight : model.weights) EXPECT_TRUE(std::isfinite(weight));
  Model again;
  std::string error;
  EXPECT_TRUE(ModelFromJson(ModelToJson(model), &again, &error)) << error;
}

TEST(ModelFile, ReadsVersionOne) {
  const Model model = VersionOneModel();
  EXPECT_EQ(model.loss, Loss::LOGISTIC);
  EXPECT_EQ(model.lambda, 0.125);
  EXPECT_EQ(model.ClassNames(), (std::vector<std::string>{"rest", "gull"}));
  EXPECT_EQ(model.input.FeatureName(2), "coast=south");
  EXPECT_EQ(model.input.columns.at(0).fill, 2.5);

  Dataset dataset;
  dataset.features.num_rows = 1;
  dataset.features.num_columns = 3;
  dataset.features.values = SharedArray<double>({2.0, 0.0, 1.0});
  double score = 0.0;
  model.Score(dataset, 0, &score);
  EXPECT_EQ(score, 0.5 * 2.0 + 0.25 - 3.0);
}

TEST(ModelFile, BothFormatsKeepEveryBit) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const Model model =
        RandomModel(static_cast<Loss>(trial % 5), trial, &random);
    std::vector<Model> copies(1);
    std::string text;
    std::string error;
    ASSERT_TRUE(ModelFromJson(ModelToJson(model), &copies[0], &error)) << error;
    if (model.loss != Loss::SOFTMAX && model.loss != Loss::POISSON) {
      ASSERT_TRUE(ModelToLiblinear(model, &text, &error)) << error;
      ASSERT_TRUE(ModelFromLiblinear(text, &copies.emplace_back(), &error))
          << error;
    }
    for (const Model& copy : copies) {
      EXPECT_EQ(copy.loss, model.loss);
      EXPECT_EQ(copy.ClassNames(), model.ClassNames());
      EXPECT_EQ(copy.weights, model.weights);
      EXPECT_EQ(copy.intercept, model.intercept);
    }
  }
}

TEST(ModelFile, LabelsNeedNotBeUtf8) {
  Model model = VersionOneModel();
  model.labels = {"a\xff", "b\"\n", "c"};
  std::string error;
  ASSERT_TRUE(ModelFromJson(ModelToJson(model), &model, &error)) << error;
  EXPECT_EQ(model.labels[0], "a\xEF\xBF\xBD");
  EXPECT_EQ(model.labels[1], "b\"\n");
}

TEST(ModelFile, ReadsVersionTwoAndWritesItOnlyIfNeeded) {
  Model model;
  std::string error;
  ASSERT_TRUE(ReadModel(CERES_EXT_MODEL_DIR "/version_2.json", &model, &error))
      << error;
  const std::string text = ModelToJson(model);
  ASSERT_TRUE(ModelFromJson(text, &model, &error)) << error;
  EXPECT_EQ(model.loss, Loss::TWEEDIE);
  EXPECT_EQ(model.loss_parameter, 1.25);
  EXPECT_EQ(model.l1, 0.5);
  EXPECT_EQ(model.weights, (std::vector<double>{0.25, 0.0, -2.0}));
  EXPECT_NE(text.find("\"format_version\": 2"), std::string::npos);
  EXPECT_NE(ModelToJson(VersionOneModel()).find("\"format_version\": 1"),
            std::string::npos);
  EXPECT_NE(JsonError(text, "1.25", "2").find("tweedie_power"),
            std::string::npos);
}

TEST(ModelFile, NamesTheDamage) {
  const std::string text = ModelToJson(VersionOneModel());
  const std::vector<std::vector<std::string>> cases = {
      {"\"format_version\": 1", "\"format_version\": 3", "newer"},
      {"\"format_version\": 1", "\"format_version\": \"1\"", "format_version"},
      {"logistic", "probit", "\"loss\""},
      {"\"loss\":", "\"loss\"", "line 3"},
      {"0.125", "-1", "\"lambda\""},
      {"0.125", "1e999", "out of range"},
      {"[\"gull\"]", "[\"swan\"]", "\"positive\""},
      {"[-3.0]", "[]", "\"intercept\""},
      {"[0.5, ", "[", "\"weights\""},
      {"[0.5, ", "[null, ", "\"weights\""},
      {"\"input\"", "\"other\"", "\"input\""},
      {"0.125", std::string(100000, '[') + std::string(100000, ']'), "lambda"}};
  for (const auto& damage : cases) {
    const std::string error = JsonError(text, damage[0], damage[1]);
    EXPECT_NE(error.find(damage[2]), std::string::npos) << error;
  }
}

TEST(ModelFile, NoticesEveryTruncation) {
  Model model = VersionOneModel();
  const std::string json = ModelToJson(model);
  std::string liblinear;
  std::string error;
  ASSERT_TRUE(ModelToLiblinear(model, &liblinear, &error));
  for (size_t size = 0; size + 1 < json.size(); ++size) {
    EXPECT_FALSE(ModelFromJson(json.substr(0, size), &model, &error)) << size;
  }
  for (size_t size = 0; size < liblinear.size(); ++size) {
    EXPECT_FALSE(ModelFromLiblinear(liblinear.substr(0, size), &model, &error))
        << size;
  }
}

TEST(ModelFile, FuzzedFilesAreRefusedOrConsistent) {
  std::mt19937 random(2);
  const std::vector<std::string> json = {
      ModelToJson(VersionOneModel()),
      ModelToJson(RandomModel(Loss::SOFTMAX, 3, &random))};
  std::string liblinear;
  std::string error;
  ASSERT_TRUE(ModelToLiblinear(VersionOneModel(), &liblinear, &error));
  int accepted = 0;
  for (int trial = 0; trial < 30000; ++trial) {
    Model model;
    error.clear();
    if (trial % 3 == 2
            ? ModelFromLiblinear(Mutate(liblinear, &random), &model, &error)
            : ModelFromJson(Mutate(json[trial % 3], &random), &model, &error)) {
      ++accepted;
      ExpectConsistent(model);
    } else {
      ASSERT_FALSE(error.empty());
    }
  }
  EXPECT_GT(accepted, 100);
}

}  // namespace
}  // namespace ceres_ext::problems
