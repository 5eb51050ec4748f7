#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>
#include <utility>

#include "problems/internal/schema.h"
#include "problems/internal/schema_json.h"
#include "problems/model/model_file.h"
#include "problems/model/number_text.h"

namespace ceres_ext::problems {
namespace {

using nlohmann::json;

void AppendMember(const char* key, const json& value, std::string* text) {
  *text += std::string("  \"") + key +
           "\": " + value.dump(-1, ' ', false, json::error_handler_t::replace) +
           ",\n";
}

// Millions of weights would take far more time and memory as JSON values.
void AppendWeights(const Model& model, std::string* text) {
  const size_t outputs = model.intercept.size();
  *text += "  \"weights\": [";
  for (size_t k = 0; k < outputs; ++k) {
    *text += k > 0 ? ",\n    [" : "\n    [";
    for (size_t i = k; i < model.weights.size(); i += outputs) {
      if (i > k) *text += ", ";
      AppendNumber(model.weights[i], text);
    }
    *text += "]";
  }
  *text += "\n  ]\n";
}

const json& MemberOrNull(const json& object, const char* key) {
  static const json null;
  const auto found = object.find(key);
  return found == object.end() ? null : *found;
}

bool DamagedMember(const char* key, const std::string& expected,
                   std::string* error) {
  *error = std::string("damaged model: \"") + key + "\" must be " + expected;
  return false;
}

bool IsNumberList(const json& list, size_t size) {
  return list.is_array() && list.size() == size &&
         std::all_of(list.begin(), list.end(),
                     [](const json& item) { return item.is_number(); });
}

bool IsStringList(const json& list) {
  return list.is_array() &&
         std::all_of(list.begin(), list.end(),
                     [](const json& item) { return item.is_string(); });
}

bool CheckFormatVersion(const json& root, std::string* error) {
  const json& version = MemberOrNull(root, "format_version");
  if (!version.is_number_unsigned() || version == 0) {
    return DamagedMember("format_version", "a positive whole number", error);
  }
  if (version.get<uint64_t>() <= kModelFormatVersion) return true;
  *error = "the model has format version " + version.dump() +
           ", which is newer than the version " +
           std::to_string(kModelFormatVersion) +
           " that this program reads; upgrade ceres_ext";
  return false;
}

bool ObjectiveFromJson(const json& root, Model* model, std::string* error) {
  const json& loss = MemberOrNull(root, "loss");
  if (!loss.is_string() || !FromString(loss.get<std::string>(), &model->loss)) {
    return DamagedMember("loss", "the name of a loss", error);
  }
  const json& lambda = MemberOrNull(root, "lambda");
  if (!lambda.is_number() || lambda.get<double>() < 0.0) {
    return DamagedMember("lambda", "a number, at least 0", error);
  }
  model->lambda = lambda.get<double>();
  const json& l1 = MemberOrNull(root, "l1");
  if (!l1.is_null()) {
    if (!l1.is_number() || l1.get<double>() < 0.0) {
      return DamagedMember("l1", "a number, at least 0", error);
    }
    model->l1 = l1.get<double>();
  }
  const LossParameter& parameter = Describe(model->loss).parameter;
  if (parameter.name != nullptr) {
    const json& value = MemberOrNull(root, parameter.name);
    if (!value.is_number() || !parameter.domain.Contains(value.get<double>())) {
      return DamagedMember(parameter.name, parameter.domain.text, error);
    }
    model->loss_parameter = value.get<double>();
  }
  const json& fingerprint = MemberOrNull(root, "fingerprint");
  if (fingerprint.is_string()) model->fingerprint = fingerprint;
  return true;
}

bool PositiveFromJson(const json& list, Model* model, std::string* error) {
  if (list.is_null() && model->labels.size() == 2) {
    model->positive = {false, true};
    return true;
  }
  if (IsStringList(list)) {
    std::set<std::string> names;
    for (const json& name : list) names.insert(name.get<std::string>());
    for (const std::string& label : model->labels) {
      model->positive.push_back(names.erase(label) > 0);
    }
    if (names.empty() && !list.empty() && list.size() < model->labels.size()) {
      return true;
    }
  }
  return DamagedMember("positive", "some of the labels, but not all", error);
}

bool LabelsFromJson(const json& root, Model* model, std::string* error) {
  if (!IsClassification(model->loss)) return true;
  const json& labels = MemberOrNull(root, "labels");
  model->proportions = model->loss == Loss::LOGISTIC &&
                       MemberOrNull(root, "proportions") == true;
  if (model->proportions) return true;
  if (!IsStringList(labels) || labels.size() < 2) {
    return DamagedMember("labels", "a list of two or more strings", error);
  }
  for (const json& label : labels) {
    model->labels.push_back(label.get<std::string>());
  }
  return model->loss == Loss::SOFTMAX ||
         PositiveFromJson(MemberOrNull(root, "positive"), model, error);
}

bool ParametersFromJson(const json& root, Model* model, std::string* error) {
  const size_t outputs =
      model->loss == Loss::SOFTMAX ? model->labels.size() : 1;
  const size_t features = model->input.num_features;
  const json& intercept = MemberOrNull(root, "intercept");
  if (!IsNumberList(intercept, outputs)) {
    return DamagedMember("intercept",
                         "a list of " + std::to_string(outputs) + " number(s)",
                         error);
  }
  const json& rows = MemberOrNull(root, "weights");
  if (!rows.is_array() || rows.size() != outputs ||
      !std::all_of(rows.begin(), rows.end(), [features](const json& row) {
        return IsNumberList(row, features);
      })) {
    return DamagedMember("weights",
                         std::to_string(outputs) + " row(s) of " +
                             std::to_string(features) + " numbers",
                         error);
  }
  model->weights.resize(features * outputs);
  for (size_t k = 0; k < outputs; ++k) {
    model->intercept.push_back(intercept[k].get<double>());
    for (size_t j = 0; j < features; ++j) {
      model->weights[j * outputs + k] = rows[k][j].get<double>();
    }
  }
  return true;
}

int OldestFormatVersion(const Model& model) {
  return model.input.NeedsVersion2() || model.loss > Loss::POISSON ||
                 model.proportions || model.l1 > 0.0
             ? 2
             : 1;
}

}  // namespace

std::string ModelToJson(const Model& model) {
  std::string text = "{\n";
  AppendMember("format_version", OldestFormatVersion(model), &text);
  if (!model.fingerprint.empty()) {
    AppendMember("fingerprint", model.fingerprint, &text);
  }
  AppendMember("loss", ToString(model.loss), &text);
  if (const char* name = Describe(model.loss).parameter.name) {
    AppendMember(name, model.loss_parameter, &text);
  }
  AppendMember("lambda", model.lambda, &text);
  if (model.l1 > 0.0) AppendMember("l1", model.l1, &text);
  AppendMember("labels", model.labels, &text);
  if (model.proportions) AppendMember("proportions", true, &text);
  if (!model.positive.empty()) {
    std::vector<std::string> positive;
    for (size_t k = 0; k < model.labels.size(); ++k) {
      if (model.positive[k]) positive.push_back(model.labels[k]);
    }
    AppendMember("positive", positive, &text);
  }
  text += "  \"input\": ";
  internal::AppendSchemaJson(model.input, &text);
  text += ",\n";
  AppendMember("intercept", model.intercept, &text);
  AppendWeights(model, &text);
  text += "}\n";
  return text;
}

bool ModelFromJson(std::string_view text, Model* model, std::string* error) {
  internal::SchemaReader schema;
  json root;
  try {
    root = schema.Parse(text, "input");
  } catch (const json::parse_error& failure) {
    const std::string_view read = text.substr(0, failure.byte - 1);
    *error = failure.byte > text.size()
                 ? "damaged model: the file is cut short"
                 : "damaged model: invalid JSON on line " +
                       std::to_string(
                           1 + std::count(read.begin(), read.end(), '\n'));
    return false;
  } catch (const json::out_of_range&) {
    *error = "damaged model: a number is out of range";
    return false;
  }
  Model parsed;
  if (!CheckFormatVersion(root, error) ||
      !ObjectiveFromJson(root, &parsed, error) ||
      !LabelsFromJson(root, &parsed, error)) {
    return false;
  }
  if (!schema.Finish(MemberOrNull(root, "input"), &parsed.input, error)) {
    *error = "damaged model: \"input\": " + *error;
    return false;
  }
  if (!ParametersFromJson(root, &parsed, error)) return false;
  *model = std::move(parsed);
  return true;
}

}  // namespace ceres_ext::problems
