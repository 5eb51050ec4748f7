#include "ceres_ext/internal/terms/stream_objective.h"

#include <algorithm>
#include <cinttypes>
#include <utility>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/term_stream.h"

namespace ceres_ext::internal {
namespace {

// Terms leave memory by batches, which are at most this part of the cap.
constexpr int64_t kBatchesPerCap = 4;
// The folded Hessian then takes 512 MiB.
constexpr int kMaxFoldedSize = 8192;

}  // namespace

StreamObjective::StreamObjective(const ceres::Problem& problem, Objective* base,
                                 const ParameterSpace& space,
                                 const StreamOptions& stream,
                                 const ObjectiveOptions& options)
    : problem_(problem),
      base_(base),
      space_(space),
      stream_(stream),
      options_(options) {}

bool StreamObjective::Init(const Vector& x, int64_t sample_size) {
  if (stream_.max_num_terms > stream_.max_resident_terms &&
      space_.size() > kMaxFoldedSize) {
    error_ = Format(
        "With more than %d parameters, stream.max_resident_terms must be at "
        "least stream.max_num_terms.",
        kMaxFoldedSize);
    return false;
  }
  if (!GrowTo(x, std::min({sample_size, stream_.max_num_terms,
                           stream_.max_resident_terms}))) {
    return false;
  }
  const Shape& first = batches_.front().objective->shape();
  const double scale = static_cast<double>(stream_.max_num_terms) /
                       static_cast<double>(batches_.front().size);
  shape_ = base_->shape();
  shape_.Add(first);
  shape_.num_terms = stream_.max_num_terms;
  shape_.total_weight = 1.0;
  shape_.useful_sample_size = num_drawn_;
  shape_.num_batched_terms = first.num_batched_terms > 0 ? shape_.num_terms : 0;
  shape_.evaluation_cost = scale * first.evaluation_cost;
  shape_.hessian_cost = scale * first.hessian_cost;
  shape_.has_implicit_curvature = true;
  shape_.is_stream = true;
  return true;
}

bool StreamObjective::ResizeSample(const Vector& x, double fraction) {
  return GrowTo(x, ShareOf(fraction, stream_.max_num_terms));
}

bool StreamObjective::GrowTo(const Vector& x, int64_t size) {
  const int64_t cap = stream_.max_resident_terms;
  while (num_drawn_ < size) {
    const int64_t count =
        std::min(size - num_drawn_, std::max<int64_t>(cap / kBatchesPerCap, 1));
    while (num_resident_ + count > cap) {
      if (!FoldOldest(x)) return false;
    }
    if (!Draw(count)) return false;
  }
  return true;
}

bool StreamObjective::Draw(int64_t count) {
  failed_ = nullptr;
  Batch& batch = batches_.emplace_back();
  batch.size = count;
  if (!stream_.source->Draw(count, &batch.problem)) {
    error_ =
        Format("TermStream::Draw failed after %" PRId64 " terms.", num_drawn_);
    return false;
  }
  ProblemIndex index;
  index.Init(batch.problem, {}, {}, options_.num_threads);
  for (const double* block : index.DistinctParameters()) {
    if (!problem_.HasParameterBlock(block) ||
        problem_.ParameterBlockSize(block) !=
            batch.problem.ParameterBlockSize(block)) {
      error_ =
          "A term of the stream is over a parameter block that the Problem "
          "lacks, or has with another size. See Problem::AddParameterBlock.";
      return false;
    }
  }
  options_.seed = Random(options_.seed).Next();
  batch.objective = ProblemObjective::Create(batch.problem, std::move(index),
                                             space_, options_, &error_);
  if (batch.objective == nullptr) return false;
  const Reduction& reduction = batch.objective->reduction();
  const int64_t added = batch.objective->shape().num_terms +
                        reduction.num_residual_blocks -
                        reduction.num_residual_blocks_reduced;
  if (added != count) {
    error_ = Format("TermStream::Draw added %" PRId64
                    " terms when asked for %" PRId64 ".",
                    added, count);
    return false;
  }
  if (batch.objective->shape().max_ridge_curvature > 0.0) {
    error_ = "A BatchedSum of a stream has a ridge. Put it in the Problem.";
    return false;
  }
  num_drawn_ += count;
  num_resident_ += count;
  return true;
}

bool StreamObjective::FoldOldest(const Vector& x) {
  ProblemObjective& oldest = *batches_.front().objective;
  Evaluation sum;
  sum.gradient.setZero(x.size());
  sum.value = oldest.reduction().fixed_cost;
  if (!oldest.Evaluate(x, Want::kGradient, &sum)) {
    failed_ = &oldest;
    return false;
  }
  AddFolded(x, &sum);
  folded_.x = x;
  folded_.evaluation = std::move(sum);
  if (folded_.hessian.size() == 0) folded_.hessian.setZero(x.size(), x.size());
  oldest.SampleCurvature(x, CurvatureRequest());
  oldest.AddDenseHessian(-1, &folded_.hessian, nullptr);
  num_resident_ -= batches_.front().size;
  batches_.pop_front();
  return true;
}

void StreamObjective::AddFolded(const Vector& x, Evaluation* sum) const {
  if (folded_.hessian.size() == 0) return;
  const Vector move = x - folded_.x;
  const Vector change = folded_.hessian.selfadjointView<Eigen::Lower>() * move;
  const Evaluation& at = folded_.evaluation;
  sum->value += at.value + move.dot(at.gradient + 0.5 * change);
  if (sum->gradient.size() > 0) sum->gradient += at.gradient + change;
}

bool StreamObjective::Evaluate(const Vector& x, Want want, Evaluation* result) {
  failed_ = base_;
  Evaluation base = *result;
  if (!base_->Evaluate(x, want, &base)) return false;
  Evaluation sum;
  if (want == Want::kGradient) sum.gradient.setZero(x.size());
  for (const Batch& batch : batches_) {
    failed_ = batch.objective.get();
    if (!batch.objective->Evaluate(x, want, &sum)) return false;
    sum.value += batch.objective->reduction().fixed_cost;
  }
  AddFolded(x, &sum);
  result->value = base.value + weight() * sum.value;
  result->cancelled = base.cancelled + weight() * sum.cancelled;
  if (want == Want::kGradient) {
    result->gradient = base.gradient + weight() * sum.gradient;
  }
  result->sample_size += num_drawn_;
  result->terms_evaluated += sum.terms_evaluated;
  return true;
}

void StreamObjective::SampleCurvature(const Vector& x,
                                      const CurvatureRequest& request) {
  base_->SampleCurvature(x, CurvatureRequest());
  for (const Batch& batch : batches_) {
    batch.objective->SampleCurvature(x, request);
  }
}

int64_t StreamObjective::curvature_sample_size() const {
  int64_t size = 0;
  for (const Batch& batch : batches_) {
    size += batch.objective->curvature_sample_size();
  }
  return size;
}

void StreamObjective::AddProduct(const Vector& v, Vector* product) {
  base_->AddProduct(v, product);
  Vector sum = Vector::Zero(v.size());
  for (const Batch& batch : batches_) batch.objective->AddProduct(v, &sum);
  if (folded_.hessian.size() > 0) {
    sum += folded_.hessian.selfadjointView<Eigen::Lower>() * v;
  }
  *product += weight() * sum;
}

void StreamObjective::AddDiagonal(Vector* diagonal) {
  base_->AddDiagonal(diagonal);
  Vector sum = Vector::Zero(diagonal->size());
  for (const Batch& batch : batches_) batch.objective->AddDiagonal(&sum);
  if (folded_.hessian.size() > 0) sum += folded_.hessian.diagonal();
  *diagonal += weight() * sum;
}

void StreamObjective::AddDenseHessian(int /*output*/, Matrix* hessian,
                                      Vector* /*rounding_error*/) {
  base_->AddDenseHessian(-1, hessian, nullptr);
  Matrix sum = folded_.hessian;
  if (sum.size() == 0) sum.setZero(hessian->rows(), hessian->cols());
  for (const Batch& batch : batches_) {
    batch.objective->AddDenseHessian(-1, &sum, nullptr);
  }
  *hessian += weight() * sum;
}

std::string StreamObjective::Error() const {
  if (failed_ == nullptr) return error_;
  return (failed_ == base_ ? "" : "In a batch of the stream: ") +
         failed_->Error();
}

}  // namespace ceres_ext::internal
