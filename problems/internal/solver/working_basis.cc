#include "problems/internal/solver/working_basis.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {
namespace {

// The first search must cost next to nothing, and a later one a few passes. A
// solve that is stuck has nothing to lose.
constexpr int kFirstColumns = 32;
constexpr int kLaterColumns = 64;
constexpr int kLastColumns = 256;
// Each change lets a stalled solve start afresh, so they must come to an end.
constexpr int kMaxChanges = 8;
// Once detached, the count starts anew when the cost has fallen to this share.
constexpr double kFallenShare = 0.999;

// A term of a score this large has a rounding error of 1e-10.
constexpr double kLargeTerm = 1e6;
// Of the worst column's fault: the least that is worth naming.
constexpr double kSuspectShare = 1e-3;

// RoundWithCare's limits: on the parameters that make up for a rounding, on its
// trials, and on how far these move a parameter, relative to its size.
constexpr int kMaxHelpers = 128;
constexpr int kRoundingTrials = 2000;
constexpr double kRoundingSpread = 1e-12;
// It gives up where predictions in doubles would be off by this share anyway.
constexpr double kMaxScoreError = 0.01;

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
  if (is_detached_ && model_->point().value < kFallenShare * last_cost_) {
    last_cost_ = model_->point().value;
    num_changes_ = 0;
  }
  return num_changes_ < kMaxChanges &&
         (is_stuck || linear.traits.has_wide_range) &&
         Change({is_detached_ ? FromUser(*x) : *x,
                 is_stuck ? kLastColumns : kLaterColumns, is_stuck},
                x);
}

// Under an L1 weight w, no parameter exceeds f / w. Neither does it under a
// ridge of w^2 / f, so that tells which differences between columns matter.
bool WorkingBasis::Detach(bool is_stuck, Vector* x) {
  if (!is_stuck && !model_->linear().traits.has_wide_range) return false;
  ReadUserRidge();
  WorkingBasis next = *this;
  next.is_detached_ = true;
  if (model_->space().has_l1() && !user_ridge_.any()) {
    const auto firsts =
        Eigen::seqN(0, user_ridge_.size(), model_->shape().num_outputs);
    next.stand_in_ridge_ =
        model_->space().l1()(firsts).cwiseAbs2() / model_->point().value;
    next.basis_.ridge = next.stand_in_ridge_(basis_.columns);
  }
  Vector users = ToUser(*x);
  const bool has_changed = next.Improve(is_stuck, &users);
  if (!has_changed && !is_stuck) return false;
  *this = std::move(next);
  *x = std::move(users);
  if (!has_changed) Apply();
  return true;
}

bool WorkingBasis::Change(BasisRequest request, Vector* x) {
  request.may_mix = is_detached_ || !model_->linear().keeps_weights;
  if (!request.may_mix && model_->linear().keeps_intercept) return false;
  ReadUserRidge();
  const Vector& ridge =
      stand_in_ridge_.size() > 0 ? stand_in_ridge_ : user_ridge_;
  InvertibleBasis next = basis_;
  if (!ImproveBasis(model_, ridge, request, &next)) return false;
  if (x != nullptr && !is_detached_) {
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
  Apply();
  return true;
}

void WorkingBasis::RestoreNoise() {
  const std::vector<int> none(basis_.size(), 0);
  if (std::exchange(basis_.is_redundant, none) != none) Apply();
}

void WorkingBasis::Apply() {
  Vector ridge = basis_.ridge;
  if (is_detached_) {
    const int64_t outputs = model_->shape().num_outputs;
    ridge.setZero();
    detached_ridge_.setZero(size_);
    for (const int j : basis_.columns) {
      detached_ridge_.segment(j * outputs, outputs).setConstant(user_ridge_[j]);
    }
  }
  model_->Ask({LinearQuery::Kind::kUseBasis, ridge, basis_});
}

DoubleDouble WorkingBasis::FromUserEntry(int row, int users_row) const {
  const std::vector<int>& columns = basis_.columns;
  // The intercept comes last, and other columns are in no place.
  const auto place_of = [&](int j) -> int64_t {
    const auto found = std::lower_bound(columns.begin(), columns.end(), j);
    return j == user_ridge_.size() || (found != columns.end() && *found == j)
               ? found - columns.begin()
               : -1;
  };
  const int64_t i = place_of(row);
  const int64_t j = place_of(users_row);
  if (i < 0 || j < 0) return {row == users_row ? 1.0 : 0.0};
  return basis_.inverse[i * (basis_.size() + 1) + j];
}

// Where the weights of large columns cancel only between the classes of a
// softmax, all scores have a huge common part. Once the ridge is the user's,
// the terms can do without it.
Vector WorkingBasis::FromUser(Vector x) const {
  const bool subtracts = is_detached_ && model_->shape().num_outputs > 1 &&
                         model_->linear().intercept_ridge == 0.0;
  WideVector first;
  Rewrite(basis_, &x, [&](WideVector* values) {
    if (first.empty()) first = *values;
    for (size_t i = 0; subtracts && i < first.size(); ++i) {
      (*values)[i] = ExactSum((*values)[i].high, -first[i].high);
    }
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

Vector WorkingBasis::RoundWithCare() const {
  const Vector& x = model_->point().x;
  const int outputs = model_->shape().num_outputs;
  Vector best = ToUser(x);
  for (int k = 0; k < basis_.size(); ++k) {
    const double weight =
        best.segment(int64_t{basis_.columns[k]} * outputs, outputs)
            .lpNorm<Eigen::Infinity>();
    if (DBL_EPSILON * weight * basis_.sizes[k] >
        kMaxScoreError * x.lpNorm<Eigen::Infinity>())
      return best;
  }
  const int end =
      size_ / outputs - (model_->linear().traits.has_intercept ? 1 : 0);
  // The Hessian's columns and parameters, and the places among these of the
  // parameters that are rounded and of those that help. Zeros stay as they are.
  std::vector<int> columns;
  std::vector<int> parameters;
  std::vector<int> rounded;
  std::vector<int> helpers;
  for (int j = 0; j < size_ / outputs; ++j) {
    const bool is_rounded =
        j == end ||
        std::binary_search(basis_.columns.begin(), basis_.columns.end(), j);
    if (!is_rounded && (helpers.size() >= kMaxHelpers ||
                        !x.segment(int64_t{j} * outputs, outputs).any()))
      continue;
    if (j < end) columns.push_back(j);
    for (int i = j * outputs; i < (j + 1) * outputs; ++i) {
      if (is_rounded || x[i] != 0.0) {
        (is_rounded ? rounded : helpers)
            .push_back(static_cast<int>(parameters.size()));
      }
      parameters.push_back(i);
    }
  }
  model_->Sample(CurvatureRequest());
  Matrix hessian =
      model_->HessianOfColumns(columns).selfadjointView<Eigen::Lower>();
  hessian.diagonal() =
      (1.0 + 1e-13) * hessian.diagonal() + model_->Ridge()(parameters);

  // Row k is the change of all parameters that answers a unit error in the k-th
  // rounded one best.
  const auto count = static_cast<int>(helpers.size());
  Matrix factor = hessian(helpers, helpers);
  const bool helps = count > 0 && CholeskyFactor(count, factor.data(), 1);
  Matrix answers =
      Matrix::Zero(static_cast<int>(rounded.size()), hessian.rows());
  for (int k = 0; k < answers.rows(); ++k) {
    answers(k, rounded[k]) = 1.0;
    if (!helps) continue;
    Vector answer = -hessian.row(rounded[k])(helpers);
    CholeskySolve(count, factor.data(), answer.data());
    answers.row(k)(helpers) = answer;
  }
  const Matrix prices = answers * hessian * answers.transpose();

  Random random(/*seed=*/0);
  double least = HUGE_VAL;
  for (int trial = 0; trial < std::min(kRoundingTrials, (1 << 28) / size_);
       ++trial) {
    Vector user = x;
    for (const int k : rounded) {
      user[parameters[k]] *= 1.0 + kRoundingSpread * (random.Uniform() - 0.5);
    }
    user = ToUser(std::move(user));
    const Vector error = Vector((FromUser(user) - x)(parameters))(rounded);
    const double price = error.dot(prices * error);
    if (!(price < least)) continue;
    least = price;
    best = std::move(user);
    const Vector change = answers.transpose() * error;
    for (const int k : helpers) best[parameters[k]] += change[k];
  }
  return best;
}

std::vector<int> WorkingBasis::Suspects(const Vector& x) const {
  const Shape& shape = model_->shape();
  const int outputs = shape.num_outputs;
  const Vector survey =
      model_->Ask({LinearQuery::Kind::kSurvey, is_detached_ ? FromUser(x) : x});
  const Vector sizes = survey.head(survey.size() - 1);
  const Vector weights = is_detached_ ? x : ToUser(x);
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
