#include "tools/train/report.h"

#include <sys/resource.h>

#include <algorithm>
#include <cctype>
#include <cinttypes>
#include <nlohmann/json.hpp>

#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/coefficient_text.h"
#include "tools/train/path_text.h"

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
  text += PenaltyTable(fit, options.fit.cross_validation.num_folds);
  text += Format("data           %" PRId64 " rows, %d features",
                 training.data.total_rows, fit.model.input.NumFeaturesInFile());
  if (const size_t labels = fit.model.labels.size(); labels > 0) {
    text += Format(", %zu classes", labels);
  }
  text += Format("\nloss           %s\nlambda         %.6g\n",
                 ToString(fit.model.loss), fit.model.lambda);
  if (fit.model.l1 > 0.0) {
    text +=
        Format("l1             %.6g\nnonzero        %zu of %zu weights\n",
               fit.model.l1, NumNonzeros(fit.model), fit.model.weights.size());
  }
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
  return text + CoefficientText(fit.coefficients, fit.model.l1 > 0.0);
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
  const problems::InputSchema& schema = fit.model.input;
  const problems::FeatureNamer name_of(schema);
  for (const int j : fit.unresolved_features) {
    json["unresolved_features"].push_back(
        j < schema.num_features ? name_of(j) : "(intercept)");
  }
  json["load_seconds"] = training.load_seconds;
  json["solve_seconds"] = training.solve_seconds;
  json["rows"] = training.data.total_rows;
  json["features"] = fit.model.input.NumFeaturesInFile();
  json["loss"] = ToString(fit.model.loss);
  json["lambda"] = fit.model.lambda;
  json["l1"] = fit.model.l1;
  json["nonzeros"] = NumNonzeros(fit.model);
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
    row["l1"] = score.l1;
    row["loss"] = score.loss;
    row["standard_error"] = score.standard_error;
    row[MetricName(fit)] = score.metric;
    row["iterations"] = score.iterations;
    row["converged"] = score.converged;
  }
  for (const problems::PathPoint& point : fit.path) {
    json["path"].push_back({{"l1", point.l1},
                            {"lambda", point.lambda},
                            {"objective", point.objective},
                            {"nonzeros", point.weights.size()},
                            {"iterations", point.iterations},
                            {"converged", point.converged}});
  }
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) +
         "\n";
}

}  // namespace ceres_ext::tools
