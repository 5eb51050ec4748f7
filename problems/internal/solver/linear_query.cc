#include "problems/internal/solver/linear_query.h"

#include <algorithm>
#include <utility>

#include "ceres_ext/internal/objective/whole_sum.h"
#include "ceres_ext/internal/terms/batched_objective.h"
#include "problems/internal/solver/linear_terms.h"

namespace ceres_ext::internal {
namespace {

void UseBasis(const ColumnBasis& basis, const Vector& column_ridge,
              BatchedObjective* own) {
  const int outputs = own->shape().num_outputs;
  Vector ridge = own->ridge();
  for (int k = 0; k < basis.size() && ridge.size() > 0; ++k) {
    ridge.segment(int64_t{basis.columns[k]} * outputs, outputs)
        .setConstant(column_ridge[k]);
  }
  own->Replace(LinearTermsOf(own->sum()).InBasis(basis), std::move(ridge));
}

}  // namespace

Vector LinearTerms::Answer(const std::string& message,
                           BatchedObjective* share) const {
  LinearQuery query;
  Wire::Read(message, &query);
  return query.Answer(share);
}

Vector LinearQuery::Answer(BatchedObjective* own) const {
  const LinearTerms& terms = LinearTermsOf(own->sum());
  const BatchedSum::Traits& traits = own->traits();
  BatchedCurvature& curvature = own->curvature();
  const int num_threads = own->options().num_threads;
  const int outputs = traits.num_outputs;
  const int rows = traits.num_parameters / outputs;
  const int features = rows - (terms.linear_traits().has_intercept ? 1 : 0);
  const double* data = vector.size() > 0 ? vector.data() : nullptr;
  VectorReducer reducer(num_threads);
  Vector answer;
  switch (kind) {
    case Kind::kHasWideRange:
      answer.setConstant(1, terms.linear_traits().has_wide_range ? 1.0 : 0.0);
      break;
    case Kind::kLargestEntries: {
      const EntrySizes& sizes = terms.entry_sizes(num_threads);
      answer.resize(2);
      answer << sizes.entry, sizes.offset;
      break;
    }
    case Kind::kColumnSizes: {
      const EntrySizes& sizes = terms.entry_sizes(num_threads);
      answer.setConstant(features, sizes.entry);
      std::copy(sizes.columns.begin(), sizes.columns.end(), answer.data());
      break;
    }
    case Kind::kInterceptHessian:
      answer.setZero(int64_t{outputs} * outputs);
      curvature.Reduce(2.0 * outputs * outputs, answer.size(), answer.data(),
                       [&](const TermSample& part, double* sums) {
                         terms.AddInterceptHessian(part, sums);
                       });
      break;
    case Kind::kHessianOfColumns: {
      HessianOutput output;
      output.size = (basis.size() + rows - features) * outputs;
      output.matrix = answer.setZero(int64_t{output.size} * output.size).data();
      if (output.size == 0) break;
      curvature.AddMatrix(
          output,
          HessianCost(traits) * output.size / traits.num_parameters +
              EvaluationCost(traits),
          [&](const TermSample& part, const HessianOutput& to) {
            terms.AddHessianOfColumns(part, basis.columns, to);
          });
      break;
    }
    case Kind::kMoveSlopes:
      answer.setZero(traits.num_parameters + 2);
      curvature.Reduce(EvaluationCost(traits), answer.size(), answer.data(),
                       [&](const TermSample& part, double* sums) {
                         terms.MoveSlopes(curvature.x(), part, data, sums);
                       });
      break;
    case Kind::kShrinkageGap:
      reducer.Add(
          traits.num_terms, NumChunks(own->shape().evaluation_cost), 1,
          answer.setZero(1).data(), [&](const Chunk& chunk, double* sum) {
            *sum += terms.ShrinkageGap(data, share, chunk.begin, chunk.end);
          });
      break;
    case Kind::kMagnitudes:
      answer.setZero(rows + 2);
      reducer.Add(traits.num_terms,
                  NumChunks(own->shape().evaluation_cost, rows), answer.size(),
                  answer.data(), [&](const Chunk& chunk, double* sums) {
                    terms.AddMagnitudes(data, chunk.begin, chunk.end, sums);
                  });
      break;
    case Kind::kSurvey:
      answer.setZero(features + 1);
      terms.Survey(data, answer.data());
      break;
    case Kind::kGram:
      answer.setZero(static_cast<int64_t>(basis.map.size()) + 1);
      terms.AddGram(data, basis, answer.data());
      break;
    case Kind::kUseBasis:
      UseBasis(basis, vector, own);
      break;
    case Kind::kSoften:
      own->Replace(terms.Softened(softening, data), own->ridge());
      break;
  }
  return answer;
}

}  // namespace ceres_ext::internal
