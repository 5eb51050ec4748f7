#include "ceres_ext/internal/terms/problem_objective.h"

#include <algorithm>
#include <utility>

#include "ceres_ext/internal/base/square_root.h"
#include "ceres_ext/internal/terms/array_objective.h"
#include "ceres_ext/internal/terms/block_objective.h"

namespace ceres_ext::internal {

void Reduction::Add(const Reduction& other) {
  fixed_cost += other.fixed_cost;
  num_residual_blocks += other.num_residual_blocks;
  num_residuals += other.num_residuals;
  num_residual_blocks_reduced += other.num_residual_blocks_reduced;
  num_residuals_reduced += other.num_residuals_reduced;
}

std::unique_ptr<ProblemObjective> ProblemObjective::Create(
    const ceres::Problem& problem, ProblemIndex index,
    const ParameterSpace& space, const ObjectiveOptions& options,
    std::string* error) {
  std::unique_ptr<ProblemObjective> objective(
      new ProblemObjective(problem, std::move(index), space, options));
  if (!objective->AddParts(error)) return nullptr;
  return objective;
}

ProblemObjective::ProblemObjective(const ceres::Problem& problem,
                                   ProblemIndex index,
                                   const ParameterSpace& space,
                                   const ObjectiveOptions& options)
    : problem_(problem),
      index_(std::move(index)),
      space_(space),
      options_(options),
      notifier_(problem, space) {}

bool ProblemObjective::AddParts(std::string* error) {
  std::vector<const Stratum*> fixed;
  std::vector<const Stratum*> fixed_arrays;
  std::vector<const Stratum*> ordinary;
  std::vector<const Stratum*> arrays;
  for (const Stratum& stratum : index_.strata) {
    const bool is_array = stratum.kind == TermKind::kArray;
    if (is_array && !CheckArrays(problem_, index_, stratum, error))
      return false;
    const int64_t num_residuals = int64_t{stratum.size} * stratum.num_residuals;
    reduction_.num_residual_blocks += stratum.size;
    reduction_.num_residuals += num_residuals;
    if (stratum.kind == TermKind::kL1) continue;
    double* const* parameters = index_.parameters_of(stratum);
    if (std::all_of(parameters, parameters + stratum.num_parameters,
                    [&](double* block) { return space_.Find(block) < 0; })) {
      (is_array ? fixed_arrays : fixed).push_back(&stratum);
      continue;
    }
    reduction_.num_residual_blocks_reduced += stratum.size;
    reduction_.num_residuals_reduced += num_residuals;
    if (stratum.kind != TermKind::kBatched) {
      (is_array ? arrays : ordinary).push_back(&stratum);
    } else if (!AddBatchedSums(stratum, error)) {
      return false;
    }
  }
  if (!arrays.empty()) {
    parts_.push_back(std::make_unique<ArrayObjective>(
        problem_, space_, options_, arrays, index_));
  }
  if (!ordinary.empty()) {
    parts_.push_back(std::make_unique<BlockObjective>(
        problem_, space_, options_, ordinary, &index_));
  }
  for (const auto& part : parts_) shape_.Add(part->shape());
  shape_.has_evaluation_callback = notifier_.has_callback();
  if (space_.blocks().size() > 1) {
    // What one sum says of its own parameters does not hold for all.
    shape_.num_outputs = 1;
    shape_.min_ridge_curvature = 0.0;
  }
  if (parts_.size() > 1 || space_.blocks().size() > 1 ||
      space_.has_manifolds() || notifier_.has_callback()) {
    lone_sum_ = nullptr;
  }
  return (fixed.empty() ||
          AddFixedCost(
              BlockObjective(problem_, space_, options_, fixed, &index_),
              error)) &&
         (fixed_arrays.empty() ||
          AddFixedCost(
              ArrayObjective(problem_, space_, options_, fixed_arrays, index_),
              error));
}

bool ProblemObjective::AddBatchedSums(const Stratum& stratum,
                                      std::string* error) {
  const int offset =
      space_.blocks()[space_.Find(index_.parameters_of(stratum)[0])].offset;
  for (int i = stratum.begin; i < stratum.begin + stratum.size; ++i) {
    const ceres::ResidualBlockId block = index_.blocks[i];
    const auto* sum = static_cast<const BatchedSum*>(
        problem_.GetCostFunctionForResidualBlock(block));
    if (const char* fault = FaultOf(sum->traits())) {
      *error = "In the BatchedSum of " + DescribeBlock(problem_, block) +
               ", Traits::" + fault + ".";
      return false;
    }
    ObjectiveOptions options = options_;
    options.seed = Random(options_.seed, parts_.size() + 2).Next();
    auto part = std::make_unique<BatchedObjective>(problem_, block, offset,
                                                   stratum.pinned, options);
    if (sum->specialist() != nullptr) lone_sum_ = part.get();
    parts_.push_back(std::move(part));
  }
  return true;
}

bool ProblemObjective::AddFixedCost(Objective&& fixed, std::string* error) {
  const Vector x = space_.ReadUserState();
  notifier_.Announce(x, /*jacobians=*/false);
  Evaluation evaluation;
  if (!fixed.Evaluate(x, Want::kValue, &evaluation)) {
    *error = fixed.Error();
    return false;
  }
  reduction_.fixed_cost += evaluation.value;
  return true;
}

bool ProblemObjective::ResizeSample(const Vector& x, double fraction) {
  for (const auto& part : parts_) part->ResizeSample(x, fraction);
  return true;
}

bool ProblemObjective::Evaluate(const Vector& x, Want want,
                                Evaluation* result) {
  notifier_.Announce(x, want == Want::kGradient);
  for (const auto& part : parts_) {
    if (!part->Evaluate(x, want, result)) {
      failed_part_ = part.get();
      return false;
    }
  }
  return true;
}

void ProblemObjective::SampleCurvature(const Vector& x,
                                       const CurvatureRequest& request) {
  // The blocks' curvature may have come with their gradient.
  if (!options_.curvature_with_gradient) {
    notifier_.Announce(x, /*jacobians=*/true);
  }
  for (const auto& part : parts_) part->SampleCurvature(x, request);
}

int64_t ProblemObjective::curvature_sample_size() const {
  int64_t size = 0;
  for (const auto& part : parts_) size += part->curvature_sample_size();
  return size;
}

void ProblemObjective::AddProduct(const Vector& v, Vector* product) {
  for (const auto& part : parts_) part->AddProduct(v, product);
}

void ProblemObjective::AddDiagonal(Vector* diagonal) {
  for (const auto& part : parts_) part->AddDiagonal(diagonal);
}

void ProblemObjective::AddDenseHessian(int output, Matrix* hessian,
                                       Vector* rounding_error) {
  for (const auto& part : parts_) {
    part->AddDenseHessian(output, hessian, rounding_error);
  }
}

const SparseMatrix* ProblemObjective::SparseHessian() const {
  const SparseMatrix* sum = nullptr;
  for (const auto& part : parts_) {
    const SparseMatrix* own = part->SparseHessian();
    if (own == nullptr) continue;
    if (sum != nullptr) stored_sum_ = *sum + *own;
    sum = sum == nullptr ? own : &stored_sum_;
  }
  return sum;
}

bool ProblemObjective::SquareRoot(const Vector& x, Matrix* root) {
  notifier_.Announce(x, /*jacobians=*/true);
  if (parts_.empty() || !parts_[0]->SquareRoot(x, root)) return false;
  for (size_t i = 1; i < parts_.size(); ++i) {
    Matrix rows;
    if (!parts_[i]->SquareRoot(x, &rows)) return false;
    const auto size = static_cast<int>(rows.cols());
    AddRowsToSquareRoot(rows.data(), size, size, size, root->data());
  }
  return true;
}

void ProblemObjective::AddRidge(Vector* diagonal) const {
  for (const auto& part : parts_) part->AddRidge(diagonal);
}

}  // namespace ceres_ext::internal
