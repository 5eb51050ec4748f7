#include "ceres_ext/residual_array.h"

#include <cinttypes>
#include <limits>

#include "ceres_ext/internal/arrays/row_kernels.h"
#include "ceres_ext/internal/arrays/row_residuals.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/logging.h"
#include "ceres_ext/internal/objective/term_kind.h"

namespace ceres_ext {
namespace {

constexpr int kMaxArrayResiduals = std::numeric_limits<int>::max();

}  // namespace

ResidualArray::ResidualArray(int residuals_per_row, int row_size,
                             const std::vector<int32_t>& parameter_block_sizes,
                             bool is_vectorized)
    : residuals_per_row_(residuals_per_row),
      row_size_(row_size),
      is_vectorized_(is_vectorized) {
  *mutable_parameter_block_sizes() = parameter_block_sizes;
  internal::RegisterTerm(this, internal::TermKind::kArray);
}

ResidualArray::~ResidualArray() { internal::UnregisterTerm(this); }

void ResidualArray::SetTable(internal::Table rows, int64_t num_rows) {
  if (rows.stride == 0) rows.stride = row_size_;
  rows_ = rows;
  num_rows_ = num_rows;
  weights_ = {};
  // An array that is not valid keeps one row, so that Ceres evaluates it and
  // learns of the failure. An empty one keeps a row of zeros, as a debug build
  // of Ceres aborts on a block without residuals.
  const bool has_rows = IsValid(nullptr) && num_rows > 0;
  set_num_residuals(residuals_per_row_ *
                    (has_rows ? static_cast<int>(num_rows) : 1));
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
  } else if (num_rows_ > 0 && rows_.data == nullptr) {
    fault = "the pointer to them is null";
  } else if (rows_.stride < 0 || weights_.stride < 0) {
    fault = "a stride is negative";
  } else {
    return true;
  }
  if (error != nullptr) {
    *error = internal::Format("A residual array has %" PRId64 " rows, but %s.",
                              num_rows_, fault.c_str());
  }
  return false;
}

std::string ResidualArray::HowItRuns() const {
  if (!is_vectorized_) return "on Jets, as the functor takes a row of doubles";
  return internal::Format("in vector code (%s)", internal::VectorTarget());
}

bool ResidualArray::Evaluate(double const* const* parameters, double* residuals,
                             double** jacobians) const {
  std::string error;
  if (!IsValid(&error)) {
    LOG(ERROR) << error;
    return false;
  }
  return internal::WriteResiduals(*this, parameters, residuals, jacobians);
}

}  // namespace ceres_ext
