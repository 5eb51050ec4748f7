#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "tests/ceres_ext/testing/checks.h"
#include "tests/ceres_ext/testing/logistic.h"

namespace ceres_ext::test {
namespace {

// Mixes blocks of parameters that are free, constant, bounded or on a manifold,
// with groups of rows that differ in size, weight, loss and outliers. It stays
// near enough to convex to have one minimum.
class RandomProblem {
 public:
  explicit RandomProblem(uint64_t seed) : random_(seed) {
    std::vector<int> sizes(random_.Integer(1, 6));
    for (int& size : sizes) size = random_.Integer(1, 4);
    blocks_ = AddBlocks(sizes, &workload);
    for (size_t b = 0; b < sizes.size(); ++b) {
      truths_.push_back(random_.Normals(sizes[b]));
      Constrain(blocks_[b], &truths_[b]);
      AddGroup({b}, random_.Integer(20, 40), 0.0);
    }
    for (int groups = random_.Integer(1, 5); groups > 0; --groups) {
      std::vector<size_t> touched;
      for (size_t b = 0; b < sizes.size(); ++b) {
        if (random_.Chance(0.4)) touched.push_back(b);
      }
      if (touched.empty()) continue;
      if (random_.Chance(0.5)) std::reverse(touched.begin(), touched.end());
      const int count = std::pow(10, random_.Uniform(0, 4.2));
      AddGroup(touched, count, count > 200 ? random_.Uniform(0, 0.3) : 0.0);
    }
    AddConvexTerms(random_.Integer(0, sizes.size() - 1));
  }

  // No bounded parameter can move within its bounds to a lower cost.
  void ExpectOptimalWithinBounds() {
    const double cost = Cost(&workload.problem);
    for (const auto& [x, low, high] : bounded_) {
      const double solution = *x;
      EXPECT_TRUE(low <= solution && solution <= high);
      for (const double step : {-1e-5, 1e-5}) {
        *x = std::clamp(solution + step, low, high);
        EXPECT_GE(Cost(&workload.problem), cost * (1 - 1e-11));
      }
      *x = solution;
    }
  }

  Workload workload;

 private:
  void Constrain(double* x, std::vector<double>* truth) {
    ceres::Problem& problem = workload.problem;
    const int size = truth->size();
    for (int j = 0; j < size; ++j) x[j] = (*truth)[j] + 0.3 * random_.Normal();
    const int kind = random_.Integer(0, 6);
    if (kind == 0) {
      problem.SetParameterBlockConstant(x);
    } else if (kind == 1) {
      for (int j = 0; j < size; ++j) {
        const double low = (*truth)[j] + random_.Uniform(-0.5, 0.2);
        problem.SetParameterLowerBound(x, j, low);
        const double high = low + random_.Uniform(0.1, 1);
        problem.SetParameterUpperBound(x, j, high);
        bounded_.emplace_back(x + j, low, high);
      }
    } else if (kind == 2) {
      problem.SetManifold(
          x, new ceres::SubsetManifold(size, {random_.Integer(0, size - 1)}));
    } else if (kind <= 4 && size == 4) {
      Normalize(x);
      Normalize(truth->data());
      problem.SetManifold(x, new ceres::QuaternionManifold);
    }
  }

  static void Normalize(double* q) {
    const double norm = std::hypot(q[0], std::hypot(q[1], q[2], q[3]));
    for (int j = 0; j < 4; ++j) q[j] /= norm;
  }

  void AddGroup(const std::vector<size_t>& touched, int count,
                double outliers) {
    Rows rows;
    std::vector<double*> blocks;
    for (const size_t b : touched) {
      blocks.push_back(blocks_[b]);
      rows.truth.insert(rows.truth.end(), truths_[b].begin(), truths_[b].end());
    }
    rows.count = count;
    rows.weight = std::pow(10, random_.Uniform(-1, 1.5));
    rows.bend = random_.Uniform(0, 0.3);
    rows.loss = RandomLoss(rows.weight);
    if (rows.loss != nullptr) rows.outliers = outliers;
    AddRows(rows, blocks, &random_, &workload.problem);
  }

  ceres::LossFunction* RandomLoss(double scale) {
    switch (random_.Integer(0, 5)) {
      case 0:
        return new ceres::HuberLoss(0.3 * scale);
      case 1:
        return new ceres::SoftLOneLoss(0.3 * scale);
      case 2:
        return new ceres::CauchyLoss(2 * scale);
      default:
        return nullptr;
    }
  }

  void AddConvexTerms(size_t b) {
    const SignedRows rows =
        DrawSignedRows(truths_[b], random_.Integer(1, 3000), &random_);
    const int kind = random_.Integer(0, 5);
    if (kind == 0) {
      workload.problem.AddResidualBlock(
          new LogisticSum(rows, truths_[b].size(), 1.0), nullptr, blocks_[b]);
    } else if (kind == 1) {
      for (const std::vector<double>& row : rows) {
        workload.problem.AddResidualBlock(new LogisticTerm(row), nullptr,
                                          blocks_[b]);
      }
    } else if (kind == 2) {
      AddPrior(truths_[b], 100, blocks_[b], &workload.problem);
    }
  }

  Random random_;
  std::vector<double*> blocks_;
  std::vector<std::vector<double>> truths_;
  std::vector<std::tuple<double*, double, double>> bounded_;
};

TEST(RandomProblems, AgreeWithTheTrustRegion) {
  int num_sampled = 0;
  for (uint64_t seed = 0; seed < 150; ++seed) {
    SCOPED_TRACE(testing::Message() << "Seed " << seed);
    RandomProblem problem(seed);
    Solver::Options options;
    options.subsampled_newton.seed = seed;
    num_sampled += WasSampled(ExpectAsGoodAsCeres(&problem.workload, options));
    problem.ExpectOptimalWithinBounds();
  }
  EXPECT_GE(num_sampled, 10);
}

}  // namespace
}  // namespace ceres_ext::test
