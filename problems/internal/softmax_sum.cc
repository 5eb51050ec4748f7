// A linear model with a score per class. softmax_loss.h describes the cache.

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "problems/internal/class_products.h"
#include "problems/internal/column_picker.h"
#include "problems/internal/entry_sizes.h"
#include "problems/internal/linear_sum.h"
#include "problems/internal/softmax_dual.h"
#include "problems/internal/softmax_hessian.h"
#include "problems/internal/softmax_loss.h"

namespace ceres_ext::problems::internal {
namespace {

// A block's scores stay in the first-level cache, and its rows in the second.
int SoftmaxBlockRows(const Rows& rows, int num_classes) {
  const double fit =
      std::min(1024.0 / num_classes, 16384.0 / (rows.EntriesPerRow() + 1.0));
  return static_cast<int>(std::clamp<double>(fit, 32, kMaxBlockRows)) /
         kRowPadding * kRowPadding;
}

class SoftmaxSum final : public LinearSum {
 public:
  explicit SoftmaxSum(LinearSumParts parts)
      : LinearSum(std::move(parts)),
        classes_(traits().num_outputs),
        block_rows_(SoftmaxBlockRows(rows(), classes_)) {}

  bool EvaluateTerms(const double* x, int64_t begin, int64_t end, double* value,
                     double* gradient, float* cache) const override {
    const bool at_zero = IsKnownZero(x, begin, end);
    if (at_zero && gradient == nullptr && cache == nullptr) {
      *value += targets().SumOfWeights(begin, end) * std::log(classes_);
      return true;
    }
    thread_local ClassTable scores;
    thread_local ::ceres_ext::internal::Panel<float> caches;
    Shape(&scores);
    caches.Reshape(classes_ + 1, block_rows_);
    const auto products = MakeProducts(at_zero ? nullptr : x, gradient);
    double sum = 0.0;
    const auto add_block = [&](const TargetBlock& block, RowList next) {
      products->Load(block.list(), next);
      if (at_zero) {
        std::fill(scores.row(0), scores.row(classes_), 0.0);
      } else {
        products->Multiply(&scores);
      }
      sum += EvaluateWithFloor(block, &scores, cache ? &caches : nullptr);
      const size_t stride = caches.stride();
      for (int i = 0; i < block.size && cache != nullptr; ++i) {
        const float* from = caches.row(0) + i;
        float* to = cache + (block.rows[i] - begin) * (classes_ + 1);
        for (int k = 0; k <= classes_; ++k) to[k] = from[k * stride];
      }
      if (gradient != nullptr) products->Accumulate(scores);
    };
    ForEachTargetBlock(begin, end, block_rows_, cache, add_block);
    products->Finish();
    *value += sum;
    return std::isfinite(sum);
  }

  void AddHessianProduct(const double* /*x*/, const TermSample& sample,
                         const double* v, double* product) const override {
    thread_local ClassTable scores;
    Shape(&scores);
    const auto products = MakeProducts(v, product);
    ForEachSampleBlock(sample, products.get(),
                       [&](const SampleBlock& block, ClassTable* p) {
                         products->Multiply(&scores);
                         ApplySoftmaxHessian(block, *p, &scores);
                         products->Accumulate(scores);
                       });
  }

  void AddHessianDiagonal(const double* /*x*/, const TermSample& sample,
                          double* diagonal) const override {
    const auto products = MakeProducts(nullptr, diagonal, /*squared=*/true);
    ForEachSampleBlock(sample, products.get(),
                       [&](const SampleBlock& block, ClassTable* p) {
                         SoftmaxDiagonal(block, p);
                         products->Accumulate(*p);
                       });
  }

  void ExtractColumns(
      const TermSample& sample, const std::vector<int>& columns,
      int num_threads,
      ::ceres_ext::internal::ScaledColumns* out) const override {
    const SoftmaxRows curved = CurvedRows(sample.terms, sample);
    ColumnPicker::PickColumns(rows(), columns, curved, intercept(), num_threads,
                              out);
    out->probabilities.resize(classes_ * out->num_rows);
    for (int64_t i = 0; i < out->num_rows; ++i) {
      const float* p = curved.probabilities[i];
      const double sum = std::accumulate(p, p + classes_, 0.0);
      for (int k = 0; k < classes_; ++k) {
        out->probabilities[k * out->num_rows + i] = p[k] / sum;
      }
    }
  }

  ::ceres_ext::internal::LinearTraits linear_traits() const override {
    return {intercept(),
            HasWideRange(rows().matrix()),
            /*curvature_rate=*/1.0,
            /*max_curvature=*/0.0,
            Density(),
            /*has_straight_tail=*/true};
  }

  std::unique_ptr<::ceres_ext::internal::DualAscent> StartDualAscent(
      uint64_t seed) const override {
    const std::vector<double>& ridge = traits().ridge;
    const int64_t size = int64_t{rows().num_columns()} * classes_;
    if (rows().matrix().is_dense() || ridge.empty() || ridge[0] == 0.0 ||
        size == 0 ||
        std::count(ridge.begin(), ridge.begin() + size, ridge[0]) != size) {
      return nullptr;
    }
    return MakeSoftmaxDual(rows(), targets(), classes_, ridge[0], intercept(),
                           seed);
  }

  // Each row of the matrix sums to zero, which gives the diagonal without
  // cancellation.
  void AddInterceptHessian(const TermSample& sample,
                           double* matrix) const override {
    const size_t classes = classes_;
    std::vector<double> pairs(classes * classes, 0.0);
    ::ceres_ext::internal::Panel<double> panel;
    for (int64_t i = 0; i < sample.size;) {
      ::ceres_ext::internal::Interruption::Poll();
      panel.Reshape(kMaxBlockRows, classes_);
      for (; i < sample.size && !panel.full(); ++i) {
        const double root = std::sqrt(WeightIn(sample, i));
        if (root == 0.0) continue;
        const float* p = sample.cache_of(i) + 1;
        std::transform(p, p + classes, panel.AddRow(),
                       [root](double value) { return root * value; });
      }
      ::ceres_ext::internal::AddGram(panel, 1.0, pairs.data(), classes);
    }
    for (size_t k = 1; k < classes; ++k) {
      for (size_t m = 0; m < k; ++m) {
        const double pair = pairs[k * classes + m];
        matrix[k * classes + m] -= pair;
        matrix[m * classes + k] -= pair;
        matrix[k * classes + k] += pair;
        matrix[m * classes + m] += pair;
      }
    }
  }

  void MoveSlopes(const double* /*x*/, const TermSample& sample,
                  const double* step, double* sums) const override {
    thread_local ClassTable scores;
    Shape(&scores);
    const auto products = MakeProducts(step, sums);
    ForEachSampleBlock(
        sample, products.get(), [&](const SampleBlock& block, ClassTable* p) {
          products->Multiply(&scores);
          MoveSoftmaxSlopes(block, *p, &scores, sums + traits().num_parameters);
          products->Accumulate(scores);
        });
  }

  // The gap is a Kullback-Leibler divergence. With p the label's probability,
  // it is at most share^2 (1 - p) / p, and at most the share times the loss.
  double ShrinkageGap(const double* x, double share, int64_t begin,
                      int64_t end) const override {
    ClassTable scores;
    Shape(&scores);
    const auto products = MakeProducts(x, nullptr);
    double gap = 0.0;
    const auto add_block = [&](const TargetBlock& block, RowList next) {
      products->Load(block.list(), next);
      products->Multiply(&scores);
      for (int i = 0; i < block.size; ++i) {
        const int label = static_cast<int>(block.targets[i]);
        double odds = 0.0;
        double lead = 0.0;
        for (int k = 0; k < classes_; ++k) {
          if (k == label) continue;
          const double excess = scores.row(k)[i] - scores.row(label)[i];
          odds += std::exp(excess);
          lead = std::max(lead, excess);
        }
        gap += block.weights[i] * share *
               std::min(share * odds, lead + std::log(classes_));
      }
    };
    ForEachTargetBlock(begin, end, block_rows_, nullptr, add_block);
    products->Finish();
    return gap;
  }

 private:
  std::unique_ptr<BatchedSum> WithParts(LinearSumParts parts) const override {
    return std::make_unique<SoftmaxSum>(std::move(parts));
  }

  SoftmaxRows CurvedRows(const int64_t* places,
                         const TermSample& sample) const {
    SoftmaxRows curved;
    curved.num_classes = classes_;
    for (int64_t i = 0; i < sample.size; ++i) {
      const double weight = WeightIn(sample, i);
      if (!(weight > 0.0)) continue;
      curved.Add(places[i], weight);
      curved.probabilities.push_back(sample.cache_of(i) + 1);
    }
    return curved;
  }

  void AddHessianOver(const Rows& data, const int64_t* places,
                      const TermSample& sample,
                      const HessianOutput& output) const override {
    if (output.output < 0) {
      AddSoftmaxHessian(data, CurvedRows(places, sample), output);
    } else {
      AddClassHessian(data, CurvedRows(places, sample), output);
    }
  }

  // EvaluateSoftmax, with the curvature floor. A label whose score lags by d is
  // given a probability of at least floor / d.
  double EvaluateWithFloor(const TargetBlock& block, ClassTable* scores,
                           ::ceres_ext::internal::Panel<float>* caches) const {
    if (caches == nullptr || curvature_floor() == 0.0) {
      return EvaluateSoftmax(block, scores, caches);
    }
    std::array<double, kMaxBlockRows> lags = {};
    for (int i = 0; i < block.size; ++i) {
      const double own = scores->row(static_cast<int>(block.targets[i]))[i];
      for (int k = 0; k < classes_; ++k)
        lags[i] = std::max(lags[i], scores->row(k)[i] - own);
    }
    const double sum = EvaluateSoftmax(block, scores, caches);
    for (int i = 0; i < block.size; ++i) {
      const auto least =
          static_cast<float>(curvature_floor() / (lags[i] + 2.0));
      float& own = caches->row(1 + static_cast<int>(block.targets[i]))[i];
      if (lags[i] < 1.0 || own >= least) continue;
      const float rest = (1.0F - least) / (1.0F - own);
      for (int k = 1; k <= classes_; ++k) caches->row(k)[i] *= rest;
      own = least;
      caches->row(0)[i] = std::max(
          caches->row(0)[i], static_cast<float>(block.weights[i]) * least);
    }
    return sum;
  }

  void ForEachDerivative(const double* x, int64_t begin, int64_t end,
                         const DerivativeVisitor& visit) const override {
    ClassTable scores;
    ::ceres_ext::internal::Panel<float> caches;
    Shape(&scores);
    caches.Reshape(classes_ + 1, block_rows_);
    const auto products = MakeProducts(x, nullptr);
    const auto differentiate = [&](const TargetBlock& block, RowList next) {
      products->Load(block.list(), next);
      products->Multiply(&scores);
      EvaluateWithFloor(block, &scores, &caches);
      std::array<double, kMaxBlockRows> slopes;
      std::array<double, kMaxBlockRows> curvatures;
      for (int i = 0; i < block.size; ++i) {
        // The label's slope balances all the others.
        slopes[i] = scores.row(static_cast<int>(block.targets[i]))[i];
        curvatures[i] = caches.row(0)[i];
      }
      visit(block.list(), slopes.data(), curvatures.data());
    };
    ForEachTargetBlock(begin, end, block_rows_, nullptr, differentiate);
    products->Finish();
  }

  void Shape(ClassTable* table) const {
    table->Reshape(classes_, block_rows_);
    table->set_num_rows(classes_);
  }

  std::unique_ptr<ClassProducts> MakeProducts(const double* weights,
                                              double* sums,
                                              bool squared = false) const {
    const ClassProducts::Arguments arguments = {rows(),  intercept(), classes_,
                                                weights, sums,        squared};
    return rows().matrix().is_dense() ? MakeDenseClassProducts(arguments)
                                      : MakeSparseClassProducts(arguments);
  }

  // The whole weight of the sample's i-th row, or zero if it has no curvature.
  double WeightIn(const TermSample& sample, int64_t i) const {
    if (*sample.cache_of(i) == 0.0F) return 0.0;
    return sample.weights[i] * targets().Weight(sample.terms[i]);
  }

  // Loads each block of the sample into `products`, and calls
  // visit(block, probabilities).
  template <typename Visitor>
  void ForEachSampleBlock(const TermSample& sample, ClassProducts* products,
                          Visitor visit) const {
    thread_local ClassTable probabilities;
    Shape(&probabilities);
    const size_t stride = probabilities.stride();
    std::array<int64_t, kMaxBlockRows> block;
    SampleBlock weighed;
    auto& weights = weighed.weights;
    const RowList all = {sample.terms, sample.size};
    for (int64_t i = 0; i < sample.size;) {
      ::ceres_ext::internal::Interruption::Poll();
      int size = 0;
      for (; i < sample.size && size < block_rows_; ++i) {
        weights[size] = WeightIn(sample, i);
        if (weights[size] == 0.0) continue;
        const float* from = sample.cache_of(i) + 1;
        double* to = probabilities.row(0) + size;
        for (int k = 0; k < classes_; ++k) to[k * stride] = from[k];
        weighed.sample_weights[size] = sample.weights[i];
        block[size++] = sample.terms[i];
      }
      products->Load({block.data(), size}, all.Slice(i, block_rows_));
      weighed.size = size;
      visit(weighed, &probabilities);
    }
    products->Finish();
  }

  int classes_;
  int block_rows_;
};

}  // namespace

std::unique_ptr<BatchedSum> MakeSoftmaxSum(LinearSumParts parts) {
  BatchedSum::Traits& traits = parts.traits;
  const Rows& rows = *parts.rows;
  const int classes = traits.num_outputs;
  traits.cache_size = 1 + classes;
  // The largest eigenvalue that diag(p) - p p' can have.
  traits.max_term_curvature *= 0.5;
  const double per_entry =
      rows.matrix().is_dense()
          ? 0.6 + 0.17 * classes
          : 4.0 + (traits.num_parameters > 1 << 16 ? 1.5 : 0.5) * classes;
  traits.evaluation_cost =
      20.0 + 7.0 * classes + per_entry * rows.EntriesPerRow();
  traits.hessian_cost = SoftmaxHessianCycles(rows, classes);
  traits.output_hessian_cost = ClassHessianCycles(rows, classes);
  return std::make_unique<SoftmaxSum>(std::move(parts));
}

}  // namespace ceres_ext::problems::internal
