#ifndef CERES_EXT_RESIDUAL_ARRAY_H_
#define CERES_EXT_RESIDUAL_ARRAY_H_

#include <cstdint>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "ceres/cost_function.h"
#include "ceres_ext/traced_number.h"

namespace ceres {
class LossFunction;
}  // namespace ceres

namespace ceres_ext {
namespace internal {
class ArrayAccess;
class RowRunner;
struct RowHistory;

// Rows of borrowed doubles or floats.
struct Table {
  double at(int64_t row, int column) const {
    if (columns != nullptr) {
      const Table& own = columns[column];
      return static_cast<const double*>(own.data)[row * own.stride];
    }
    const int64_t i = row * stride + column;
    return holds_floats ? static_cast<const float*>(data)[i]
                        : static_cast<const double*>(data)[i];
  }

  const void* data = nullptr;
  bool holds_floats = false;
  int64_t stride = 1;
  // Unless this is null, each column is a table of doubles of its own, and the
  // other fields are unused.
  const Table* columns = nullptr;
};

// Overloads for floats are templates, so that a nullptr is not ambiguous.
template <typename T>
using IfFloat = std::enable_if_t<std::is_same_v<T, float>>;
}  // namespace internal

// One residual block that stands for a block per row of a table, with the cost
//
//   sum_i weight_i loss(|r(row_i, parameters)|^2) / 2.
//
// Make one with AutoDiffResidualArray, and add it to a Problem with a null
// loss. SUBSAMPLED_NEWTON samples its rows and stores no Jacobian. Ceres itself
// sees the residuals of all rows, each row scaled so that the cost is the same.
//
// The rows, the weights and the loss are borrowed. They may change between
// solves, in place or through the methods below.
//
// An AutoDiffTermArray is such a table too. Its rows give terms of the cost in
// place of residuals, and it has no loss.
class ResidualArray : public ceres::CostFunction {
 public:
  ~ResidualArray() override;

  // Replaces the rows, and drops the weights of the old ones. `stride` counts
  // the numbers from one row to the next; zero means row_size().
  void SetRows(const double* rows, int64_t num_rows, int64_t stride = 0) {
    SetTable({rows, false, stride}, num_rows);
  }
  template <typename Float, typename = internal::IfFloat<Float>>
  void SetRows(const Float* rows, int64_t num_rows, int64_t stride = 0) {
    SetTable({rows, true, stride}, num_rows);
  }

  // Gives each row a weight >= 0; null means 1. A solve never reads a row of
  // weight zero. `stride` counts the numbers from one weight to the next.
  void SetWeights(const double* weights, int64_t stride = 1) {
    weights_ = {weights, false, stride};
  }
  template <typename Float, typename = internal::IfFloat<Float>>
  void SetWeights(const Float* weights, int64_t stride = 1) {
    weights_ = {weights, true, stride};
  }

  // Null means none.
  void SetLoss(const ceres::LossFunction* loss) { loss_ = loss; }

  // False for null rows, a negative count or stride, or more residuals than
  // Ceres can count. Evaluating such an array fails with the same message.
  bool IsValid(std::string* error) const;

  bool Evaluate(double const* const* parameters, double* residuals,
                double** jacobians) const final;

  // Sets `residuals` to those that the functor gives, row by row, with no loss
  // and no weight. Rows of weight zero are included, and a row that fails gets
  // NaN. Pass the parameter blocks in the functor's order. Returns false, with
  // a message, if a block is missing or the array is not valid.
  bool RawResiduals(const std::vector<const double*>& parameter_blocks,
                    std::vector<double>* residuals,
                    std::string* error = nullptr) const;

  int64_t num_rows() const { return num_rows_; }
  int row_size() const { return row_size_; }
  int residuals_per_row() const { return residuals_per_row_; }
  const ceres::LossFunction* loss() const {
    return holds_terms_ ? nullptr : loss_;
  }
  // If set, the cost is sum_i weight_i f(row_i, parameters) - lower_bound().
  bool holds_terms() const { return holds_terms_; }
  double lower_bound() const { return lower_bound_; }

  // Whether most rows have run in vector code since they were set, and not on
  // ceres::Jet. Before their first evaluation, it tells whether they may.
  bool is_vectorized() const;
  // Says the same in one line, with the reason and the instruction set.
  std::string HowItRuns() const;

 protected:
  ResidualArray(int residuals_per_row, int row_size,
                const std::vector<int32_t>& parameter_block_sizes,
                bool can_be_traced);

  // Makes each row's one result a term of the cost.
  void HoldTerms(double lower_bound);

 private:
  friend class FormulaArray;
  friend class internal::ArrayAccess;
  friend class internal::RowRunner;

  // Call the functor on one row. The residuals come in as NaN. The Jacobian may
  // be null; it is row-major, over all parameter blocks laid end to end.
  virtual bool TraceRow(const tracing::Number* row,
                        tracing::Number const* const* parameters,
                        tracing::Number* residuals) const = 0;
  virtual bool EvaluateRow(const double* row, double const* const* parameters,
                           double* residuals, double* jacobian) const = 0;
  // Likewise for a term, with its gradient and its symmetric Hessian.
  virtual bool EvaluateTerm(const double* /*row*/,
                            double const* const* /*parameters*/,
                            double* /*value*/, double* /*gradient*/,
                            double* /*hessian*/) const {
    return false;
  }

  // EvaluateRow on a row of the table, which it copies to `entries`.
  bool CallOnRow(int64_t row, double const* const* parameters, double* entries,
                 double* residuals, double* jacobian) const;
  bool CallOnTerm(int64_t row, double const* const* parameters, double* entries,
                  double* value, double* gradient, double* hessian) const;
  void SetTable(internal::Table rows, int64_t num_rows);

  const int residuals_per_row_;
  const int row_size_;
  const bool can_be_traced_;
  bool holds_terms_ = false;
  double lower_bound_ = 0.0;
  // Set if there is no functor whose rounding the vector code must match.
  bool is_formula_ = false;
  internal::Table rows_;
  int64_t num_rows_ = 0;
  internal::Table weights_;
  const ceres::LossFunction* loss_ = nullptr;
  std::unique_ptr<internal::RowHistory> history_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_RESIDUAL_ARRAY_H_
