#include "ceres_ext/internal/arrays/row_residuals.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>
#include <vector>

#include "ceres/loss_function.h"
#include "ceres_ext/internal/arrays/row_sums.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/log_warning.h"
#include "ceres_ext/internal/objective/square_root_residual.h"

namespace ceres_ext::internal {
namespace {

// Ceres sees the residuals along r, and the Jacobian along J + bend r r'J.
struct RowScaling {
  double along;
  double bend;
};

RowScaling ScalingOf(const ceres::LossFunction* loss, double weight, double s) {
  const double root = std::sqrt(weight);
  if (loss == nullptr) return {root, 0.0};
  std::array<double, 3> rho = {};
  loss->Evaluate(s, rho.data());
  // The limit at zero, which also serves where rho is lost in rounding.
  if (s < 1e-300 || rho[0] <= 0.0) return {root * std::sqrt(rho[1]), 0.0};
  const double ratio = std::sqrt(rho[0] / s);
  return {root * ratio, root * (rho[1] / ratio - ratio) / s};
}

class ResidualSink final : public RowSink {
 public:
  ResidualSink(const RowJob& job, double* residuals, double** jacobians)
      : job_(job),
        count_(job.array->residuals_per_row()),
        residuals_(residuals),
        jacobians_(jacobians),
        r_(count_) {}

  void Add(const int32_t* rows, RowMask live, const Column* weights,
           Machine* machine) override {
    for (int i = 0; i < kBatchRows; ++i) {
      if ((live >> i & 1) == 0) continue;
      double s = 0.0;
      for (int k = 0; k < count_; ++k) {
        r_[k] = machine->columns[machine->program->residuals[k]].rows[i];
        s += r_[k] * r_[k];
      }
      const RowScaling scaling = ScalingOf(
          job_.array->loss(), weights == nullptr ? 1.0 : weights->rows[i], s);
      const int64_t first = int64_t{rows[i]} * count_;
      for (int k = 0; k < count_; ++k) {
        residuals_[first + k] = scaling.along * r_[k];
      }
      if (job_.width > 0) WriteJacobian(*machine, i, first, scaling);
    }
  }

 private:
  // Writes the Jacobian of the batch's i-th row, from residual `first` on.
  void WriteJacobian(const Machine& machine, int i, int64_t first,
                     const RowScaling& scaling) {
    const std::vector<int32_t>& sizes = job_.array->parameter_block_sizes();
    const Program::Entry* entries = machine.program->jacobian.data();
    for (size_t block = 0; block < sizes.size(); ++block) {
      if (job_.variables[block] < 0) continue;
      const int size = sizes[block];
      for (int j = 0; j < size; ++j, ++entries) {
        double* out = jacobians_[block] + first * size + j;
        double projection = 0.0;
        for (int k = 0; k < count_; ++k) {
          out[k * size] = machine.ValueOf(entries[k * job_.width], i);
          projection += r_[k] * out[k * size];
        }
        for (int k = 0; k < count_; ++k) {
          out[k * size] *= scaling.along;
          if (scaling.bend != 0.0) {
            out[k * size] += scaling.bend * r_[k] * projection;
          }
        }
      }
    }
  }

  const RowJob& job_;
  const int count_;
  double* const residuals_;
  double** const jacobians_;
  std::vector<double> r_;
};

// Ceres warns of a block that gives NaN, but not of one that returns false.
void WarnOfFailure(const RowJob& job, const RowSample& all) {
  const int32_t row = FindFailingRow({job, RowLoss()}, all, 0, all.size());
  if (row < 0) return;
  const char* cause = RowRunner::Diagnose(job, row);
  if (std::string_view(cause) == RowRunner::kRefused) return;
  LogWarning(Format("At row %d of a %s array, %s.", row,
                    job.array->holds_terms() ? "term" : "residual", cause));
}

// Ceres sees a sum of terms f as the one residual sqrt(2 (f - lower_bound)).
bool WriteSumOfTerms(RowJob job, const RowSample& all, double* residual,
                     double** jacobians) {
  if (job.width > 0) job.order = RowOrder::kGradient;
  RowSums sums;
  if (!SumRows({job, RowLoss()}, all, 0, all.size(), &sums)) return false;
  double cost = 0.0;
  if (!CostAboveBound(sums.cost, job.array->lower_bound(), &cost)) {
    LogWarning(
        Format("The sum of a term array, %g, is below its lower bound, %g. "
               "Ceres's own minimizers need a bound that holds.",
               sums.cost, job.array->lower_bound()));
    return false;
  }
  double factor = 0.0;
  *residual = SquareRootResidual(cost, &factor);
  const std::vector<int32_t>& sizes = job.array->parameter_block_sizes();
  size_t entry = job.width * (job.width + 1);
  for (size_t block = 0; block < sizes.size(); ++block) {
    for (int j = 0; j < sizes[block] && job.variables[block] >= 0; ++j) {
      jacobians[block][j] = factor * sums.hessian[entry++];
    }
  }
  return true;
}

}  // namespace

bool WriteResiduals(const ResidualArray& array, double const* const* parameters,
                    double* residuals, double** jacobians) {
  const std::vector<int32_t>& sizes = array.parameter_block_sizes();
  const int64_t count = array.num_residuals();
  std::vector<int> variables(sizes.size(), -1);
  RowJob job = {&array, parameters, variables.data()};
  // Rows of weight zero keep these zeros.
  std::fill_n(residuals, count, 0.0);
  for (size_t block = 0; block < sizes.size(); ++block) {
    if (jacobians == nullptr || jacobians[block] == nullptr) continue;
    std::fill_n(jacobians[block], count * sizes[block], 0.0);
    variables[block] = 0;
    job.width += sizes[block];
    job.order = RowOrder::kJacobian;
  }
  ResidualSink sink(job, residuals, jacobians);
  const RowSample all(array.num_rows());
  if (array.holds_terms()
          ? WriteSumOfTerms(job, all, residuals, jacobians)
          : RowRunner::Run(job, all, 0, all.size(),
                           RowRunner::IfNotFinite::kUseJets, &sink)) {
    return true;
  }
  WarnOfFailure(job, all);
  return false;
}

}  // namespace ceres_ext::internal
