// ceres_ext::Comparison, and the catalogue.

#include <chrono>
#include <cstdlib>
#include <thread>

#include "ceres_ext/compare.h"
#include "ceres_ext/internal/compare/monitor.h"
#include "problems/catalogue/catalogue.h"
#include "tests/tools/compare/compare_test.h"

namespace ceres_ext::tool_testing {
namespace {

catalogue::Instance InstanceNamed(const std::string& name, int64_t num_rows) {
  catalogue::Instances instances;
  std::string error;
  for (const catalogue::Entry& entry : catalogue::Entries()) {
    if (entry.name == name) entry.make({"", num_rows}, &instances, &error);
  }
  return instances.at(0);
}

double EvaluatedCost(ceres::Problem* problem) {
  double cost = 0.0;
  problem->Evaluate({}, &cost, nullptr, nullptr, nullptr);
  return cost;
}

TEST_F(Compare, TheLibraryTriesWhatSuitsAProblemAndPutsItBack) {
  const catalogue::Instance instance = InstanceNamed("bundle_adjustment", 1000);
  catalogue::Workload w;
  instance.build(catalogue::Form::kArrays, &w);
  const std::vector<double> start = w.x;
  Comparison::Options options;
  options.repeats = 1;
  options.time_cap = 0.2;
  Comparison comparison(options);
  comparison.AddProblem("ring", &w.problem);
  std::string error;
  ASSERT_TRUE(comparison.Write(Path("out"), &error)) << error;
  EXPECT_EQ(w.x, start);
  for (const char* solver :
       {"auto", "dense_schur", "iterative_schur", "lbfgs"}) {
    const TraceRow first = Trace(solver, 0).at(0);
    EXPECT_NEAR(std::stod(first.at("objective")) / EvaluatedCost(&w.problem), 1,
                1e-12);
    EXPECT_EQ(first.at("problem"), "ring");
  }
  // Ceres gets the array's rows, and is charged for them.
  EXPECT_EQ(Trace("dense_schur", 0).at(1).at("rows_formed"), "1000");
  EXPECT_LT(std::stod(Trace("dense_schur", 0).at(1).at("fev")), 50);
  EXPECT_TRUE(Contains(comparison.tables(), "DENSE_SCHUR"));
  EXPECT_TRUE(Contains(Read("out/report.html"), "<svg"));
}

TEST_F(Compare, TheLibraryScoresSampledIteratesOnAllTerms) {
  const catalogue::Instance instance = InstanceNamed("curve_fit", 20000);
  catalogue::Workload w;
  instance.build(catalogue::Form::kBlocks, &w);
  Solver::Options options;
  options.subsampled_newton.seed = 7;
  options.subsampled_newton.line_search.custom_rule =
      [](const IterationState&) { return 0.0; };
  Comparison comparison;
  comparison.AddProblem("curve", &w.problem);
  comparison.AddSolver("mine", options);
  ASSERT_TRUE(comparison.Write(Path("out"), nullptr));
  const std::vector<TraceRow> trace = Trace("mine", 7);

  // The same solve, with its iterates kept.
  struct Keeper : ceres::IterationCallback {
    ceres::CallbackReturnType operator()(
        const ceres::IterationSummary&) override {
      iterates.push_back(*x);
      return ceres::SOLVER_CONTINUE;
    }
    const std::vector<double>* x = nullptr;
    std::vector<std::vector<double>> iterates;
  } keeper;
  keeper.x = &w.x;
  options.callbacks = {&keeper};
  options.update_state_every_iteration = true;
  options.subsampled_newton.expose_latest_iterate = true;
  Solver::Summary summary;
  Solve(options, &w.problem, &summary);
  ASSERT_LT(summary.sampled_iterations.at(2).function_sample_size, 20000);
  for (size_t k = 0; k < keeper.iterates.size(); ++k) {
    std::copy_n(keeper.iterates[k].begin(), w.x.size(), w.x.begin());
    EXPECT_NEAR(
        std::stod(trace.at(k).at("objective")) / EvaluatedCost(&w.problem), 1,
        1e-12);
  }
  EXPECT_EQ(std::stod(trace.back().at("fev")), summary.fev);
}

TEST_F(Compare, TheLibraryNamesMistakes) {
  ceres::Problem problem;
  const auto expect = [&](Comparison comparison, const std::string& folder,
                          const char* text) {
    std::string error;
    EXPECT_FALSE(comparison.Write(Path(folder), &error));
    EXPECT_TRUE(Contains(error, text));
  };
  Comparison comparison;
  expect(comparison, "out", "AddProblem");
  comparison.AddProblem("empty", &problem);
  expect(comparison, "data/out", "data/out");
  EXPECT_TRUE(comparison.Write(Path("out"), nullptr));
  Solver::Options options;
  options.max_num_iterations = -1;
  comparison.AddSolver("mine", options);
  expect(comparison, "out", "'mine': Invalid configuration");
  comparison.AddProblem("empty", &problem);
  expect(comparison, "out", "Two problems are named 'empty'");
  comparison.AddProblem("none", nullptr);
  expect(comparison, "out", "'none' is null");
}

// Iterates too large to keep are scored inside the callback.
TEST(Monitor, TakesItsOwnWorkOffTheClockAndThinsLongTraces) {
  namespace compare = internal::compare;
  compare::Referee referee;
  referee.is_apart = true;
  compare::Monitor monitor(&referee, /*time_cap=*/1e9);
  size_t size = (1 << 23) + 1;
  double while_scoring = 0.0;
  referee.read = [&] { return std::vector<double>(std::exchange(size, 1)); };
  referee.score = [&](const std::vector<double>& x, compare::TracePoint*) {
    if (x.size() == 1) return;
    while_scoring = monitor.Seconds() + 0.3;
    std::this_thread::sleep_for(std::chrono::milliseconds(300));
  };
  const compare::SolverRun run =
      monitor.Watch({}, [&](const Solver::Options& options, Solver::Summary*) {
        ceres::IterationSummary row;
        for (row.iteration = 0; row.iteration < 10000; ++row.iteration) {
          (*options.callbacks[0])(row);
          if (row.iteration == 0) {
            EXPECT_LT(monitor.Seconds(), while_scoring);
          }
        }
      });
  EXPECT_LT(run.trace.size(), 600);
  EXPECT_EQ(run.trace.at(200).iteration, 200);
  EXPECT_GT(run.result().iteration, 9890);
}

TEST_F(Compare, EveryWayToWriteAFitFindsTheSameMinimum) {
  const Json results = Race(
      "--problems=registration,planes,calibration,curve_fit,pose_graph "
      "--rows=2000 "
      "--solvers=auto,arrays,trust_region,by_hand --repeats=1 --targets=1e-4");
  ASSERT_EQ(results.Size("/problems"), 5);
  for (int p = 0; p < 5; ++p) {
    const std::string solvers = "/problems/" + std::to_string(p) + "/solvers";
    ASSERT_EQ(results.Size(solvers), p < 4 ? 4 : 3);
    for (int s = 0; s < results.Size(solvers); ++s) {
      EXPECT_EQ(results.Number(solvers + "/" + std::to_string(s) +
                               "/to_reach/0/reached"),
                1)
          << outcome_.out;
    }
  }
}

TEST_F(Compare, TheCatalogueNamesWhatItLacks) {
  const std::string tool =
      "ceres_ext_compare --data_dir=. --solvers=auto --repeats=1 ";
  ExpectError(tool + "--problems=ladybird", "'ladybird' is unknown");
  ExpectError(tool + "--problems=beale,MIT", "MIT.g2o");
  Write("ladybug49.txt", "1 1 2\n0 0 1 1\n0 1 1 1\n");
  ExpectError(tool + "--problems=ladybug", "observation 2 is not valid");
  Write("libmv02.bin", "vP1234");
  ExpectError(tool + "--problems=libmv", "libmv02.bin: ends before");
  EXPECT_TRUE(Contains(Succeed(tool + "--problems=beale,nist").err,
                       "left out Bennett5"));
}

// The models and the readers are right if a solve leaves errors of about a
// pixel.
TEST(Catalogue, RealBundlesFitTheirObservations) {
  const char* folder = std::getenv("CERES_EXT_DATA_DIR");
  if (folder == nullptr) GTEST_SKIP() << "CERES_EXT_DATA_DIR is not set.";
  for (const catalogue::Entry& entry : catalogue::Entries()) {
    if (entry.name != "libmv" && entry.name != "stereo" &&
        entry.name != "fr1desk_huber") {
      continue;
    }
    catalogue::Instances instances;
    std::string error;
    ASSERT_TRUE(entry.make({folder}, &instances, &error)) << error;
    catalogue::Workload w;
    instances.at(0).build(catalogue::Form::kBlocks, &w);
    ceres::Solver::Options options = instances[0].options;
    options.max_num_iterations = entry.name == "fr1desk_huber" ? 25 : 1;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &w.problem, &summary);
    EXPECT_LT(summary.final_cost, 2.0 * instances[0].num_rows) << entry.name;
  }
}

TEST_F(Compare, TheBenchmarkProgramsPrintTheirTables) {
  std::string out =
      Succeed(
          "ceres_ext_block_benchmark --problems=curve_fit,pose_graph "
          "--blocks=100 --solvers=ceres_ext,DENSE_QR,LBFGS --repeats=1")
          .out;
  EXPECT_EQ(CountOf(out, "| ceres_ext | "), 2);
  EXPECT_GE(CountOf(out, "| CONVERGENCE |"), 4);
  out = Succeed("ceres_ext_array_benchmark --rows=500 --repeats=1").out;
  EXPECT_EQ(CountOf(out, " | 500 | "), 16);
  Write("MIT.g2o",
        "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 0 0 0\n"
        "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\nEDGE_SE2 0 1 3 0 0 1 0 0 1 0 1\n");
  out = Succeed("ceres_ext_geometry_benchmark --data=. --problems=MIT").out;
  EXPECT_TRUE(Contains(out, "| MIT | 2 | 2 | SPARSE_NORMAL_CHOLESKY |"));
  EXPECT_EQ(CountOf(out, "nan"), 0);
}

}  // namespace
}  // namespace ceres_ext::tool_testing
