#include "tools/compare/data_files.h"

#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "tools/common/text.h"
#include "tools/compare/spread.h"

namespace ceres_ext::tools {
namespace {

// It writes NaN and infinity as null.
using Json = nlohmann::ordered_json;

using NamedField = std::pair<const char*, TraceField>;

constexpr std::array<NamedField, 6> kResultFields = {{
    {"seconds", &TracePoint::seconds},
    {"fev", &TracePoint::fev},
    {"objective", &TracePoint::objective},
    {"training_error", &TracePoint::training_error},
    {"gradient_norm", &TracePoint::gradient_norm},
    {"test_loss", &TracePoint::test_loss},
}};

constexpr std::array<NamedField, 6> kStepFields = {{
    {"function_sample_size", &TracePoint::function_sample_size},
    {"hessian_sample_size", &TracePoint::hessian_sample_size},
    {"eta", &TracePoint::eta},
    {"cg_iterations", &TracePoint::cg_iterations},
    {"step_length", &TracePoint::step_length},
    {"nu", &TracePoint::nu},
}};

Json SpreadJson(const Spread& spread) {
  Json json;
  json["median"] = spread.median;
  json["p10"] = spread.low;
  json["p90"] = spread.high;
  return json;
}

Json RunJson(const SolverRun& run) {
  Json json;
  json["seed"] = run.seed;
  json["outcome"] = ToString(run.outcome);
  json["message"] = run.message;
  if (run.trace.empty()) return json;
  json["configuration"] = run.configuration;
  json["iterations"] = static_cast<int>(run.result.iteration);
  for (const auto& [key, field] : kResultFields) json[key] = run.result.*field;
  return json;
}

Json ContenderJson(const ContenderRuns& entry) {
  Json json;
  json["name"] = entry.contender.name;
  json["iterations"] =
      SpreadJson(FinalSpread(entry.runs, &TracePoint::iteration));
  for (const auto& [key, field] : kResultFields) {
    json[key] = SpreadJson(FinalSpread(entry.runs, field));
  }
  for (const double target : kTargetErrors) {
    Json costs;
    costs["training_error"] = target;
    costs["fev"] =
        SpreadJson(CostToReach(entry.runs, &TracePoint::fev, target));
    costs["seconds"] =
        SpreadJson(CostToReach(entry.runs, &TracePoint::seconds, target));
    json["to_reach"].push_back(std::move(costs));
  }
  for (const SolverRun& run : entry.runs) json["runs"].push_back(RunJson(run));
  return json;
}

}  // namespace

std::string ResultsJson(const Comparison& comparison) {
  Json json;
  json["title"] = comparison.title;
  json["command"] = comparison.command;
  json["rows"] = comparison.num_rows;
  json["features"] = comparison.num_features;
  json["loss"] = comparison.loss;
  json["lambda"] = comparison.lambda;
  json["intercept"] = comparison.intercept;
  json["num_threads"] = comparison.num_threads;
  json["time_cap"] = comparison.time_cap;
  json["reference"]["objective"] = comparison.reference.objective;
  json["reference"]["gradient_norm"] = comparison.reference.gradient_norm;
  json["reference"]["test_loss"] = comparison.reference.test_loss;
  for (const ContenderRuns& entry : comparison.contenders) {
    json["solvers"].push_back(ContenderJson(entry));
  }
  // A file's name need not be UTF-8.
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

std::string TracesCsv(const Comparison& comparison) {
  std::vector<NamedField> columns = {{"iteration", &TracePoint::iteration}};
  columns.insert(columns.end(), kResultFields.begin(), kResultFields.end());
  columns.insert(columns.end(), kStepFields.begin(), kStepFields.end());

  std::string csv = "solver,seed";
  for (const auto& [name, field] : columns) csv += Format(",%s", name);
  csv += '\n';
  for (const auto& [contender, runs] : comparison.contenders) {
    for (const SolverRun& run : runs) {
      for (const TracePoint& point : run.trace) {
        csv += contender.name + (',' + std::to_string(run.seed));
        for (const auto& [name, field] : columns) {
          const double value = point.*field;
          csv += std::isfinite(value) ? Format(",%.15g", value) : ",";
        }
        csv += '\n';
      }
    }
  }
  return csv;
}

}  // namespace ceres_ext::tools
