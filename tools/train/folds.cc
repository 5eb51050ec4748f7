#include "tools/train/folds.h"

#include <algorithm>
#include <cinttypes>

#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/hash.h"

namespace ceres_ext::tools {
namespace {

// The rows of one class, or all rows of a regression, over all ranks.
struct Stratum {
  int64_t size = 0;
  // Rows that the strata before it put into folds.
  int64_t start = 0;
  // The position within it of this rank's next row.
  int64_t next = 0;
};

int StratumOf(const Task& task, int64_t row) {
  return task.data.dataset.labels.empty()
             ? 0
             : static_cast<int>(task.TargetOf(row));
}

std::vector<Stratum> CountStrata(const Task& task) {
  const size_t count =
      task.data.dataset.labels.empty() ? 1 : std::max(2, task.num_outputs());
  const int rank = task.cluster->rank();
  std::vector<double> sizes(task.cluster->size() * count);
  for (int64_t i = 0; i < task.num_own_rows(); ++i) {
    if (task.WeightOf(i) > 0.0) ++sizes[rank * count + StratumOf(task, i)];
  }
  SumOverRanks(task.cluster->communicator(), &sizes);
  std::vector<Stratum> strata(count);
  int64_t dealt = 0;
  for (size_t k = 0; k < count; ++k) {
    strata[k].start = dealt;
    for (int r = 0; r < task.cluster->size(); ++r) {
      if (r == rank) strata[k].next = strata[k].size;
      strata[k].size += static_cast<int64_t>(sizes[r * count + k]);
    }
    if (strata[k].size > 1) dealt += strata[k].size;
  }
  return strata;
}

bool CheckStrata(const Task& task, const std::vector<Stratum>& strata,
                 int num_folds, std::string* error) {
  const Stratum& last = strata.back();
  const int64_t rows = last.start + (last.size > 1 ? last.size : 0);
  if (rows < num_folds) {
    return RefuseFlag(
        "cv", Format("the data has only %" PRId64 " rows to test on", rows),
        error);
  }
  if (strata.size() == 1) return true;
  const std::vector<std::string> names =
      task.ToModel(std::vector<double>(task.num_parameters())).ClassNames();
  std::vector<std::string> single;
  for (size_t k = 0; k < strata.size(); ++k) {
    if (strata[k].size == 1) single.push_back(names[k]);
  }
  if (single.empty()) return true;
  const std::string problem =
      "a class with a single row cannot be both fitted and tested: " +
      AbbreviateList(single);
  if (strata.size() - single.size() < 2) {
    return RefuseFlag("cv", problem, error);
  }
  Warn(problem + "; such rows are always fitted");
  return true;
}

}  // namespace

bool AssignFolds(const Task& task, int num_folds, uint64_t seed,
                 std::vector<int>* folds, std::string* error) {
  std::vector<Stratum> strata = CountStrata(task);
  if (!CheckStrata(task, strata, num_folds, error)) return false;
  folds->assign(task.num_own_rows(), -1);
  for (int64_t i = 0; i < task.num_own_rows(); ++i) {
    if (task.WeightOf(i) == 0.0) continue;
    Stratum& stratum = strata[StratumOf(task, i)];
    if (stratum.size == 1) continue;
    // Each run of num_folds rows of a class is dealt round from a random fold.
    // What is left over continues where the last class's left off.
    const int64_t position = stratum.next++;
    const int64_t run = position / num_folds;
    const uint64_t first =
        run < stratum.size / num_folds
            ? HashCombine(HashCombine(seed, stratum.start), run)
            : stratum.start;
    (*folds)[i] = static_cast<int>((first % num_folds + position) % num_folds);
  }
  return true;
}

}  // namespace ceres_ext::tools
