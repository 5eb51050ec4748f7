#include "tools/train/report.h"

#include <sys/resource.h>

#include <algorithm>
#include <cctype>
#include <cinttypes>
#include <nlohmann/json.hpp>

#include "tools/common/statistics.h"
#include "tools/common/text.h"

namespace ceres_ext::tools {
namespace {

// Ceres's word. A stop by callback is USER_SUCCESS only if the user asked.
const char* TerminationWord(const Training& training) {
  if (Shortfall(training).empty()) return "CONVERGENCE";
  return training.fit.ending == Ending::INTERRUPTED ? "USER_SUCCESS"
                                                    : "NO_CONVERGENCE";
}

std::string LowerCase(std::string text) {
  for (char& c : text) c = static_cast<char>(std::tolower(c));
  return text;
}

const char* MetricName(const Task& task) {
  return IsClassification(task.objective.model.loss) ? "accuracy" : "rmse";
}

std::string CandidateTable(const Task& task, int num_folds,
                           const CrossValidation& result) {
  if (result.candidates.empty()) return "";
  std::string text =
      Format("%d-fold cross-validation\n%12s %14s %11s %10s\n", num_folds,
             "lambda", "held-out loss", "std. error", MetricName(task));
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
  peaks[cluster->rank()] = 1024.0 * static_cast<double>(usage.ru_maxrss);
  SumOverRanks(cluster->communicator(), &peaks);
  return *std::max_element(peaks.begin(), peaks.end());
}

}  // namespace

std::string Shortfall(const Training& training) {
  if (training.separable) {
    return "the classes are separable, so no finite optimum exists with "
           "lambda = 0; use lambda > 0, such as the default";
  }
  const std::string when =
      training.cross_validation.stopped
          ? " during the cross-validation"
          : Format(" after %d iterations", training.fit.iterations);
  if (training.fit.ending == Ending::INTERRUPTED) return "interrupted" + when;
  if (training.fit.ending == Ending::TIME_LIMIT) {
    return "reached --max_seconds" + when;
  }
  if (training.cross_validation.stopped) return "stopped" + when;
  if (training.fit.ending == Ending::CONVERGED) return "";
  std::string message = training.fit.summary.message;
  if (!message.empty() && message.back() == '.') message.pop_back();
  return "no convergence" + when + " (" + message + ")";
}

std::string ResultText(const TrainOptions& options, const Task& task,
                       const Training& training) {
  const Fit& fit = training.fit;
  std::string text = options.verbose ? fit.summary.FullReport() + "\n" : "";
  text += CandidateTable(task, options.num_folds, training.cross_validation);
  text += Format("data           %" PRId64 " rows, %d features",
                 task.data.total_rows, task.data.schema.num_features);
  if (const size_t labels = task.data.dataset.labels.size(); labels > 0) {
    text += Format(", %zu classes", labels);
  }
  text += Format("\nloss           %s\nlambda         %.6g\n",
                 ToString(task.objective.model.loss), task.objective.lambda);
  text += Format("objective      %.12g\ngradient norm  %.3g\n", fit.objective,
                 fit.gradient_norm);
  text += Format("termination    %s after %d iterations\n",
                 TerminationWord(training), fit.iterations);
  text += Format("work           %.1f full evaluations\n", training.work.fev);
  if (task.cluster->size() > 1) {
    text += Format("communication  %" PRId64 " rounds, %" PRId64
                   " bytes from each of %d ranks\n",
                   training.work.communication_rounds,
                   training.work.communication_bytes, task.cluster->size());
  }
  return text + Format("time           %.3g s to load, %.3g s to solve\n",
                       training.load_seconds, training.solve_seconds);
}

std::string SummaryJson(const TrainOptions& options, const Task& task,
                        const Training& training) {
  const Fit& fit = training.fit;
  const std::string shortfall = Shortfall(training);
  nlohmann::ordered_json json;
  json["objective"] = fit.objective;
  json["gradient_norm"] = fit.gradient_norm;
  json["iterations"] = fit.iterations;
  json["fev"] = training.work.fev;
  json["termination"] = TerminationWord(training);
  json["message"] = shortfall.empty() ? fit.summary.message : shortfall;
  json["load_seconds"] = training.load_seconds;
  json["solve_seconds"] = training.solve_seconds;
  json["rows"] = task.data.total_rows;
  json["features"] = task.data.schema.num_features;
  json["loss"] = ToString(task.objective.model.loss);
  json["lambda"] = task.objective.lambda;
  json["total_weight"] = task.objective.total_weight;
  json["minimizer"] = LowerCase(ToString(options.minimizer));
  if (options.minimizer == SUBSAMPLED_NEWTON) {
    json["method"] = LowerCase(ToString(fit.summary.method));
  }
  json["threads"] = options.num_threads;
  json["ranks"] = task.cluster->size();
  json["communication_rounds"] = training.work.communication_rounds;
  json["communication_bytes"] = training.work.communication_bytes;
  json["setup_rounds"] = std::max<int64_t>(
      0, task.cluster->num_rounds() - training.work.communication_rounds);
  json["peak_memory_bytes"] = static_cast<int64_t>(PeakMemory(task.cluster));
  for (const CandidateScore& score : training.cross_validation.candidates) {
    auto& row = json["cross_validation"].emplace_back();
    row["lambda"] = score.lambda;
    row["loss"] = score.loss;
    row["standard_error"] = score.standard_error;
    row[MetricName(task)] = score.metric;
    row["iterations"] = score.iterations;
    row["converged"] = score.converged;
  }
  return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) +
         "\n";
}

}  // namespace ceres_ext::tools
