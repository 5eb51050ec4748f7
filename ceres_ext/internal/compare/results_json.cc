#include "ceres_ext/internal/compare/results_json.h"

#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

#include "ceres_ext/internal/compare/profile.h"
#include "ceres_ext/internal/compare/spread.h"

namespace ceres_ext::internal::compare {
namespace {

// It writes NaN and infinity as null.
using Json = nlohmann::ordered_json;

constexpr std::array<std::pair<const char*, TraceField>, 12> kResultFields = {{
    {"seconds", &TracePoint::seconds},
    {"fev", &TracePoint::fev},
    {"objective", &TracePoint::objective},
    {"training_error", &TracePoint::training_error},
    {"gradient_norm", &TracePoint::gradient_norm},
    {"test_loss", &TracePoint::test_loss},
    {"values", &TracePoint::values},
    {"gradients", &TracePoint::gradients},
    {"hessian_products", &TracePoint::hessian_products},
    {"rows_formed", &TracePoint::rows_formed},
    {"factor_operations", &TracePoint::factor_operations},
    {"stopping_fev", &TracePoint::stopping_fev},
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
  json["iterations"] = std::llround(std::fmin(run.result().iteration, 1e18));
  for (const auto& [key, field] : kResultFields) {
    json[key] = run.result().*field;
  }
  json["set_up_seconds"] = run.set_up_seconds;
  json["solve_megabytes"] = run.solve_megabytes;
  json["total_megabytes"] = run.total_megabytes;
  return json;
}

Json SolverJson(const Entrant& solver, const Runs& runs,
                const std::vector<double>& targets, double scale) {
  Json json;
  json["name"] = solver.name;
  json["title"] = solver.title;
  json["iterations"] = SpreadJson(FinalSpread(runs, &TracePoint::iteration));
  for (const auto& [key, field] : kResultFields) {
    json[key] = SpreadJson(FinalSpread(runs, field));
  }
  for (const double target : targets) {
    const double error = target * scale;
    Json costs;
    costs["target"] = target;
    costs["training_error"] = error;
    costs["reached"] = NumReaching(runs, error);
    costs["runs"] = runs.size();
    costs["fev"] = SpreadJson(CostToReach(runs, &TracePoint::fev, error));
    costs["seconds"] =
        SpreadJson(CostToReach(runs, &TracePoint::seconds, error));
    json["to_reach"].push_back(std::move(costs));
  }
  for (const SolverRun& run : runs) json["runs"].push_back(RunJson(run));
  return json;
}

void AddProblemKeys(const Results& results, const ProblemResults& problem,
                    Json* out) {
  Json& json = *out;
  json["problem"] = problem.name;
  if (problem.linear) {
    json["rows"] = problem.linear->num_rows;
    json["features"] = problem.linear->num_features;
    json["loss"] = problem.linear->loss;
    json["lambda"] = problem.linear->lambda;
    json["intercept"] = problem.linear->intercept;
  }
  if (problem.work_unit) {
    json["work_unit"]["num_terms"] = problem.work_unit->num_terms;
    json["work_unit"]["term_entries"] = problem.work_unit->term_entries;
    json["work_unit"]["term_pairs"] = problem.work_unit->term_pairs;
  }
  json["reference"]["objective"] = problem.reference.objective;
  json["reference"]["gradient_norm"] = problem.reference.gradient_norm;
  json["reference"]["test_loss"] = problem.reference.test_loss;
  json["target_scale"] = problem.target_scale;
  for (size_t s = 0; s < results.solvers.size(); ++s) {
    if (problem.runs[s].empty()) continue;
    json["solvers"].push_back(SolverJson(results.solvers[s], problem.runs[s],
                                         results.options.targets,
                                         problem.target_scale));
  }
}

void AddProfiles(const Results& results, Json* json) {
  for (const Entrant& solver : results.solvers) {
    Json entry;
    entry["name"] = solver.name;
    entry["title"] = solver.title;
    (*json)["solvers"].push_back(std::move(entry));
  }
  for (const auto& [cost, field] : {kResultFields[0], kResultFields[1]}) {
    for (const double target : results.options.targets) {
      Json profile;
      profile["cost"] = cost;
      profile["target"] = target;
      const auto ratios = PerformanceRatios(results, field, target);
      for (size_t s = 0; s < ratios.size(); ++s) {
        profile["ratios"][results.solvers[s].name] = ratios[s];
      }
      (*json)["profiles"].push_back(std::move(profile));
    }
  }
}

}  // namespace

std::string ResultsJson(const Results& results) {
  Json json;
  json["title"] = results.options.title;
  json["command"] = results.command;
  json["num_threads"] = results.options.num_threads;
  json["time_cap"] = results.options.time_cap;
  if (results.problems.size() == 1) {
    AddProblemKeys(results, results.problems[0], &json);
  } else {
    AddProfiles(results, &json);
    for (const ProblemResults& problem : results.problems) {
      AddProblemKeys(results, problem, &json["problems"].emplace_back());
    }
  }
  // A file's name need not be UTF-8.
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace ceres_ext::internal::compare
