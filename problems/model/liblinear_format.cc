// LIBLINEAR's model file is a header of keywords and values, the word "w", and
// a weight for each feature. If `bias` is not negative, one more weight follows
// for a feature of that value. A positive score means the first label.

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "problems/model/model_file.h"
#include "problems/model/number_text.h"

namespace ceres_ext::problems {
namespace {

// Prediction needs only the kind of score, so the solvers for other hinges and
// penalties map to our nearest loss.
constexpr std::array<std::pair<std::string_view, Loss>, 11> kLiblinearSolvers =
    {{{"L2R_LR", Loss::LOGISTIC},
      {"L1R_LR", Loss::LOGISTIC},
      {"L2R_LR_DUAL", Loss::LOGISTIC},
      {"L2R_L2LOSS_SVC", Loss::SQUARED_HINGE},
      {"L2R_L2LOSS_SVC_DUAL", Loss::SQUARED_HINGE},
      {"L2R_L1LOSS_SVC_DUAL", Loss::SQUARED_HINGE},
      {"L1R_L2LOSS_SVC", Loss::SQUARED_HINGE},
      {"MCSVM_CS", Loss::SQUARED_HINGE},
      {"L2R_L2LOSS_SVR", Loss::SQUARED},
      {"L2R_L2LOSS_SVR_DUAL", Loss::SQUARED},
      {"L2R_L1LOSS_SVR_DUAL", Loss::SQUARED}}};

std::optional<int> ToWholeNumber(std::string_view text) {
  const std::optional<double> value = ToNumber(text);
  if (!value || *value != std::floor(*value) ||
      std::abs(*value) > std::numeric_limits<int>::max()) {
    return std::nullopt;
  }
  return static_cast<int>(*value);
}

bool AppendLiblinearLabels(const Model& model, std::string* text,
                           std::string* error) {
  if (model.labels.size() > 2) {
    *text += "label 1 -1\n";
    return true;
  }
  const std::vector<std::string> names = model.ClassNames();
  *text += "label";
  for (const std::string& name : {names[1], names[0]}) {
    const std::optional<int> label = ToWholeNumber(name);
    if (!label) {
      *error =
          "LIBLINEAR's labels are whole numbers, and '" + name + "' is not one";
      return false;
    }
    *text += " " + std::to_string(*label);
  }
  *text += "\n";
  return true;
}

class LiblinearParser {
 public:
  LiblinearParser(std::string_view text, std::string* error)
      : text_(text), error_(error) {}

  bool Parse(Model* model) {
    return ParseHeader(model) && ResolveLabels(model) && ParseWeights(model);
  }

 private:
  std::string_view NextWord() {
    constexpr std::string_view kSpace = " \t\r\n";
    const size_t begin =
        std::min(text_.find_first_not_of(kSpace, position_), text_.size());
    position_ = std::min(text_.find_first_of(kSpace, begin), text_.size());
    return text_.substr(begin, position_ - begin);
  }

  bool Expected(const std::string& what) {
    const auto line =
        1 + std::count(text_.begin(), text_.begin() + position_, '\n');
    *error_ = "damaged LIBLINEAR model: expected " + what + " on line " +
              std::to_string(line);
    return false;
  }

  bool ParseSolver(Model* model) {
    solver_ = NextWord();
    for (const auto& [name, loss] : kLiblinearSolvers) {
      if (name == solver_) {
        model->loss = loss;
        return true;
      }
    }
    return Expected("a two-class or regression solver_type");
  }

  bool ParseClassCount() {
    const std::optional<int> count = ToWholeNumber(NextWord());
    if (!count) return Expected("the number of classes");
    if (*count == 2) return true;
    *error_ = "the LIBLINEAR model has " + std::to_string(*count) +
              " classes; only two-class models can be read";
    return false;
  }

  bool ParseHeader(Model* model) {
    for (std::string_view key = NextWord(); key != "w"; key = NextWord()) {
      if (key == "solver_type") {
        if (!ParseSolver(model)) return false;
      } else if (key == "nr_class") {
        if (!ParseClassCount()) return false;
      } else if (key == "label") {
        for (auto& label : labels_) label = ToWholeNumber(NextWord());
      } else if (key == "nr_feature") {
        num_features_ = ToWholeNumber(NextWord()).value_or(-1);
      } else if (key == "bias") {
        bias_ = ToNumber(NextWord());
      } else {
        return Expected("a keyword of the header");
      }
    }
    return (!solver_.empty() && num_features_ >= 0 && bias_) ||
           Expected("solver_type, nr_feature and bias before w");
  }

  bool ResolveLabels(Model* model) {
    if (!IsClassification(model->loss)) return true;
    const auto& [first, second] = labels_;
    if (!first || !second || *first == *second) {
      return Expected("two different labels before w");
    }
    model->labels = {std::to_string(std::min(*first, *second)),
                     std::to_string(std::max(*first, *second))};
    model->positive = {*second > *first, *first > *second};
    return true;
  }

  // Crammer and Singer's solver keeps a weight for each of the two classes.
  bool ParseWeight(double factor, std::vector<double>* weights) {
    const std::optional<double> first = ToNumber(NextWord());
    const std::optional<double> second =
        solver_ == "MCSVM_CS" ? ToNumber(NextWord()) : 0.0;
    if (!first || !second || !std::isfinite(factor * (*first - *second))) {
      return Expected("a finite weight");
    }
    weights->push_back(factor * (*first - *second));
    return true;
  }

  bool ParseWeights(Model* model) {
    model->input.num_features = num_features_;
    for (int j = 0; j < num_features_; ++j) {
      if (!ParseWeight(1.0, &model->weights)) return false;
    }
    if (*bias_ >= 0.0 && !ParseWeight(*bias_, &model->intercept)) return false;
    model->intercept.resize(1);
    // Without this, a file cut within its last number would pass.
    if (position_ == text_.size()) return Expected("the end of the line");
    return NextWord().empty() || Expected("the end of the file");
  }

  std::string_view text_;
  size_t position_ = 0;
  std::string* error_;

  std::string_view solver_;
  std::array<std::optional<int>, 2> labels_;
  int num_features_ = -1;
  std::optional<double> bias_;
};

}  // namespace

bool ModelToLiblinear(const Model& model, std::string* text,
                      std::string* error) {
  // A solver for the same loss and penalty, or else the first for the loss.
  const auto find = [&model](std::string_view prefix) {
    return std::find_if(kLiblinearSolvers.begin(), kLiblinearSolvers.end(),
                        [&](const auto& entry) {
                          return entry.second == model.loss &&
                                 entry.first.rfind(prefix, 0) == 0;
                        });
  };
  const auto* solver = find(model.l1 > 0.0 ? "L1R" : "L2R");
  if (solver == kLiblinearSolvers.end()) solver = find("");
  if (solver == kLiblinearSolvers.end()) {
    *error = std::string("LIBLINEAR's format has no ") + ToString(model.loss) +
             " models, only two-class and least-squares ones";
    return false;
  }
  if (model.proportions) {
    *error = "LIBLINEAR's format has no models of proportions";
    return false;
  }
  if (model.input.format == InputFormat::LIBSVM &&
      model.input.index_base == 0) {
    *error = "LIBLINEAR's indices start at 1, and the data has the index 0";
    return false;
  }
  *text = "solver_type " + std::string(solver->first) + "\nnr_class 2\n";
  if (IsClassification(model.loss) &&
      !AppendLiblinearLabels(model, text, error)) {
    return false;
  }
  std::vector<double> weights(model.input.NumFeaturesInFile());
  for (int j = 0; j < model.input.num_features; ++j) {
    weights[model.input.PlaceInFile(j)] = model.weights[j];
  }
  const bool has_bias = model.intercept[0] != 0.0;
  if (has_bias) weights.push_back(model.intercept[0]);
  *text += "nr_feature " + std::to_string(model.input.NumFeaturesInFile()) +
           (has_bias ? "\nbias 1\nw\n" : "\nbias -1\nw\n");
  for (const double weight : weights) {
    AppendNumber(weight, text);
    *text += "\n";
  }
  return true;
}

bool ModelFromLiblinear(std::string_view text, Model* model,
                        std::string* error) {
  Model parsed;
  if (!LiblinearParser(text, error).Parse(&parsed)) return false;
  *model = std::move(parsed);
  return true;
}

}  // namespace ceres_ext::problems
