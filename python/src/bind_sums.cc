// The sums that curve_fit and minimize_sum solve.

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres_ext/covariance.h"
#include "ceres_ext/formula_array.h"
#include "ceres_ext/solver.h"
#include "python/src/bindings.h"
#include "python/src/without_gil.h"

namespace ceres_ext::python {
namespace {

using Numbers = std::vector<double>;

// Ends a solve when a function says so.
class StopWhen final : public ceres::IterationCallback {
 public:
  explicit StopWhen(std::function<bool(double)> at_seconds)
      : at_seconds_(std::move(at_seconds)) {}

  ceres::CallbackReturnType operator()(
      const ceres::IterationSummary& row) override {
    return at_seconds_(row.cumulative_time_in_seconds) ? ceres::SOLVER_ABORT
                                                       : ceres::SOLVER_CONTINUE;
  }

 private:
  std::function<bool(double)> at_seconds_;
};

// A problem of one array on one parameter block.
class Sum {
 public:
  virtual ~Sum() = default;

  void SetBounds(const Numbers& lower, const Numbers& upper) {
    CheckSize(lower);
    CheckSize(upper);
    for (int j = 0; j < static_cast<int>(x_.size()); ++j) {
      if (lower[j] > -HUGE_VAL) {
        problem_.SetParameterLowerBound(x_.data(), j, lower[j]);
      }
      if (upper[j] < HUGE_VAL) {
        problem_.SetParameterUpperBound(x_.data(), j, upper[j]);
      }
    }
  }

  Solver::Summary Minimize(const std::string& method, double tolerance,
                           int max_iterations, int num_threads) {
    Solver::Options options;
    options.subsampled_newton.method = FromName<Method>(method, "method");
    options.linear_solver_type = ceres::DENSE_QR;
    options.logging_type = ceres::SILENT;
    options.function_tolerance = tolerance;
    options.max_num_iterations = max_iterations;
    options.num_threads = num_threads;
    Solver::Summary summary;
    Run(options, &summary);
    return summary;
  }

  const Numbers& x() const { return x_; }
  // Row-major, or empty if it cannot be evaluated.
  virtual Numbers Hessian(int num_threads) const {
    Numbers hessian;
    ComputeHessian(problem_, {x_.data()}, &hessian, nullptr, num_threads);
    return hessian;
  }

 protected:
  explicit Sum(Numbers x) : x_(std::move(x)) {
    if (x_.empty()) throw py::value_error("There are no parameters.");
  }

  virtual void Run(Solver::Options& options, Solver::Summary* summary) {
    Solve(options, &problem_, summary);
  }

  Numbers x_;
  ceres::Problem problem_;

 private:
  void CheckSize(const Numbers& bounds) const {
    if (bounds.size() == x_.size()) return;
    throw py::value_error("The bounds do not match the parameters.");
  }
};

// A sum whose rows follow formulas. It runs without the interpreter's lock.
class TracedSum final : public Sum {
 public:
  TracedSum(Numbers x, const std::vector<py::buffer>& columns, int64_t num_rows,
            bool holds_terms)
      : Sum(std::move(x)) {
    std::vector<FormulaArray::Column> borrowed;
    borrowed.reserve(columns.size());
    for (const py::buffer& column : columns) {
      borrowed.push_back(Borrow(column, num_rows));
    }
    array_ = new FormulaArray(borrowed, num_rows, static_cast<int>(x_.size()),
                              holds_terms);
    problem_.AddResidualBlock(array_, nullptr, x_.data());
  }

  void AddFormula(
      const std::vector<std::tuple<std::string, int, int, int>>& steps,
      Numbers constants, int result,
      std::vector<std::pair<int, bool>> assumptions) {
    Formula formula = {
        {}, std::move(constants), result, std::move(assumptions)};
    formula.steps.reserve(steps.size());
    for (const auto& [operation, a, b, c] : steps) {
      formula.steps.push_back({operation, a, b, c});
    }
    std::string error;
    if (!array_->AddFormula(formula, &error)) throw py::value_error(error);
  }

  void SetWeights(const py::buffer& weights) {
    const auto [data, stride] = Borrow(weights, array_->num_rows());
    array_->SetWeights(data, stride);
  }

  // The name and the scale are those of scipy.optimize.least_squares.
  void SetLoss(const std::string& name, double scale) {
    if (name == "soft_l1") {
      loss_ = std::make_unique<ceres::SoftLOneLoss>(scale);
    } else if (name == "huber") {
      loss_ = std::make_unique<ceres::HuberLoss>(scale);
    } else if (name == "cauchy") {
      loss_ = std::make_unique<ceres::CauchyLoss>(scale);
    } else if (name == "arctan") {
      loss_ = std::make_unique<ceres::ArctanLoss>(scale * scale);
    } else {
      throw py::value_error("There is no loss named '" + name + "'.");
    }
    array_->SetLoss(loss_.get());
  }

  // For every `step`-th row: its result, and `with_gradient` its gradient.
  py::buffer Rows(int64_t step, bool with_gradient) const {
    if (step < 1) throw py::value_error("The step must be positive.");
    const int64_t width = 1 + (with_gradient ? x_.size() : 0);
    const auto rows =
        Doubles::Matrix((array_->num_rows() + step - 1) / step, width);
    double* out = rows.begin();
    for (int64_t i = 0; out != rows.end(); i += step, out += width) {
      *out =
          array_->ValueOfRow(i, x_.data(), with_gradient ? out + 1 : nullptr);
    }
    return rows.array();
  }

  // Empty if a row fails.
  Numbers SquareRoot(int num_threads) const {
    const WithoutGil unlocked;
    Numbers root;
    array_->SquareRoot(x_.data(), num_threads, &root);
    return root;
  }

  Numbers Hessian(int num_threads) const override {
    const WithoutGil unlocked;
    return Sum::Hessian(num_threads);
  }

  Numbers uncovered_point() const { return array_->uncovered_point(); }

 private:
  FormulaArray::Column Borrow(const py::buffer& column, int64_t num_rows) {
    const py::buffer_info& view = views_.emplace_back(column.request());
    if (!Holds<double>(view) || view.ndim != 1 || view.size != num_rows) {
      throw py::value_error("A column needs one double for each row.");
    }
    return {static_cast<const double*>(view.ptr),
            view.strides[0] / py::ssize_t{sizeof(double)}};
  }

  void Run(Solver::Options& options, Solver::Summary* summary) override {
    bool is_interrupted = false;
    {
      WithoutGil unlocked;
      double next_check = WithoutGil::kSecondsBetweenSignalChecks;
      StopWhen callback([&](double seconds) {
        if (!is_interrupted && seconds >= next_check) {
          next_check = seconds + WithoutGil::kSecondsBetweenSignalChecks;
          is_interrupted = unlocked.IsInterrupted();
        }
        return is_interrupted || !uncovered_point().empty();
      });
      options.callbacks = {&callback};
      Sum::Run(options, summary);
    }
    if (is_interrupted) throw py::error_already_set();
  }

  std::vector<py::buffer_info> views_;
  std::unique_ptr<ceres::LossFunction> loss_;
  // The problem owns it.
  FormulaArray* array_;
};

// One term, which a Python function evaluates. That takes the point and whether
// derivatives are wanted. It gives the value, and then the gradient and the
// Hessian, as one list.
class CalledTerm final : public ResidualArray {
 public:
  CalledTerm(py::function function, int size)
      : ResidualArray(1, 1, {size}, /*can_be_traced=*/false),
        function_(std::move(function)) {
    HoldTerms(0.0);
    SetRows(&row_, 1);
  }

 private:
  bool TraceRow(const tracing::Number* /*row*/,
                tracing::Number const* const* /*parameters*/,
                tracing::Number* /*value*/) const override {
    return false;
  }

  bool EvaluateRow(const double* row, double const* const* parameters,
                   double* value, double* gradient) const override {
    return EvaluateTerm(row, parameters, value, gradient, nullptr);
  }

  bool EvaluateTerm(const double* /*row*/, double const* const* parameters,
                    double* value, double* gradient,
                    double* hessian) const override {
    const size_t n = parameter_block_sizes()[0];
    const auto results = function_(Numbers(parameters[0], parameters[0] + n),
                                   gradient != nullptr)
                             .cast<Numbers>();
    if (results.size() != 1 + (gradient == nullptr ? 0 : n + n * n)) {
      return false;
    }
    *value = results[0];
    if (gradient != nullptr) std::copy_n(&results[1], n, gradient);
    if (hessian != nullptr) std::copy_n(&results[1 + n], n * n, hessian);
    return true;
  }

  py::function function_;
  const double row_ = 0.0;
};

// It keeps the interpreter's lock, so it must be solved on one thread.
class CalledSum final : public Sum {
 public:
  CalledSum(Numbers x, py::function function) : Sum(std::move(x)) {
    problem_.AddResidualBlock(
        new CalledTerm(std::move(function), static_cast<int>(x_.size())),
        nullptr, x_.data());
  }
};

py::list IterationsOf(const Solver::Summary& summary) {
  py::list rows;
  for (size_t i = 0; i < summary.iterations.size(); ++i) {
    const ceres::IterationSummary& row = summary.iterations[i];
    const SampledIterationSummary& sampled = summary.sampled_iterations[i];
    rows.append(py::make_tuple(
        row.iteration, row.cost, row.gradient_norm,
        row.cumulative_time_in_seconds, sampled.function_sample_size,
        sampled.hessian_sample_size, sampled.cg_iterations, sampled.eta,
        sampled.step_length, sampled.fev));
  }
  return rows;
}

}  // namespace

void BindSums(py::module_& module) {
  using Summary = Solver::Summary;
  py::class_<Summary>(module, "Summary")
      .def_property_readonly("converged",
                             [](const Summary& summary) {
                               return summary.termination_type ==
                                      ceres::CONVERGENCE;
                             })
      .def_property_readonly(
          "failed",
          [](const Summary& summary) { return !summary.IsSolutionUsable(); })
      .def_property_readonly("evaluations",
                             [](const Summary& summary) {
                               return summary.num_residual_evaluations +
                                      summary.num_jacobian_evaluations;
                             })
      .def_property_readonly("trace", &IterationsOf)
      .def_readonly("hessian", &Summary::hessian)
      .def_readonly("cost", &Summary::final_cost)
      .def_readonly("message", &Summary::message);
  py::class_<Sum>(module, "Sum")
      .def_property_readonly("x", &Sum::x)
      .def("set_bounds", &Sum::SetBounds)
      .def("minimize", &Sum::Minimize)
      .def("hessian", &Sum::Hessian);
  py::class_<CalledSum, Sum>(module, "CalledSum")
      .def(py::init<Numbers, py::function>());
  py::class_<TracedSum, Sum>(module, "TracedSum")
      .def(py::init<Numbers, const std::vector<py::buffer>&, int64_t, bool>())
      .def_property_readonly("uncovered_point", &TracedSum::uncovered_point)
      .def("add_formula", &TracedSum::AddFormula)
      .def("set_weights", &TracedSum::SetWeights)
      .def("set_loss", &TracedSum::SetLoss)
      .def("rows", &TracedSum::Rows)
      .def("square_root", &TracedSum::SquareRoot);
}

}  // namespace ceres_ext::python
