#include "ceres_ext/internal/compare/traces.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <map>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>

#include "ceres_ext/internal/base/escape.h"
#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::internal::compare {
namespace {

struct Column {
  const char* name;
  // Null for text.
  TraceField field;
};

constexpr std::array<Column, 23> kColumns = {{
    {"solver", nullptr},
    {"seed", nullptr},
    {"iteration", &TracePoint::iteration},
    {"seconds", &TracePoint::seconds},
    {"fev", &TracePoint::fev},
    {"objective", &TracePoint::objective},
    {"training_error", &TracePoint::training_error},
    {"gradient_norm", &TracePoint::gradient_norm},
    {"test_loss", &TracePoint::test_loss},
    {"function_sample_size", &TracePoint::function_sample_size},
    {"hessian_sample_size", &TracePoint::hessian_sample_size},
    {"eta", &TracePoint::eta},
    {"cg_iterations", &TracePoint::cg_iterations},
    {"step_length", &TracePoint::step_length},
    {"nu", &TracePoint::nu},
    {"problem", nullptr},
    {"values", &TracePoint::values},
    {"gradients", &TracePoint::gradients},
    {"hessian_products", &TracePoint::hessian_products},
    {"rows_formed", &TracePoint::rows_formed},
    {"factor_operations", &TracePoint::factor_operations},
    {"stopping_fev", &TracePoint::stopping_fev},
    {"outcome", nullptr},
}};

// A spreadsheet runs a cell that starts with one of these, unless an apostrophe
// comes first.
constexpr std::string_view kFormulaStarts = "=+-@'";

std::string NameCell(const std::string& name) {
  std::string cell = EscapeControls(name);
  if (cell.find_first_of(kFormulaStarts) == cell.find_first_not_of(' ')) {
    cell.insert(0, "'");
  }
  if (cell.find_first_of(",;\" ") == std::string::npos) return cell;
  std::string quoted = "\"";
  for (const char c : cell) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

// The shortest text that reads back as the same number, in any locale.
std::string NumberText(double value) {
  std::array<char, 32> text = {};
  const bool is_count = value == std::floor(value) && std::abs(value) < 1e15;
  char* end = text.data() + text.size();
  return {text.data(),
          is_count
              ? std::to_chars(text.data(), end, static_cast<int64_t>(value)).ptr
              : std::to_chars(text.data(), end, value).ptr};
}

template <typename Number>
bool ParseNumber(std::string_view text, Number* value) {
  if (text.size() > 1 && text[0] == '+') text.remove_prefix(1);
  const char* end = text.data() + text.size();
  const auto [stop, fault] = std::from_chars(text.data(), end, *value);
  return fault == std::errc() && stop == end;
}

// Returns false if a quotation mark is left open.
bool SplitCells(std::string_view line, std::vector<std::string>* cells) {
  cells->assign(1, "");
  bool is_quoted = false;
  size_t kept = 0;
  for (size_t i = 0; i <= line.size(); ++i) {
    std::string& cell = cells->back();
    if (i == line.size() || (line[i] == ',' && !is_quoted)) {
      cell.resize(std::exchange(kept, 0));
      if (i < line.size()) cells->emplace_back();
    } else if (line[i] == '"' &&
               !(is_quoted && line.substr(i + 1, 1) == "\"" && ++i > 0)) {
      is_quoted = !is_quoted;
    } else if (is_quoted || line[i] != ' ') {
      kept = (cell += line[i]).size();
    } else if (!cell.empty()) {
      cell += ' ';
    }
  }
  return !is_quoted;
}

// One run of a file, before it is given its place.
struct FileRun {
  std::string problem;
  std::string solver;
  SolverRun run;
};

class TraceReader {
 public:
  // Returns what is wrong, or nothing.
  std::string Read(std::string_view text);

  int line() const { return line_; }
  std::vector<FileRun>& runs() { return runs_; }

 private:
  std::string ReadHeader();
  std::string ReadRow();
  std::string ReadNumbers(TracePoint* point) const;
  std::optional<std::string> Cell(const char* column) const;

  int line_ = 0;
  std::vector<std::string> header_;
  std::vector<std::string> cells_;
  std::map<std::tuple<std::string, std::string, uint64_t>, size_t> places_;
  std::vector<FileRun> runs_;
};

std::string TraceReader::Read(std::string_view text) {
  if (text.substr(0, 3) == "\xEF\xBB\xBF") text.remove_prefix(3);
  while (!text.empty()) {
    ++line_;
    std::string_view row = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(row.size() + 1, text.size()));
    if (!row.empty() && row.back() == '\r') row.remove_suffix(1);
    if (row.find_first_not_of(' ') == std::string_view::npos) continue;
    if (!SplitCells(row, &cells_)) return "a quotation mark is not closed";
    std::string fault = header_.empty() ? ReadHeader() : ReadRow();
    if (!fault.empty()) return fault;
  }
  line_ = std::max(line_, 1);
  return !runs_.empty()    ? ""
         : header_.empty() ? "the file is empty"
                           : "no rows follow the header";
}

std::string TraceReader::ReadHeader() {
  header_ = cells_;
  for (const char* name : {"solver", "seconds", "objective"}) {
    if (Cell(name)) continue;
    return Format(
        "the header has no column '%s'; it needs solver, seconds and "
        "objective, with commas between",
        name);
  }
  for (const Column& column : kColumns) {
    if (std::count(header_.begin(), header_.end(), column.name) < 2) continue;
    return Format("the header has the column '%s' twice", column.name);
  }
  return "";
}

std::optional<std::string> TraceReader::Cell(const char* column) const {
  const auto found = std::find(header_.begin(), header_.end(), column);
  if (found == header_.end()) return std::nullopt;
  const std::string& cell = cells_[found - header_.begin()];
  return cell.size() > 1 && cell[0] == '\'' ? cell.substr(1) : cell;
}

// Only the objective of a run that diverged may be nan or inf.
std::string TraceReader::ReadNumbers(TracePoint* point) const {
  for (const auto& [name, field] : kColumns) {
    const std::optional<std::string> cell = Cell(name);
    const bool is_needed =
        field == &TracePoint::seconds || field == &TracePoint::objective;
    if (field == nullptr || !cell || (cell->empty() && !is_needed)) continue;
    double& value = point->*field;
    if (!ParseNumber(*cell, &value) || value == -HUGE_VAL) {
      return Format("%s is '%.40s', which is not a number", name,
                    cell->c_str());
    }
    if (std::isinf(value)) value = kNotMeasured;
    const bool is_cost = field == &TracePoint::seconds ||
                         field == &TracePoint::fev ||
                         field == &TracePoint::iteration;
    if (is_cost && !(value >= 0.0)) {
      return Format("%s is %.40s, but must be finite and at least 0", name,
                    cell->c_str());
    }
  }
  return "";
}

std::string TraceReader::ReadRow() {
  if (cells_.size() != header_.size()) {
    return Format("the row has %zu cells, and the header %zu", cells_.size(),
                  header_.size());
  }
  FileRun own = {Cell("problem").value_or(""), Cell("solver").value_or(""), {}};
  if (own.solver.empty()) return "the solver has no name";
  if (Cell("problem") && own.problem.empty()) return "the problem has no name";
  const std::string seed = Cell("seed").value_or("");
  if (!seed.empty() && !ParseNumber(seed, &own.run.seed)) {
    return Format("seed is '%.40s', which is not a whole number", seed.c_str());
  }
  const auto [place, is_new] = places_.try_emplace(
      {own.problem, own.solver, own.run.seed}, runs_.size());
  if (is_new) runs_.push_back(std::move(own));
  SolverRun& run = runs_[place->second].run;

  const std::string outcome = Cell("outcome").value_or("");
  for (run.outcome = Outcome::CONVERGED;
       run.outcome != Outcome::UNKNOWN && outcome != ToString(run.outcome);) {
    run.outcome = static_cast<Outcome>(static_cast<int>(run.outcome) + 1);
  }
  TracePoint point;
  point.iteration = static_cast<double>(run.trace.size());
  if (std::string fault = ReadNumbers(&point); !fault.empty()) return fault;
  if (is_new && std::isnan(point.objective)) {
    return "a run's first objective must be finite";
  }
  for (const auto& [name, field] : {kColumns[2], kColumns[3], kColumns[4]}) {
    if (is_new || point.*field >= run.result().*field ||
        (std::isnan(point.*field) && std::isnan(run.result().*field))) {
      continue;
    }
    return Format(
        "%s goes from %g to %g within a run; it must count up, and each run "
        "of a solver needs a seed of its own",
        name, run.result().*field, point.*field);
  }
  run.trace.push_back(point);
  return "";
}

ProblemResults* FindOrAddProblem(const std::string& name, Results* results) {
  for (ProblemResults& problem : results->problems) {
    if (problem.name == name) return &problem;
  }
  results->problems.emplace_back().name = name;
  return &results->problems.back();
}

}  // namespace

std::string TracesCsv(const Results& results) {
  std::string csv;
  for (const Column& column : kColumns) csv += Format("%s,", column.name);
  csv.back() = '\n';
  for (const ProblemResults& problem : results.problems) {
    for (size_t s = 0; s < results.solvers.size(); ++s) {
      for (const SolverRun& run : problem.runs[s]) {
        const std::array<std::string, 4> texts = {
            NameCell(results.solvers[s].name), std::to_string(run.seed),
            NameCell(problem.name), ToString(run.outcome)};
        for (const TracePoint& point : run.trace) {
          const auto* text = texts.begin();
          for (const auto& [name, field] : kColumns) {
            if (field == nullptr) {
              csv += *text++;
            } else if (std::isfinite(point.*field)) {
              csv += NumberText(point.*field);
            } else if (field == &TracePoint::objective) {
              csv += "nan";
            }
            csv += ',';
          }
          csv.back() = '\n';
        }
      }
    }
  }
  return csv;
}

bool ReadTraces(const std::vector<File>& files, Results* results,
                std::string* error) {
  std::vector<TraceReader> readers(files.size());
  for (size_t i = 0; i < files.size(); ++i) {
    const std::string fault = readers[i].Read(files[i].contents);
    if (!fault.empty()) {
      *error = Format("%s: line %d: %s", files[i].name.c_str(),
                      readers[i].line(), fault.c_str());
      return false;
    }
    for (const FileRun& own : readers[i].runs()) {
      if (!own.problem.empty()) FindOrAddProblem(own.problem, results);
    }
  }
  if (results->problems.empty()) FindOrAddProblem("problem", results);

  for (size_t i = 0; i < files.size(); ++i) {
    for (FileRun& own : readers[i].runs()) {
      if (own.problem.empty() && results->problems.size() > 1) {
        *error = files[i].name +
                 ": line 1: the header has no column 'problem', and the other "
                 "files hold several problems";
        return false;
      }
      ProblemResults* problem = own.problem.empty()
                                    ? results->problems.data()
                                    : FindOrAddProblem(own.problem, results);
      // A saved error tells the reference optimum, which no run may have met.
      const TracePoint& last = own.run.result();
      problem->reference.objective = std::fmin(
          problem->reference.objective, last.objective - last.training_error);
      const size_t place = results->Enter(own.solver);
      problem->runs.resize(results->solvers.size());
      problem->runs[place].push_back(std::move(own.run));
    }
  }
  return true;
}

}  // namespace ceres_ext::internal::compare
