#include "problems/linear_model.h"

#include <algorithm>
#include <array>
#include <climits>
#include <cmath>
#include <utility>
#include <variant>

#include "ceres_ext/internal/base/format.h"
#include "problems/internal/linear_sum.h"
#include "problems/internal/scalar_loss.h"

namespace ceres_ext::problems {
namespace {

using ::ceres_ext::internal::Format;

// Long enough for a disk to read at close to its full speed.
constexpr double kBytesPerDiskRun = 1 << 20;

// Checks what takes no pass over the entries.
bool CheckFeatureMatrix(const FeatureMatrix& matrix, std::string* error) {
  // Whether the array that a variant holds, if any, has `size` elements.
  const auto holds = [](const auto& variant, int64_t size) {
    return std::visit(
        [size](const auto& array) {
          if constexpr (std::is_empty_v<std::decay_t<decltype(array)>>) {
            return true;
          } else {
            return static_cast<int64_t>(array.size()) >= size;
          }
        },
        variant);
  };
  const int64_t rows = matrix.num_rows;
  bool valid = rows >= 0 && matrix.num_columns >= 0;
  if (valid && matrix.is_dense()) {
    valid = !std::holds_alternative<FeatureMatrix::Ones>(matrix.values) &&
            holds(matrix.values, matrix.num_entries());
  } else if (valid && rows > 0) {
    valid = static_cast<int64_t>(matrix.row_starts.size()) > rows &&
            holds(matrix.values, matrix.row_starts[rows]) &&
            holds(matrix.indices, matrix.row_starts[rows]);
  }
  if (!valid) {
    *error = "The arrays of the feature matrix are too short for its shape.";
  } else if (!std::isnormal(matrix.divisor)) {
    *error = Format("The feature matrix has the divisor %g.", matrix.divisor);
    valid = false;
  }
  return valid;
}

bool FillRidge(const LinearModelOptions& options, size_t num_features,
               BatchedSum::Traits* traits, std::string* error) {
  if (!(options.ridge >= 0.0) || !std::isfinite(options.ridge)) {
    *error = Format("The ridge is %g, but must be finite and not negative.",
                    options.ridge);
    return false;
  }
  const std::vector<double>& scales = options.feature_scales;
  if (!scales.empty() && scales.size() != num_features) {
    *error = Format("There are %zu features, but %zu feature scales.",
                    num_features, scales.size());
    return false;
  }
  const size_t outputs = traits->num_outputs;
  traits->ridge.reserve(traits->num_parameters);
  traits->ridge.assign(num_features * outputs, options.ridge);
  traits->ridge.resize(traits->num_parameters, 0.0);
  if (options.intercept && options.intercept_scale != 0.0) {
    traits->ridge.back() =
        options.ridge * options.intercept_scale * options.intercept_scale;
    if (outputs > 1 || !(options.intercept_scale > 0.0) ||
        !std::isfinite(traits->ridge.back())) {
      *error =
          "The intercept's scale must be positive, with a finite penalty, and "
          "needs a loss with one score.";
      return false;
    }
  }
  for (size_t j = 0; j < scales.size(); ++j) {
    const double ridge = options.ridge * scales[j] * scales[j];
    if (!std::isfinite(ridge)) {
      *error = Format(
          "Feature %zu has the scale %g, for which the penalty is "
          "not finite.",
          j + 1, scales[j]);
      return false;
    }
    std::fill_n(&traits->ridge[j * outputs], outputs, ridge);
  }
  return true;
}

// The largest weight x |row|^2, with the intercept's one.
double MaxWeightedSquaredNorm(const internal::LinearSumParts& parts) {
  const internal::Rows& rows = *parts.rows;
  const std::vector<double> zeros(rows.num_columns(), 0.0);
  const std::vector<double> ones(rows.num_columns(), 1.0);
  std::array<double, internal::kMaxBlockRows> norms;
  double largest = 0.0;
  internal::ForEachBlockOfRange(
      0, rows.matrix().num_rows, rows.BlockRows(),
      [&](internal::RowList block, internal::RowList next) {
        rows.WeightedNorms(block, next, zeros.data(), ones.data(),
                           internal::kInfinity, norms.data());
        for (int64_t i = 0; i < block.size; ++i) {
          largest =
              std::max(largest, parts.targets.Weight(block[i]) *
                                    (norms[i] + (parts.intercept ? 1 : 0)));
        }
      });
  return largest;
}

}  // namespace

std::unique_ptr<BatchedSum> MakeLinearModel(const Dataset& dataset,
                                            const LinearModelOptions& options,
                                            std::string* error) {
  const FeatureMatrix& features = dataset.features;
  internal::LinearSumParts parts;
  if (!CheckFeatureMatrix(features, error) ||
      !parts.targets.Init(dataset, options, error)) {
    return nullptr;
  }
  const bool softmax = options.loss == Loss::SOFTMAX;
  const size_t outputs = softmax ? dataset.labels.size() : 1;
  const size_t size =
      (features.num_columns + size_t{options.intercept}) * outputs;
  if (size == 0) {
    *error = "The model has no parameters: no features, and no intercept.";
    return nullptr;
  }
  if (size > INT_MAX) {
    *error = Format("The model would have %zu parameters; the limit is %d.",
                    size, INT_MAX);
    return nullptr;
  }
  BatchedSum::Traits& traits = parts.traits;
  traits.num_terms = features.num_rows;
  traits.num_parameters = static_cast<int>(size);
  traits.num_outputs = static_cast<int>(outputs);
  traits.num_threads = options.num_threads;
  traits.total_weight = parts.targets.SumOfWeights(0, features.num_rows);
  if (!std::isfinite(traits.total_weight)) {
    *error = "The sum of the rows' weights is not finite.";
    return nullptr;
  }
  if (!FillRidge(options, features.num_columns, &traits, error)) return nullptr;

  parts.intercept = options.intercept;
  parts.rows = internal::MakeRows(features);
  traits.entries_per_term =
      static_cast<double>(outputs) *
      (parts.rows->EntriesPerRow() + (options.intercept ? 1.0 : 0.0));
  if (features.on_disk) {
    traits.contiguous_terms =
        2 + static_cast<int64_t>(kBytesPerDiskRun /
                                 (parts.rows->BytesPerRow() + 1.0));
  }
  if (options.bound_curvature) {
    traits.max_term_curvature = MaxWeightedSquaredNorm(parts);
  }
  return softmax ? internal::MakeSoftmaxSum(std::move(parts))
                 : internal::MakeScalarSum(options.loss, std::move(parts));
}

}  // namespace ceres_ext::problems
