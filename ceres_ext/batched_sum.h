#ifndef CERES_EXT_BATCHED_SUM_H_
#define CERES_EXT_BATCHED_SUM_H_

#include <cstdint>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres_ext/work.h"

namespace ceres_ext {
namespace internal {
class Specialist;
}  // namespace internal

// Some of the terms of a BatchedSum, each with a weight.
struct TermSample {
  // What EvaluateTerms cached for the i-th term of the sample.
  const float* cache_of(int64_t i) const {
    return cache + (terms[i] - first_cached_term) * cache_size;
  }

  int64_t size = 0;
  // Ascending.
  const int64_t* terms = nullptr;
  const double* weights = nullptr;

  const float* cache = nullptr;
  int64_t first_cached_term = 0;
  int cache_size = 0;
};

// Where BatchedSum::AddHessian puts its result.
struct HessianOutput {
  // A row-major size x size matrix to add to. Only the lower triangle is read.
  double* matrix = nullptr;
  int size = 0;
  // If not negative, only the rows and columns of this output are wanted: see
  // BatchedSum::Traits::num_outputs.
  int output = -1;
  // If not null, the sum may work in single precision, and then adds to each
  // entry a bound on the rounding error in that row of the matrix.
  double* rounding_error = nullptr;
  // The threads that the call may use, provided that the result does not depend
  // on their number.
  int num_threads = 1;
};

// Many convex terms over one parameter block, as a single residual block that
// SUBSAMPLED_NEWTON samples term by term:
//
//   f(x) = sum_i f_i(x) + sum_j ridge_j x_j^2.
//
// Its cost is f - lower_bound; Ceres's own minimizers see the residual
// sqrt(2 (f - lower_bound)). With a LossFunction it is not sampled.
//
// Implement EvaluateTerms and AddHessianProduct; the other virtual methods buy
// speed. The minimizer splits the work, so all of them are called from several
// threads at once, each with outputs of its own.
class BatchedSum : public ceres::CostFunction {
 public:
  struct Traits {
    int64_t num_terms = 0;
    int num_parameters = 0;

    // A lower bound on f, if terms can be negative.
    double lower_bound = 0.0;
    // Empty, or a coefficient >= 0 for each parameter. The ridge is never
    // sampled, and counts once in a distributed solve.
    std::vector<double> ridge;
    // What f is divided by to give the mean. Zero means num_terms.
    double total_weight = 0.0;
    // For GIN_R and GINR_M: a bound on the Hessian of any one term, or zero.
    double max_term_curvature = 0.0;

    // Set this if the Hessian is not continuous, as for a squared hinge. A
    // small step may then uncover a long way to go, so convergence is checked
    // twice.
    bool curvature_jumps = false;

    // Floats per term that EvaluateTerms leaves for the Hessian methods. If
    // there are any, the first is the term's curvature: its Hessian's size is
    // about that times its TermScales.
    int cache_size = 0;

    // Rough processor cycles per term, of EvaluateTerms, of AddHessian, and of
    // AddHessian for one output. They steer AUTO. Zero means a dense term, and
    // the default AddHessian.
    double evaluation_cost = 0.0;
    double hessian_cost = 0.0;
    double output_hessian_cost = 0.0;

    // Set this above 1 if the data is on disk. Samples then consist of runs of
    // this many terms, and the minimizer keeps nothing in memory per term.
    int64_t contiguous_terms = 1;

    // Set this above 1 for a multinomial model: x is a row-major matrix with
    // this many columns, adding a number to a whole row changes no term, and
    // the ridge is constant along rows. The step solver of the library's own
    // linear models makes use of that.
    int num_outputs = 1;

    // Threads for Evaluate, which is what Ceres's own minimizers call.
    int num_threads = 1;

    // The mean number of parameters that a term depends on, for the count of
    // work. Zero means all.
    double entries_per_term = 0.0;
  };

  explicit BatchedSum(Traits traits);
  ~BatchedSum() override;

  // Adds the terms [begin, end) to *value, and their gradients to `gradient`
  // unless it is null. If `cache` is not null, writes cache_size floats per
  // term there. Returns false where a term is undefined.
  virtual bool EvaluateTerms(const double* x, int64_t begin, int64_t end,
                             double* value, double* gradient,
                             float* cache) const = 0;

  // product += H v, where H is the weighted sum of the sample's Hessians at x.
  virtual void AddHessianProduct(const double* x, const TermSample& sample,
                                 const double* v, double* product) const = 0;

  // Adds H itself. The default takes one product per column.
  virtual void AddHessian(const double* x, const TermSample& sample,
                          const HessianOutput& output) const;

  // Adds the diagonal of H, which preconditions problems too large to factor.
  // The default adds nothing.
  virtual void AddHessianDiagonal(const double* x, const TermSample& sample,
                                  double* diagonal) const;

  // Writes the size of each term in [begin, end), such as the squared norm of
  // its row of data, for importance sampling. The default writes ones.
  virtual void TermScales(int64_t begin, int64_t end, float* scales) const;

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const final;

  const Traits& traits() const { return traits_; }
  // That of a problem which holds this sum alone.
  WorkUnit work_unit() const {
    const double entries = traits_.entries_per_term > 0.0
                               ? traits_.entries_per_term
                               : traits_.num_parameters;
    return {static_cast<double>(traits_.num_terms), entries,
            entries * (entries + 1.0) / 2.0};
  }

  // For the library's own sums, which bring a step solver. Leave it as it is.
  virtual const internal::Specialist* specialist() const { return nullptr; }

 private:
  Traits traits_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_BATCHED_SUM_H_
