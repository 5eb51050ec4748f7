#include "ceres_ext/internal/terms/batched_objective.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/objective/specialist.h"
#include "ceres_ext/internal/objective/square_root_residual.h"
#include "ceres_ext/internal/objective/whole_sum.h"

namespace ceres_ext::internal {
namespace {

// A sample is worth minimizing from this many terms per parameter.
constexpr double kUsefulTermsPerParameter = 20;
constexpr int64_t kMaxRunLength = 32;
// Shorter runs keep a small sum divisible into this many.
constexpr int64_t kWantedRuns = 512;
// A pass that reads from disk costs about this many that do not.
constexpr double kDiskPenalty = 8;
constexpr double kUndefined = std::numeric_limits<double>::quiet_NaN();

int64_t RunLengthOf(const BatchedSum::Traits& traits) {
  return traits.contiguous_terms > 1
             ? traits.contiguous_terms
             : std::clamp<int64_t>(traits.num_terms / kWantedRuns, 1,
                                   kMaxRunLength);
}

Shape ShapeOf(const BatchedSum::Traits& traits) {
  const auto count = static_cast<double>(traits.num_terms);
  Shape shape;
  shape.num_terms = shape.num_batched_terms = traits.num_terms;
  shape.total_weight = traits.total_weight > 0.0 ? traits.total_weight : count;
  // A term says something about each output, though little about most.
  const auto useful =
      static_cast<int64_t>(kUsefulTermsPerParameter * traits.num_parameters /
                           std::sqrt(traits.num_outputs));
  shape.useful_sample_size =
      std::min(traits.num_terms,
               std::max(useful, kMinSampledRuns * RunLengthOf(traits)));
  shape.evaluation_cost = count * EvaluationCost(traits) *
                          (traits.contiguous_terms > 1 ? kDiskPenalty : 1.0);
  shape.hessian_cost = count * HessianCost(traits);
  shape.num_outputs = traits.num_outputs;
  shape.has_implicit_curvature = true;
  shape.curvature_jumps = traits.curvature_jumps;
  shape.max_term_curvature = traits.max_term_curvature > 0.0 || count == 0.0
                                 ? traits.max_term_curvature
                                 : std::numeric_limits<double>::infinity();
  return shape;
}

}  // namespace

const char* FaultOf(const BatchedSum::Traits& traits) {
  if (traits.num_terms < 0) return "num_terms is negative";
  if (traits.cache_size < 0) return "cache_size is negative";
  if (traits.num_outputs < 1 ||
      traits.num_parameters % traits.num_outputs != 0) {
    return "num_outputs does not divide num_parameters";
  }
  if (!traits.ridge.empty() &&
      traits.ridge.size() != static_cast<size_t>(traits.num_parameters)) {
    return "ridge does not have one entry per parameter";
  }
  const bool valid =
      std::all_of(traits.ridge.begin(), traits.ridge.end(),
                  [](double r) { return r >= 0.0 && std::isfinite(r); });
  return valid ? nullptr : "ridge has an entry that is negative or not finite";
}

BatchedObjective::BatchedObjective(const ceres::Problem& problem,
                                   ceres::ResidualBlockId block, int offset,
                                   bool pinned, const ObjectiveOptions& options)
    : problem_(problem),
      block_(block),
      sum_(static_cast<const BatchedSum*>(
          problem.GetCostFunctionForResidualBlock(block))),
      traits_(sum_->traits()),
      offset_(offset),
      size_(traits_.num_parameters),
      pinned_(pinned),
      options_(options),
      shape_(ShapeOf(traits_)),
      random_(options.seed),
      runs_(traits_.num_terms, RunLengthOf(traits_), &random_),
      sample_(runs_.Select(0, runs_.num_runs())),
      curvature_(sum_, runs_, options, &random_),
      reducer_(options.num_threads),
      ridge_(options.include_ridge && !traits_.ridge.empty()
                 ? traits_.ridge.data()
                 : nullptr) {
  if (pinned) shape_.useful_sample_size = shape_.num_terms;
  if (ridge().size() > 0) {
    shape_.min_ridge_curvature = 2.0 * ridge().minCoeff();
    shape_.max_ridge_curvature = 2.0 * ridge().maxCoeff();
  }
  if (shape_.max_ridge_curvature == 0.0) ridge_ = nullptr;
}

bool BatchedObjective::ResizeSample(const Vector& /*x*/, double fraction) {
  if (pinned_) return true;
  const int64_t count =
      std::max(ShareOf(fraction, runs_.num_runs()),
               std::min(kMinSampledRuns / 2, runs_.num_runs()));
  if (count != sample_.num_runs()) sample_ = runs_.Select(0, count);
  ridge_weight_ = options_.strengthen_sampled_ridge ? 1.0 / fraction : 1.0;
  return true;
}

double BatchedObjective::AddRuns(const double* x, const RunList& runs,
                                 double* gradient) {
  const int length = gradient == nullptr ? 0 : size_;
  const int num_chunks = NumChunks(
      EvaluationCost(traits_) * static_cast<double>(runs.num_terms), size_);
  std::vector<double> values(num_chunks);
  reducer_.Add(runs.num_runs(), num_chunks, length, gradient,
               [&](const Chunk& chunk, double* out) {
                 double value = 0.0;
                 const auto add = [&](int64_t begin, int64_t end) {
                   if (!sum_->EvaluateTerms(
                           x, begin, end, &value, length > 0 ? out : nullptr,
                           length > 0 ? curvature_.CacheAt(begin) : nullptr)) {
                     value = kUndefined;
                   }
                 };
                 ForEachStripe(runs.num_runs(), num_chunks, chunk.index,
                               [&](const Chunk& stripe) {
                                 runs.ForEachRange(stripe, add);
                               });
                 values[chunk.index] = value;
               });
  return std::accumulate(values.begin(), values.end(), 0.0);
}

double BatchedObjective::AddSample(const double* x, double* gradient,
                                   int64_t* terms_evaluated) {
  const ConstVectorRef point(x, size_);
  const int64_t count = sample_.num_runs();
  if (kept_.num_runs > 0 && kept_.num_runs < count && kept_.x == point) {
    const RunList fresh = runs_.Select(kept_.num_runs, count);
    kept_.value += AddRuns(x, fresh, kept_.gradient.data());
    *terms_evaluated += fresh.num_terms;
  } else if (count < runs_.num_runs()) {
    kept_.x = point;
    kept_.gradient.setZero(size_);
    kept_.value = AddRuns(x, sample_, kept_.gradient.data());
    *terms_evaluated += sample_.num_terms;
  } else {
    // All terms need no weight, and cannot grow.
    kept_.num_runs = 0;
    *terms_evaluated += sample_.num_terms;
    return AddRuns(x, sample_, gradient);
  }
  kept_.num_runs = count;
  VectorRef(gradient, size_) += sample_weight() * kept_.gradient;
  return sample_weight() * kept_.value;
}

double BatchedObjective::sample_weight() const {
  return static_cast<double>(traits_.num_terms) /
         static_cast<double>(std::max<int64_t>(sample_.num_terms, 1));
}

double BatchedObjective::AddPenalty(const double* x, double weight,
                                    double* gradient) const {
  return SumOverSlices(options_.num_threads, size_, [&](int64_t at, int64_t n) {
    double value = 0.0;
    const ConstVectorRef own(x + at, n);
    if (ridge().size() > 0)
      value = weight * ridge().segment(at, n).dot(own.cwiseAbs2());
    if (gradient == nullptr) return value;
    VectorRef part(gradient + at, n);
    if (ridge().size() > 0)
      part += 2.0 * weight * ridge().segment(at, n).cwiseProduct(own);
    return std::isfinite(part.sum()) ? value : kUndefined;
  });
}

bool BatchedObjective::Evaluate(const Vector& x, Want want,
                                Evaluation* result) {
  const double* own = x.data() + offset_;
  const int64_t size =
      want == Want::kValueOfAllTerms ? traits_.num_terms : sample_.num_terms;
  double value = 0.0;
  if (want == Want::kGradient) {
    double* gradient = result->gradient.data() + offset_;
    value = AddSample(own, gradient, &result->terms_evaluated);
    value += AddPenalty(own, ridge_weight_, gradient);
  } else {
    result->terms_evaluated += size;
    value = want == Want::kValue
                ? sample_weight() * AddRuns(own, sample_, nullptr) +
                      AddPenalty(own, ridge_weight_, nullptr)
                : AddRuns(own, runs_.Select(0, runs_.num_runs()), nullptr) +
                      AddPenalty(own, 1.0, nullptr);
  }
  result->sample_size += size;

  // Only the whole sum is bound by its lower bound.
  double cost = value - traits_.lower_bound;
  if (size == traits_.num_terms && options_.include_ridge &&
      !CostAboveBound(value, traits_.lower_bound, &cost)) {
    return false;
  }
  result->value += cost;
  return std::isfinite(cost);
}

void BatchedObjective::SampleCurvature(const Vector& x,
                                       const CurvatureRequest& request) {
  CurvatureRequest own = request;
  // A small sum beside a large one is a prior, and is kept whole.
  if (pinned_ || (request.by_importance && shape_.num_terms <= kWantedRuns)) {
    own.fraction = std::numeric_limits<double>::infinity();
  }
  own.by_importance &= options_.weighs_importance;
  curvature_.Sample(x.data() + offset_, sample_, own);
}

void BatchedObjective::AddProduct(const Vector& v, Vector* product) {
  curvature_.AddProduct(v.data() + offset_, product->data() + offset_);
  ForEachSlice(
      options_.num_threads, ridge().size(), [&](int64_t at, int64_t n) {
        product->segment(offset_ + at, n) +=
            2.0 * ridge_weight_ *
            ridge().segment(at, n).cwiseProduct(v.segment(offset_ + at, n));
      });
}

void BatchedObjective::AddDiagonal(Vector* diagonal) {
  curvature_.AddDiagonal(diagonal->data() + offset_);
  AddRidge(diagonal);
}

void BatchedObjective::AddDenseHessian(int output, Matrix* hessian,
                                       Vector* rounding_error) {
  const int step = output < 0 ? 1 : traits_.num_outputs;
  HessianOutput request;
  request.size = size_ / step;
  request.output = output;
  if (rounding_error != nullptr) {
    request.rounding_error = rounding_error->data() + offset_;
  }
  if (hessian->rows() == request.size) {
    request.matrix = hessian->data();
    curvature_.AddHessian(request);
  } else {
    Matrix own = Matrix::Zero(size_, size_);
    request.matrix = own.data();
    curvature_.AddHessian(request);
    hessian->block(offset_, offset_, size_, size_) += own;
  }
  for (int i = 0; i < ridge().size() / step; ++i) {
    (*hessian)(offset_ + i, offset_ + i) +=
        2.0 * ridge_weight_ * ridge()[i * step + std::max(output, 0)];
  }
}

void BatchedObjective::AddRidge(Vector* diagonal) const {
  diagonal->segment(offset_, ridge().size()) += 2.0 * ridge_weight_ * ridge();
}

Vector BatchedObjective::AskSpecialist(const std::string& message) {
  return sum_->specialist()->Answer(message, this);
}

void BatchedObjective::Replace(std::unique_ptr<BatchedSum> sum, Vector ridge) {
  replacement_ = std::move(sum);
  sum_ = replacement_.get();
  curvature_.ReplaceSum(sum_);
  kept_.num_runs = 0;
  replaced_ridge_ = std::move(ridge);
  if (ridge_ != nullptr) ridge_ = replaced_ridge_.data();
}

std::string BatchedObjective::Error() const {
  return DescribeFailure(problem_, block_);
}

}  // namespace ceres_ext::internal
