#ifndef CERES_EXT_INTERNAL_TERMS_BATCHED_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_BATCHED_OBJECTIVE_H_

#include <memory>
#include <string>

#include "ceres/problem.h"
#include "ceres_ext/batched_sum.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/terms/batched_curvature.h"
#include "ceres_ext/internal/terms/term_runs.h"

namespace ceres_ext::internal {

// One BatchedSum. Its function samples are nested, so a sample that grows at a
// point keeps the work already done there.
class BatchedObjective final : public Objective {
 public:
  // The sum's parameters start at `offset` in x. A pinned sum is never sampled
  // for its value.
  BatchedObjective(const ceres::Problem& problem, ceres::ResidualBlockId block,
                   int offset, bool pinned, const ObjectiveOptions& options);

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  int64_t curvature_sample_size() const override {
    return curvature_.sample_size();
  }
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  void AddRidge(Vector* diagonal) const override;
  Vector AskSpecialist(const std::string& message) override;
  std::string Error() const override;

  // The rest is for a Specialist.
  const BatchedSum& sum() const { return *sum_; }
  const BatchedSum::Traits& traits() const { return traits_; }
  const ObjectiveOptions& options() const { return options_; }
  BatchedCurvature& curvature() { return curvature_; }
  Random& random() { return random_; }
  // Empty if there is no ridge on this rank.
  ConstVectorRef ridge() const {
    return {ridge_, ridge_ == nullptr ? 0 : size_};
  }
  // Puts the same terms, in other coordinates, in place of the sum.
  void Replace(std::unique_ptr<BatchedSum> sum, Vector ridge);

 private:
  // Returns the unweighted value of the runs, or NaN. Adds their gradient and
  // fills their cache unless `gradient` is null.
  double AddRuns(const double* x, const RunList& runs, double* gradient);
  // Likewise for the function sample, weighted to stand for all terms.
  double AddSample(const double* x, double* gradient, int64_t* terms_evaluated);
  double sample_weight() const;
  // Likewise for the ridge. Returns NaN if the gradient is then not finite.
  double AddPenalty(const double* x, double weight, double* gradient) const;

  const ceres::Problem& problem_;
  const ceres::ResidualBlockId block_;
  // The user's, or replacement_. The traits are always the user's.
  const BatchedSum* sum_;
  const BatchedSum::Traits& traits_;
  const int offset_;
  const int size_;
  const bool pinned_;
  const ObjectiveOptions options_;
  Shape shape_;

  Random random_;
  const TermRuns runs_;
  RunList sample_;
  BatchedCurvature curvature_;
  VectorReducer reducer_;

  const double* ridge_;
  double ridge_weight_ = 1.0;
  std::unique_ptr<BatchedSum> replacement_;
  Vector replaced_ridge_;

  // The unweighted sums over the lowest ranked runs, at the last gradient.
  struct {
    Vector x;
    int64_t num_runs = 0;
    double value = 0.0;
    Vector gradient;
  } kept_;
};

// Says what is wrong with the traits, or returns null.
const char* FaultOf(const BatchedSum::Traits& traits);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_BATCHED_OBJECTIVE_H_
