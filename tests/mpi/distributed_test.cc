// Runs under mpirun. Every rank also solves the whole problem on its own, as
// the reference. No test may leave early on one rank, so there is no ASSERT.

#include <cmath>
#include <deque>
#include <functional>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "ceres_ext/autodiff_residual_array.h"
#include "ceres_ext/mpi_communicator.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace {

struct Aborted {};
bool expects_abort = false;
int granted_level = MPI_THREAD_FUNNELED;

}  // namespace

// MPI's profiling interface lets a program replace these.
int MPI_Query_thread(int* provided) {
  *provided = granted_level;
  return MPI_SUCCESS;
}

int MPI_Abort(MPI_Comm comm, int errorcode) {
  if (expects_abort) throw Aborted();
  return PMPI_Abort(comm, errorcode);
}

namespace ceres_ext::test {
namespace {

class Distributed : public testing::Test {
 protected:
  // Adds one rank's share of the terms to a workload with its blocks in place.
  using AddShare = std::function<void(int rank, const std::vector<double*>&,
                                      ceres::Problem*)>;

  Distributed() {
    options_.subsampled_newton.distributed.communicator = &world_;
  }

  void Share(const std::vector<int>& sizes, const AddShare& add) {
    blocks_ = AddBlocks(sizes, &mine_);
    options_.subsampled_newton.distributed.parameter_blocks = blocks_;
    add(world_.rank(), blocks_, &mine_.problem);
    const std::vector<double*> blocks = AddBlocks(sizes, &whole_);
    for (int rank = 0; rank < world_.size(); ++rank) {
      add(rank, blocks, &whole_.problem);
    }
  }

  // Ranks differ in their number of rows, and in what the rows say.
  void ShareRows(int count) {
    Share({4, 2}, [=](int rank, const auto& blocks, ceres::Problem* problem) {
      Random random(rank);
      Rows rows{{0.7, 0.5, -0.4, 0.3, 1.0 + 0.1 * rank, 2}, count * (1 + rank)};
      rows.outliers = 0.1;
      rows.loss = new ceres::HuberLoss(0.5);
      AddRows(rows, blocks, &random, problem);
    });
  }

  bool is_last() const { return world_.rank() == world_.size() - 1; }

  static void ExpectSameOnAllRanks(const std::vector<double>& values) {
    std::vector<double> first = values;
    MPI_Bcast(first.data(), first.size(), MPI_DOUBLE, 0, MPI_COMM_WORLD);
    EXPECT_EQ(values, first);
  }

  Solver::Summary SolveTogether(ceres::TerminationType expected) {
    Solver::Summary s = SolveWorkload(&mine_, options_);
    EXPECT_EQ(s.termination_type, expected) << s.message;
    ExpectSameOnAllRanks(mine_.x);
    ExpectSameOnAllRanks({s.initial_cost, s.final_cost, s.fixed_cost, s.fev,
                          1.0 * s.iterations.size(), 1.0 * s.num_terms,
                          1.0 * s.num_residual_blocks, 1.0 * s.num_residuals,
                          1.0 * s.num_communication_rounds});
    return s;
  }

  Solver::Summary ExpectTheSingleProcessOptimum() {
    Solver::Options alone = TightOptions();
    alone.minimizer = LINE_SEARCH;
    if (whole_.problem.NumResiduals() > world_.size()) {
      alone.minimizer = TRUST_REGION;
    }
    const Solver::Summary expected = SolveWorkload(&whole_, alone);
    Solver::Summary summary = SolveTogether(ceres::CONVERGENCE);
    EXPECT_NEAR(summary.initial_cost / expected.initial_cost, 1, 1e-10);
    EXPECT_NEAR(summary.final_cost / expected.final_cost, 1, 1e-6);
    SetParameters(mine_.x, &whole_);
    EXPECT_NEAR(summary.final_cost / Cost(&whole_.problem), 1, 1e-10);
    return summary;
  }

  MpiCommunicator world_{MPI_COMM_WORLD};
  Solver::Options options_;
  Workload mine_;
  Workload whole_;
  std::vector<double*> blocks_;
};

TEST_F(Distributed, SmallNonlinearLeastSquares) {
  ShareRows(20);
  const Solver::Summary summary = ExpectTheSingleProcessOptimum();
  EXPECT_EQ(summary.num_terms, whole_.problem.NumResidualBlocks());
  if (world_.size() > 1) {
    EXPECT_GT(summary.num_communication_rounds, 0);
    EXPECT_GT(summary.num_communication_bytes, 0);
  }
}

TEST_F(Distributed, SampledWithAManifoldABoundAndThreads) {
  ShareRows(10000);
  for (Workload* w : {&mine_, &whole_}) {
    w->x[0] = 1;
    w->problem.SetManifold(w->x.data(), new ceres::QuaternionManifold);
    w->problem.SetParameterLowerBound(&w->x[4], 1, -1);
  }
  options_.num_threads = 2;
  EXPECT_TRUE(WasSampled(ExpectTheSingleProcessOptimum()));
}

struct Growth {
  template <typename T>
  bool operator()(const T* row, const T* p, T* r) const {
    r[0] = exp(p[0] * row[0] + p[1]) - row[1];
    return true;
  }
};

// The second rank's array is empty.
TEST_F(Distributed, ResidualArrays) {
  const ceres::HuberLoss loss(0.3);
  std::deque<std::vector<double>> tables;
  Share({2}, [&](int rank, const auto& blocks, ceres::Problem* problem) {
    Random random(rank);
    const int count = rank == 1 ? 0 : 20000 + 3000 * rank;
    std::vector<double>& rows = tables.emplace_back();
    for (int i = 0; i < count; ++i) {
      const double t = rank + random.Uniform(0, 1);
      rows.insert(rows.end(), {t, std::exp(0.3 * t) + random.Uniform(0, 1)});
    }
    problem->AddResidualBlock(new AutoDiffResidualArray<Growth, 1, 2, 2>(
                                  new Growth, rows.data(), count, &loss),
                              nullptr, blocks[0]);
  });
  EXPECT_TRUE(WasSampled(ExpectTheSingleProcessOptimum()));
}

// Stands for a processor that rounds in its own way.
class SkewedManifold final : public ceres::Manifold {
 public:
  explicit SkewedManifold(int rank) : factor_(1 + 1e-13 * rank) {}
  bool Plus(const double* x, const double* delta, double* sum) const override {
    for (int i = 0; i < 2; ++i) sum[i] = x[i] + factor_ * delta[i];
    return true;
  }
  bool Minus(const double* y, const double* x, double* delta) const override {
    return plain_.Minus(y, x, delta);
  }
  bool PlusJacobian(const double* x, double* jacobian) const override {
    return plain_.PlusJacobian(x, jacobian);
  }
  bool MinusJacobian(const double* x, double* jacobian) const override {
    return plain_.MinusJacobian(x, jacobian);
  }
  int AmbientSize() const override { return 2; }
  int TangentSize() const override { return 2; }

 private:
  ceres::EuclideanManifold<2> plain_;
  double factor_;
};

TEST_F(Distributed, RanksThatRoundDifferentlyEndAlike) {
  ShareRows(5000);
  mine_.problem.SetManifold(blocks_[1], new SkewedManifold(world_.rank()));
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, StartsMayDifferByRoundingAlone) {
  ShareRows(100);
  mine_.x[0] = whole_.x[0] = 0.3;
  if (is_last()) mine_.x[0] = std::nextafter(0.3, 1.0);
  ExpectTheSingleProcessOptimum();
  if (world_.size() == 1) return;
  if (is_last()) mine_.x[0] += 1e-3;
  ExpectFailure(&mine_, options_);
}

TEST_F(Distributed, ATransportNeedsOnlyASum) {
  struct SumOnly : Communicator {
    int rank() const override { return world.rank(); }
    int size() const override { return world.size(); }
    void Sum(double* values, size_t count) override {
      world.Sum(values, count);
    }
    MpiCommunicator world{MPI_COMM_WORLD};
  } transport;
  ShareRows(100);
  options_.subsampled_newton.distributed.communicator = &transport;
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, AMethodOfThePaper) {
  ShareRows(1000);
  options_.subsampled_newton.method = SINA_FT_DK;
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, AReplicatedPriorCountsOnce) {
  ShareRows(5000);
  AddPrior({0, 0}, 50, &whole_.x[4], &whole_.problem);
  options_.subsampled_newton.distributed.replicated_residual_blocks = {
      AddPrior({0, 0}, 50, blocks_[1], &mine_.problem)};
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, BlocksThatOnlyOneRankTouches) {
  const std::vector<int> sizes(world_.size() + 1, 2);
  Share(sizes, [](int rank, const auto& blocks, ceres::Problem* problem) {
    Random random(rank);
    AddRows({{1, 2, 1.0 * rank, -1}, rank == 1 ? 5 : 10000},
            {blocks[0], blocks[rank + 1]}, &random, problem);
  });
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, ThousandsOfParameterBlocks) {
  constexpr int kSize = 3000;
  const int num_ranks = world_.size();
  Share(std::vector<int>(kSize, 1),
        [=](int rank, const auto& blocks, ceres::Problem* problem) {
          Random random(rank);
          for (int i = rank; i < kSize; i += num_ranks) {
            AddRows({{1, 1}, 5}, {blocks[i], blocks[(i + 1) % kSize]}, &random,
                    problem);
          }
        });
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, AnEmptyRank) {
  const int empty = world_.size() > 1 ? 0 : -1;
  Share({3}, [=](int rank, const auto& blocks, ceres::Problem* problem) {
    Random random(rank);
    AddRows({{1, 2, 3}, rank == empty ? 0 : 20000}, blocks, &random, problem);
  });
  ExpectTheSingleProcessOptimum();
}

// The second rank's sum has no terms.
TEST_F(Distributed, ABatchedSumWhoseRidgeCountsOnce) {
  constexpr double kRidge = 300;
  Share({3}, [&](int rank, const auto& blocks, ceres::Problem* problem) {
    Random random(rank);
    const bool repeated = problem == &whole_.problem && rank > 0;
    problem->AddResidualBlock(
        new LogisticSum(
            DrawSignedRows({1, -1, 0.5 * rank}, rank == 1 ? 0 : 20000, &random),
            3, repeated ? 0.0 : kRidge),
        nullptr, blocks);
  });
  options_.subsampled_newton.distributed.parameter_blocks.clear();
  ExpectTheSingleProcessOptimum();
}

TEST_F(Distributed, AFailureOnOneRankEndsAll) {
  ShareRows(5000);
  if (is_last()) {
    mine_.problem.AddResidualBlock(
        new LambdaCost(1, 2, [](auto...) { return false; }), nullptr,
        blocks_[1]);
  }
  EXPECT_FALSE(SolveTogether(ceres::FAILURE).message.empty());
  EXPECT_EQ(mine_.x, whole_.x);
}

TEST_F(Distributed, AFailedTrialOnOneRankShortensTheStepOfAll) {
  const auto logarithm = [](const double* x, double* r, double* jacobian) {
    *r = std::log(*x + 10) + 2;
    *jacobian = 1 / (*x + 10);
    return *x > -10;
  };
  Share({1}, [](auto...) {});
  if (is_last()) {
    mine_.problem.AddResidualBlock(new LambdaCost(1, 1, logarithm), nullptr,
                                   blocks_);
  }
  SolveTogether(ceres::CONVERGENCE);
  EXPECT_NEAR(mine_.x[0], std::exp(-2) - 10, 1e-6);
}

TEST_F(Distributed, ABadOptionOnOneRankEndsAll) {
  ShareRows(100);
  if (is_last()) options_.function_tolerance = -1;
  SolveTogether(ceres::FAILURE);
}

TEST_F(Distributed, RanksThatDisagreeOnTheBlocksFail) {
  if (world_.size() == 1) GTEST_SKIP() << "Needs two ranks.";
  options_.subsampled_newton.distributed.parameter_blocks =
      AddBlocks({is_last() ? 3 : 2}, &mine_);
  AddPrior(std::vector(mine_.x.size(), 1.0), 1, mine_.x.data(), &mine_.problem);
  ExpectFailure(&mine_, options_);
}

TEST_F(Distributed, ACallbackOnOneRankStopsAll) {
  ShareRows(5000);
  LambdaCallback stop = StopAt(2, ceres::SOLVER_ABORT);
  if (is_last()) options_.callbacks = {&stop};
  SolveTogether(ceres::USER_FAILURE);
  EXPECT_EQ(mine_.x, whole_.x);

  stop = StopAt(2, ceres::SOLVER_TERMINATE_SUCCESSFULLY);
  const Solver::Summary summary = SolveTogether(ceres::USER_SUCCESS);
  SetParameters(mine_.x, &whole_);
  EXPECT_NEAR(summary.final_cost / Cost(&whole_.problem), 1, 1e-10);
}

TEST_F(Distributed, TheTimeLimitOfOneRankStopsAll) {
  ShareRows(5000);
  if (is_last()) options_.max_solver_time_in_seconds = 0;
  SolveTogether(ceres::NO_CONVERGENCE);
}

TEST_F(Distributed, RunsOnOneThreadUnlessMpiAllowsMore) {
  const ScopedCores cores(2);
  ShareRows(200);
  options_.num_threads = 2;
  EXPECT_EQ(SolveTogether(ceres::CONVERGENCE).num_threads_used, 2);
  granted_level = MPI_THREAD_SINGLE;
  MpiCommunicator single(MPI_COMM_WORLD);
  granted_level = MPI_THREAD_FUNNELED;
  options_.subsampled_newton.distributed.communicator = &single;
  EXPECT_EQ(SolveTogether(ceres::CONVERGENCE).num_threads_used, 1);
}

TEST_F(Distributed, FailedCallAbortsWhateverTheErrorHandler) {
  MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
  MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_RETURN);
  expects_abort = true;
  EXPECT_THROW(MpiCommunicator{MPI_COMM_NULL}, Aborted);
  expects_abort = false;
  MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_ARE_FATAL);
  MPI_Comm_set_errhandler(MPI_COMM_SELF, MPI_ERRORS_ARE_FATAL);
}

}  // namespace
}  // namespace ceres_ext::test

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  testing::InitGoogleTest(&argc, argv);
  const int status = RUN_ALL_TESTS();
  MPI_Finalize();
  return status;
}
