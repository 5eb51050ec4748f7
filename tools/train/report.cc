#include "tools/train/report.h"

#include <sys/resource.h>

#include <algorithm>
#include <cctype>
#include <cinttypes>
#include <nlohmann/json.hpp>

#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/coefficient_text.h"

namespace ceres_ext::tools {
namespace {

using problems::CandidateScore;
using problems::FitResult;
using problems::FitStatus;

// Ceres's word. A stop by callback is USER_SUCCESS only if the user asked.
const char* TerminationWord(FitStatus status) {
  if (status == FitStatus::CONVERGED) return "CONVERGENCE";
  return status == FitStatus::CANCELLED ? "USER_SUCCESS" : "NO_CONVERGENCE";
}

std::string LowerCase(std::string text) {
  for (char& c : text) c = static_cast<char>(std::tolower(c));
  return text;
}

const char* MetricName(const FitResult& fit) {
  return fit.model.labels.empty() ? "rmse" : "accuracy";
}

std::string CandidateTable(const FitResult& fit, int num_folds) {
  const problems::CrossValidationResult& result = fit.cross_validation;
  if (result.candidates.empty()) return "";
  std::string text =
      Format("%d-fold cross-validation\n%12s %14s %11s %10s\n", num_folds,
             "lambda", "held-out loss", "std. error", MetricName(fit));
  for (size_t i = 0; i < result.candidates.size(); ++i) {
    const CandidateScore& score = result.candidates[i];
    text += Format("%12.6g %14.6g %11.2g %10.6g%s%s\n", score.lambda,
                   score.loss, score.standard_error, score.metric,
                   i == result.best ? "  best" : "",
                   score.converged ? "" : "  (not converged)");
  }
  return text + "\n";
}

// The largest resident set of any rank, in bytes.
double PeakMemory(Cluster* cluster) {
  rusage usage = {};
  getrusage(RUSAGE_SELF, &usage);
  std::vector<double> peaks(cluster->size());
#ifdef __APPLE__
  constexpr double kUnit = 1.0;
#else
  constexpr double kUnit = 1024.0;
#endif
  peaks[cluster->rank()] = kUnit * static_cast<double>(usage.ru_maxrss);
  cluster->Sum(peaks.data(), peaks.size());
  return *std::max_element(peaks.begin(), peaks.end());
}

}  // namespace

std::string ResultText(const TrainOptions& options, const Training& training) {
  const FitResult& fit = training.fit;
  std::string text = options.fit.verbose ? fit.summary.FullReport() + "\n" : "";
  text += CandidateTable(fit, options.fit.cross_validation.num_folds);
  text += Format("data           %" PRId64 " rows, %d features",
                 training.data.total_rows,
                 training.data.schema.NumFeaturesInFile());
  if (const size_t labels = fit.model.labels.size(); labels > 0) {
    text += Format(", %zu classes", labels);
  }
  text += Format("\nloss           %s\nlambda         %.6g\n",
                 ToString(fit.model.loss), fit.model.lambda);
  text += Format("objective      %.12g\ngradient norm  %.3g\n", fit.objective,
                 fit.gradient_norm);
  text += Format("termination    %s after %d iterations\n",
                 TerminationWord(fit.status), fit.iterations);
  text += Format("work           %.1f full evaluations\n", fit.fev);
  if (training.cluster->size() > 1) {
    text += Format("communication  %" PRId64 " rounds, %" PRId64
                   " bytes from each of %d ranks\n",
                   fit.communication_rounds, fit.communication_bytes,
                   training.cluster->size());
  }
  text += Format("time           %.3g s to load, %.3g s to solve\n",
                 training.load_seconds, training.solve_seconds);
  return text + CoefficientText(fit.coefficients);
}

std::string SummaryJson(const TrainOptions& options, const Training& training) {
  const FitResult& fit = training.fit;
  nlohmann::ordered_json json;
  json["objective"] = fit.objective;
  json["gradient_norm"] = fit.gradient_norm;
  json["iterations"] = fit.iterations;
  json["fev"] = fit.fev;
  json["termination"] = TerminationWord(fit.status);
  json["message"] = InTermsOfFlags(fit.message);
  for (const int j : fit.unresolved_features) {
    const problems::InputSchema& schema = fit.model.input;
    json["unresolved_features"].push_back(
        j < schema.num_features ? schema.FeatureName(j) : "(intercept)");
  }
  json["load_seconds"] = training.load_seconds;
  json["solve_seconds"] = training.solve_seconds;
  json["rows"] = training.data.total_rows;
  json["features"] = training.data.schema.NumFeaturesInFile();
  json["loss"] = ToString(fit.model.loss);
  json["lambda"] = fit.model.lambda;
  json["total_weight"] = fit.total_weight;
  json["minimizer"] = LowerCase(ToString(options.fit.minimizer));
  if (options.fit.minimizer == SUBSAMPLED_NEWTON) {
    json["method"] = LowerCase(ToString(fit.summary.method));
  }
  json["threads"] = options.fit.num_threads;
  json["ranks"] = training.cluster->size();
  json["communication_rounds"] = fit.communication_rounds;
  json["communication_bytes"] = fit.communication_bytes;
  json["setup_rounds"] = std::max<int64_t>(
      0, training.cluster->num_rounds() - fit.communication_rounds);
  json["peak_memory_bytes"] =
      static_cast<int64_t>(PeakMemory(training.cluster));
  for (const CandidateScore& score : fit.cross_validation.candidates) {
    auto& row = json["cross_validation"].emplace_back();
    row["lambda"] = score.lambda;
    row["loss"] = score.loss;
    row["standard_error"] = score.standard_error;
    row[MetricName(fit)] = score.metric;
    row["iterations"] = score.iterations;
    row["converged"] = score.converged;
  }
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) +
         "\n";
}

}  // namespace ceres_ext::tools
