#include "tests/problems/convergence/precise_solve.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <stdexcept>
#include <string>

namespace ceres_ext::problems {
namespace {

// Sums have 113 bits. The losses are computed in long double, whose errors are
// as if the targets had moved by 1e-19.
#if LDBL_MANT_DIG >= 113
using Quad = long double;
#else
using Quad = __float128;
#endif
using Quads = std::vector<Quad>;

struct Derivatives {
  long double value;
  long double slope;
  long double curvature;
};

// With each loss's default parameter.
Derivatives LossAt(const LossDescription& loss, long double z, long double y) {
  const std::string name = loss.name;
  const long double sign = 2 * y - 1;
  const long double p = loss.parameter.default_value;
  if (name == "logistic") {
    const long double wrong = 1 / (1 + std::exp(sign * z));
    return {std::max(-sign * z, 0.0L) + std::log1p(std::exp(-std::abs(z))),
            -sign * wrong, wrong / (1 + std::exp(-sign * z))};
  }
  if (name == "squared_hinge") {
    const long double gap = std::max(1 - sign * z, 0.0L);
    return {gap * gap, -2 * sign * gap, gap > 0 ? 2.0L : 0.0L};
  }
  if (name == "squared" || (name == "huber" && std::abs(z - y) <= p)) {
    return {(z - y) * (z - y) / 2, z - y, 1};
  }
  if (name == "huber")
    return {p * (std::abs(z - y) - p / 2), z > y ? p : -p, 0};
  // Under a large weight, the loss of a close fit needs all its digits.
  const long double t = y > 0 ? z - std::log(y) : 0;
  if (name == "poisson") {
    return {y > 0 ? y * (std::expm1(t) - t) : std::exp(z), std::exp(z) - y,
            std::exp(z)};
  }
  if (name == "gamma") {
    return {std::expm1(-t) + t, -std::expm1(-t), std::exp(-t)};
  }
  if (name != "tweedie") throw std::logic_error("No formula for " + name);
  const long double a = y > 0 ? y * std::exp((1 - p) * z) : 0;
  const long double b = std::exp((2 - p) * z);
  const long double rise = std::expm1((2 - p) * t) / (2 - p);
  const long double fall = std::expm1((1 - p) * t) / (p - 1);
  return {y > 0 ? std::pow(y, 2 - p) * (rise + fall) : b / (2 - p), b - a,
          (p - 1) * a + (2 - p) * b};
}

// Overwrites the lower triangle of a positive semidefinite matrix with L and D
// of L D L'. A pivot that is lost in rounding becomes zero, with its column.
void Factor(size_t n, Quads* matrix) {
  Quads& a = *matrix;
  Quads scaled(n);
  for (size_t i = 0; i < n; ++i) {
    const Quad diagonal = a[i * n + i];
    for (size_t j = 0; j <= i; ++j) {
      Quad sum = a[i * n + j];
      for (size_t k = 0; k < j; ++k) sum -= scaled[k] * a[j * n + k];
      scaled[j] = j < i && a[j * n + j] == 0 ? 0 : sum;
      a[i * n + j] = j == i ? sum : scaled[j] == 0 ? 0 : sum / a[j * n + j];
    }
    if (!(a[i * n + i] > diagonal * static_cast<Quad>(1e-32))) a[i * n + i] = 0;
  }
}

void SolveLower(size_t n, const Quads& factor, Quads* b) {
  for (size_t i = 0; i < n; ++i) {
    for (size_t k = 0; k < i; ++k) (*b)[i] -= factor[i * n + k] * (*b)[k];
  }
}

class PreciseModel {
 public:
  PreciseModel(const HardTable& table, const std::vector<double>& x)
      : table_(table), outputs_(table.num_outputs()), x_(x.begin(), x.end()) {
    for (const std::vector<double>& column : table.columns) {
      columns_.emplace_back(column.begin(), column.end());
      ridge_.push_back(table.options.ridge);
    }
    if (table.options.intercept) {
      columns_.emplace_back(table.num_rows(), 1);
      ridge_.push_back(0);
    }
  }

  Quad Cost() const { return Evaluate(x_, {}, nullptr, nullptr); }

  // Under a ridge, plain columns A act only through A A' = L D L'. So L, with
  // the ridge divided by D, can take their place.
  void ShrinkPlainColumns() {
    const size_t n = table_.num_rows();
    const size_t first = table_.num_hard_columns;
    const size_t end = table_.num_columns();
    if (end - first <= n || has_kinks()) return;
    Quads kernel(n * n, 0);
    std::vector<Quads> scores(outputs_, Quads(n, 0));
    for (size_t j = first; j < end; ++j) {
      for (size_t i = 0; i < n; ++i) {
        const Quad entry = columns_[j][i];
        if (entry == 0) continue;
        for (size_t k = 0; k <= i; ++k)
          kernel[i * n + k] += entry * columns_[j][k];
        for (size_t k = 0; k < outputs_; ++k)
          scores[k][i] += entry * x_[j * outputs_ + k];
      }
    }
    Factor(n, &kernel);
    for (Quads& score : scores) SolveLower(n, kernel, &score);
    columns_.erase(columns_.begin() + first, columns_.begin() + end);
    ridge_.erase(ridge_.begin() + first, ridge_.begin() + end);
    x_.erase(x_.begin() + first * outputs_, x_.begin() + end * outputs_);
    for (size_t j = 0; j < n; ++j) {
      if (kernel[j * n + j] == 0) continue;
      Quads& column = columns_.emplace_back(n, 0);
      for (size_t i = j; i < n; ++i) column[i] = i == j ? 1 : kernel[i * n + j];
      ridge_.push_back(table_.options.ridge / kernel[j * n + j]);
      for (const Quads& score : scores) x_.push_back(score[j]);
    }
  }

  // An active set method: a Newton step on the weights that are not held at
  // zero, or else on those and one that should not be held. Returns false once
  // that gains next to nothing.
  bool TakeStep() {
    std::vector<size_t> free;
    Quads signs;
    for (size_t a = 0; a < x_.size(); ++a) {
      if (HasKink(a) && x_[a] == 0) continue;
      free.push_back(a);
      signs.push_back(!HasKink(a) ? 0 : x_[a] > 0 ? 1 : -1);
    }
    if (TakeNewtonStep(free, signs)) return true;
    Quads gradient;
    Evaluate(x_, {}, &gradient, nullptr);
    for (size_t a = 0; a < x_.size(); ++a) {
      const bool rises = -gradient[a] > table_.l1;
      const bool falls = gradient[a] > table_.l1 && !table_.is_nonnegative;
      if (!HasKink(a) || x_[a] != 0 || !(rises || falls)) continue;
      free.push_back(a);
      signs.push_back(rises ? 1 : -1);
      if (TakeNewtonStep(free, signs)) return true;
      free.pop_back();
      signs.pop_back();
    }
    return false;
  }

 private:
  bool has_kinks() const { return table_.l1 > 0.0 || table_.is_nonnegative; }
  bool HasKink(size_t a) const {
    return has_kinks() && a < table_.columns.size() * outputs_;
  }

  // It goes no further than where the first weight would leave its sign.
  bool TakeNewtonStep(const std::vector<size_t>& free, const Quads& signs) {
    const size_t n = free.size();
    Quads gradient;
    Quads factor(n * n, 0);
    const Quad cost = Evaluate(x_, free, &gradient, &factor);
    Quads step(n);
    for (size_t i = 0; i < n; ++i) {
      step[i] = gradient[free[i]] + signs[i] * table_.l1;
      // Along a null direction, the L1 penalty may still fall.
      if (signs[i] != 0) factor[i * n + i] += (factor[i * n + i] + 1) * 1e-30;
    }
    Factor(n, &factor);
    SolveLower(n, factor, &step);
    Quad decrement = 0;
    Quad length = 1;
    for (size_t i = n; i-- > 0;) {
      const Quad pivot = factor[i * n + i];
      if (pivot > 0) decrement += step[i] * step[i] / pivot;
      step[i] = pivot > 0 ? step[i] / pivot : 0;
      for (size_t k = i + 1; k < n; ++k) step[i] -= factor[k * n + i] * step[k];
      if (signs[i] * step[i] > 0)
        length = std::min(length, x_[free[i]] / step[i]);
    }
    if (decrement < cost * static_cast<Quad>(1e-17)) return false;
    for (int halvings = 0; halvings < 100 && length > 0;
         ++halvings, length /= 2) {
      Quads x = x_;
      for (size_t i = 0; i < n; ++i) {
        Quad& value = x[free[i]];
        const bool arrives =
            signs[i] * step[i] > 0 && value / step[i] <= length;
        value = arrives ? 0 : value - length * step[i];
      }
      if (Evaluate(x, {}, nullptr, nullptr) < cost) {
        x_ = x;
        return true;
      }
    }
    return false;
  }

  // The loss of a row, with its derivatives by the scores z.
  Quad RowLoss(const Quads& z, double y, Quads* slopes,
               Quads* curvatures) const {
    if (outputs_ == 1) {
      const Derivatives loss = LossAt(Describe(table_.options.loss),
                                      static_cast<long double>(z[0]), y);
      *slopes = {loss.slope};
      *curvatures = {loss.curvature};
      return loss.value;
    }
    const auto label = static_cast<size_t>(y);
    const size_t top = std::max_element(z.begin(), z.end()) - z.begin();
    Quads p(outputs_);
    Quad others = 0;
    for (size_t k = 0; k < outputs_; ++k) {
      p[k] = std::exp(static_cast<long double>(z[k] - z[top]));
      if (k != top) others += p[k];
    }
    for (Quad& value : p) value /= 1 + others;
    slopes->assign(outputs_, 0);
    curvatures->assign(outputs_ * outputs_, 0);
    for (size_t k = 0; k < outputs_; ++k) {
      if (k != label) (*slopes)[label] -= (*slopes)[k] = p[k];
      for (size_t m = 0; m < outputs_; ++m) {
        if (m == k) continue;
        (*curvatures)[k * outputs_ + m] = -p[k] * p[m];
        (*curvatures)[k * outputs_ + k] += p[k] * p[m];
      }
    }
    return z[top] - z[label] + std::log1p(static_cast<long double>(others));
  }

  // The derivatives leave out the L1 penalty, and the Hessian is that of
  // `free`.
  Quad Evaluate(const Quads& x, const std::vector<size_t>& free,
                Quads* gradient, Quads* hessian) const {
    const size_t n = x.size();
    const size_t m = free.size();
    Quad cost = 0;
    if (gradient != nullptr) gradient->resize(n);
    for (size_t a = 0; a < n; ++a) {
      cost += ridge_[a / outputs_] * x[a] * x[a];
      if (HasKink(a)) cost += table_.l1 * (x[a] < 0 ? -x[a] : x[a]);
      if (gradient != nullptr) (*gradient)[a] = 2 * ridge_[a / outputs_] * x[a];
    }
    for (size_t a = 0; a < m; ++a) {
      (*hessian)[a * m + a] = 2 * ridge_[free[a] / outputs_];
    }
    Quads slopes;
    Quads curvatures;
    for (int i = 0; i < table_.num_rows(); ++i) {
      const Quad weight = table_.weights.empty() ? 1.0 : table_.weights[i];
      if (weight == 0) continue;
      Quads z(outputs_, table_.offsets.empty() ? 0.0 : table_.offsets[i]);
      for (size_t a = 0; a < n; ++a) {
        if (x[a] != 0) z[a % outputs_] += columns_[a / outputs_][i] * x[a];
      }
      cost += weight * RowLoss(z, table_.targets[i], &slopes, &curvatures);
      for (size_t a = 0; a < n && gradient != nullptr; ++a) {
        (*gradient)[a] +=
            weight * columns_[a / outputs_][i] * slopes[a % outputs_];
      }
      for (size_t a = 0; a < m; ++a) {
        const Quad entry = weight * columns_[free[a] / outputs_][i];
        const Quad* row = &curvatures[free[a] % outputs_ * outputs_];
        for (size_t b = 0; b <= a && entry != 0; ++b) {
          (*hessian)[a * m + b] +=
              entry * row[free[b] % outputs_] * columns_[free[b] / outputs_][i];
        }
      }
    }
    return cost;
  }

  const HardTable& table_;
  const size_t outputs_;
  Quads x_;
  std::vector<Quads> columns_;
  Quads ridge_;
};

}  // namespace

PreciseCosts SolvePrecisely(const HardTable& table,
                            const std::vector<double>& x) {
  PreciseModel model(table, x);
  const Quad given = model.Cost();
  model.ShrinkPlainColumns();
  int steps = 0;
  while (steps < 200 && model.TakeStep()) ++steps;
  return {static_cast<double>(given), static_cast<double>(model.Cost())};
}

}  // namespace ceres_ext::problems
