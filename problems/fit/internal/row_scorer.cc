#include "problems/fit/internal/row_scorer.h"

#include <array>

namespace ceres_ext::problems::internal {

void RowScorer::Score(const Model& model, RowList list, double* scores) const {
  const int outputs = model.num_outputs();
  if (outputs > 1) {
    for (int64_t i = 0; i < list.size; ++i) {
      model.Score(dataset_, list[i], scores + i * outputs);
    }
    return;
  }
  const SharedArray<double>& offsets = dataset_.offsets;
  const int count = rows_->BlockRows();
  alignas(64) std::array<double, kMaxBlockRows> products;
  for (int64_t first = 0; first < list.size; first += count) {
    const RowList block = list.Slice(first, count);
    rows_->Multiply(block, list.Slice(first + 2 * count, count),
                    model.weights.data(), model.intercept[0], products.data());
    for (int64_t i = 0; i < block.size; ++i) {
      scores[first + i] =
          products[i] + (offsets.empty() ? 0.0 : offsets[block[i]]);
    }
  }
}

}  // namespace ceres_ext::problems::internal
