#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "problems/fit/predict.h"
#include "problems/model/model_file.h"
#include "python/src/bindings.h"
#include "python/src/without_gil.h"

namespace ceres_ext::python {
namespace {

using problems::Loss;
using problems::Model;
using problems::Prediction;
using problems::TableColumn;

Model ModelOf(const std::string& loss, const py::buffer& weight_array,
              const py::buffer& intercept_array,
              std::vector<std::string> labels) {
  const Doubles weights(weight_array);
  const Doubles intercept(intercept_array);
  if (weights.view().ndim != 2) {
    throw py::value_error("The model's weights must have two dimensions.");
  }
  Model model;
  model.loss = FromName<Loss>(loss, "loss");
  model.labels = std::move(labels);
  if (model.has_classes() && model.loss != Loss::SOFTMAX) {
    model.positive = {false, true};
  }
  model.input.num_features = static_cast<int>(weights.view().shape[0]);
  model.weights.assign(weights.begin(), weights.end());
  model.intercept.assign(intercept.begin(), intercept.end());
  if (std::string error; !model.IsValid(&error)) throw py::value_error(error);
  return model;
}

Model ModelOfFile(const std::string& path) {
  Model model;
  if (std::string error; !ReadModel(path, &model, &error)) {
    throw py::value_error(error);
  }
  return model;
}

Model ModelOfJson(const std::string& text) {
  Model model;
  if (std::string error; !ModelFromJson(text, &model, &error)) {
    throw py::value_error(error);
  }
  return model;
}

py::buffer WeightsOf(const Model& model) {
  const Doubles weights =
      Doubles::Matrix(model.input.num_features, model.num_outputs());
  std::copy(model.weights.begin(), model.weights.end(), weights.begin());
  return weights.array();
}

bool HasOffset(const Model& model) {
  const std::vector<TableColumn>& columns = model.input.columns;
  return std::any_of(columns.begin(), columns.end(), [](const auto& column) {
    return column.role == TableColumn::Role::OFFSET ||
           column.role == TableColumn::Role::EXPOSURE;
  });
}

std::optional<std::vector<std::string>> FeatureNames(const Model& model) {
  if (!model.input.has_header) return std::nullopt;
  std::vector<std::string> names(model.input.num_features);
  const problems::FeatureNamer name_of(model.input);
  for (int j = 0; j < model.input.num_features; ++j) names[j] = name_of(j);
  return names;
}

Columns ColumnsOf(const Model& model) {
  Columns columns;
  for (const TableColumn& column : model.input.columns) {
    if (column.num_features() > 0)
      columns.emplace_back(column.name, column.levels);
  }
  return columns;
}

// Where the features are among the columns of the model's data files.
std::vector<int> Places(const Model& model) {
  std::vector<int> places(model.input.num_features);
  for (int j = 0; j < model.input.num_features; ++j) {
    places[j] = model.input.PlaceInFile(j);
  }
  return places;
}

// `model` has a weight for every place.
void CopyInput(Model& model, const Model& other) {
  if (other.input.NumFeaturesInFile() != model.input.num_features) {
    throw py::value_error("coef_ has changed its shape since it was loaded.");
  }
  model.input = other.input;
  model.input.num_features = other.input.NumFeaturesInFile();
  model.input.indices.clear();
}

// An empty name stands for a column that the table does not have.
void SetTable(Model& model, const Columns& columns, const std::string& label,
              const std::string& offset) {
  model.input = SchemaOf(columns);
  const auto add = [&](const std::string& name, TableColumn::Role role) {
    TableColumn& column = model.input.columns.emplace_back();
    column.name = name;
    column.role = role;
  };
  if (!label.empty()) add(label, TableColumn::Role::LABEL);
  if (!offset.empty()) add(offset, TableColumn::Role::OFFSET);
}

py::buffer PredictRows(const Model& model, const Matrix& matrix,
                       const py::object& offset_array, Prediction kind,
                       int num_threads) {
  const PerRow offsets(offset_array);
  problems::Dataset batch;
  batch.features = matrix.features;
  batch.offsets = offsets.Borrow();
  const Doubles predictions =
      Doubles::Matrix(batch.features.num_rows, NumPredictions(model, kind));
  {
    const WithoutGil unlocked;
    if (std::string error; !Predict(model, batch, kind, num_threads,
                                    predictions.begin(), &error)) {
      throw std::invalid_argument(error);
    }
  }
  return predictions.array();
}

}  // namespace

void BindModel(py::module_& module) {
  py::enum_<Prediction>(module, "Prediction")
      .value("RESPONSE", Prediction::RESPONSE)
      .value("PROBABILITIES", Prediction::PROBABILITIES)
      .value("SCORES", Prediction::SCORES);
  py::class_<Model>(module, "Model")
      .def(py::init(&ModelOf))
      .def_static("read", &ModelOfFile)
      .def_static("from_json", &ModelOfJson)
      .def("to_json", &problems::ModelToJson)
      .def("predict", &PredictRows)
      .def("set_table", &SetTable)
      .def("set_index_base",
           [](Model& model, int base) { model.input.index_base = base; })
      .def("copy_input", &CopyInput)
      .def_property_readonly("has_offset", &HasOffset)
      .def_property_readonly("places", &Places)
      .def_property_readonly("columns", &ColumnsOf)
      .def_property_readonly(
          "loss", [](const Model& model) { return ToString(model.loss); })
      .def_property_readonly("weights", &WeightsOf)
      .def_property_readonly("feature_names", &FeatureNames)
      .def_property_readonly("class_names", &Model::ClassNames)
      .def_readonly("intercept", &Model::intercept)
      .def_readonly("labels", &Model::labels)
      .def_readwrite("loss_parameter", &Model::loss_parameter)
      .def_readwrite("ridge", &Model::lambda)
      .def_readwrite("l1", &Model::l1);
}

}  // namespace ceres_ext::python
