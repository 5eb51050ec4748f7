// The parts of the module ceres_ext._core, which _core.pyi describes.

#ifndef PYTHON_SRC_BINDINGS_H_
#define PYTHON_SRC_BINDINGS_H_

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "problems/feature_matrix.h"
#include "problems/input_schema.h"
#include "python/src/arrays.h"

namespace ceres_ext::python {

// Checked features, with the Python objects whose memory they borrow.
struct Matrix {
  problems::FeatureMatrix features;
  py::object owner;
  // If the features stand for a table with categorical columns.
  std::optional<problems::InputSchema> schema = std::nullopt;
};

// A table's columns of features: the name of each, and its levels or none.
using Columns = std::vector<std::pair<std::string, std::vector<std::string>>>;
problems::InputSchema SchemaOf(const Columns& columns);

// For a loss or a method.
template <typename Enum>
Enum FromName(const std::string& name, const std::string& kind) {
  Enum value;
  if (FromString(name, &value)) return value;
  throw py::value_error("There is no " + kind + " named '" + name + "'.");
}

void BindMatrix(py::module_& module);
void BindModel(py::module_& module);
void BindFit(py::module_& module);
void BindLeastSquares(py::module_& module);
void BindSums(py::module_& module);

}  // namespace ceres_ext::python

#endif  // PYTHON_SRC_BINDINGS_H_
