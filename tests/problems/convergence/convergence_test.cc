// CONVERGENCE on hard columns, held against a solve in quadruple precision.
// CERES_EXT_RANDOM_TRIALS sets the number of tables, and CERES_EXT_FIRST_TRIAL
// the first seed.

#include <algorithm>
#include <cstdlib>
#include <string>
#include <thread>
#include <vector>

#include "ceres_ext/l1_penalty.h"
#include "ceres_ext/solver.h"
#include "gmock/gmock.h"
#include "tests/problems/convergence/hard_tables.h"
#include "tests/problems/convergence/precise_solve.h"
#include "tests/support/thread_ranks.h"

namespace ceres_ext::problems {
namespace {

struct Solved {
  std::vector<double> x;
  Solver::Summary summary;
};

// As ceres_ext_train has them.
Solver::Options ByCostAlone() {
  Solver::Options options;
  options.gradient_tolerance = options.parameter_tolerance = 0.0;
  options.max_num_iterations = 1000;
  return options;
}

Solved SolveRows(const HardTable& table, int begin, int end,
                 const Solver::Options& options) {
  std::string error;
  auto sum = MakeLinearModel(table.Rows(begin, end), table.options, &error);
  Solved solved;
  EXPECT_NE(sum, nullptr) << error;
  solved.x.resize(sum->traits().num_parameters);
  ceres::Problem problem;
  problem.AddResidualBlock(sum.release(), nullptr, solved.x.data());
  std::vector<double> l1(solved.x.size(), 0.0);
  for (int j = 0; j < table.num_columns() * table.num_outputs(); ++j) {
    l1[j] = table.l1;
    if (table.is_nonnegative) {
      problem.SetParameterLowerBound(solved.x.data(), j, 0.0);
    }
  }
  problem.AddResidualBlock(new L1Penalty(l1), nullptr, solved.x.data());
  Solve(options, &problem, &solved.summary);
  return solved;
}

Solved SolveTable(const HardTable& table,
                  Solver::Options options = ByCostAlone(),
                  bool on_two_ranks = false) {
  const int rows = table.num_rows();
  if (!on_two_ranks) return SolveRows(table, 0, rows, options);
  test::Meeting meeting(2);
  test::ThreadRank first(&meeting, 0);
  test::ThreadRank second(&meeting, 1);
  Solver::Options other = options;
  options.subsampled_newton.distributed.communicator = &first;
  other.subsampled_newton.distributed.communicator = &second;
  Solved follower;
  std::thread thread(
      [&] { follower = SolveRows(table, rows / 3, rows, other); });
  Solved leader = SolveRows(table, 0, rows / 3, options);
  thread.join();
  EXPECT_EQ(follower.x, leader.x);
  return leader;
}

// Returns whether the solve claims convergence, which must then be true.
bool ConvergesTruly(const HardTable& table, const Solved& solved) {
  if (solved.summary.termination_type != ceres::CONVERGENCE) return false;
  const PreciseCosts costs = SolvePrecisely(table, solved.x);
  EXPECT_LE(costs.given / costs.least - 1.0, 1e-6) << solved.summary.message;
  EXPECT_NEAR(solved.summary.final_cost / costs.given, 1.0, 1e-6);
  EXPECT_LE(costs.given - costs.least,
            solved.summary.duality_gap + 1e-12 * costs.given);
  return true;
}

int FromEnvironment(const char* name, int otherwise) {
  const char* text = std::getenv(name);
  return text == nullptr ? otherwise : std::stoi(text);
}

// Calls check(table, seed).
template <typename Check>
void ForEachTable(Hardness hardness, int usual_count, Check check) {
  const int first = FromEnvironment("CERES_EXT_FIRST_TRIAL", 0);
  const int count = FromEnvironment("CERES_EXT_RANDOM_TRIALS", usual_count);
  for (int seed = first; seed < first + count; ++seed) {
    const HardTable table = DrawHardTable(seed, hardness);
    SCOPED_TRACE("Seed " + std::to_string(seed) + ": " + table.description);
    check(table, seed);
  }
}

TEST(HardColumns, OrdinaryOnesConverge) {
  ForEachTable(Hardness::kOrdinary, 80, [](const HardTable& table, int seed) {
    const Solved solved = SolveTable(table, ByCostAlone(), seed % 3 == 0);
    EXPECT_TRUE(ConvergesTruly(table, solved))
        << solved.summary.message << " " << solved.summary.iterations.size();
  });
}

TEST(HardColumns, ConvergeWithHardWeightsAndOffsets) {
  int num_tables = 0;
  int num_short = 0;
  ForEachTable(Hardness::kOrdinary, 120, [&](HardTable table, int seed) {
    // The precise solve of a wide table takes long.
    if (table.num_columns() > 60) return;
    AddHardRows(seed, &table);
    SCOPED_TRACE(table.description);
    ++num_tables;
    const Solved solved = SolveTable(table, ByCostAlone(), seed % 3 == 0);
    num_short += ConvergesTruly(table, solved) ? 0 : 1;
  });
  EXPECT_LE(num_short, num_tables / 200);
  RecordProperty("short", num_short);
}

// These have a serial number of 13 digits, a few weights of 1e9, and no ridge.
TEST(HardColumns, HeavyRowsDoNotMakeAColumnLookConstant) {
  for (const int seed : {11510, 12203, 12205}) {
    HardTable table = DrawHardTable(seed, Hardness::kOrdinary);
    AddHardRows(seed, &table);
    SCOPED_TRACE(table.description);
    EXPECT_TRUE(ConvergesTruly(table, SolveTable(table)));
  }
}

// A mixed column vanishes in the few rows with curvature, and so looks like
// noise. Its huge weight makes that noise count.
TEST(HardColumns, AClaimCountsTheNoiseOfARedundantColumn) {
  HardTable table = DrawHardTable(101423, Hardness::kOrdinary);
  AddHardRows(101423, &table);
  const Solved solved = SolveTable(table);
  ConvergesTruly(table, solved);
  EXPECT_NEAR(solved.summary.final_cost / SolvePrecisely(table, solved.x).given,
              1.0, 1e-6);
}

// A row with a huge code makes Huber's loss a narrow valley with straight
// sides. Steps that cross it, and do not stop in it, zigzag until the
// iterations run out.
TEST(HardColumns, HuberStopsInANarrowValley) {
  for (const int seed : {1191, 1415, 2023, 2311, 2919, 2999, 3119}) {
    const HardTable table = DrawHardTable(seed, Hardness::kOrdinary);
    SCOPED_TRACE(table.description);
    ASSERT_EQ(table.options.loss, Loss::HUBER);
    const Solved solved = SolveTable(table);
    EXPECT_TRUE(ConvergesTruly(table, solved)) << solved.summary.message;
    EXPECT_LT(solved.summary.iterations.size(), 100);
  }
}

// At the minimum, a row with a huge code lies just inside its hinge, and steps
// cross the kink. Each order of the rows rounds differently, as another
// instruction set does.
TEST(HardColumns, AHugeRowAtItsHingeConvergesInAnyOrder) {
  HardTable table = DrawHardTable(314, Hardness::kOrdinary);
  ASSERT_EQ(table.options.loss, Loss::SQUARED_HINGE);
  ASSERT_TRUE(table.weights.empty());
  const auto rotate = [](std::vector<double>& column) {
    std::rotate(column.begin(), column.begin() + 1, column.end());
  };
  for (int turn = 0; turn < table.num_rows(); ++turn) {
    const Solved solved = SolveTable(table);
    EXPECT_TRUE(ConvergesTruly(table, solved)) << turn;
    rotate(table.targets);
    std::for_each(table.columns.begin(), table.columns.end(), rotate);
  }
}

TEST(HardColumns, ExtremeOnesConvergeOrAreNamed) {
  ForEachTable(Hardness::kExtreme, 40, [](const HardTable& table, int seed) {
    const Solved solved = SolveTable(table, ByCostAlone(), seed % 3 == 0);
    if (ConvergesTruly(table, solved)) return;
    EXPECT_EQ(solved.summary.termination_type, ceres::NO_CONVERGENCE);
    EXPECT_THAT(solved.summary.unresolved_parameters,
                testing::Contains(
                    testing::Lt(table.num_hard_columns * table.num_outputs())))
        << solved.summary.message;
  });
}

// Where a total differs from its parts by rounding, and the penalty is minute,
// the minimum fits that difference, with weights that doubles cannot hold.
TEST(HardColumns, UnderL1NearlyAllConvergeAndTheRestAreNamed) {
  for (const bool has_hard_rows : {false, true}) {
    int num_tables = 0;
    int num_short = 0;
    ForEachTable(Hardness::kOrdinary, 80, [&](HardTable table, int seed) {
      // The precise solve of a wide table takes long.
      if (has_hard_rows && table.num_columns() > 60) return;
      if (has_hard_rows) AddHardRows(seed, &table);
      AddKinks(seed, &table);
      SCOPED_TRACE(table.description);
      const Solved solved = SolveTable(table, ByCostAlone(), seed % 3 == 0);
      ++num_tables;
      if (ConvergesTruly(table, solved)) return;
      ++num_short;
      EXPECT_FALSE(solved.summary.unresolved_parameters.empty())
          << solved.summary.message;
    });
    EXPECT_LE(num_short, num_tables / 100);
    RecordProperty(has_hard_rows ? "short_with_hard_rows" : "short", num_short);
  }
}

// In a heavy row with a huge code, one class is about to go flat. Its curvature
// hides what the other rows can still gain.
TEST(HardColumns, AFlatClassHidesNothingUnderL1) {
  HardTable table = DrawHardTable(90457, Hardness::kOrdinary);
  AddHardRows(90457, &table);
  AddKinks(90457, &table);
  EXPECT_TRUE(ConvergesTruly(table, SolveTable(table)));
}

TEST(HardColumns, ExtremeOnesUnderL1ClaimNothingFalse) {
  int num_converged = 0;
  ForEachTable(Hardness::kExtreme, 24, [&](HardTable table, int seed) {
    AddKinks(seed, &table);
    num_converged += ConvergesTruly(table, SolveTable(table)) ? 1 : 0;
  });
  EXPECT_GT(num_converged, 0);
}

// These keep the user's columns, or lack a factor, so they may stop short.
TEST(HardColumns, NoMethodClaimsWhatIsFalse) {
  int num_converged = 0;
  ForEachTable(Hardness::kOrdinary, 36, [&](const HardTable& table, int seed) {
    Solver::Options options;
    options.max_num_iterations = 200;
    options.subsampled_newton.method = seed % 3 == 0 ? FIN : AUTO;
    options.subsampled_newton.automatic.factorization = seed % 3 != 1;
    num_converged += ConvergesTruly(table, SolveTable(table, options)) ? 1 : 0;
  });
  EXPECT_GT(num_converged, 0);
}

TEST(HardColumns, ConvergeWithoutARidge) {
  ForEachTable(Hardness::kOrdinary, 60, [](HardTable table, int /*seed*/) {
    // Classes may be separable, and a total differs from its parts by noise.
    if (table.num_classes > 0 || table.num_rows() < 40 ||
        table.description.find("total") != std::string::npos) {
      return;
    }
    table.options.ridge = 0.0;
    const Solved solved = SolveTable(table);
    EXPECT_TRUE(ConvergesTruly(table, solved)) << solved.summary.message;
  });
}

// 60 rows, of which those with a large `x` are mostly of the second class.
HardTable TwoClasses(double base) {
  HardTable table;
  table.num_classes = 2;
  table.num_hard_columns = 1;
  table.columns.resize(1);
  for (int i = 0; i < 60; ++i) {
    table.columns[0].push_back(base + i % 12);
    table.targets.push_back(i % 12 + i % 5 > 7 ? 1.0 : 0.0);
  }
  return table;
}

// The intercept takes up the offset, so the minimum is the same.
TEST(HardColumns, AnOffsetChangesNothing) {
  const double least = SolveTable(TwoClasses(0.0)).summary.final_cost;
  for (const double base : {1e6, 1e9, 1e12}) {
    const Solved solved = SolveTable(TwoClasses(base));
    EXPECT_EQ(solved.summary.termination_type, ceres::CONVERGENCE) << base;
    EXPECT_NEAR(solved.summary.final_cost / least, 1.0, 1e-6) << base;
  }
}

// At the minimum, the row with the huge value costs nothing.
TEST(HardColumns, OneHugeValueHidesNothing) {
  const double least = SolveTable(TwoClasses(0.0)).summary.final_cost;
  for (const double huge : {99999999.0, 1e15, 9.97e36}) {
    HardTable table = TwoClasses(0.0);
    table.columns[0].push_back(huge);
    table.targets.push_back(1.0);
    const Solved solved = SolveTable(table);
    EXPECT_EQ(solved.summary.termination_type, ceres::CONVERGENCE) << huge;
    EXPECT_NEAR(solved.summary.final_cost / least, 1.0, 1e-6) << huge;
  }
}

// The intercept would be -7e15, where doubles are 1 apart.
TEST(HardColumns, NamesAColumnThatDoublesCannotFit) {
  HardTable table = TwoClasses(8e15);
  table.columns.insert(table.columns.begin(), table.targets);
  table.columns[0][7] = 5.0;
  const Solved solved = SolveTable(table);
  EXPECT_EQ(solved.summary.termination_type, ceres::NO_CONVERGENCE);
  EXPECT_THAT(solved.summary.unresolved_parameters, testing::ElementsAre(1));
}

// Its intercept has no finite best value, but the cost has a limit.
TEST(HardColumns, AClassWithoutRowsConverges) {
  HardTable table = TwoClasses(0.0);
  table.options.loss = Loss::SOFTMAX;
  const double least = SolveTable(table).summary.final_cost;
  table.num_classes = 3;
  const Solved solved = SolveTable(table);
  EXPECT_EQ(solved.summary.termination_type, ceres::CONVERGENCE);
  EXPECT_NEAR(solved.summary.final_cost / least, 1.0, 1e-6);
}

TEST(HardColumns, CallbacksSeeTheUsersCoordinates) {
  const HardTable table = TwoClasses(1e9);
  std::string error;
  std::vector<double> x = {1e-9, -1.0};
  struct Watcher : ceres::IterationCallback {
    ceres::CallbackReturnType operator()(
        const ceres::IterationSummary& row) override {
      EXPECT_NEAR(SolvePrecisely(*table, *x).given / row.cost, 1.0, 1e-6);
      return ceres::SOLVER_CONTINUE;
    }
    const HardTable* table;
    const std::vector<double>* x;
  } watcher;
  watcher.table = &table;
  watcher.x = &x;
  ceres::Problem problem;
  problem.AddResidualBlock(
      MakeLinearModel(table.Rows(0, 60), table.options, &error).release(),
      nullptr, x.data());
  Solver::Options options;
  options.update_state_every_iteration = true;
  options.callbacks = {&watcher};
  Solver::Summary summary;
  Solve(options, &problem, &summary);
  EXPECT_GT(summary.iterations.size(), 3);
}

}  // namespace
}  // namespace ceres_ext::problems
