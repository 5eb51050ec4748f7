#include "problems/fit/internal/folds.h"

#include <algorithm>
#include <cinttypes>

#include "ceres_ext/internal/base/random.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::HashCombine;

// The rows of one class, or all rows of a regression, over all ranks.
struct ClassRows {
  int64_t size = 0;
  // Rows that the classes before it put into folds.
  int64_t start = 0;
  // The position within it of this rank's next row.
  int64_t next = 0;
};

int ClassOfRow(const LinearObjective& objective, int64_t row) {
  return objective.dataset.labels.empty()
             ? 0
             : static_cast<int>(objective.TargetOf(row));
}

std::vector<ClassRows> CountClassRows(const LinearObjective& objective) {
  const size_t count = objective.dataset.labels.empty()
                           ? 1
                           : std::max(2, objective.num_outputs());
  const Communicator* communicator = objective.communicator;
  const int rank = communicator != nullptr ? communicator->rank() : 0;
  const int num_ranks = communicator != nullptr ? communicator->size() : 1;
  std::vector<double> sizes(num_ranks * count);
  for (int64_t i = 0; i < objective.dataset.features.num_rows; ++i) {
    if (objective.WeightOf(i) > 0.0)
      ++sizes[rank * count + ClassOfRow(objective, i)];
  }
  SumOverRanks(objective.communicator, &sizes);
  std::vector<ClassRows> classes(count);
  int64_t dealt = 0;
  for (size_t k = 0; k < count; ++k) {
    classes[k].start = dealt;
    for (int r = 0; r < num_ranks; ++r) {
      if (r == rank) classes[k].next = classes[k].size;
      classes[k].size += static_cast<int64_t>(sizes[r * count + k]);
    }
    if (classes[k].size > 1) dealt += classes[k].size;
  }
  return classes;
}

bool CheckClassRows(const LinearObjective& objective,
                    const std::vector<ClassRows>& classes, int num_folds,
                    std::vector<std::string>* warnings, std::string* error) {
  const ClassRows& last = classes.back();
  const int64_t rows = last.start + (last.size > 1 ? last.size : 0);
  if (rows < num_folds) {
    *error = Format(
        "`num_folds`: the data has only %" PRId64 " rows to test on", rows);
    return false;
  }
  if (classes.size() == 1) return true;
  const std::vector<std::string> names =
      objective.ToModel(std::vector<double>(objective.num_parameters()))
          .ClassNames();
  std::vector<std::string> single;
  for (size_t k = 0; k < classes.size(); ++k) {
    if (classes[k].size == 1) single.push_back(names[k]);
  }
  if (single.empty()) return true;
  const std::string problem =
      "a class with a single row cannot be both fitted and tested: " +
      AbbreviateList(single);
  if (classes.size() - single.size() < 2) {
    *error = "`num_folds`: " + problem;
    return false;
  }
  warnings->push_back(problem + "; such rows are always fitted");
  return true;
}

}  // namespace

bool AssignFolds(const LinearObjective& objective, int num_folds, uint64_t seed,
                 std::vector<int>* folds, std::vector<std::string>* warnings,
                 std::string* error) {
  std::vector<ClassRows> classes = CountClassRows(objective);
  if (!CheckClassRows(objective, classes, num_folds, warnings, error))
    return false;
  folds->assign(objective.dataset.features.num_rows, -1);
  for (int64_t i = 0; i < objective.dataset.features.num_rows; ++i) {
    if (objective.WeightOf(i) == 0.0) continue;
    ClassRows& group = classes[ClassOfRow(objective, i)];
    if (group.size == 1) continue;
    // Each full run of num_folds rows of a class goes one to a fold, starting
    // at a random one. The shorter last run starts at the fold after the one
    // where the previous class's ended, which keeps the folds' sizes level.
    const int64_t position = group.next++;
    const int64_t run = position / num_folds;
    const uint64_t first =
        run < group.size / num_folds
            ? HashCombine(HashCombine(seed, group.start), run)
            : group.start;
    (*folds)[i] = static_cast<int>((first % num_folds + position) % num_folds);
  }
  return true;
}

}  // namespace ceres_ext::problems::internal
