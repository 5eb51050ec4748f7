#include "ceres_ext/residual_array.h"

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <limits>

#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/arrays/row_plan.h"
#include "ceres_ext/internal/arrays/row_residuals.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/log_warning.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext {
namespace {

constexpr int kMaxArrayResiduals = std::numeric_limits<int>::max();

}  // namespace

ResidualArray::ResidualArray(int residuals_per_row, int row_size,
                             const std::vector<int32_t>& parameter_block_sizes,
                             bool can_be_traced)
    : residuals_per_row_(residuals_per_row),
      row_size_(row_size),
      can_be_traced_(can_be_traced) {
  SetTable({}, 0);
  *mutable_parameter_block_sizes() = parameter_block_sizes;
  internal::RegisterTerm(this, internal::TermKind::kArray);
}

ResidualArray::~ResidualArray() { internal::UnregisterTerm(this); }

void ResidualArray::SetTable(internal::Table rows, int64_t num_rows) {
  if (rows.stride == 0) rows.stride = row_size_;
  rows_ = rows;
  num_rows_ = num_rows;
  weights_ = {};
  history_ = std::make_unique<internal::RowHistory>();
  if (!can_be_traced_) {
    history_->plan = {"the functor takes its row as doubles"};
  }
  // An array that is not valid keeps one row, so that Ceres evaluates it and
  // learns of the failure. An empty one keeps a row of zeros, as a debug build
  // of Ceres aborts on a block without residuals.
  const bool has_rows = IsValid(nullptr) && num_rows > 0 && !holds_terms_;
  set_num_residuals(residuals_per_row_ *
                    (has_rows ? static_cast<int>(num_rows) : 1));
}

void ResidualArray::HoldTerms(double lower_bound) {
  holds_terms_ = true;
  lower_bound_ = lower_bound;
  set_num_residuals(1);
}

bool ResidualArray::IsValid(std::string* error) const {
  std::string fault;
  if (num_rows_ < 0) {
    fault = "their number is negative";
  } else if (num_rows_ > kMaxArrayResiduals / residuals_per_row_) {
    fault = internal::Format(
        "at %d a row, that is too many residuals for Ceres, which counts up to "
        "%d",
        residuals_per_row_, kMaxArrayResiduals);
  } else if (num_rows_ > 0 && rows_.data == nullptr &&
             rows_.columns == nullptr) {
    fault = "the pointer to them is null";
  } else if (rows_.stride < 0 || weights_.stride < 0) {
    fault = "a stride is negative";
  } else if (!std::isfinite(lower_bound_)) {
    fault = "its lower bound is not finite";
  } else {
    return true;
  }
  if (error != nullptr) {
    *error = internal::Format("A %s array has %" PRId64 " rows, but %s.",
                              holds_terms_ ? "term" : "residual", num_rows_,
                              fault.c_str());
  }
  return false;
}

bool ResidualArray::is_vectorized() const {
  const std::lock_guard lock(history_->mutex);
  return !(history_->plan && history_->plan->obstacle != nullptr) &&
         2 * history_->num_on_jets <= history_->num_rows;
}

std::string ResidualArray::HowItRuns() const {
  const std::lock_guard lock(history_->mutex);
  std::string lanes =
      internal::Format("in vector code (%s)", internal::VectorTarget());
  if (history_->plan && history_->plan->obstacle != nullptr) {
    return "on Jets, and not " + lanes + ", as " + history_->plan->obstacle;
  }
  if (!history_->plan && history_->num_rows == 0) {
    return "not yet run; it will try to run " + lanes;
  }
  if (history_->num_on_jets == 0) return lanes;
  return internal::Format(
      "%s, but on Jets for %.3g%% of the rows, which were few, took rare paths "
      "through the functor or were not finite",
      lanes.c_str(), 100.0 * history_->num_on_jets / history_->num_rows);
}

bool ResidualArray::CallOnRow(int64_t row, double const* const* parameters,
                              double* entries, double* residuals,
                              double* jacobian) const {
  for (int j = 0; j < row_size_; ++j) entries[j] = rows_.at(row, j);
  std::fill_n(residuals, residuals_per_row_, NAN);
  return EvaluateRow(entries, parameters, residuals, jacobian);
}

bool ResidualArray::CallOnTerm(int64_t row, double const* const* parameters,
                               double* entries, double* value, double* gradient,
                               double* hessian) const {
  for (int j = 0; j < row_size_; ++j) entries[j] = rows_.at(row, j);
  return EvaluateTerm(entries, parameters, value, gradient, hessian);
}

bool ResidualArray::RawResiduals(
    const std::vector<const double*>& parameter_blocks,
    std::vector<double>* residuals, std::string* error) const {
  if (!IsValid(error)) return false;
  const size_t count = parameter_block_sizes().size();
  if (residuals == nullptr || parameter_blocks.size() != count ||
      std::count(parameter_blocks.begin(), parameter_blocks.end(), nullptr)) {
    if (error != nullptr) {
      *error = internal::Format(
          "RawResiduals needs the functor's %zu parameter blocks and a vector "
          "to fill, none of them null.",
          count);
    }
    return false;
  }
  residuals->resize(num_rows_ * residuals_per_row_);
  std::vector<double> entries(row_size_);
  for (int64_t i = 0; i < num_rows_; ++i) {
    double* r = residuals->data() + i * residuals_per_row_;
    if (!CallOnRow(i, parameter_blocks.data(), entries.data(), r, nullptr)) {
      std::fill_n(r, residuals_per_row_, NAN);
    }
  }
  return true;
}

bool ResidualArray::Evaluate(double const* const* parameters, double* residuals,
                             double** jacobians) const {
  std::string error;
  if (!IsValid(&error)) {
    internal::LogWarning(error);
    return false;
  }
  return internal::WriteResiduals(*this, parameters, residuals, jacobians);
}

}  // namespace ceres_ext
