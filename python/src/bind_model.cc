#include <algorithm>
#include <array>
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

Model ModelOf(const std::string& loss, const Doubles& weights,
              const Doubles& intercept, std::vector<std::string> labels) {
  if (weights.ndim() != 2) {
    throw py::value_error("The model's weights must have two dimensions.");
  }
  Model model;
  model.loss = FromName<Loss>(loss, "loss");
  model.labels = std::move(labels);
  if (model.has_classes() && model.loss != Loss::SOFTMAX) {
    model.positive = {false, true};
  }
  model.input.num_features = static_cast<int>(weights.shape(0));
  model.weights.assign(weights.data(), weights.data() + weights.size());
  model.intercept.assign(intercept.data(), intercept.data() + intercept.size());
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

// A view, which keeps the model alive.
Doubles WeightsOf(const py::object& self) {
  const auto& model = self.cast<const Model&>();
  return Doubles({model.input.num_features, model.num_outputs()},
                 model.weights.data(), self);
}

std::optional<std::vector<std::string>> FeatureNames(const Model& model) {
  if (!model.input.has_header) return std::nullopt;
  std::vector<std::string> names(model.input.num_features);
  for (int j = 0; j < model.input.num_features; ++j) {
    names[j] = model.input.FeatureName(j);
  }
  return names;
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
void SetTable(Model& model, const std::vector<std::string>& features,
              const std::string& label, const std::string& offset) {
  model.input.format = problems::InputFormat::TABLE;
  model.input.has_header = true;
  const auto add = [&](const std::string& name, TableColumn::Role role) {
    TableColumn& column = model.input.columns.emplace_back();
    column.name = name;
    column.role = role;
  };
  for (const std::string& name : features) add(name, TableColumn::Role::NUMBER);
  if (!label.empty()) add(label, TableColumn::Role::LABEL);
  if (!offset.empty()) add(offset, TableColumn::Role::OFFSET);
}

Doubles PredictRows(const Model& model, const Matrix& matrix,
                    const std::optional<Doubles>& offsets, Prediction kind,
                    int num_threads) {
  problems::Dataset batch;
  batch.features = matrix.features;
  batch.offsets = Borrow(offsets);
  Doubles predictions(std::array<int64_t, 2>{batch.features.num_rows,
                                             NumPredictions(model, kind)});
  double* out = predictions.mutable_data();
  const WithoutGil unlocked;
  if (std::string error;
      !Predict(model, batch, kind, num_threads, out, &error)) {
    throw std::invalid_argument(error);
  }
  return predictions;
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
      .def_property_readonly("places", &Places)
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
