#ifndef CERES_EXT_INTERNAL_TERMS_PROBLEM_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_PROBLEM_OBJECTIVE_H_

#include <memory>
#include <string>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/terms/batched_objective.h"
#include "ceres_ext/internal/terms/evaluation_notifier.h"

namespace ceres_ext::internal {

// The part of a problem that is left out of its objective, and the part in it.
struct Reduction {
  void Add(const Reduction& other);

  // Of the residual blocks whose parameters are all constant.
  double fixed_cost = 0.0;
  int64_t num_residual_blocks = 0;
  int64_t num_residuals = 0;
  int64_t num_residual_blocks_reduced = 0;
  int64_t num_residuals_reduced = 0;
};

// A whole ceres::Problem: the sum of its blocks, arrays and batched sums.
class ProblemObjective final : public Objective {
 public:
  // Returns null, with a message, if a term is malformed or the fixed
  // cost cannot be evaluated.
  static std::unique_ptr<ProblemObjective> Create(
      const ceres::Problem& problem, ProblemIndex index,
      const ParameterSpace& space, const ObjectiveOptions& options,
      std::string* error);

  const Reduction& reduction() const { return reduction_; }
  // Null unless the problem is one sum that may use its Specialist.
  BatchedObjective* lone_sum() const { return lone_sum_; }

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  void ExpectWholeHessian() override {
    for (const auto& part : parts_) part->ExpectWholeHessian();
  }
  int64_t curvature_sample_size() const override;
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  const SparseMatrix* SparseHessian() const override;
  bool SquareRoot(const Vector& x, Matrix* root) override;
  void AddRidge(Vector* diagonal) const override;
  Vector AskSpecialist(const std::string& message) override {
    return parts_[0]->AskSpecialist(message);
  }
  std::string Error() const override { return failed_part_->Error(); }

 private:
  ProblemObjective(const ceres::Problem& problem, ProblemIndex index,
                   const ParameterSpace& space,
                   const ObjectiveOptions& options);

  bool AddParts(std::string* error);
  bool AddBatchedSums(const Stratum& stratum, std::string* error);
  bool AddFixedCost(Objective&& fixed, std::string* error);

  const ceres::Problem& problem_;
  ProblemIndex index_;
  const ParameterSpace& space_;
  const ObjectiveOptions options_;
  EvaluationNotifier notifier_;
  Reduction reduction_;
  Shape shape_;

  std::vector<std::unique_ptr<Objective>> parts_;
  BatchedObjective* lone_sum_ = nullptr;
  const Objective* failed_part_ = nullptr;
  // Used where both arrays and ordinary blocks store a Hessian.
  mutable SparseMatrix stored_sum_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_PROBLEM_OBJECTIVE_H_
