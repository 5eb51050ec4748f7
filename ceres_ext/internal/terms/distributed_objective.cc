#include "ceres_ext/internal/terms/distributed_objective.h"

#include <algorithm>
#include <array>
#include <utility>

namespace ceres_ext::internal {
namespace {

// In cycles: a round that waits for the slowest of many nodes, and a number
// that goes twice through a network of some gigabits per second.
constexpr double kRoundCost = 1e6;
constexpr double kTransferCost = 20;

}  // namespace

DistributedObjective::DistributedObjective(Objective* own,
                                           const std::vector<Shape>& shapes,
                                           Ranks* ranks)
    : own_(own), ranks_(ranks) {
  int64_t useful = 0;
  for (const Shape& shape : shapes) {
    shape_.Add(shape);
    useful = std::max(useful, shape.useful_sample_size);
  }
  // The shares of a batched sum inform the same parameters.
  if (shape_.num_batched_terms == shape_.num_terms) {
    shape_.useful_sample_size = useful;
  }
  shape_.evaluation_cost /= ranks->size();
  shape_.hessian_cost /= ranks->size();
  shape_.has_implicit_curvature = true;
  shape_.round_cost = kRoundCost;
  shape_.transfer_cost = kTransferCost;
}

bool DistributedObjective::ResizeSample(const Vector& x, double fraction) {
  ranks_->PostPoint(x);
  ranks_->Post(Request::kResizeSample, fraction);
  ridge_.resize(0);
  return own_->ResizeSample(x, fraction);
}

bool DistributedObjective::Evaluate(const Vector& x, Want want,
                                    Evaluation* result) {
  ranks_->PostPoint(x);
  ranks_->Ask(Request::kEvaluate, want);
  Evaluation own;
  if (want == Want::kGradient) own.gradient.setZero(x.size());
  failed_here_ = !own_->Evaluate(x, want, &own);
  std::array<double, 6> sums = {failed_here_ ? 1.0 : 0.0,
                                own.value,
                                static_cast<double>(own.sample_size),
                                static_cast<double>(own.terms_evaluated),
                                own.is_thin ? 1.0 : 0.0,
                                own.cancelled};
  ranks_->Sum(
      {{sums.data(), sums.size()}, {own.gradient.data(), own.gradient.size()}});
  result->value += sums[1];
  result->cancelled += sums[5];
  result->sample_size += static_cast<int64_t>(sums[2]);
  result->terms_evaluated += static_cast<int64_t>(sums[3]);
  result->is_thin |= sums[4] > 0.0;
  if (want == Want::kGradient) result->gradient += own.gradient;
  return sums[0] == 0.0;
}

void DistributedObjective::SampleCurvature(const Vector& x,
                                           const CurvatureRequest& request) {
  ranks_->PostPoint(x);
  ranks_->Post(Request::kSampleCurvature,
               PlainArgument<CurvatureRequest>{request});
  ranks_->Flush();
  own_->SampleCurvature(x, request);
}

void DistributedObjective::SumCurvature(Vector* values) {
  curvature_size_ = static_cast<double>(own_->curvature_sample_size());
  ranks_->Sum({{&curvature_size_, 1}, {values->data(), values->size()}});
}

void DistributedObjective::AddProduct(const Vector& v, Vector* product) {
  ranks_->Ask(Request::kProduct, VectorArgument{const_cast<Vector*>(&v)});
  Vector own = Vector::Zero(v.size());
  own_->AddProduct(v, &own);
  SumCurvature(&own);
  *product += own;
}

void DistributedObjective::AddDiagonal(Vector* diagonal) {
  ranks_->Ask(Request::kDiagonal);
  Vector own = Vector::Zero(diagonal->size());
  own_->AddDiagonal(&own);
  SumCurvature(&own);
  *diagonal += own;
}

// Sends the lower triangle, and then the rounding errors.
void DistributedObjective::AddDenseHessian(int output, Matrix* hessian,
                                           Vector* rounding_error) {
  const int64_t n = hessian->rows();
  ranks_->Ask(Request::kDenseHessian, output, n, rounding_error != nullptr);
  Matrix own = Matrix::Zero(n, n);
  Vector own_error = Vector::Zero(n);
  own_->AddDenseHessian(output, &own,
                        rounding_error == nullptr ? nullptr : &own_error);
  Vector packed(n * (n + 1) / 2 + n);
  for (int64_t i = 0; i < n; ++i) {
    packed.segment(i * (i + 1) / 2, i + 1) = own.row(i).head(i + 1);
  }
  packed.tail(n) = own_error;
  SumCurvature(&packed);
  for (int64_t i = 0; i < n; ++i) {
    hessian->row(i).head(i + 1) += packed.segment(i * (i + 1) / 2, i + 1);
  }
  if (rounding_error != nullptr) *rounding_error += packed.tail(n);
}

void DistributedObjective::AddRidge(Vector* diagonal) const {
  if (shape_.max_ridge_curvature == 0.0) return;
  if (ridge_.size() == 0) {
    ranks_->Ask(Request::kRidge, diagonal->size());
    ridge_.setZero(diagonal->size());
    own_->AddRidge(&ridge_);
    ranks_->Sum({{ridge_.data(), ridge_.size()}});
  }
  *diagonal += ridge_;
}

Vector DistributedObjective::AskSpecialist(const std::string& message) {
  ranks_->Ask(Request::kSpecialist, message);
  Vector answer = own_->AskSpecialist(message);
  // A message without an answer changes the sum.
  if (answer.size() == 0) ridge_.resize(0);
  SumCurvature(&answer);
  return answer;
}

std::string DistributedObjective::Error() const {
  ranks_->Ask(Request::kError);
  return ranks_->FirstMessage(failed_here_ ? own_->Error() : "");
}

void DistributedObjective::Answer(const Message& message) {
  const Vector& x = ranks_->point();
  // For the outputs, which matter only on the first rank.
  Vector unused = Vector::Zero(x.size());
  switch (message.request) {
    case Request::kResizeSample: {
      double fraction = 0.0;
      message.Read(&fraction);
      ResizeSample(x, fraction);
      break;
    }
    case Request::kEvaluate: {
      Want want = Want::kValue;
      message.Read(&want);
      Evaluation result;
      result.gradient = std::move(unused);
      Evaluate(x, want, &result);
      break;
    }
    case Request::kSampleCurvature: {
      PlainArgument<CurvatureRequest> request;
      message.Read(&request);
      curvature_point_ = x;
      SampleCurvature(curvature_point_, request.value);
      break;
    }
    case Request::kProduct: {
      Vector v;
      VectorArgument argument = {&v};
      message.Read(&argument);
      AddProduct(v, &unused);
      break;
    }
    case Request::kDiagonal:
      AddDiagonal(&unused);
      break;
    case Request::kDenseHessian: {
      int output = 0;
      int64_t n = 0;
      bool with_error = false;
      message.Read(&output, &n, &with_error);
      Matrix hessian = Matrix::Zero(n, n);
      unused.setZero(n);
      AddDenseHessian(output, &hessian, with_error ? &unused : nullptr);
      break;
    }
    case Request::kRidge: {
      // This may come before the first point.
      Eigen::Index size = 0;
      message.Read(&size);
      unused.setZero(size);
      AddRidge(&unused);
      break;
    }
    case Request::kSpecialist: {
      std::string content;
      message.Read(&content);
      AskSpecialist(content);
      break;
    }
    case Request::kError:
      Error();
      break;
    default:
      break;
  }
}

}  // namespace ceres_ext::internal
