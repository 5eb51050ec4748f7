// A program that uses Eigen itself, and every kind of term. run.sh builds it
// with flags that differ from the libraries'. It prints each answer that is
// wrong, and otherwise "all right".

#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "Eigen/Core"
#include "Eigen/SparseCore"
#include "ceres_ext/batched_sum.h"
#include "ceres_ext/scalar_term.h"
#include "ceres_ext/solver.h"

#ifdef WITH_PROBLEMS
#include "problems/linear_model.h"
#endif

namespace {

bool all_right = true;

void Expect(bool holds, const char* what) {
  if (!holds) std::printf("Wrong: %s\n", what);
  all_right &= holds;
}

ceres_ext::Solver::Summary Minimize(
    ceres::Problem* problem, ceres_ext::Method method = ceres_ext::AUTO) {
  ceres_ext::Solver::Options options;
  options.num_threads = 2;
  options.subsampled_newton.method = method;
  ceres_ext::Solver::Summary summary;
  ceres_ext::Solve(options, problem, &summary);
  return summary;
}

// b - a - length.
struct Link : ceres::CostFunction {
  explicit Link(double length) : length(length) {
    set_num_residuals(1);
    mutable_parameter_block_sizes()->assign(2, 1);
  }
  bool Evaluate(double const* const* x, double* r, double** j) const override {
    *r = *x[1] - *x[0] - length;
    if (j != nullptr && j[0] != nullptr) *j[0] = -1;
    if (j != nullptr && j[1] != nullptr) *j[1] = 1;
    return true;
  }
  double length;
};

void SolveChain(ceres_ext::Method method) {
  constexpr int kLinks = 300;
  // The linker may take these instantiations for those that the library uses.
  Eigen::SparseMatrix<double> identity(kLinks, kLinks);
  identity.setIdentity();
  Eigen::VectorXd lengths;
  lengths = identity * Eigen::VectorXd::Ones(kLinks);
  Eigen::VectorXd x;
  x = lengths;

  ceres::Problem problem;
  for (int i = 1; i < kLinks; ++i) {
    problem.AddResidualBlock(new Link(lengths[i]), nullptr, &x[i - 1], &x[i]);
  }
  problem.SetParameterBlockConstant(x.data());
  // A bound keeps the problem from being handed to Ceres.
  if (method == ceres_ext::AUTO) problem.SetParameterLowerBound(&x[1], 0, 0);
  Minimize(&problem, method);
  Expect(std::abs(x[kLinks - 1] - kLinks) < 0.1, "the end of the chain");
}

// x - log x, which is undefined for x <= 0.
struct Barrier : ceres_ext::ScalarTerm {
  Barrier() : ScalarTerm({1}) {}
  bool EvaluateTerm(double const* const* x, double* value, double* gradient,
                    double* hessian) const override {
    if (**x <= 0) return false;
    *value = **x - std::log(**x);
    if (gradient != nullptr) *gradient = 1 - 1 / **x;
    if (hessian != nullptr) *hessian = 1 / (**x * **x);
    return true;
  }
};

void SolveBarrier() {
  double x = 5;
  ceres::Problem problem;
  problem.AddResidualBlock(new Barrier, nullptr, &x);
  Minimize(&problem);
  Expect(std::abs(x - 1) < 1e-3, "a step that is undefined");
  x = -1;
  Expect(Minimize(&problem).termination_type == ceres::FAILURE,
         "a start that is undefined");
}

// The sum of (x - i)^2 / 2 over i = 0 ... 1000.
struct Spread : ceres_ext::BatchedSum {
  Spread() : BatchedSum(MakeTraits()) {}
  static Traits MakeTraits() {
    Traits traits;
    traits.num_terms = 1001;
    traits.num_parameters = 1;
    return traits;
  }
  bool EvaluateTerms(const double* x, int64_t begin, int64_t end, double* value,
                     double* gradient, float* /*cache*/) const override {
    for (int64_t i = begin; i < end; ++i) {
      *value += 0.5 * (*x - i) * (*x - i);
      if (gradient != nullptr) *gradient += *x - i;
    }
    return true;
  }
  void AddHessianProduct(const double* /*x*/,
                         const ceres_ext::TermSample& sample, const double* v,
                         double* product) const override {
    for (int64_t i = 0; i < sample.size; ++i) {
      *product += sample.weights[i] * *v;
    }
  }
};

void SolveSum() {
  double x = 0;
  ceres::Problem problem;
  problem.AddResidualBlock(new Spread, nullptr, &x);
  Expect(Minimize(&problem).num_terms == 1001, "the terms of a sum");
  Expect(std::abs(x - 500) < 0.5, "the minimum of a sum");
}

#ifdef WITH_PROBLEMS
void SolveLinearModel() {
  namespace problems = ceres_ext::problems;
  using Array = problems::SharedArray<double>;
  problems::Dataset data;
  data.features.num_rows = 3;
  data.features.num_columns = 1;
  data.features.values = Array(std::vector<double>{0, 1, 2});
  data.targets = Array(std::vector<double>{4, 4, 4});
  problems::LinearModelOptions model;
  model.loss = problems::Loss::SQUARED;
  std::string error;
  std::vector<double> w(2);
  ceres::Problem problem;
  problem.AddResidualBlock(
      problems::MakeLinearModel(data, model, &error).release(), nullptr,
      w.data());
  Minimize(&problem);
  Expect(std::abs(w[1] - 4) < 1e-3, "the intercept");
}
#endif

}  // namespace

int main() {
  SolveChain(ceres_ext::AUTO);
  SolveChain(ceres_ext::FIN);
  SolveBarrier();
  SolveSum();
#ifdef WITH_PROBLEMS
  SolveLinearModel();
#endif
  if (all_right) std::printf("all right\n");
  return all_right ? 0 : 1;
}
