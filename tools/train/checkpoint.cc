#include "tools/train/checkpoint.h"

#include <cinttypes>
#include <cstring>

#include "problems/model/model_file.h"
#include "tools/common/output_file.h"
#include "tools/common/statistics.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"
#include "tools/train/hash.h"

namespace ceres_ext::tools {
namespace {

uint64_t BitsOf(double value) {
  uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof(bits));
  return bits;
}

// A sum of the rows' hashes, so that it is the same however they are stored or
// split among ranks.
uint64_t HashRows(const Task& task) {
  const problems::Dataset& dataset = task.data.dataset;
  uint64_t sum = 0;
  for (int64_t i = 0; i < task.num_own_rows(); ++i) {
    uint64_t hash = 0;
    dataset.features.ForEachInRow(i, [&hash](int j, double x) {
      hash += x == 0.0 ? 0 : HashCombine(j, BitsOf(x));
    });
    hash = HashCombine(hash, BitsOf(dataset.targets[i]));
    hash = HashCombine(hash, BitsOf(RowWeight(dataset, i)));
    sum += HashCombine(
        hash, BitsOf(dataset.offsets.empty() ? 0.0 : dataset.offsets[i]));
  }
  // Doubles add 32-bit halves exactly.
  std::vector<double> halves = {static_cast<double>(sum >> 32),
                                static_cast<double>(sum & 0xffffffff)};
  SumOverRanks(task.cluster->communicator(), &halves);
  return (static_cast<uint64_t>(halves[0]) << 32) +
         static_cast<uint64_t>(halves[1]);
}

// Sums over rows differ in their last bits with the number of ranks, so this
// takes the flags that they came from.
uint64_t HashObjective(const Task& task, const TrainOptions& options) {
  std::string text = ToString(task.objective.model.loss);
  for (const bool positive : task.objective.model.positive) {
    text += positive ? '+' : '-';
  }
  for (const char* flag :
       {"intercept", "lambda", "c", "class_weights", "standardize"}) {
    text += FlagText(flag);
  }
  if (FlagIsSet("lambda")) text += " given";
  if (options.num_folds > 0) {
    text += FlagText("cv") + FlagText("lambdas") + FlagText("seed");
  }
  uint64_t hash = task.num_parameters();
  for (const unsigned char c : text) hash = HashCombine(hash, c);
  return hash;
}

constexpr size_t kHashDigits = 16;

}  // namespace

Checkpoint::Checkpoint(const Task& task, const TrainOptions& options)
    : task_(task),
      path_(options.checkpoint),
      fingerprint_(Format("%016" PRIx64 "%016" PRIx64, HashRows(task),
                          HashObjective(task, options))) {}

bool Checkpoint::Matches(const problems::Model& saved,
                         std::string* error) const {
  if (saved.fingerprint == fingerprint_) return true;
  if (saved.fingerprint.empty()) {
    *error = path_ +
             " is a model, not a checkpoint; to continue from it, use "
             "--initial_model";
    return false;
  }
  const bool same_data = saved.fingerprint.compare(0, kHashDigits, fingerprint_,
                                                   0, kHashDigits) == 0;
  *error = path_ + " is the checkpoint of another problem: the " +
           (same_data ? "objective" : "data") +
           " differs; delete it, or name another file";
  return false;
}

void Checkpoint::SaveIfDue(const std::vector<double>& parameters) {
  if (stopwatch_.Seconds() >= next_seconds_) Save(parameters);
}

void Checkpoint::Save(const std::vector<double>& parameters) {
  if (!task_.cluster->is_root()) return;
  const double start = stopwatch_.Seconds();
  problems::Model model = task_.ToModel(parameters);
  model.fingerprint = fingerprint_;
  std::string error;
  if (!WriteFileAtomically(path_, ModelToJson(model), &error) && !warned_) {
    Warn("the checkpoint is out of date: " + error);
    warned_ = true;
  }
  next_seconds_ = start + 20.0 * (stopwatch_.Seconds() - start);
}

}  // namespace ceres_ext::tools
