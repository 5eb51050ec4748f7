#include "tools/train/checkpoint.h"

#include <cinttypes>
#include <cstring>

#include "ceres_ext/internal/base/random.h"
#include "problems/model/model_file.h"
#include "tools/common/output_file.h"
#include "tools/common/text.h"
#include "tools/common/tool.h"

namespace ceres_ext::tools {
namespace {

using ::ceres_ext::internal::HashCombine;
using problems::LinearObjective;

uint64_t BitsOf(double value) {
  uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof(bits));
  return bits;
}

// A sum of the rows' hashes, so that it is the same however they are stored or
// split among ranks.
uint64_t HashRows(const LinearObjective& objective, Cluster* cluster) {
  const problems::Dataset& dataset = objective.dataset;
  uint64_t sum = 0;
  for (int64_t i = 0; i < dataset.features.num_rows; ++i) {
    uint64_t hash = 0;
    dataset.features.ForEachInRow(i, [&](int j, double x) {
      hash += x == 0.0
                  ? 0
                  : HashCombine(objective.schema.PlaceInFile(j), BitsOf(x));
    });
    hash = HashCombine(hash, BitsOf(dataset.targets[i]));
    hash = HashCombine(hash, BitsOf(dataset.weight(i)));
    sum += HashCombine(
        hash, BitsOf(dataset.offsets.empty() ? 0.0 : dataset.offsets[i]));
  }
  // Doubles add 32-bit halves exactly.
  std::vector<double> halves = {static_cast<double>(sum >> 32),
                                static_cast<double>(sum & 0xffffffff)};
  cluster->Sum(halves.data(), halves.size());
  return (static_cast<uint64_t>(halves[0]) << 32) +
         static_cast<uint64_t>(halves[1]);
}

// Sums over rows differ in their last bits with the number of ranks, so this
// takes the flags that they came from.
uint64_t HashObjective(const LinearObjective& objective,
                       const TrainOptions& options) {
  std::string text = ToString(objective.model.loss);
  for (const bool positive : objective.model.positive) {
    text += positive ? '+' : '-';
  }
  for (const char* flag :
       {"intercept", "lambda", "c", "class_weights", "standardize"}) {
    text += FlagText(flag);
  }
  if (const char* flag = Describe(objective.model.loss).parameter.name) {
    text += FlagText(flag);
  }
  if (FlagIsSet("lambda")) text += " given";
  if (options.fit.cross_validation.num_folds > 0) {
    text += FlagText("cv") + FlagText("lambdas") + FlagText("seed");
  }
  // These count only if given, so that older checkpoints still match.
  for (const char* flag :
       {"l1", "l1_ratio", "unpenalized", "lower_bounds", "upper_bounds",
        "one_standard_error", "path_length", "path_ratio"}) {
    if (FlagIsSet(flag)) text += FlagText(flag);
  }
  const uint64_t unused =
      objective.schema.NumFeaturesInFile() - objective.schema.num_features;
  uint64_t hash = objective.num_parameters() + unused * objective.num_outputs();
  for (const unsigned char c : text) hash = HashCombine(hash, c);
  return hash;
}

constexpr size_t kHashDigits = 16;

}  // namespace

Checkpoint::Checkpoint(const LinearObjective& objective,
                       const TrainOptions& options, Cluster* cluster)
    : is_root_(cluster->is_root()),
      path_(options.checkpoint),
      fingerprint_(Format("%016" PRIx64 "%016" PRIx64,
                          HashRows(objective, cluster),
                          HashObjective(objective, options))) {}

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

void Checkpoint::Save(const std::function<problems::Model()>& get_model) {
  if (!is_root_) return;
  const double start = stopwatch_.Seconds();
  problems::Model model = get_model();
  model.fingerprint = fingerprint_;
  std::string error;
  if (!WriteFileAtomically(path_, ModelToJson(model), &error) && !warned_) {
    Warn("the checkpoint is out of date: " + error);
    warned_ = true;
  }
  next_seconds_ = start + 20.0 * (stopwatch_.Seconds() - start);
}

}  // namespace ceres_ext::tools
