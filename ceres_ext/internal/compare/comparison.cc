// ceres_ext::Comparison.

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>

#include "ceres_ext/compare.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/resources.h"
#include "ceres_ext/internal/compare/monitor.h"
#include "ceres_ext/internal/compare/problem_runs.h"
#include "ceres_ext/internal/compare/report.h"
#include "ceres_ext/internal/compare/tables.h"

namespace ceres_ext {
namespace internal::compare {
namespace {

using NamedSolvers = std::vector<std::pair<std::string, Solver::Options>>;

bool HasBounds(const ceres::Problem& problem) {
  std::vector<double*> blocks;
  problem.GetParameterBlocks(&blocks);
  constexpr double kNone = std::numeric_limits<double>::max();
  return std::any_of(blocks.begin(), blocks.end(), [&](const double* block) {
    for (int i = 0; i < problem.ParameterBlockSize(block); ++i) {
      if (problem.GetParameterLowerBound(block, i) > -kNone ||
          problem.GetParameterUpperBound(block, i) < kNone) {
        return true;
      }
    }
    return false;
  });
}

NamedSolvers DefaultSolvers(const ceres::Problem& problem, int num_threads) {
  Solver::Options common;
  common.num_threads = num_threads;
  common.max_num_iterations = 500;
  common.logging_type = ceres::SILENT;
  NamedSolvers solvers;
  const auto add = [&](const std::string& name) {
    return &solvers.emplace_back(name, common).second;
  };
  add("auto");
  add("sina_ft_dk")->subsampled_newton.method = SINA_FT_DK;
  for (const ceres::LinearSolverType type : SuitableLinearSolvers(problem)) {
    Solver::Options* options = add(NameOf(type));
    options->minimizer = TRUST_REGION;
    options->linear_solver_type = type;
  }
  if (!HasBounds(problem)) UseLineSearch(ceres::LBFGS, add("lbfgs"));
  return solvers;
}

template <typename Named>
std::string FindBadName(const Named& items, const std::string& kind) {
  std::set<std::string> names;
  for (const auto& [name, item] : items) {
    if (name.empty()) return "A " + kind + " has an empty name.";
    if (!names.insert(name).second) {
      return Format("Two %ss are named '%s'.", kind.c_str(), name.c_str());
    }
  }
  return "";
}

std::string FindBadSolver(const NamedSolvers& solvers) {
  for (const auto& [name, options] : solvers) {
    std::string complaint;
    if (options.IsValid(&complaint) &&
        (options.subsampled_newton.stream.source != nullptr ||
         options.subsampled_newton.distributed.communicator != nullptr)) {
      complaint = "A stream or a distributed solve cannot be compared.";
    }
    if (!complaint.empty()) {
      return Format("The solver '%s': %s", name.c_str(), complaint.c_str());
    }
  }
  return FindBadName(solvers, "solver");
}

void AddRuns(const std::string& name, ceres::Problem* problem,
             const NamedSolvers& solvers, Results* results) {
  ProblemResults& own = results->problems.emplace_back();
  own.name = name;
  own.description = {DescribeSize(*problem)};
  const RunLimits limits = {results->options.time_cap, UsableMemoryBytes()};
  std::vector<Contender> contenders;
  for (const auto& [label, options] : solvers) {
    const size_t place = results->Enter(label);
    results->solvers[place].is_dashed = options.minimizer != SUBSAMPLED_NEWTON;
    contenders.resize(results->solvers.size());
    contenders[place] = {[&, given = &options](int repeat) {
                           Solver::Options seeded = *given;
                           seeded.subsampled_newton.seed += repeat;
                           return RunOnProblem(std::move(seeded), limits,
                                               problem, &own.work_unit);
                         },
                         options.minimizer == SUBSAMPLED_NEWTON};
  }
  own.runs = Race(contenders, results->options.repeats);
}

// The file appears whole or not at all.
bool WriteFile(const std::filesystem::path& path, const std::string& contents) {
  const std::filesystem::path partial = path.string() + ".partial";
  std::ofstream stream(partial, std::ios::binary);
  stream << contents;
  stream.close();
  std::error_code failure;
  if (stream) std::filesystem::rename(partial, path, failure);
  if (stream && !failure) return true;
  std::filesystem::remove(partial, failure);
  return false;
}

}  // namespace
}  // namespace internal::compare

bool Comparison::Write(const std::string& folder, std::string* error) {
  namespace compare = internal::compare;
  const auto fail = [&](const std::string& message) {
    if (error != nullptr) *error = message;
    return false;
  };
  if (const std::string fault = compare::FindInvalidOption(options_);
      !fault.empty()) {
    return fail("Comparison::Options::" + fault + ".");
  }
  if (problems_.empty()) return fail("There is no problem: call AddProblem.");
  for (const auto& [name, problem] : problems_) {
    if (problem == nullptr) return fail("The problem '" + name + "' is null.");
  }
  for (const std::string& fault : {compare::FindBadName(problems_, "problem"),
                                   compare::FindBadSolver(solvers_)}) {
    if (!fault.empty()) return fail(fault);
  }
  // Before the solvers run, so that their work is not lost to a bad folder.
  const std::filesystem::path place = folder;
  std::error_code failure;
  std::filesystem::create_directories(place, failure);
  if (failure || !compare::WriteFile(place / ".writable", "")) {
    return fail("Cannot write to the folder '" + folder + "'" +
                (failure ? ": " + failure.message() : "") + ".");
  }
  std::filesystem::remove(place / ".writable", failure);

  compare::Results results;
  results.options = options_;
  for (const auto& [name, problem] : problems_) {
    compare::AddRuns(name, problem,
                     solvers_.empty() ? compare::DefaultSolvers(
                                            *problem, options_.num_threads)
                                      : solvers_,
                     &results);
  }
  results.Settle();
  tables_ = compare::PlainText(results);
  std::string plot_error;
  for (const auto& [name, contents] : ReportFiles(results, &plot_error)) {
    if (!compare::WriteFile(place / name, contents)) {
      return fail("Cannot write '" + (place / name).string() + "'.");
    }
  }
  if (!plot_error.empty()) tables_ += "No plots: " + plot_error + "\n";
  return true;
}

}  // namespace ceres_ext
