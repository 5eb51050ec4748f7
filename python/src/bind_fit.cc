#include <optional>
#include <string>
#include <vector>

#include "problems/fit/fit.h"
#include "python/src/bindings.h"
#include "python/src/without_gil.h"

namespace ceres_ext::python {
namespace {

using problems::FitOptions;
using problems::FitResult;
using problems::FitStatus;

py::list TraceOf(const FitResult& result) {
  py::list rows;
  for (const auto& [iteration, objective, norm, seconds, sampled] :
       result.Trace()) {
    rows.append(py::make_tuple(
        iteration, objective, norm, seconds, sampled.function_sample_size,
        sampled.hessian_sample_size, sampled.cg_iterations, sampled.eta,
        sampled.step_length, sampled.fev));
  }
  return rows;
}

py::list CoefficientsOf(const FitResult& result) {
  py::list rows;
  for (const problems::Coefficient& row : result.coefficients.rows) {
    rows.append(py::make_tuple(row.output, row.feature, row.estimate,
                               row.std_error, row.statistic, row.p_value,
                               row.ci_low, row.ci_high));
  }
  return rows;
}

FitResult FitArrays(const Matrix& matrix, const py::buffer& target_array,
                    const std::vector<std::string>& labels,
                    const py::object& weight_array,
                    const py::object& offset_array,
                    const problems::Model* start, FitOptions options) {
  const Doubles targets(target_array);
  const PerRow weights(weight_array);
  const PerRow offsets(offset_array);
  const problems::Dataset dataset = {matrix.features, targets.Borrow(), labels,
                                     weights.Borrow(), offsets.Borrow()};
  options.initial_model = start;
  options.schema = matrix.schema;
  // A start is matched by the names of its features.
  std::optional<problems::Model> named;
  if (start != nullptr && matrix.schema) {
    named = *start;
    named->input = *matrix.schema;
    options.initial_model = &*named;
  }
  FitResult result;
  std::string error;
  bool has_model = false;
  bool interrupted = false;
  {
    WithoutGil unlocked;
    options.is_cancelled = [&] {
      return interrupted = unlocked.IsInterrupted();
    };
    has_model = Fit(dataset, options, &result, &error);
  }
  if (interrupted) throw py::error_already_set();
  if (!has_model) throw py::value_error(error);
  return result;
}

// Makes options.*part.*member an attribute.
template <typename Part, typename Owner, typename T>
void BindNested(py::class_<FitOptions>& options, const char* name,
                Part Owner::*part, T Part::*member) {
  options.def_property(
      name, [=](const FitOptions& self) { return self.*part.*member; },
      [=](FitOptions& self, T value) { self.*part.*member = value; });
}

void BindOptions(py::module_& module) {
  using problems::Penalty;
  py::class_<FitOptions> options(module, "Options");
  options
      .def(py::init([](const std::string& loss, const std::string& method) {
        FitOptions made;
        made.loss = FromName<problems::Loss>(loss, "loss");
        made.subsampled_newton.method = FromName<Method>(method, "method");
        made.advises_on_lambda = false;
        return made;
      }))
      .def("keep_weights_positive",
           [](FitOptions& self, int num_features) {
             self.penalty.lower_bounds.assign(num_features, 0.0);
           })
      .def("ask_for_errors",
           [](FitOptions& self, bool robust, bool precisions) {
             self.coefficients.emplace().robust = robust;
             if (precisions) {
               self.coefficients->weight_kind = problems::WeightKind::PRECISION;
             }
           })
      .def_readwrite("loss_parameter", &FitOptions::loss_parameter)
      .def_readwrite("intercept", &FitOptions::intercept)
      .def_readwrite("tolerance", &FitOptions::tolerance)
      .def_readwrite("max_iterations", &FitOptions::max_iterations)
      .def_readwrite("num_threads", &FitOptions::num_threads)
      .def_readwrite("verbose", &FitOptions::verbose);
  BindNested(options, "ridge", &FitOptions::penalty, &Penalty::lambda);
  BindNested(options, "l1", &FitOptions::penalty, &Penalty::l1);
  BindNested(options, "intercept_scale", &FitOptions::penalty,
             &Penalty::intercept_scale);
  BindNested(options, "against_sum", &FitOptions::penalty,
             &Penalty::against_sum);
  BindNested(options, "seed", &FitOptions::subsampled_newton,
             &SubsampledNewtonOptions::seed);
}

}  // namespace

void BindFit(py::module_& module) {
  BindOptions(module);
  py::class_<FitResult>(module, "Result")
      .def_property_readonly("converged",
                             [](const FitResult& result) {
                               return result.status == FitStatus::CONVERGED;
                             })
      .def_property_readonly("trace", &TraceOf)
      .def_property_readonly("coefficients", &CoefficientsOf)
      .def_readonly("model", &FitResult::model)
      .def_readonly("message", &FitResult::message)
      .def_readonly("warnings", &FitResult::warnings)
      .def_property_readonly("duality_gap",
                             [](const FitResult& result) {
                               return result.summary.duality_gap /
                                      result.total_weight;
                             })
      .def_readonly("iterations", &FitResult::iterations);
  module.def("fit", &FitArrays);
}

}  // namespace ceres_ext::python
