#include "problems/internal/linear_sum.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

#include "problems/internal/column_picker.h"

namespace ceres_ext::problems::internal {

LinearSum::LinearSum(LinearSumParts parts)
    : BatchedSum(std::move(parts.traits)),
      user_rows_(parts.user_rows ? parts.user_rows : parts.rows),
      rows_(std::move(parts.rows)),
      targets_(std::move(parts.targets)),
      intercept_(parts.intercept),
      softening_(parts.softening),
      floors_(std::move(parts.floors)) {}

void LinearSum::TermScales(int64_t begin, int64_t end, float* scales) const {
  std::call_once(leverage_once_, [this] {
    leverage_.emplace(*rows_, traits().contiguous_terms);
  });
  // Dense rows are measured from their mean, which itself has curvature.
  const bool has_mean = intercept_ || rows_->matrix().is_dense();
  if (leverage_) leverage_->Write(begin, end, has_mean ? 1.0 : 0.0, scales);
}

void LinearSum::AddHessian(const double* /*x*/, const TermSample& sample,
                           const HessianOutput& output) const {
  AddHessianOver(*rows_, sample.terms, sample, output);
}

void LinearSum::AddHessianOfColumns(const TermSample& sample,
                                    const std::vector<int>& columns,
                                    const HessianOutput& output) const {
  // The copy stays in the cache, unless the matrix itself outgrows that.
  const auto width = static_cast<int64_t>(columns.size()) + 1;
  const int64_t at_once = std::max<int64_t>((1 << 16) / width, 2 * width);
  std::vector<int64_t> places(std::min(at_once, sample.size));
  std::iota(places.begin(), places.end(), 0);
  const ColumnPicker picker(*rows_, columns);
  for (int64_t first = 0; first < sample.size; first += at_once) {
    TermSample part = sample;
    part.size = std::min(at_once, sample.size - first);
    part.terms += first;
    part.weights += first;
    AddHessianOver(*MakeRows(picker.PickRows({part.terms, part.size})),
                   places.data(), part, output);
  }
}

bool LinearSum::IsKnownZero(const double* x, int64_t begin, int64_t end) const {
  constexpr int kComparisonsPerProduct = 4;
  const size_t rest = traits().num_parameters - 1;
  return rows_->num_columns() <=
             kComparisonsPerProduct * rows_->NumEntries(begin, end) &&
         x[0] == 0.0 && std::memcmp(x, x + 1, rest * sizeof(*x)) == 0;
}

double RowPassCycles(const Rows& rows) {
  const double entries = rows.EntriesPerRow();
  if (rows.matrix().is_dense()) {
    return 5.0 + std::max(0.45 * entries, 0.12 * rows.BytesPerRow());
  }
  // The vectors of a wide problem do not fit in the fastest cache.
  return 25.0 + entries * (rows.num_columns() > 4096 ? 3.5 : 2.5);
}

}  // namespace ceres_ext::problems::internal
