// ceres_ext_train on local ranks that talk through shared memory.

#include <unistd.h>

#include <algorithm>

#include "tests/tools/train/train_test.h"

namespace ceres_ext::tool_testing {
namespace {

class TrainOnRanks : public Train, public ::testing::WithParamInterface<int> {
 protected:
  void SetUp() override {
#ifdef CERES_EXT_MPIEXEC
    // Open MPI leaks by design. The timeout turns a deadlock into a failure.
    launcher_ = "ASAN_OPTIONS=detect_leaks=0 " CERES_EXT_MPIEXEC
                " --timeout 120 --oversubscribe --bind-to none --mca pml ob1 "
                "--mca btl self,vader "
                "--mca btl_vader_single_copy_mechanism none "
                "--mca odls_base_sigkill_timeout 0 "
                "--mca mpi_yield_when_idle 1 -np " +
                std::to_string(GetParam()) +
                (geteuid() == 0 ? " --allow-run-as-root " : " ");
#else
    GTEST_SKIP() << "built without MPI";
#endif
  }

  // Runs the same flags in one plain process.
  void RunAlone(const std::string& flags) const {
    Succeed(Command(flags).substr(launcher_.size()));
  }

  void ExpectOneError(const std::string& flags, const std::string& text) const {
    Write("model", "precious");
    const Outcome outcome = Shell(Command(flags));
    EXPECT_EQ(outcome.status, 1) << outcome.err;
    // The launcher adds lines of its own.
    int messages = 0;
    for (const std::string& line : Split(outcome.err, '\n')) {
      if (!Contains(line, "ceres_ext_train: error")) continue;
      ++messages;
      EXPECT_TRUE(Contains(line, text));
    }
    EXPECT_EQ(messages, 1) << outcome.err;
    EXPECT_EQ(Read("model"), "precious");
  }

  static Reference SortedByLabel(const std::string& loss, int num_rows) {
    Reference problem = Reference::Random(loss, num_rows, 4);
    std::stable_sort(problem.rows.begin(), problem.rows.end(),
                     [](const Row& a, const Row& b) { return a.y < b.y; });
    return problem;
  }
};

INSTANTIATE_TEST_SUITE_P(Mpi, TrainOnRanks, ::testing::Values(1, 2, 4),
                         ::testing::PrintToStringParamName());

// These are the variables that MPICH's launcher sets.
TEST_F(Train, RefusesTheLauncherOfAnotherMpi) {
  Write("data", "1 1:1\n-1 1:-1\n1 1:-0.5\n");
  for (const std::string rank : {"0", "1"}) {
    Write("model", "precious");
    const Outcome outcome = Shell(
        "PMI_SIZE=2 MPI_LOCALNRANKS=2 PMI_RANK=" + rank + " " + Command());
    EXPECT_EQ(outcome.status, 1);
    EXPECT_TRUE(Contains(outcome.err, "MPI"));
    EXPECT_EQ(Read("model"), "precious");
  }
  Succeed("PMI_SIZE=1 MPI_LOCALNRANKS=1 PMI_RANK=0 " + Command());
}

TEST_P(TrainOnRanks, Logistic) {
  const Reference problem = Reference::Random("logistic", 5000, 4);
  Write("data", problem.Libsvm());
  const Outcome outcome = Succeed(Command());
  ExpectOptimum(problem);
  EXPECT_EQ(outcome.out.find("objective"), outcome.out.rfind("objective"));
  const Json summary = Summary();
  EXPECT_EQ(summary.Number("/rows"), 5000);
  EXPECT_EQ(summary.Number("/ranks"), GetParam());
  EXPECT_EQ(summary.Number("/communication_rounds") > 0, GetParam() > 1);
  EXPECT_EQ(summary.Number("/communication_bytes") > 0, GetParam() > 1);
}

TEST_P(TrainOnRanks, FilesSortedByLabel) {
  FitLibsvm(SortedByLabel("logistic", 5000));
  FitLibsvm(SortedByLabel("softmax", 3000));
}

TEST_P(TrainOnRanks, UnevenShards) {
  Reference problem = SortedByLabel("softmax", 900);
  for (int i = 0; i < 400; ++i) problem.rows[i].x.back() = 0.0;
  Write("part0", problem.Libsvm(0, 100));  // One class.
  Write("part1", "");
  Write("part2", problem.Libsvm(100, 400));  // Lacks the highest feature.
  Write("part3", problem.Libsvm(400));
  Succeed(Command("--data='part*'"));
  ExpectOptimum(problem);
}

TEST_P(TrainOnRanks, RanksUseDifferentColumns) {
  Reference problem = Reference::Random("softmax", 400, 4);
  for (int i = 0; i < 300; ++i) problem.rows[i].x[1] = 0.0;
  FitAmongEmptyColumns(problem, "--data=data");
  FitAmongEmptyColumns(problem, "--data=mapped");
}

TEST_P(TrainOnRanks, FewerRowsThanRanks) {
  const Reference problem = {"logistic", {{{1.0}, 1}, {{-2.0}, 0}, {{0.5}, 0}}};
  FitLibsvm(problem);
}

TEST_P(TrainOnRanks, StatisticsAndFoldsAreGlobal) {
  Write("data", SortedByLabel("softmax", 600).Libsvm());
  const std::string flags =
      "--cv=3 --lambdas=0.1,0.01 --standardize --class_weights=balanced "
      "--gradient_tolerance=1e-8";
  RunAlone(flags);
  const Json alone = Summary();
  Succeed(Command(flags));
  for (const char* key : {"/objective", "/lambda", "/cross_validation/0/loss",
                          "/cross_validation/1/standard_error"}) {
    EXPECT_NEAR(Summary().Number(key), alone.Number(key), 1e-6) << key;
  }
}

TEST_P(TrainOnRanks, AnL1PathIsGlobal) {
  Write("data", SortedByLabel("logistic", 600).Libsvm());
  const std::string flags =
      "--cv=3 --l1=auto --path_length=6 --path_ratio=0.01 --unpenalized=1 "
      "--lower_bounds=2:0 --gradient_tolerance=1e-8";
  RunAlone(flags);
  const Json alone = Summary();
  Succeed(Command(flags));
  for (const char* key : {"/objective", "/l1", "/nonzeros", "/path/0/l1",
                          "/path/3/objective", "/cross_validation/5/loss"}) {
    EXPECT_NEAR(Summary().Number(key), alone.Number(key), 1e-6) << key;
  }
}

TEST_P(TrainOnRanks, ResumesTheCheckpointOfOneProcess) {
  const Reference problem = Reference::Random("logistic", 500, 3);
  Write("data", problem.Libsvm());
  RunAlone("--checkpoint=checkpoint");
  const double cold = Summary().Number("/iterations");
  FitLibsvm(problem, "--checkpoint=checkpoint");
  EXPECT_LT(Summary().Number("/iterations"), cold);
}

TEST_P(TrainOnRanks, InterruptingOneRankStopsAll) {
  const Reference problem = IllConditioned();
  Write("data", problem.Libsvm());
  launcher_ += "sh -c 'echo $$ >pid$OMPI_COMM_WORLD_RANK; exec \"$@\"' sh ";
  const Outcome outcome = SignalEndlessSolve(
      "INT", "$(cat pid" + std::to_string(GetParam() - 1) + ")");
  EXPECT_EQ(outcome.status, 2);
  EXPECT_TRUE(Contains(outcome.err, "interrupted"));
  EXPECT_NEAR(Objective(), problem.Objective(Model()), 1e-12);
}

TEST_P(TrainOnRanks, AnErrorOnOneRankEndsAll) {
  const Reference problem = Reference::Random("poisson", 1000, 3);
  Write("data", problem.Libsvm() + "1 2:oops\n");
  ExpectOneError("--loss=poisson", "1001");
  Write("data", problem.Libsvm() + "-1 2:1\n");
  ExpectOneError("--loss=poisson", "line 1001: the label \"-1\" is negative");
  ExpectOneError("--summary=no/file", "no/file");
  ExpectOneError("--lambda=abc", "--lambda");
}

}  // namespace
}  // namespace ceres_ext::tool_testing
