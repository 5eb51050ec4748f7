// One problem of the catalogue.

#ifndef PROBLEMS_CATALOGUE_INSTANCE_H_
#define PROBLEMS_CATALOGUE_INSTANCE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres/problem.h"
#include "ceres/solver.h"

namespace ceres_ext::catalogue {

// A residual block for each row of data, or arrays of rows.
enum class Form { kBlocks, kArrays };

// A ceres::Problem with all its parameter blocks in x. It borrows from the
// Instance that built it.
struct Workload {
  static ceres::Problem::Options BorrowingLosses() {
    ceres::Problem::Options options;
    options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
    return options;
  }

  std::vector<double> x;
  std::unique_ptr<ceres::LossFunction> loss;
  ceres::Problem problem{BorrowingLosses()};
};

struct Instance {
  std::string name;
  int64_t num_rows = 0;
  // Fills an empty workload, at the start. A small problem has only blocks.
  std::function<void(Form, Workload*)> build;

  // As the problem's usual program sets them.
  ceres::Solver::Options options;
  // It runs on one thread, as more would only slow Ceres down.
  bool is_small = false;
  // Those of Ceres that are worth a try.
  std::vector<ceres::LinearSolverType> linear_solvers;
  // If set: a hand-written Gauss-Newton loop, which returns Workload::x.
  std::function<std::vector<double>(int num_threads, int max_num_iterations)>
      solve_by_hand;

  // Where they are published.
  std::vector<double> solution;
  double least_cost = 0.0;
};

using Instances = std::vector<Instance>;

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_INSTANCE_H_
