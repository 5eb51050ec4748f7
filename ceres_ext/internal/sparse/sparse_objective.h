#ifndef CERES_EXT_INTERNAL_SPARSE_SPARSE_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_SPARSE_SPARSE_OBJECTIVE_H_

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ceres/problem.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/sparse/family_lanes.h"
#include "ceres_ext/internal/sparse/jacobian.h"
#include "ceres_ext/internal/sparse/term_evaluator.h"
#include "ceres_ext/internal/sparse/tile_kernels.h"
#include "ceres_ext/internal/terms/evaluation_notifier.h"

namespace ceres_ext::internal {

// A least squares problem with few terms on each of many parameter blocks, such
// as a bundle or a pose graph. It is never sampled. Each gradient stores the
// Jacobian, and all its derivatives are in tangent space.
class SparseObjective final : public Objective {
 public:
  // The ordering may be null.
  SparseObjective(const ceres::Problem& problem, const ProblemIndex& index,
                  const ParameterSpace& space,
                  const ceres::ParameterBlockOrdering* ordering,
                  int num_threads);

  const TermList& terms() const { return terms_; }
  // At the point of the last gradient.
  const Jacobian& jacobian() const { return jacobian_; }
  // The terms whose blocks are all constant are no part of the objective.
  bool EvaluateFixedCost(const Vector& x, double* cost);
  // The cost of each of some single terms at x, or NaN where one fails.
  std::vector<double> CostsOf(const std::vector<Tiles>& terms, const Vector& x);
  // From the next gradient on, a robust loss may cut a term's curvature along
  // its residual to this share. Ceres's model has 1.
  void set_least_share(double share) { least_share_ = share; }

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& /*x*/, double /*fraction*/) override {
    return true;
  }
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& /*x*/,
                       const CurvatureRequest& /*request*/) override {}
  int64_t curvature_sample_size() const override { return shape_.num_terms; }
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override {
    *diagonal += jacobian_.diagonal;
  }
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  std::string Error() const override { return error_; }

 private:
  // One thread's memory.
  struct alignas(128) Worker {
    Worker(const TermList& terms, const TermPoint& point)
        : evaluator(terms, point) {}

    TermEvaluator evaluator;
    Column weights;
    Corrections corrections;
    Buffer residuals;
    Buffer eliminated;
  };
  // What one chunk has summed, over its kept blocks.
  struct ChunkSums {
    double cost = 0.0;
    Vector gradient;
    Vector diagonal;
  };

  bool BeginPass(const Vector& x, bool differentiates);
  // Adds to the sums, and writes the gradient of the eliminated blocks. A term
  // that fails makes the cost NaN.
  void AddSegment(const Jacobian::Segment& segment, int thread, ChunkSums* sums,
                  double* gradient);
  // Fills the batch and the worker's residuals, and returns their cost.
  double EvaluateBatch(const Tiles& batch, FamilyLanes* lanes, int thread);
  double ApplyLosses(const Tiles& batch, RowMask live, Worker* worker) const;
  // Sets the error, by a search for the first term that fails.
  bool Fail(bool among_fixed_terms);

  const ceres::Problem& problem_;
  const TermList terms_;
  Jacobian jacobian_;
  const int num_threads_;
  EvaluationNotifier notifier_;
  Shape shape_;
  double least_share_ = 1.0;

  TermPoint point_;
  // For each family, or null.
  std::vector<std::unique_ptr<FamilyLanes>> lanes_;
  // For each array, the rows that are in no such family.
  std::vector<std::pair<const ResidualArray*, int64_t>> rows_on_jets_;
  std::vector<Worker> workers_;
  std::vector<FamilyLanes::Workspace> workspaces_;
  std::vector<ChunkSums> sums_;
  std::string error_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_SPARSE_SPARSE_OBJECTIVE_H_
