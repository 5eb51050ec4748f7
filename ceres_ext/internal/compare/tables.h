// A comparison in words and tables, for the terminal and for the report.

#ifndef CERES_EXT_INTERNAL_COMPARE_TABLES_H_
#define CERES_EXT_INTERNAL_COMPARE_TABLES_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/compare/results.h"

namespace ceres_ext::internal::compare {

// A table with a row for each solver, between sentences.
struct Table {
  std::vector<std::string> before;
  // The header comes first.
  std::vector<std::vector<std::string>> rows;
  // For each row but the header: its place among Results::solvers.
  std::vector<size_t> solvers;
  // What went wrong or fell short.
  std::vector<std::string> after;
};

// How each solver ended, and its time and work to reach each target.
std::vector<Table> ProblemTables(const Results& results,
                                 const ProblemResults& problem);

// For each target, how the solvers rank over all problems.
std::vector<Table> RankingTables(const Results& results);

// The tables, in aligned columns. Of many problems, only the rankings.
std::string PlainText(const Results& results);

// Such as "1e-4" or "2.5e-3".
std::string TargetText(double target);

// With more problems than this, the terminal gets no tables of single ones, and
// the report no plots of them.
constexpr size_t kMaxDetailedProblems = 12;

}  // namespace ceres_ext::internal::compare

#endif  // CERES_EXT_INTERNAL_COMPARE_TABLES_H_
