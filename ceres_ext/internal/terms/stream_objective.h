#ifndef CERES_EXT_INTERNAL_TERMS_STREAM_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_STREAM_OBJECTIVE_H_

#include <deque>
#include <memory>
#include <string>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/objective/parameter_space.h"
#include "ceres_ext/internal/terms/problem_objective.h"
#include "ceres_ext/options.h"

namespace ceres_ext::internal {

// A problem's objective plus the mean of the terms drawn from a stream so far.
// "All terms" are those of the budget.
//
// Terms that no longer fit in memory are replaced by their second-order
// expansion at the current iterate. That is within O(1 / sqrt(N)) of the
// minimizer by then, so the expansion's error of O(1 / N) is lost in the noise.
class StreamObjective final : public Objective {
 public:
  StreamObjective(const ceres::Problem& problem, Objective* base,
                  const ParameterSpace& space, const StreamOptions& stream,
                  const ObjectiveOptions& options);

  // Draws the first terms, from which the shape is learnt.
  bool Init(const Vector& x, int64_t sample_size);

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  int64_t curvature_sample_size() const override;
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  void AddRidge(Vector* diagonal) const override { base_->AddRidge(diagonal); }
  std::string Error() const override;

 private:
  struct Batch {
    ceres::Problem problem;
    std::unique_ptr<ProblemObjective> objective;
    int64_t size = 0;
  };

  bool GrowTo(const Vector& x, int64_t size);
  bool Draw(int64_t count);
  bool FoldOldest(const Vector& x);
  // Adds the folded terms' value and, unless it is empty, their gradient.
  void AddFolded(const Vector& x, Evaluation* sum) const;
  double weight() const { return 1.0 / static_cast<double>(num_drawn_); }

  const ceres::Problem& problem_;
  Objective* base_;
  const ParameterSpace& space_;
  const StreamOptions stream_;
  ObjectiveOptions options_;
  Shape shape_;
  // The reason for a failure, unless an objective can tell it.
  std::string error_;
  const Objective* failed_ = nullptr;

  std::deque<Batch> batches_;
  int64_t num_drawn_ = 0;
  int64_t num_resident_ = 0;

  // The sum of the folded terms, expanded at `x`.
  struct {
    Vector x;
    Evaluation evaluation;
    Matrix hessian;
  } folded_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_STREAM_OBJECTIVE_H_
