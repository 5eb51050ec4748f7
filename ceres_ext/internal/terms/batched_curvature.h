#ifndef CERES_EXT_INTERNAL_TERMS_BATCHED_CURVATURE_H_
#define CERES_EXT_INTERNAL_TERMS_BATCHED_CURVATURE_H_

#include <cstdint>
#include <functional>
#include <vector>

#include "ceres_ext/batched_sum.h"
#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/terms/term_runs.h"
#include "ceres_ext/internal/terms/term_sampler.h"

namespace ceres_ext::internal {

// The Hessian of a sample of the terms of a BatchedSum, without its ridge.
// Vectors and matrices are over the sum's own parameters.
class BatchedCurvature {
 public:
  BatchedCurvature(const BatchedSum* sum, const TermRuns& runs,
                   const ObjectiveOptions& options, Random* random);

  // Where a gradient pass leaves the cache of the terms from this one on. Null
  // for data on disk, whose cache is computed anew whenever it is needed.
  float* CacheAt(int64_t term);

  // Draws from `runs`, which are the lowest ranked ones. Refers to x.
  void Sample(const double* x, const RunList& runs,
              const CurvatureRequest& request);
  int64_t sample_size() const { return sample_size_; }

  void AddProduct(const double* v, double* product);
  void AddDiagonal(double* diagonal);
  void AddHessian(const HessianOutput& output);
  // Likewise for the matrix that add(part, output) forms, at that many cycles
  // per term.
  void AddMatrix(
      HessianOutput output, double cycles,
      const std::function<void(const TermSample&, const HessianOutput&)>& add);
  // Terms of the sample, which must be in memory.
  TermSample InMemory(const Chunk& terms) const;

  // Adds to sum[0, length) what add(part, sum) does for the sample's parts.
  void Reduce(double cycles_per_term, int64_t length, double* sum,
              const std::function<void(const TermSample&, double*)>& add);
  const double* x() const { return x_; }

  // The same terms in other coordinates.
  void ReplaceSum(const BatchedSum* sum) {
    sum_ = sum;
    num_scaled_runs_ = 0;
  }

 private:
  using Visitor = std::function<void(const TermSample&)>;

  bool on_disk() const { return traits_.contiguous_terms > 1; }
  void Draw(const RunList& runs, const CurvatureRequest& request);
  void ComputeScales(int64_t num_runs);
  // The sample is split among threads by terms, or by runs if it is on disk.
  int64_t num_units() const;
  void Visit(const Chunk& units, const Visitor& visit) const;

  const BatchedSum* sum_;
  const BatchedSum::Traits& traits_;
  const TermRuns& runs_;
  const int num_threads_;
  Random* random_;
  VectorReducer reducer_;

  // One entry per term. Pages that no sample reaches are never touched.
  Eigen::VectorXf cache_;
  Eigen::VectorXf scales_;
  int64_t num_scaled_runs_ = 0;

  const double* x_ = nullptr;
  int64_t sample_size_ = 0;
  WeightedTerms sample_;
  // On disk, the sample is every disk_stride_-th term of these runs.
  RunList disk_runs_;
  int64_t disk_stride_ = 1;
  double max_weight_ = 0.0;
};

// Cycles per term of BatchedSum::AddHessian.
double HessianCost(const BatchedSum::Traits& traits);

// The fewest runs of a sample that is worth minimizing.
inline constexpr int64_t kMinSampledRuns = 16;

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BATCHED_CURVATURE_H_
