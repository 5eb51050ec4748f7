#include "problems/internal/solver/working_basis.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceres_ext::internal {
namespace {

// The first search must cost next to nothing, and a later one a few passes. A
// solve that is stuck has nothing to lose.
constexpr int kFirstColumns = 32;
constexpr int kLaterColumns = 64;
constexpr int kLastColumns = 256;
// Each change lets a stalled solve start afresh, so they must come to an end.
constexpr int kMaxChanges = 8;

// A term of a score this large has a rounding error of 1e-10.
constexpr double kLargeTerm = 1e6;
// Of the worst column's fault: the least that is worth naming.
constexpr double kSuspectShare = 1e-3;

using WideVector = std::vector<DoubleDouble>;

WideVector Multiply(const WideVector& matrix, const WideVector& v,
                    bool transposed = false) {
  const size_t size = v.size();
  WideVector result(size);
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j) {
      result[i] = AddProduct(
          result[i], matrix[transposed ? j * size + i : i * size + j], v[j]);
    }
  }
  return result;
}

}  // namespace

template <typename Function>
void WorkingBasis::Rewrite(const ColumnBasis& basis, Vector* vector,
                           const Function& change) const {
  const Shape& shape = model_->shape();
  const int64_t outputs = shape.num_outputs;
  std::vector<int> rows = basis.columns;
  if (rows.empty()) return;
  if (model_->linear().traits.has_intercept) {
    rows.push_back(static_cast<int>(size_ / outputs - 1));
  }
  for (int k = 0; k < outputs; ++k) {
    WideVector values(basis.size() + 1);
    for (size_t i = 0; i < rows.size(); ++i) {
      values[i].high = (*vector)[rows[i] * outputs + k];
    }
    change(&values);
    for (size_t i = 0; i < rows.size(); ++i) {
      (*vector)[rows[i] * outputs + k] = values[i].high;
    }
  }
}

void WorkingBasis::ReadUserRidge() {
  if (user_ridge_.size() > 0) return;
  const Shape& shape = model_->shape();
  const Vector curvatures = model_->Ridge();
  const int columns = size_ / shape.num_outputs -
                      (model_->linear().traits.has_intercept ? 1 : 0);
  user_ridge_ = 0.5 * curvatures(Eigen::seqN(0, columns, shape.num_outputs));
}

void WorkingBasis::Choose() {
  const Shape& shape = model_->shape();
  if (!model_->linear().traits.has_wide_range) return;
  const double largest = model_->Ask({LinearQuery::Kind::kLargestEntries})[0];
  if (largest * largest * shape.total_weight >=
      kHeavyColumn * model_->linear().least_ridge) {
    Change({Vector(), kFirstColumns}, nullptr);
  }
}

bool WorkingBasis::Improve(bool is_stuck, Vector* x) {
  const LinearShape& linear = model_->linear();
  return num_changes_ < kMaxChanges &&
         (is_stuck || linear.traits.has_wide_range) &&
         Change({*x, is_stuck ? kLastColumns : kLaterColumns, is_stuck}, x);
}

bool WorkingBasis::Change(const BasisRequest& request, Vector* x) {
  if (model_->linear().keeps_intercept) return false;
  ReadUserRidge();
  InvertibleBasis next = basis_;
  if (!ImproveBasis(model_, user_ridge_, request, &next)) return false;
  if (x != nullptr) {
    // The user's weights would lose digits if they were rounded on the way.
    Rewrite(next, x, [&](WideVector* values) {
      std::vector<int> places;
      WideVector old;
      for (int k = 0; k <= next.size() && !is_users(); ++k) {
        if (k == next.size() ||
            std::binary_search(basis_.columns.begin(), basis_.columns.end(),
                               next.columns[k])) {
          places.push_back(k);
          old.push_back((*values)[k]);
        }
      }
      old = Multiply(basis_.map, old);
      for (size_t i = 0; i < old.size(); ++i) (*values)[places[i]] = old[i];
      *values = Multiply(next.inverse, *values);
    });
  }
  basis_ = std::move(next);
  ++num_changes_;
  model_->Ask({LinearQuery::Kind::kUseBasis, basis_.ridge, basis_});
  return true;
}

Vector WorkingBasis::FromUser(Vector x) const {
  Rewrite(basis_, &x, [&](WideVector* values) {
    *values = Multiply(basis_.inverse, *values);
  });
  return x;
}

Vector WorkingBasis::ToUser(Vector x) const {
  Rewrite(basis_, &x, [&](WideVector* values) {
    const DoubleDouble intercept = values->back();
    *values = Multiply(basis_.map, *values);
    for (DoubleDouble& value : *values) value.low = 0.0;
    values->back() = {};
    values->back() = AddProduct(intercept, {-1.0, 0.0},
                                Multiply(basis_.inverse, *values).back());
  });
  return x;
}

Vector WorkingBasis::GradientToUser(Vector gradient) const {
  Rewrite(basis_, &gradient, [&](WideVector* values) {
    *values = Multiply(basis_.inverse, *values, /*transposed=*/true);
  });
  return gradient;
}

std::vector<int> WorkingBasis::Suspects(const Vector& x) const {
  const Shape& shape = model_->shape();
  const int outputs = shape.num_outputs;
  const Vector survey = model_->Ask({LinearQuery::Kind::kSurvey, x});
  const Vector sizes = survey.head(survey.size() - 1);
  const Vector weights = ToUser(x);
  const Vector largest = Matrix::Map(weights.data(), size_ / outputs, outputs)
                             .rowwise()
                             .lpNorm<Eigen::Infinity>();
  // The columns with the largest terms, or else with the largest entries.
  Vector fault = sizes.cwiseProduct(largest.head(sizes.size()));
  if (!(fault.lpNorm<Eigen::Infinity>() > kLargeTerm)) {
    fault = sizes;
    if (largest.maxCoeff() > kLargeTerm) fault = largest;
  }
  const double least = kSuspectShare * fault.lpNorm<Eigen::Infinity>();
  std::vector<int> suspects;
  for (int i = 0; i < fault.size() * outputs; ++i) {
    if (fault[i / outputs] > least) suspects.push_back(i);
  }
  return suspects;
}

}  // namespace ceres_ext::internal
