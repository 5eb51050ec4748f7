#ifndef CERES_EXT_INTERNAL_TERMS_DISTRIBUTED_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_DISTRIBUTED_OBJECTIVE_H_

#include <string>
#include <vector>

#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/ranks.h"

namespace ceres_ext::internal {

// The sum of the objectives of all ranks. Each rank samples its own terms.
//
// The minimizer calls this on the first rank. Each method sends a request, on
// which the followers' Answer calls the same method, and takes at most one sum.
class DistributedObjective final : public Objective {
 public:
  // `shapes` has those of all ranks.
  DistributedObjective(Objective* own, const std::vector<Shape>& shapes,
                       Ranks* ranks);

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  int64_t curvature_sample_size() const override {
    return static_cast<int64_t>(curvature_size_);
  }
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  void AddRidge(Vector* diagonal) const override;
  Vector AskSpecialist(const std::string& message) override;
  std::string Error() const override;

  // On a follower: does this rank's part of a call on the first rank.
  void Answer(const Message& message);

 private:
  // Sums what has been computed from the Hessian sample, and its size.
  void SumCurvature(Vector* values);

  Objective* own_;
  Ranks* ranks_;
  Shape shape_;
  bool failed_here_ = false;
  double curvature_size_ = 0.0;
  // Fetched when first needed after the sample has changed.
  mutable Vector ridge_;
  // On a follower: the point of the Hessian sample, which must stay in place.
  Vector curvature_point_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_DISTRIBUTED_OBJECTIVE_H_
