#ifndef CERES_EXT_INTERNAL_TERMS_ARRAY_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_ARRAY_OBJECTIVE_H_

#include <cmath>
#include <string>
#include <vector>

#include "ceres_ext/internal/arrays/row_pieces.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/terms/stored_objective.h"

namespace ceres_ext::internal {

// Returns false, with a message, if one of the stratum's arrays is not valid.
bool CheckArrays(const ceres::Problem& problem, const ProblemIndex& index,
                 const Stratum& stratum, std::string* error);

// The residual and term arrays of a problem. Each row is a term, and each array
// a stratum. A row's Hessian costs several times its gradient, and a step needs
// it only to a few percent, so AUTO sums it over a part of the function sample.
class ArrayObjective final : public StoredObjective {
 public:
  // Takes the given strata of the index, whose arrays must be valid.
  ArrayObjective(const ceres::Problem& problem, const ParameterSpace& space,
                 const ObjectiveOptions& options,
                 const std::vector<const Stratum*>& strata,
                 const ProblemIndex& index);

  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  void ExpectWholeHessian() override { boost_ = HUGE_VAL; }
  bool SquareRoot(const Vector& x, Matrix* root) override;
  std::string Error() const override;

 private:
  struct Array {
    ceres::ResidualBlockId block;
    const ResidualArray* function;
    RowLoss loss;
    // For each parameter block: its values, and its index in the space or -1.
    std::vector<const double*> parameters;
    std::vector<int> variables;
    // The entries of x that its variables stand for.
    std::vector<int> columns;
    // No sample of it is smaller.
    int64_t min_sample_size;
    // What its Hessian sample has been multiplied by, and its last gradient.
    double growth = 1.0;
    Vector gradient;
  };
  // One for each array.
  using Samples = std::vector<RowSample>;

  void AddArray(ceres::ResidualBlockId block, const Stratum& stratum,
                double* const* parameters);
  // AUTO's Hessian sample, at the present boost.
  Samples UsualHessianSample() const;
  bool SumUsualHessian();
  bool SumHessian(const Samples& samples);
  // Adds to `result` unless that is null, and for kGaussNewton sets the
  // Hessian.
  bool Accumulate(const Samples& samples, RowOrder order, Evaluation* result);
  std::vector<RowPiece> Cut(const Samples& samples, RowOrder order) const;
  void AddToHessian(const RowPiece& piece, const RowSums& sums);

  const ceres::Problem& problem_;
  std::vector<Array> arrays_;
  // The sum of those of the term arrays.
  double lower_bound_ = 0.0;
  Samples all_rows_;
  Samples sample_;
  Random random_;
  // Of the last pass.
  std::vector<RowPiece> pieces_;
  std::vector<RowSums> piece_sums_;

  // See CurvatureRequest::boost.
  double boost_ = 1.0;
  // The least share of an array's rows that hessian_ was summed over, or zero
  // if that was at an earlier point.
  double hessian_share_ = 0.0;
  // Of the last call to Evaluate.
  RowPiece failed_piece_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_ARRAY_OBJECTIVE_H_
