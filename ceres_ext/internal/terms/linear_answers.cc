// The methods of BatchedObjective that serve linear models alone.

#include <algorithm>

#include "ceres_ext/internal/objective/whole_sum.h"
#include "ceres_ext/internal/terms/batched_objective.h"

namespace ceres_ext::internal {

LinearShape BatchedObjective::ShapeOfLinearModel() const {
  const LinearTerms* terms = sum_->linear_terms();
  if (terms == nullptr) return {};
  LinearShape shape;
  shape.count = 1;
  shape.traits = terms->linear_traits();
  if (!options_.include_ridge) return shape;
  const int outputs = traits_.num_outputs;
  const auto features =
      ridge().head(size_ - (shape.traits.has_intercept ? outputs : 0));
  if (shape.traits.has_intercept) shape.intercept_ridge = ridge()[size_ - 1];
  if (features.size() == 0) return shape;
  shape.least_ridge = features.minCoeff();
  if (shape.least_ridge == 0.0) {
    shape.num_unpenalised = (features.array() == 0.0).count() / outputs;
  }
  return shape;
}

std::unique_ptr<DualAscent> BatchedObjective::StartDualAscent() {
  const LinearTerms* terms = sum_->linear_terms();
  // A sweep takes the terms in a random order, which a disk is too slow for.
  if (terms == nullptr || traits_.contiguous_terms > 1) return nullptr;
  return terms->StartDualAscent(random_.Next());
}

Vector BatchedObjective::AskLinearModel(const LinearQuery& query) {
  const LinearTerms& terms = *sum_->linear_terms();
  const int outputs = traits_.num_outputs;
  const int rows = size_ / outputs;
  const int features = rows - (shape_.linear.traits.has_intercept ? 1 : 0);
  const double* vector =
      query.vector.size() > 0 ? query.vector.data() : nullptr;
  Vector answer;
  switch (query.kind) {
    case LinearQuery::Kind::kLargestEntries: {
      const EntrySizes& sizes = terms.entry_sizes(options_.num_threads);
      answer.resize(2);
      answer << sizes.entry, sizes.offset;
      break;
    }
    case LinearQuery::Kind::kColumnSizes: {
      const EntrySizes& sizes = terms.entry_sizes(options_.num_threads);
      answer.setConstant(features, sizes.entry);
      std::copy(sizes.columns.begin(), sizes.columns.end(), answer.data());
      break;
    }
    case LinearQuery::Kind::kInterceptHessian:
      answer.setZero(int64_t{outputs} * outputs);
      curvature_.Reduce(2.0 * outputs * outputs, answer.size(), answer.data(),
                        [&](const TermSample& part, double* sums) {
                          terms.AddInterceptHessian(part, sums);
                        });
      break;
    case LinearQuery::Kind::kHessianOfColumns: {
      HessianOutput output;
      output.size = (query.basis.size() + rows - features) * outputs;
      output.matrix = answer.setZero(int64_t{output.size} * output.size).data();
      if (output.size > 0) curvature_.AddHessian(output, &query.basis.columns);
      break;
    }
    case LinearQuery::Kind::kMoveSlopes:
      answer.setZero(size_ + 2);
      curvature_.Reduce(EvaluationCost(traits_), answer.size(), answer.data(),
                        [&](const TermSample& part, double* sums) {
                          terms.MoveSlopes(curvature_.x(), part, vector, sums);
                        });
      break;
    case LinearQuery::Kind::kShrinkageGap:
      reducer_.Add(
          traits_.num_terms, NumChunks(shape_.evaluation_cost), 1,
          answer.setZero(1).data(), [&](const Chunk& chunk, double* sum) {
            *sum +=
                terms.ShrinkageGap(vector, query.share, chunk.begin, chunk.end);
          });
      break;
    case LinearQuery::Kind::kMagnitudes:
      answer.setZero(rows + 2);
      reducer_.Add(traits_.num_terms, NumChunks(shape_.evaluation_cost, rows),
                   answer.size(), answer.data(),
                   [&](const Chunk& chunk, double* sums) {
                     terms.AddMagnitudes(vector, chunk.begin, chunk.end, sums);
                   });
      break;
    case LinearQuery::Kind::kSurvey:
      answer.setZero(features + 1);
      terms.Survey(vector, answer.data());
      break;
    case LinearQuery::Kind::kGram:
      answer.setZero(static_cast<int64_t>(query.basis.map.size()) + 1);
      terms.AddGram(vector, query.basis, answer.data());
      break;
    case LinearQuery::Kind::kUseBasis:
      UseBasis(query.basis, query.vector);
      break;
  }
  return answer;
}

void BatchedObjective::UseBasis(const ColumnBasis& basis,
                                const Vector& column_ridge) {
  sum_in_basis_ = sum_->linear_terms()->InBasis(basis);
  sum_ = sum_in_basis_.get();
  curvature_.ReplaceSum(sum_);
  kept_.num_runs = 0;
  if (ridge().size() == 0) return;
  ridge_in_basis_ = ConstVectorRef(traits_.ridge.data(), size_);
  const int outputs = traits_.num_outputs;
  for (int k = 0; k < basis.size(); ++k) {
    ridge_in_basis_.segment(int64_t{basis.columns[k]} * outputs, outputs)
        .setConstant(column_ridge[k]);
  }
  ridge_ = ridge_in_basis_.data();
}

}  // namespace ceres_ext::internal
