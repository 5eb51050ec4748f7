#include "ceres_ext/internal/terms/batched_curvature.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "ceres_ext/internal/base/huge_pages.h"
#include "ceres_ext/internal/objective/whole_sum.h"

namespace ceres_ext::internal {
namespace {

// A small sample is drawn from a pool of this many times its size. Weighing
// more candidates would take a pass over them, for little gain.
constexpr double kPoolRatio = 16;
// Above this size a Hessian is too large for each thread to have its own.
constexpr int kMaxPrivateHessianSize = 400;

}  // namespace

double HessianCost(const BatchedSum::Traits& traits) {
  return traits.hessian_cost > 0.0
             ? traits.hessian_cost
             : EvaluationCost(traits) * traits.num_parameters;
}

BatchedCurvature::BatchedCurvature(const BatchedSum* sum, const TermRuns& runs,
                                   const ObjectiveOptions& options,
                                   Random* random)
    : sum_(sum),
      traits_(sum->traits()),
      runs_(runs),
      num_threads_(options.num_threads),
      random_(random),
      reducer_(options.num_threads) {
  if (on_disk()) return;
  ResizeLarge(&cache_, traits_.num_terms * traits_.cache_size);
  ResizeLarge(&scales_, traits_.num_terms);
}

float* BatchedCurvature::CacheAt(int64_t term) {
  return cache_.size() == 0 ? nullptr
                            : cache_.data() + term * traits_.cache_size;
}

void BatchedCurvature::Sample(const double* x, const RunList& runs,
                              const CurvatureRequest& request) {
  x_ = x;
  max_weight_ = request.max_weight;
  if (runs.num_terms > 0 && !request.keep_terms) Draw(runs, request);
  if (std::isinf(max_weight_)) return;
  for (double& weight : sample_.weights) weight = std::min(weight, max_weight_);
}

void BatchedCurvature::Draw(const RunList& runs,
                            const CurvatureRequest& request) {
  const int64_t pool_runs =
      std::max(ShareOf(request.weigh_all_terms && !on_disk()
                           ? 1.0
                           : (on_disk() ? 1.0 : kPoolRatio) * request.fraction,
                       runs.num_runs()),
               std::min(4 * kMinSampledRuns, runs.num_runs()));
  const double pool_fraction = request.fraction *
                               static_cast<double>(runs.num_runs()) /
                               static_cast<double>(pool_runs);
  if (on_disk()) {
    // Always the same runs, so that they stay in the page cache.
    disk_runs_ = runs_.Select(0, pool_runs);
    disk_stride_ = static_cast<int64_t>(std::clamp(
        1.0 / pool_fraction, 1.0, static_cast<double>(runs.run_length)));
    sample_size_ = 0;
    for (int64_t run = 0; run < pool_runs; ++run) {
      const int64_t length = disk_runs_.end_of(run) - disk_runs_.starts[run];
      sample_size_ += (length + disk_stride_ - 1) / disk_stride_;
    }
    return;
  }
  bool drawn = false;
  if (request.by_importance && std::isfinite(request.fraction)) {
    ComputeScales(pool_runs);
    drawn = DrawByImportance(
        pool_runs < runs.num_runs() ? runs_.Select(0, pool_runs) : runs,
        {scales_.data(), cache_.data(), traits_.cache_size}, pool_fraction,
        num_threads_, random_, &sample_);
  }
  if (!drawn) {
    DrawUniformly(runs, ShareOf(request.fraction, runs.num_terms), random_,
                  &sample_);
  }
  sample_size_ = sample_.size();
}

void BatchedCurvature::ComputeScales(int64_t num_runs) {
  if (num_runs <= num_scaled_runs_) return;
  const RunList fresh = runs_.Select(num_scaled_runs_, num_runs);
  num_scaled_runs_ = num_runs;
  const double cycles =
      0.5 * EvaluationCost(traits_) * static_cast<double>(fresh.num_terms);
  ForEachChunk(num_threads_, fresh.num_runs(), NumChunks(cycles),
               [&](const Chunk& chunk) {
                 fresh.ForEachRange(chunk, [&](int64_t begin, int64_t end) {
                   sum_->TermScales(begin, end, scales_.data() + begin);
                 });
               });
}

int64_t BatchedCurvature::num_units() const {
  return on_disk() ? disk_runs_.num_runs() : sample_.size();
}

TermSample BatchedCurvature::InMemory(const Chunk& terms) const {
  return {terms.end - terms.begin,
          sample_.terms.data() + terms.begin,
          sample_.weights.data() + terms.begin,
          cache_.data(),
          0,
          traits_.cache_size};
}

void BatchedCurvature::Visit(const Chunk& units, const Visitor& visit) const {
  if (units.begin == units.end) return;
  if (!on_disk()) return visit(InMemory(units));
  WeightedTerms part;
  std::vector<float> cache;
  for (int64_t run = units.begin; run < units.end; ++run) {
    const int64_t begin = disk_runs_.starts[run];
    const int64_t end = disk_runs_.end_of(run);
    cache.resize((end - begin) * traits_.cache_size);
    double unused = 0.0;
    if (!cache.empty()) {
      sum_->EvaluateTerms(x_, begin, end, &unused, nullptr, cache.data());
    }
    part.terms.clear();
    for (int64_t i = begin; i < end; i += disk_stride_) part.terms.push_back(i);
    part.weights.assign(
        part.size(),
        std::min(max_weight_, static_cast<double>(traits_.num_terms) /
                                  static_cast<double>(sample_size_)));
    visit({part.size(), part.terms.data(), part.weights.data(), cache.data(),
           begin, traits_.cache_size});
  }
}

void BatchedCurvature::Reduce(
    double cycles_per_term, int64_t length, double* sum,
    const std::function<void(const TermSample&, double*)>& add) {
  const int num_chunks =
      NumChunks(cycles_per_term * static_cast<double>(sample_size_), length);
  reducer_.Add(
      num_units(), num_chunks, length, sum,
      [&](const Chunk& chunk, double* out) {
        ForEachStripe(
            num_units(), num_chunks, chunk.index, [&](const Chunk& stripe) {
              Visit(stripe, [&](const TermSample& part) { add(part, out); });
            });
      });
}

void BatchedCurvature::AddProduct(const double* v, double* product) {
  Reduce(EvaluationCost(traits_), traits_.num_parameters, product,
         [&](const TermSample& part, double* out) {
           sum_->AddHessianProduct(x_, part, v, out);
         });
}

void BatchedCurvature::AddDiagonal(double* diagonal) {
  Reduce(EvaluationCost(traits_), traits_.num_parameters, diagonal,
         [&](const TermSample& part, double* out) {
           sum_->AddHessianDiagonal(x_, part, out);
         });
}

void BatchedCurvature::AddHessian(const HessianOutput& output) {
  AddMatrix(
      output,
      output.output < 0 ? HessianCost(traits_) : traits_.output_hessian_cost,
      [&](const TermSample& part, const HessianOutput& to) {
        sum_->AddHessian(x_, part, to);
      });
}

void BatchedCurvature::AddMatrix(
    HessianOutput output, double cycles,
    const std::function<void(const TermSample&, const HessianOutput&)>& add) {
  if (output.size > kMaxPrivateHessianSize && traits_.hessian_cost > 0.0) {
    output.num_threads = num_threads_;
    return Visit(Chunk(num_units(), 1, 0),
                 [&](const TermSample& part) { add(part, output); });
  }
  const int64_t area = int64_t{output.size} * output.size;
  const int num_chunks =
      NumChunks(cycles * static_cast<double>(sample_size_), 4 * area);
  Matrix errors = Matrix::Zero(num_chunks, output.size);
  reducer_.Add(num_units(), num_chunks, area, output.matrix,
               [&](const Chunk& chunk, double* out) {
                 HessianOutput local = output;
                 local.matrix = out;
                 if (local.rounding_error != nullptr)
                   local.rounding_error = errors.row(chunk.index).data();
                 Visit(chunk,
                       [&](const TermSample& part) { add(part, local); });
               });
  if (output.rounding_error != nullptr) {
    VectorRef(output.rounding_error, output.size) += errors.colwise().sum();
  }
}

}  // namespace ceres_ext::internal
