#include "problems/internal/targets.h"

#include <algorithm>
#include <cfloat>
#include <cinttypes>

#include "ceres_ext/internal/base/format.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::Format;

// What the numbers of a column must be.
struct NumberRule {
  // Has no branch, so that a loop over it is vectorised.
  double Violations(double value) const {
    const double rounded = (value + rounder) - rounder;
    return (value >= low ? 0.0 : 1.0) + (value <= high ? 0.0 : 1.0) +
           (rounded == value ? 0.0 : 1.0);
  }

  std::string text;
  double low = -DBL_MAX;
  double high = DBL_MAX;
  // 2^52 admits only whole numbers.
  double rounder = 0.0;
};

bool CheckRows(const SharedArray<double>& values, int64_t num_rows,
               const char* name, const NumberRule& rule, std::string* error) {
  if (static_cast<int64_t>(values.size()) != num_rows) {
    *error = Format("The data set has %" PRId64 " rows but %zu %ss.", num_rows,
                    values.size(), name);
    return false;
  }
  const double* data = values.data();
  double violations = 0.0;
#pragma omp simd reduction(+ : violations)
  for (int64_t i = 0; i < num_rows; ++i) violations += rule.Violations(data[i]);
  if (violations == 0.0) return true;
  int64_t row = 0;
  while (rule.Violations(data[row]) == 0.0) ++row;
  *error = Format("Row %" PRId64 " has the %s %g, which must be %s.", row + 1,
                  name, data[row], rule.text.c_str());
  return false;
}

NumberRule TargetRule(const Dataset& dataset, Loss loss) {
  if (!dataset.labels.empty()) {
    return {Format("the index of one of the %zu labels", dataset.labels.size()),
            0.0, static_cast<double>(dataset.labels.size()) - 1.0, 0x1p52};
  }
  const Domain& domain = Describe(loss).targets;
  return {Format("%s for the %s loss", domain.text, ToString(loss)), domain.low,
          domain.high};
}

bool ResolveLossParameter(const LinearModelOptions& options, double* value,
                          std::string* error) {
  const LossParameter& parameter = Describe(options.loss).parameter;
  *value = options.loss_parameter.value_or(parameter.default_value);
  if (parameter.domain.Contains(*value)) return true;
  *error = parameter.name == nullptr
               ? Format("The %s loss has no parameter.", ToString(options.loss))
               : Format("The %s is %g, but must be %s.", parameter.name, *value,
                        parameter.domain.text);
  return false;
}

}  // namespace

bool Targets::Init(const Dataset& dataset, const LinearModelOptions& options,
                   std::string* error) {
  targets_ = dataset.targets;
  weights_ = dataset.weights;
  offsets_ = dataset.offsets;
  if (!ResolveLossParameter(options, &loss_parameter_, error)) return false;
  const bool takes_numbers = Describe(options.loss).targets.Contains(1.0);
  if (IsClassification(options.loss) &&
      !(takes_numbers && dataset.labels.empty())) {
    if (!InitClasses(dataset, options, error)) return false;
  } else if (!dataset.labels.empty() || !options.class_weights.empty()) {
    *error = Format(
        "The %s loss needs measurements as targets, and takes "
        "neither labels nor class weights.",
        ToString(options.loss));
    return false;
  }
  // Proportions lie between the two classes.
  if (IsClassification(options.loss) && dataset.labels.empty()) {
    signs_ = {-1.0, 1.0};
  }
  if (options.loss == Loss::SOFTMAX && !offsets_.empty()) {
    *error =
        "The softmax loss takes no offsets: one that is added to the "
        "score of every class changes nothing.";
    return false;
  }
  const int64_t rows = dataset.features.num_rows;
  return CheckRows(targets_, rows, "target", TargetRule(dataset, options.loss),
                   error) &&
         (weights_.empty() ||
          CheckRows(weights_, rows, "weight", {"finite and not negative", 0.0},
                    error)) &&
         (offsets_.empty() ||
          CheckRows(offsets_, rows, "offset", {"finite"}, error));
}

bool Targets::InitClasses(const Dataset& dataset,
                          const LinearModelOptions& options,
                          std::string* error) {
  const size_t count = dataset.labels.size();
  const bool two_class = options.loss != Loss::SOFTMAX;
  if (count < 2 && (!two_class || options.positive.empty())) {
    *error = Format("The %s loss needs two classes, but the data has %s.",
                    ToString(options.loss),
                    count == 0 ? "no labels" : "only one class");
    return false;
  }
  if (two_class) {
    if (options.positive.empty() && count > 2) {
      *error = Format(
          "The %s loss needs two classes, but the data has %zu. "
          "Say which are positive, or use softmax.",
          ToString(options.loss), count);
      return false;
    }
    if (!options.positive.empty() && options.positive.size() != count) {
      *error = Format("There are %zu labels, but `positive` has %zu entries.",
                      count, options.positive.size());
      return false;
    }
    for (size_t k = 0; k < count; ++k) {
      const bool plus = options.positive.empty() ? k == 1 : options.positive[k];
      signs_.push_back(plus ? 1.0 : -1.0);
    }
  }
  class_weights_ = options.class_weights;
  if (!class_weights_.empty() && class_weights_.size() != count) {
    *error = Format("There are %zu labels, but %zu class weights.", count,
                    class_weights_.size());
    return false;
  }
  for (size_t k = 0; k < class_weights_.size(); ++k) {
    if (class_weights_[k] >= 0.0 && class_weights_[k] <= DBL_MAX) continue;
    *error = Format(
        "The class %s has the weight %g, which must be finite and "
        "not negative.",
        dataset.labels[k].c_str(), class_weights_[k]);
    return false;
  }
  return true;
}

int64_t Targets::Read(int64_t begin, int64_t end, int count,
                      TargetBlock* block) const {
  const double* targets = targets_.data();
  int size = static_cast<int>(std::min<int64_t>(count, end - begin));
  block->consecutive = !weighted();
  // Unless there are more than two labels, the loss sees base + step x target.
  const double base = signs_.empty() ? 0.0 : signs_.front();
  const double step = signs_.empty() ? 1.0 : signs_.back() - base;
  if (block->consecutive && signs_.size() <= 2) {
    // The common case, in a loop that is vectorised.
#pragma omp simd
    for (int64_t i = 0; i < size; ++i) {
      block->rows[i] = begin + i;
      block->weights[i] = 1.0;
      block->targets[i] = base + step * targets[begin + i];
    }
    block->size = size;
    return begin + size;
  }
  const double* signs = signs_.size() <= 2 ? nullptr : signs_.data();
  const bool is_weighted = weighted();
  int64_t row = begin;
  for (size = 0; row < end && size < count; ++row) {
    const double weight = is_weighted ? Weight(row) : 1.0;
    block->rows[size] = row;
    block->weights[size] = weight;
    block->targets[size] = signs ? signs[static_cast<int64_t>(targets[row])]
                                 : base + step * targets[row];
    size += weight > 0.0 ? 1 : 0;
  }
  block->size = size;
  return row;
}

double Targets::Weight(int64_t row) const {
  const double weight = weights_.empty() ? 1.0 : weights_[row];
  if (class_weights_.empty()) return weight;
  return weight * class_weights_[static_cast<int64_t>(targets_[row])];
}

double Targets::SumOfWeights(int64_t begin, int64_t end) const {
  if (!weighted()) return static_cast<double>(end - begin);
  double sum = 0.0;
  for (int64_t row = begin; row < end; ++row) sum += Weight(row);
  return sum;
}

}  // namespace ceres_ext::problems::internal
