// Small files with many classes or high indices.

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

// Moves feature j to the index 4,000,000 j.
constexpr const char* kSpreadOut =
    "sed s/3:/12000000:/\\;s/2:/8000000:/\\;s/1:/4000000:/ narrow >data";

TEST_F(Train, WideModelHasOnlyTheFeaturesInUse) {
  Reference problem = Reference::Random("softmax", 200, 3);
  Write("narrow", problem.Libsvm());
  Succeed(kSpreadOut);
  Succeed(Command());
  ExpectOptimum(problem);
  EXPECT_EQ(Model().Numbers("/input/indices"),
            (std::vector<double>{4e6, 8e6, 12e6}));
  EXPECT_EQ(Summary().Number("/features"), 12e6);
  EXPECT_LT(Read("model").size(), 2000U);

  const std::string predict = "ceres_ext_predict --probabilities --output=- ";
  const std::string wide = Succeed(predict + "--model=model --data=data").out;
  Succeed(
      "ceres_ext_convert --data=data --output=mapped; sed 's/ 8000000:/ "
      "5000000:9&/' data >extra");
  EXPECT_EQ(Succeed(predict + "--model=model --data=mapped").out, wide);
  EXPECT_EQ(Succeed(predict + "--model=model --data=extra").out, wide);
  Succeed(Command("--data=extra --initial_model=model"));
  Succeed(Command("--data=mapped"));
  ExpectOptimum(problem);
  Succeed(Command("--initial_model=model"));
  EXPECT_LE(Summary().Number("/iterations"), 1);
  problem.lambda = 0.0;
  const std::string metrics =
      Succeed("ceres_ext_predict --model=model --data=extra").out;
  EXPECT_NEAR(std::stod(metrics.substr(metrics.find("log_loss") + 8)),
              problem.Objective(Model()), 1e-5);
}

TEST_F(Train, WideTableTakesLittleMemoryPerColumn) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "the sanitizer keeps freed memory";
#endif
  const auto peak_bytes = [&](int num_columns) {
    std::string text;
    for (const char* cell : {"1,", "2,"}) {
      for (int c = 0; c < num_columns; ++c) text += cell;
      text.append(1, cell[0]).append("\n");
    }
    Write("data", text);
    Succeed(Command());
    return Summary().Number("/peak_memory_bytes");
  };
  EXPECT_LT((peak_bytes(200000) - peak_bytes(50000)) / 150000, 550);
}

TEST_F(Train, WideModelInLiblinearFormatHasEveryIndex) {
  Write("data", "1 2:1\n-1 1100000:1\n");
  Succeed(Command("--model_format=liblinear --nointercept"));
  EXPECT_TRUE(Contains(Read("model").substr(0, 200), "nr_feature 1100000"));
  EXPECT_EQ(
      Succeed("ceres_ext_predict --model=model --data=data --output=-").out,
      "1\n-1\n");
}

TEST_F(Train, ClassesTimesFeaturesAreLimited) {
  std::string text;
  for (int i = 0; i < 6000; ++i)
    text +=
        "c" + std::to_string(i % 1500) + " " + std::to_string(i + 1) + ":1\n";
  Write("data", text);
  ExpectError(Command(), "1500 classes times 6000 features exceed the limit");
  Succeed(Command("--positive=c7"));
  Succeed("seq 30000 | awk '{print \"c\" $1 % 6000, \"1:1\"}' >data");
  ExpectError(Command(), "6000 classes times 30000 rows exceed the limit");
}

}  // namespace
}  // namespace ceres_ext::tool_testing
