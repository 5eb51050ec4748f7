#include "problems/internal/softmax_hessian.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "problems/internal/pair_moments.h"

namespace ceres_ext::problems::internal {
namespace {

// Rows whose share in a class is under this part of the mean are thinned out.
constexpr double kThinningLevel = 0.5;

// One G_km, with its rounding error.
class PairGram {
 public:
  PairGram(int num_classes, const HessianOutput& whole)
      : classes_(num_classes),
        n_(whole.size / num_classes),
        whole_(whole),
        matrix_(n_ * n_),
        errors_(n_) {}

  // Zeroes the matrix, and returns it for filling.
  HessianOutput Reset() {
    std::fill(matrix_.begin(), matrix_.end(), 0.0);
    std::fill(errors_.begin(), errors_.end(), 0.0);
    return {matrix_.data(), static_cast<int>(n_), -1,
            whole_.rounding_error == nullptr ? nullptr : errors_.data(),
            whole_.num_threads};
  }

  // Adds it to the four blocks of the classes k > m.
  void AddToHessian(size_t k, size_t m) const {
    for (size_t j = 0; j < n_; ++j) {
      double* row_k = whole_.matrix + (j * classes_ + k) * whole_.size;
      double* row_m = whole_.matrix + (j * classes_ + m) * whole_.size;
      for (size_t l = 0; l <= j; ++l, row_k += classes_, row_m += classes_) {
        const double entry = matrix_[j * n_ + l];
        row_k[k] += entry;
        row_m[m] += entry;
        row_k[m] -= entry;
        row_m[k] -= entry;
      }
      if (whole_.rounding_error == nullptr) continue;
      whole_.rounding_error[j * classes_ + k] += errors_[j];
      whole_.rounding_error[j * classes_ + m] += errors_[j];
    }
  }

 private:
  size_t classes_;
  size_t n_;
  const HessianOutput& whole_;
  std::vector<double> matrix_;
  std::vector<double> errors_;
};

double SeparateGramCycles(const Rows& data, int num_classes) {
  return 0.5 * num_classes * (num_classes - 1.0) * GramCycles(data);
}

}  // namespace

void AddSoftmaxHessian(const Rows& data, const SoftmaxRows& sample,
                       const HessianOutput& output) {
  if (sample.rows.empty()) return;
  const int classes = sample.num_classes;
  PairGram gram(classes, output);
  if (PairMoments::Cycles(data, classes) < SeparateGramCycles(data, classes)) {
    const PairMoments moments(data, sample, output.rounding_error != nullptr,
                              output.num_threads);
    for (int k = 1; k < classes; ++k) {
      for (int m = 0; m < k; ++m) {
        moments.AddGram(k, m, gram.Reset());
        gram.AddToHessian(k, m);
      }
    }
    return;
  }
  WeightedRows pair;
  for (int k = 1; k < classes; ++k) {
    for (int m = 0; m < k; ++m) {
      pair.Clear();
      for (size_t i = 0; i < sample.rows.size(); ++i) {
        const float* p = sample.probabilities[i];
        pair.Add(sample.rows[i], sample.weights[i] * p[k] * p[m]);
      }
      AddWeightedGram(data, pair, gram.Reset());
      gram.AddToHessian(k, m);
    }
  }
}

void AddClassHessian(const Rows& data, const SoftmaxRows& sample,
                     const HessianOutput& output) {
  const size_t size = sample.rows.size();
  // Each row's curvature in this class, and that as a share of all classes'.
  std::vector<double> curvatures(size);
  std::vector<double> shares(size);
  for (size_t i = 0; i < size; ++i) {
    const float* p = sample.probabilities[i];
    double sum = 0.0;
    double squares = 0.0;
    for (int k = 0; k < sample.num_classes; ++k) {
      sum += p[k];
      squares += double{p[k]} * p[k];
    }
    curvatures[i] = p[output.output] * (sum - p[output.output]);
    const double all = sum * sum - squares;
    shares[i] = all > curvatures[i] ? curvatures[i] / all : 0.5;
  }
  const double level =
      output.rounding_error == nullptr
          ? 0.0
          : kThinningLevel *
                std::accumulate(shares.begin(), shares.end(), 0.0) /
                static_cast<double>(size);
  // Systematic sampling: a row is kept with the probability share / level, and
  // its weight is divided by that.
  WeightedRows kept;
  double credit = 0.5;
  for (size_t i = 0; i < size; ++i) {
    const double chance = shares[i] < level ? shares[i] / level : 1.0;
    if (chance < 1.0) {
      credit += chance;
      if (credit < 1.0) continue;
      credit -= 1.0;
    }
    kept.Add(sample.rows[i], sample.weights[i] * curvatures[i] / chance);
  }
  AddWeightedGram(data, kept, output);
}

double SoftmaxHessianCycles(const Rows& data, int num_classes) {
  return std::min(PairMoments::Cycles(data, num_classes),
                  SeparateGramCycles(data, num_classes));
}

double ClassHessianCycles(const Rows& data, int num_classes) {
  // A row tends to have curvature in a few classes only.
  return 20.0 + 2.0 * num_classes +
         std::min(1.0, 1.2 / std::sqrt(num_classes)) * GramCycles(data);
}

}  // namespace ceres_ext::problems::internal
