#include "problems/internal/pair_moments.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"
#include "problems/internal/packing.h"

namespace ceres_ext::problems::internal {
namespace {

// Keeps the panel of pairs of features in the second-level cache.
constexpr int kMaxPairedFeatures = 64;
// The panel of pairs of classes then takes at most a few tens of megabytes.
constexpr int kMaxPairedClasses = 256;
// In single precision, smaller probabilities count as zero: their products
// would be subnormal, and slow.
constexpr float kMinFloatProbability = 1e-14F;

}  // namespace

double PairMoments::Cycles(const Rows& data, int num_classes) {
  const double n = data.num_columns() + 1.0;
  if (n > kMaxPairedFeatures || num_classes > kMaxPairedClasses) {
    return std::numeric_limits<double>::infinity();
  }
  const double feature_pairs = 0.5 * n * (n + 1.0);
  const double class_pairs = 0.5 * num_classes * (num_classes - 1.0);
  return 30.0 + 8.0 * (n + num_classes) +
         (feature_pairs + 8.0) * (class_pairs + 8.0) / 24.0;
}

PairMoments::PairMoments(const Rows& data, const SoftmaxRows& sample,
                         bool in_float, int num_threads)
    : n_(data.num_columns()),
      feature_pairs_((n_ + 1) * (n_ + 2) / 2),
      class_pairs_(sample.num_classes * (sample.num_classes - 1) / 2),
      relative_error_(in_float ? kFloatGramError : kDoubleGramError),
      max_weight_(
          *std::max_element(sample.weights.begin(), sample.weights.end())),
      center_(EstimateCenter(data, sample)),
      moments_(static_cast<size_t>(class_pairs_) * feature_pairs_, 0.0) {
  using ::ceres_ext::internal::Chunk;
  const int64_t size = sample.list().size;
  FindRanges(data, sample.list());
  const auto length = static_cast<int64_t>(moments_.size());
  // Each chunk's accumulator is fresh memory, which is dear.
  const int num_chunks = ::ceres_ext::internal::NumChunks(
      Cycles(data, sample.num_classes) * static_cast<double>(size), 2 * length);
  ::ceres_ext::internal::VectorReducer(num_threads)
      .Add(size, num_chunks, length, moments_.data(),
           [&](const Chunk& chunk, double* moments) {
             if (in_float) {
               AddRows<float>(data, sample, chunk.begin, chunk.end, moments);
             } else {
               AddRows<double>(data, sample, chunk.begin, chunk.end, moments);
             }
           });
}

void PairMoments::FindRanges(const Rows& data, RowList list) {
  ranges_.assign(n_, std::numeric_limits<double>::min());
  std::vector<double> rows(kMaxBlockRows * n_);
  for (int64_t first = 0; first < list.size; first += kMaxBlockRows) {
    const RowList block = list.Slice(first, kMaxBlockRows);
    data.Densify(block, {}, rows.data(), n_);
    for (int64_t i = 0; i < block.size; ++i) {
      for (int j = 0; j < n_; ++j) {
        const double distance = std::abs(rows[i * n_ + j] - center_[j]);
        ranges_[j] = distance > ranges_[j] ? distance : ranges_[j];
      }
    }
  }
}

template <typename T>
void PairMoments::AddRows(const Rows& data, const SoftmaxRows& sample,
                          int64_t begin, int64_t end, double* moments) const {
  thread_local Panel<T> class_pairs;
  thread_local Panel<T> feature_pairs;
  thread_local Panel<T> factors;
  const int classes = sample.num_classes;
  const float floor = std::is_same_v<T, float> ? kMinFloatProbability : 0.0F;
  std::vector<double> rows(kMaxBlockRows * n_);
  std::vector<double> inverses(n_);
  for (int j = 0; j < n_; ++j) inverses[j] = 1.0 / ranges_[j];
  factors.Reshape(kMaxBlockRows, n_ + 1 + classes);
  for (int64_t first = begin; first < end; first += kMaxBlockRows) {
    ::ceres_ext::internal::Interruption::Poll();
    const RowList block = sample.list().Slice(
        first, std::min<int64_t>(kMaxBlockRows, end - first));
    data.Densify(block, {}, rows.data(), n_);
    for (int i = 0; i < block.size; ++i) {
      T* row = factors.row(i);
      for (int j = 0; j < n_; ++j) {
        row[j] = static_cast<T>((rows[i * n_ + j] - center_[j]) * inverses[j]);
      }
      row[n_] = 1;
      const float* p = sample.probabilities[first + i];
      for (int k = 0; k < classes; ++k) {
        row[n_ + 1 + k] = p[k] < floor ? 0.0F : p[k];
      }
    }
    class_pairs.Reshape(block.size, class_pairs_);
    feature_pairs.Reshape(block.size, feature_pairs_);
    for (int i = 0; i < block.size; ++i) {
      const auto weight =
          static_cast<T>(sample.weights[first + i] / max_weight_);
      PairProducts(n_ + 1, 1, T{1}, factors.row(i), feature_pairs.AddRow());
      PairProducts(classes, 0, weight, factors.row(i) + n_ + 1,
                   class_pairs.AddRow());
    }
    AddCrossProduct(class_pairs, feature_pairs, moments, feature_pairs_);
  }
}

void PairMoments::AddGram(int k, int m, const HessianOutput& output) const {
  const double* moment =
      &moments_[static_cast<size_t>(k * (k - 1) / 2 + m) * feature_pairs_];
  for (int j = 0; j < n_; ++j) {
    double* row = output.matrix + j * output.size;
    const double scale = max_weight_ * ranges_[j];
    for (int l = 0; l <= j; ++l) row[l] += scale * ranges_[l] * *moment++;
    if (output.rounding_error != nullptr) {
      output.rounding_error[j] +=
          relative_error_ * scale * ranges_[j] * moment[-1];
    }
  }
  double sums[kMaxPairedFeatures];
  for (int j = 0; j < n_; ++j) sums[j] = max_weight_ * ranges_[j] * moment[j];
  UndoCentering(center_, sums, max_weight_ * moment[n_], output);
}

}  // namespace ceres_ext::problems::internal
