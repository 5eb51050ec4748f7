#ifndef CERES_EXT_INTERNAL_OBJECTIVE_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_OBJECTIVE_OBJECTIVE_H_

#include <cstdint>
#include <limits>
#include <string>

#include "ceres_ext/internal/base/eigen.h"

namespace ceres_ext::internal {

// What is known of an objective before the first step. Costs are in rough
// processor cycles.
struct Shape {
  // Makes this the shape of the sum of both objectives.
  void Add(const Shape& other);

  int64_t num_terms = 0;
  // What the cost is divided by to give the paper's mean.
  double total_weight = 0.0;
  // The smallest function sample that is worth minimizing.
  int64_t useful_sample_size = 0;

  // The terms of batched sums, and what it costs to evaluate all of them, and
  // to form their Hessian.
  int64_t num_batched_terms = 0;
  double evaluation_cost = 0.0;
  double hessian_cost = 0.0;
  // For a Specialist: see BatchedSum::Traits.
  int num_outputs = 1;

  // Ordinary residual blocks, and rows of arrays. They have
  // Objective::SquareRoot.
  int64_t num_plain_blocks = 0;
  // Some curvature is Gauss-Newton's, and the objective may not be convex.
  bool has_gauss_newton = false;
  // Some terms are those of a term array. They may be negative, and their
  // Hessians indefinite.
  bool has_signed_terms = false;
  // See BatchedSum::Traits.
  bool curvature_jumps = false;
  // CurvatureRequest::negative_share makes a difference.
  bool has_negative_curvature = false;
  // There are too few ordinary blocks per parameter for it to average out.
  bool has_few_blocks = false;
  // Some curvature is not in Objective::SparseHessian.
  bool has_implicit_curvature = false;
  // See SparseObjective. Its gradient and H are in tangent space.
  bool is_block_sparse = false;
  // Even on a sample, an evaluation may do the work of all terms.
  bool has_evaluation_callback = false;
  // Terms are drawn as the sample grows, so there is no cost on all of them.
  bool is_stream = false;
  // Each call is also a round of communication, at this cost, and this much
  // more for each number that is sent.
  double round_cost = 0.0;
  double transfer_cost = 0.0;

  // Bounds on the eigenvalues of the Hessian of the ridge, and of one term's.
  // The last is infinite if it is unknown.
  double min_ridge_curvature = 0.0;
  double max_ridge_curvature = 0.0;
  double max_term_curvature = 0.0;
};

// Value and gradient, scaled to estimate those of all terms.
struct Evaluation {
  double value = 0.0;
  // The sum of the terms' absolute values, less `value`.
  double cancelled = 0.0;
  Vector gradient;
  int64_t sample_size = 0;
  // Fewer than sample_size if earlier work at the same point was kept.
  int64_t terms_evaluated = 0;
  // With a gradient: a few drawn terms decide some parameter.
  bool is_thin = false;
  // With a gradient: the decrease that its sampling error alone would promise,
  // or zero if that has not been measured.
  double noise = 0.0;
};

enum class Want { kValue, kGradient, kValueOfAllTerms };

struct CurvatureRequest {
  // The share of the function sample to draw.
  double fraction = 1.0;
  // If set, each kind of term is drawn in the way that suits it. Those of a
  // batched sum are drawn in proportion to their importance, and `fraction` is
  // the chance of one of average importance; it may exceed 1. Arrays give
  // `boost` times their usual number of rows. Ordinary blocks are not drawn at
  // all, as their curvature comes with their gradient.
  //
  // Otherwise the draw is uniform, without replacement.
  bool by_importance = false;
  double boost = 1.0;
  // Arrays may keep the Hessian of an earlier point.
  bool may_be_old = false;
  // For a uniform draw: H may be from more terms than are asked for, if those
  // are at hand.
  bool may_exceed = false;
  // Without this, a small draw may be from a part of the function sample.
  bool weigh_all_terms = false;
  // How much of the negative curvature of robust losses to keep, from 0 to 1.
  double negative_share = 0.0;
  // For a batched sum: keep the terms of the last draw instead, and cut the
  // weights that exceed `max_weight`.
  bool keep_terms = false;
  double max_weight = std::numeric_limits<double>::infinity();
};

// A finite sum, as the minimizer sees it. Residual blocks, batched sums,
// streams and MPI ranks are all implementations of this.
//
// The methods that produce vectors or matrices add to their outputs, which have
// the size of the ParameterSpace's x.
class Objective {
 public:
  virtual ~Objective() = default;

  virtual const Shape& shape() const = 0;

  // Makes the function sample about that share of the terms. x is the current
  // iterate.
  virtual bool ResizeSample(const Vector& x, double fraction) = 0;

  // Returns false if a term is undefined or not finite at x.
  virtual bool Evaluate(const Vector& x, Want want, Evaluation* result) = 0;

  // Draws a Hessian sample at x, which must be the point of the last gradient.
  // The methods below are about that sample's Hessian H.
  virtual void SampleCurvature(const Vector& x,
                               const CurvatureRequest& request) = 0;
  // A hint that the next points will need the Hessian of all terms, which may
  // be cheaper in one pass with their gradients.
  virtual void ExpectWholeHessian() {}
  // Known once H has been used: ranks do not spend a round on it.
  virtual int64_t curvature_sample_size() const = 0;

  virtual void AddProduct(const Vector& v, Vector* product) = 0;
  virtual void AddDiagonal(Vector* diagonal) = 0;
  // The lower triangle of H, or of its block for one output if that is not
  // negative. See HessianOutput about `rounding_error`.
  virtual void AddDenseHessian(int output, Matrix* hessian,
                               Vector* rounding_error) = 0;
  // The lower triangle of the part of H that is stored, or null. Its pattern
  // is a BlockPattern, and never changes.
  virtual const SparseMatrix* SparseHessian() const { return nullptr; }
  // Sets a square matrix (R, z), one larger than x, with R'R = H and R'z the
  // gradient at x, without forming H. Returns false if there is none.
  virtual bool SquareRoot(const Vector& /*x*/, Matrix* /*root*/) {
    return false;
  }
  // The diagonal Hessian of the ridge, which is part of H.
  virtual void AddRidge(Vector* /*diagonal*/) const {}

  // Passes a message to the Specialist of the objective's one sum on every
  // rank, and returns the sum of their answers.
  virtual Vector AskSpecialist(const std::string& /*message*/) { return {}; }

  // Why the last call failed. Slow, as it may search for the place.
  virtual std::string Error() const = 0;
};

// The whole number of items that a share of `size` stands for, at least 1.
int64_t ShareOf(double fraction, int64_t size);

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_OBJECTIVE_OBJECTIVE_H_
