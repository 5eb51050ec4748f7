#include "ceres_ext/internal/arrays/row_sums.h"

#include <algorithm>
#include <cmath>

namespace ceres_ext::internal {
namespace {

// A sum that falls without end fails here, while the minimizer can still
// compute with it.
constexpr double kMaxMagnitude = 1e280;

class SumSink final : public RowSink {
 public:
  SumSink(const RowSumRequest& request, RowSums* sums)
      : request_(request),
        holds_terms_(request.job.array->holds_terms()),
        stride_(request.job.width + 1),
        sums_(*sums) {
    const size_t size = stride_ * stride_;
    sums->cost = sums->magnitude = 0.0;
    sums->hessian.assign(request.job.order == RowOrder::kValue ? 0 : size, 0.0);
    sums->negative_hessian.assign(request.wants_negative_hessian ? size : 0,
                                  0.0);
    sums->diagonal_squares.assign(
        request.wants_diagonal_squares ? request.job.width : 0, 0.0);
  }

  void Begin(const Machine& machine) override {
    const Program& program = *machine.program;
    const size_t count = program.loss_curvature.pairs.size();
    has_rows_ = false;
    batch_.cost = batch_.magnitude = {};
    batch_.gauss_newton.assign(program.gauss_newton.pairs.size(), {});
    batch_.concave.assign(request_.wants_negative_hessian ? count : 0, {});
    batch_.convex.assign(
        request_.loss.kind == RowLoss::Kind::kOther ? count : 0, {});
    batch_.fourth_powers.assign(
        request_.wants_diagonal_squares ? program.num_columns : 0, {});
  }

  void Add(const int32_t* /*rows*/, RowMask live, const Column* weights,
           Machine* machine) override {
    has_rows_ |= live != 0;
    if (holds_terms_) return AddTerms(live, weights, machine, &batch_);
    AddBatch(live, weights, request_.loss, machine, &batch_);
  }

  void End(const Machine& machine) override {
    // A branch that no row took may have scales that are not finite.
    if (!has_rows_) return;
    const Program& program = *machine.program;
    const double* uniforms = machine.uniforms.data();
    sums_.cost += (holds_terms_ ? 1.0 : 0.5) * batch_.cost.Total();
    sums_.magnitude += batch_.magnitude.Total();
    Spread(program.gauss_newton, uniforms, batch_.gauss_newton, &sums_.hessian);
    Spread(program.loss_curvature, uniforms, batch_.convex, &sums_.hessian);
    Spread(program.loss_curvature, uniforms, batch_.concave,
           &sums_.negative_hessian);
    if (batch_.fourth_powers.empty()) return;
    const size_t count = holds_terms_ ? stride_ - 1 : program.jacobian.size();
    for (size_t i = 0; i < count; ++i) {
      const auto [scale, column] = program.jacobian[i];
      if (column == Node::kNone) continue;
      const double square = uniforms[scale] * uniforms[scale];
      sums_.diagonal_squares[i % request_.job.width] +=
          (holds_terms_ ? square : square * square) *
          batch_.fourth_powers[column].Total();
    }
  }

 private:
  void Spread(const Program::Gram& gram, const double* uniforms,
              const std::vector<LaneSum>& sums,
              std::vector<double>* matrix) const {
    if (sums.empty()) return;
    for (const auto& [i, j, sum, scales] : gram.contributions) {
      (*matrix)[i * stride_ + j] +=
          uniforms[scales[0]] * sums[sum].Total() * uniforms[scales[1]];
    }
  }

  const RowSumRequest& request_;
  const bool holds_terms_;
  const size_t stride_;
  RowSums& sums_;
  BatchSums batch_;
  // Since the last call of Begin.
  bool has_rows_ = false;
};

bool AreFinite(const std::vector<double>& values) {
  return std::all_of(values.begin(), values.end(),
                     [](double value) { return std::isfinite(value); });
}

}  // namespace

bool SumRows(const RowSumRequest& request, const RowSample& sample,
             int64_t begin, int64_t end, RowSums* sums) {
  RowJob job = request.job;
  if (job.order == RowOrder::kGaussNewton &&
      (request.wants_negative_hessian ||
       request.loss.kind == RowLoss::Kind::kOther)) {
    job.order = RowOrder::kLossCurvature;
  }
  // Checking the sums is cheaper than checking each row, so that comes first.
  for (const auto policy :
       {RowRunner::IfNotFinite::kPassOn, RowRunner::IfNotFinite::kUseJets}) {
    SumSink sink(request, sums);
    if (!RowRunner::Run(job, sample, begin, end, policy, &sink)) return false;
    if (std::isfinite(sums->cost) && sums->magnitude < kMaxMagnitude &&
        AreFinite(sums->hessian) && AreFinite(sums->negative_hessian)) {
      return true;
    }
  }
  return false;
}

int32_t FindFailingRow(const RowSumRequest& request, const RowSample& sample,
                       int64_t begin, int64_t end) {
  RowSums sums;
  while (end - begin > 1) {
    const int64_t middle = (begin + end) / 2;
    (SumRows(request, sample, begin, middle, &sums) ? begin : end) = middle;
  }
  int32_t row = -1;
  if (!SumRows(request, sample, begin, end, &sums))
    sample.List(begin, end, &row);
  return row;
}

}  // namespace ceres_ext::internal
