#include "problems/internal/solver/score_model.h"

#include <cstdint>

#include "ceres_ext/internal/base/long_vectors.h"

namespace ceres_ext::internal {

ScoreModel::ScoreModel(const QuadraticModel& model,
                       const PreparedProblem& prepared)
    : QuadraticModel(model),
      share_(prepared.lone_sum()),
      is_alone_(prepared.plan().options.distributed.communicator == nullptr) {
  linear_.traits = LinearTermsOf(share_->sum()).linear_traits();
  linear_.traits.has_wide_range =
      Ask({LinearQuery::Kind::kHasWideRange})[0] > 0.0;
  ReadPenalties();
}

void ScoreModel::ReadPenalties() {
  // Each column without a penalty costs the proof a pass.
  constexpr int64_t kMaxUnpenalised = 64;
  const ParameterSpace& limits = space();
  const int outputs = shape().num_outputs;
  const int intercepts = linear_.traits.has_intercept ? outputs : 0;
  const int weights = size() - intercepts;
  linear_.has_l1 = limits.has_l1();
  linear_.keeps_weights = limits.has_l1() || limits.has_bounds();
  linear_.keeps_intercept =
      linear_.keeps_weights &&
      (intercepts == 0 ||
       (limits.has_l1() && limits.l1().tail(intercepts).any()) ||
       (limits.has_bounds() &&
        (limits.lower().tail(intercepts).array().isFinite().any() ||
         limits.upper().tail(intercepts).array().isFinite().any())));

  const ConstVectorRef ridge = share_->ridge();
  if (ridge.size() > 0) {
    if (intercepts > 0) linear_.intercept_ridge = ridge[size() - 1];
    if (weights > 0) linear_.least_ridge = ridge.head(weights).minCoeff();
  }
  int64_t num_unpenalised = 0;
  for (int j = 0; j < weights && linear_.least_ridge == 0.0; ++j) {
    const bool is_penalised = (ridge.size() > 0 && ridge[j] > 0.0) ||
                              (limits.has_l1() && limits.l1()[j] > 0.0);
    num_unpenalised += is_penalised ? 0 : 1;
  }
  linear_.has_proof = (shape().max_ridge_curvature > 0.0 || limits.has_l1()) &&
                      num_unpenalised / outputs <= kMaxUnpenalised;
}

double ScoreModel::OutputHessianCost() const {
  const BatchedSum::Traits& own = share_->traits();
  return shape().hessian_cost * own.num_outputs * own.output_hessian_cost /
         HessianCost(own);
}

void ScoreModel::DenseOfOutput(int output, Matrix* hessian,
                               Vector* rounding_error) {
  const int rows = size() / num_outputs();
  ResizeLarge(hessian, rows, rows);
  SetZero(share_->options().num_threads, hessian);
  if (rounding_error != nullptr) rounding_error->setZero(rows);
  objective()->AddDenseHessian(output, hessian, rounding_error);
  ChargeForming(1.0 / num_outputs() / num_outputs());
}

std::vector<int> ScoreModel::ColumnsOf(
    const std::vector<int>& parameters) const {
  const int outputs = shape().num_outputs;
  const int num_columns =
      size() / outputs - (linear_.traits.has_intercept ? 1 : 0);
  std::vector<int> columns;
  for (const int j : parameters) {
    const int column = j / outputs;
    if (column < num_columns && (columns.empty() || columns.back() != column)) {
      columns.push_back(column);
    }
  }
  return columns;
}

Vector ScoreModel::Ask(const LinearQuery& query) {
  Vector answer = is_alone_ ? query.Answer(share_)
                            : objective()->AskSpecialist(Wire::Write(&query));
  if (query.kind == LinearQuery::Kind::kMoveSlopes) Charge(1.0);
  if (query.kind == LinearQuery::Kind::kMagnitudes ||
      query.kind == LinearQuery::Kind::kShrinkageGap) {
    ChargePass();
  }
  return answer;
}

void ScoreModel::Soften(const Softening& softening, const Vector& x) {
  linear_.traits.max_curvature *= softening_.width / softening.width;
  softening_ = softening;
  Ask({LinearQuery::Kind::kSoften, x, ColumnBasis(), 0.0, softening});
}

Matrix ScoreModel::HessianOfColumns(const std::vector<int>& columns) {
  LinearQuery query = {LinearQuery::Kind::kHessianOfColumns};
  query.basis.columns = columns;
  const Vector sums = Ask(query);
  const int64_t formed =
      static_cast<int64_t>(columns.size() +
                           (linear_.traits.has_intercept ? 1 : 0)) *
      shape().num_outputs;
  Charge(1.0);
  ChargeForming(static_cast<double>(formed) / size());
  return Matrix::Map(sums.data(), formed, formed);
}

bool ScoreModel::ExtractColumns(const std::vector<int>& columns,
                                ScaledColumns* out) {
  const int64_t size = share_->curvature().sample_size();
  if (!is_alone_ || share_->traits().contiguous_terms > 1 || size == 0 ||
      size > UINT32_MAX)
    return false;
  const TermSample sample = share_->curvature().InMemory(Chunk(size, 1, 0));
  LinearTermsOf(share_->sum())
      .ExtractColumns(sample, columns, share_->options().num_threads, out);
  Charge(1.0);
  return true;
}

std::unique_ptr<DualAscent> ScoreModel::StartDualAscent() {
  // A sweep takes the terms in a random order, which a disk is too slow for.
  if (!is_alone_ || share_->traits().contiguous_terms > 1) return nullptr;
  return LinearTermsOf(share_->sum()).StartDualAscent(share_->random().Next());
}

}  // namespace ceres_ext::internal
