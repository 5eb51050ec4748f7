#ifndef CERES_EXT_INTERNAL_TERMS_ARRAY_OBJECTIVE_H_
#define CERES_EXT_INTERNAL_TERMS_ARRAY_OBJECTIVE_H_

#include <optional>
#include <string>
#include <vector>

#include "ceres_ext/internal/arrays/row_pieces.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/objective/objective.h"
#include "ceres_ext/internal/objective/objective_options.h"
#include "ceres_ext/internal/objective/problem_index.h"
#include "ceres_ext/internal/terms/array_hessian_sample.h"
#include "ceres_ext/internal/terms/block_pattern.h"

namespace ceres_ext::internal {

// Returns false, with a message, if one of the stratum's arrays is not valid.
bool CheckArrays(const ceres::Problem& problem, const ProblemIndex& index,
                 const Stratum& stratum, std::string* error);

// The residual arrays of a problem, each row a term. Each array is sampled on
// its own. Their Hessian is stored. AUTO sums it whenever it takes a gradient.
class ArrayObjective final : public Objective {
 public:
  // Takes the given strata of the index, whose arrays must be valid.
  ArrayObjective(const ceres::Problem& problem, const ParameterSpace& space,
                 const ObjectiveOptions& options,
                 const std::vector<const Stratum*>& strata,
                 const ProblemIndex& index);

  const Shape& shape() const override { return shape_; }
  bool ResizeSample(const Vector& x, double fraction) override;
  bool Evaluate(const Vector& x, Want want, Evaluation* result) override;
  void SampleCurvature(const Vector& x,
                       const CurvatureRequest& request) override;
  int64_t curvature_sample_size() const override { return curvature_size_; }
  void AddProduct(const Vector& v, Vector* product) override;
  void AddDiagonal(Vector* diagonal) override;
  void AddDenseHessian(int output, Matrix* hessian,
                       Vector* rounding_error) override;
  const SparseMatrix* SparseHessian() const override { return &hessian_; }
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
    int width;
    // No sample of it is smaller.
    int64_t min_sample_size;
  };
  // One for each array.
  using Samples = std::vector<RowSample>;

  // The point of the last gradient, and the arrays' own share of the results.
  struct Anchor {
    Vector x;
    double value = 0.0;
    Vector gradient;
  };

  void AddArray(ceres::ResidualBlockId block, const Stratum& stratum,
                double* const* parameters);
  // Adds the value and the gradient of the function sample, and sets the
  // Hessian.
  bool Linearize(Evaluation* result);
  // Sums the Hessian on a sample that passes the test of its halves.
  bool SampleHessian();
  std::vector<RowPiece> CutHessianSample(
      const std::vector<size_t>& arrays) const;
  // Of the pieces [begin, end), which are those of one array.
  bool CheckHalves(const std::vector<RowPiece>& pieces, size_t begin,
                   size_t end);
  // The step from the anchor to x_, if x_ is the first point tried since the
  // curvature was asked for.
  std::optional<ArrayHessianSample::Step> TakeStep();

  // Adds to `result`, and for kGaussNewton sets the Hessian.
  bool Accumulate(const Samples& samples, RowOrder order, Evaluation* result);
  // An array's sample, before it is cut.
  RowPiece Uncut(size_t array, const RowSample& sample, RowOrder order) const;
  std::vector<RowPiece> Cut(const Samples& samples, RowOrder order) const;
  // Fills piece_sums_.
  bool SumPieces(const std::vector<RowPiece>& pieces);
  void AddGradients(const std::vector<RowPiece>& pieces,
                    Evaluation* result) const;
  void ClearHessian();
  void AddToHessian(const RowPiece& piece, const RowSums& sums);
  // Calls body(i, j) for the array's i-th variable, which is the space's j-th.
  template <typename Body>
  void ForEachVariable(const Array& array, const Body& body) const;

  const ceres::Problem& problem_;
  const ParameterSpace& space_;
  const ObjectiveOptions options_;
  // The point that Array::parameters lie in.
  Vector x_;
  std::vector<Array> arrays_;
  Shape shape_;

  Samples all_rows_;
  Samples sample_;
  Random random_;
  std::vector<RowSums> piece_sums_;

  BlockPattern pattern_;
  SparseMatrix hessian_;
  int64_t curvature_size_ = 0;
  ArrayHessianSample hessian_sample_;
  Anchor anchor_;
  bool awaits_step_ = false;
  // Whether hessian_ came with the last gradient.
  bool hessian_is_current_ = false;
  // The least share of an array's rows that hessian_ was summed over, or zero
  // if that was at an earlier point.
  double fresh_share_ = 0.0;
  // Of the diagonal of hessian_, as an estimate of that of all rows.
  Vector diagonal_variance_;
  // Values for hessian_'s pattern, and the share of them that has been taken
  // off it. Empty unless the shape has negative curvature.
  Vector negative_hessian_;
  double negative_share_ = 0.0;

  // Of the last gradient's point. Empty unless it has been asked for.
  Matrix square_root_;

  // Of the last call to Evaluate.
  RowPiece failed_piece_;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_TERMS_ARRAY_OBJECTIVE_H_
