// Building blocks of least-squares test problems. Their derivatives are written
// by hand, which keeps the tests quick to compile.

#ifndef TESTS_CERES_EXT_TESTING_ROWS_H_
#define TESTS_CERES_EXT_TESTING_ROWS_H_

#include <cstdint>
#include <functional>
#include <random>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres/problem.h"
#include "tests/ceres_ext/testing/workloads.h"

namespace ceres_ext::test {

using tools::Workload;

class Random {
 public:
  explicit Random(uint64_t seed = 1) : engine_(seed) {}

  double Normal() { return normal_(engine_); }
  std::vector<double> Normals(int count);
  double Uniform(double low, double high);
  // Both ends included.
  int Integer(int low, int high);
  bool Chance(double probability) { return Uniform(0, 1) < probability; }

 private:
  std::mt19937_64 engine_;
  std::normal_distribution<double> normal_;
};

// The residual weight (z + bend sin z - y), where z is the product of `a` with
// the parameter blocks laid end to end.
class RowCost : public ceres::CostFunction {
 public:
  RowCost(const std::vector<int32_t>& sizes, std::vector<double> a, double y,
          double weight = 1.0, double bend = 0.0);
  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override;

 private:
  std::vector<double> a_;
  double y_;
  double weight_;
  double bend_;
};

// A cost function of one parameter block, from a lambda. `jacobian` is never
// null.
class LambdaCost : public ceres::CostFunction {
 public:
  using Function =
      std::function<bool(const double* x, double* residuals, double* jacobian)>;
  LambdaCost(int num_residuals, int size, Function function);
  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const override;

 private:
  Function function_;
};

// Noisy measurements of `truth`, each a RowCost with a standard normal `a`.
struct Rows {
  std::vector<double> truth;
  int count = 100;
  double noise = 0.1;
  double weight = 1.0;
  double bend = 0.3;
  // The share of rows that are far off, all to the same side.
  double outliers = 0.0;
  ceres::LossFunction* loss = nullptr;
};

// The blocks must be in the problem already.
void AddRows(const Rows& rows, const std::vector<double*>& blocks,
             Random* random, ceres::Problem* problem);

// Adds the residuals weight (x - target).
ceres::ResidualBlockId AddPrior(const std::vector<double>& target,
                                double weight, double* x,
                                ceres::Problem* problem);

// Gives an empty workload parameter blocks of these sizes, filled with zeros.
std::vector<double*> AddBlocks(const std::vector<int>& sizes,
                               Workload* workload);

// Fills an empty workload with one block, and rows that measure it.
void MakeRegression(const Rows& rows, Workload* workload);

// Fills an empty workload with Rosenbrock's valley, from (-1.2, 1), and a
// constant residual that makes the least cost 1/2.
void MakeRosenbrock(Workload* workload);

}  // namespace ceres_ext::test

#endif  // TESTS_CERES_EXT_TESTING_ROWS_H_
