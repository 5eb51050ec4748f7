#include "tools/train/path_text.h"

#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

const char* ConvergenceMark(bool converged) {
  return converged ? "" : "  (not converged)";
}

std::string PathTable(const problems::FitResult& fit) {
  std::string text = Format("%12s %8s %14s\n", "l1", "nonzero", "objective");
  for (const problems::PathPoint& point : fit.path) {
    text += Format("%12.6g %8zu %14.6g%s\n", point.l1, point.weights.size(),
                   point.objective, ConvergenceMark(point.converged));
  }
  return text + "\n";
}

}  // namespace

const char* MetricName(const problems::FitResult& fit) {
  return fit.model.labels.empty() ? "rmse" : "accuracy";
}

std::string PenaltyTable(const problems::FitResult& fit, int num_folds) {
  const problems::CrossValidationResult& search = fit.cross_validation;
  if (search.candidates.empty()) return fit.path.empty() ? "" : PathTable(fit);
  std::string text = Format("%d-fold cross-validation\n", num_folds);
  text += fit.path.empty() ? Format("%12s", "lambda")
                           : Format("%12s %8s", "l1", "nonzero");
  text += Format(" %14s %11s %10s\n", "held-out loss", "std. error",
                 MetricName(fit));
  for (size_t i = 0; i < search.candidates.size(); ++i) {
    const problems::CandidateScore& score = search.candidates[i];
    text += fit.path.empty()
                ? Format("%12.6g", score.lambda)
                : Format("%12.6g %8zu", score.l1, fit.path[i].weights.size());
    const char* mark = i == search.best     ? "  best"
                       : i == search.chosen ? "  chosen"
                                            : "";
    text +=
        Format(" %14.6g %11.2g %10.6g%s%s\n", score.loss, score.standard_error,
               score.metric, mark, ConvergenceMark(score.converged));
  }
  return text + "\n";
}

std::string PathCsv(const problems::FitResult& fit) {
  const problems::Model& model = fit.model;
  const int outputs = model.num_outputs();
  const auto cell = [&](int output, const std::string& feature) {
    return CsvCell(outputs > 1 ? model.labels[output] + ":" + feature
                               : feature);
  };
  const problems::FeatureNamer name_of(model.input);
  std::string text = "l1,name,estimate\n";
  for (const problems::PathPoint& point : fit.path) {
    const auto add_row = [&](const std::string& name, double estimate) {
      problems::AppendNumber(point.l1, &text);
      text += "," + name + ",";
      problems::AppendNumber(estimate, &text);
      text += "\n";
    };
    for (int k = 0; k < outputs; ++k) {
      add_row(cell(k, "(intercept)"), point.intercept[k]);
    }
    for (size_t i = 0; i < point.places.size(); ++i) {
      const int place = point.places[i];
      add_row(cell(place % outputs, name_of(place / outputs)),
              point.weights[i]);
    }
  }
  return text;
}

}  // namespace ceres_ext::tools
