#include "problems/internal/solver/basis_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/dense_kernels.h"

namespace ceres_ext::internal {
namespace {

// A column's variance inflation factor (VIF) is its sum of squares over what
// the other columns leave of that. A step loses log10(VIF) of its 16 digits.
// These limits leave it half of them. The first counts the intercept among the
// other columns, and the second is for centred ones.
constexpr double kMaxInflationWithMean = 1e8;
constexpr double kMaxInflation = 1e7;
// Once the basis changes anyway, a column is centred from this factor on.
constexpr double kInflationWorthCentring = 100;
// Beyond this size, or its inverse, squares of squares leave double's range.
constexpr double kExtremeSize = 1e50;
// A sum of squares that rotations have cut to this share is mostly rounding
// error. The next round computes it anew.
constexpr double kExhaustedShare = 1e-13;
// A column that is only centred is no rounded sum of others. If a few heavy
// rows set its mean, its true spread can look like noise, so it gets less
// allowance.
constexpr double kLoneNoiseShare = 1e-5;
// A rotation gains about 16 digits, and centring alternates with it.
constexpr int kMaxRounds = 10;
constexpr int kMaxSweeps = 10;
constexpr double kOrthogonal = 1e-12;

using WideMatrix = std::vector<DoubleDouble>;

WideMatrix Widen(const Matrix& matrix) {
  WideMatrix result(matrix.size());
  for (size_t i = 0; i < result.size(); ++i) result[i].high = matrix.data()[i];
  return result;
}

// sum + left right, for square matrices of that size.
WideMatrix AddProduct(WideMatrix sum, const WideMatrix& left,
                      const WideMatrix& right, size_t size) {
  sum.resize(size * size);
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j) {
      const DoubleDouble factor = left[i * size + j];
      for (size_t k = 0; k < size && factor.high != 0.0; ++k) {
        DoubleDouble& entry = sum[i * size + k];
        entry = AddProduct(entry, factor, right[j * size + k]);
      }
    }
  }
  return sum;
}

// The basis on `columns`. Those that are new to it are scaled to size 1.
InvertibleBasis OnColumns(const InvertibleBasis& old,
                          const std::vector<int>& columns, const Vector& sizes,
                          const Vector& user_ridge) {
  const int m = static_cast<int>(columns.size());
  InvertibleBasis basis;
  basis.columns = columns;
  basis.ridge.resize(m);
  basis.map = WideMatrix(static_cast<size_t>(m + 1) * (m + 1));
  basis.inverse = basis.map;
  // The place of each in the old basis, or its size + 1.
  std::vector<int> places;
  for (int k = 0; k < m; ++k) {
    const auto found =
        std::find(old.columns.begin(), old.columns.end(), columns[k]);
    const auto place = static_cast<int>(found - old.columns.begin());
    const bool is_new = found == old.columns.end();
    places.push_back(is_new ? place + 1 : place);
    basis.sizes.push_back(is_new ? sizes[columns[k]] : old.sizes[place]);
    basis.is_redundant.push_back(is_new ? 0 : old.is_redundant[place]);
    const double scale =
        std::ldexp(1.0, -std::clamp(std::ilogb(basis.sizes[k]), -1000, 1000));
    basis.ridge[k] =
        is_new ? user_ridge[columns[k]] * scale * scale : old.ridge[place];
    basis.map[k * (m + 2)].high = scale;
    basis.inverse[k * (m + 2)].high = 1.0 / scale;
  }
  places.push_back(old.size());
  for (int j = 0; j <= m; ++j) {
    for (int k = 0; k <= m; ++k) {
      if (std::max(places[j], places[k]) > old.size()) continue;
      const int from = places[j] * (old.size() + 1) + places[k];
      basis.map[j * (m + 1) + k] = old.map[from];
      basis.inverse[j * (m + 1) + k] = old.inverse[from];
    }
  }
  return basis;
}

bool IsExtreme(double size) {
  return size > kExtremeSize || size < 1.0 / kExtremeSize;
}

// The columns of the basis, and the heaviest of those that dwarf their ridge.
std::vector<int> Candidates(const ColumnBasis& basis, const Vector& sizes,
                            const Vector& user_ridge,
                            const BasisRequest& request) {
  const double root_of_weight = std::sqrt(sizes[user_ridge.size()]);
  const auto heaviness = [&](int j) {
    return sizes[j] / std::max(std::sqrt(user_ridge[j]), 1e-100);
  };
  std::vector<int> columns;
  for (int j = 0; j < user_ridge.size(); ++j) {
    if (std::isfinite(sizes[j]) &&
        sizes[j] * root_of_weight >
            std::sqrt(kHeavyColumn) * std::sqrt(user_ridge[j]) &&
        (request.with_indicators || sizes[j] > 1.0 || IsExtreme(sizes[j])) &&
        !std::binary_search(basis.columns.begin(), basis.columns.end(), j)) {
      columns.push_back(j);
    }
  }
  std::stable_sort(columns.begin(), columns.end(),
                   [&](int j, int k) { return heaviness(j) > heaviness(k); });
  columns.resize(std::min<size_t>(columns.size(), request.max_columns));
  columns.insert(columns.end(), basis.columns.begin(), basis.columns.end());
  std::sort(columns.begin(), columns.end());
  return columns;
}

// The columns that the basis does more to than scale, or must scale.
std::vector<int> ColumnsInUse(const ColumnBasis& basis) {
  std::vector<int> columns;
  for (int j = 0; j < basis.size(); ++j) {
    bool is_used = IsExtreme(basis.sizes[j]);
    for (int k = 0; k <= basis.size(); ++k) {
      is_used |=
          k != j && (basis.at(j, k).high != 0.0 || basis.at(k, j).high != 0.0);
    }
    if (is_used) columns.push_back(basis.columns[j]);
  }
  return columns;
}

// Leaves only the centring of a basis that mixes no columns. The scales are
// powers of two, so this is exact.
void UndoScaling(InvertibleBasis* basis) {
  const int size = basis->size() + 1;
  for (int k = 0; k < basis->size(); ++k) {
    const double scale = basis->at(k, k).high;
    basis->ridge[k] = basis->ridge[k] / scale / scale;
    for (int j = 0; j < size; ++j) {
      DoubleDouble& entry = basis->map[j * size + k];
      entry = {entry.high / scale, entry.low / scale};
      DoubleDouble& inverse = basis->inverse[k * size + j];
      inverse = {inverse.high * scale, inverse.low * scale};
    }
  }
}

// One round: from the Gram matrix of the basis's columns, the change that
// doubles can work out.
class Round {
 public:
  // `sums` are those of LinearTerms::AddGram.
  Round(const Vector& sums, const LinearShape& shape, bool may_mix,
        InvertibleBasis* basis)
      : basis_(basis),
        m_(basis->size()),
        // Centring would spread an intercept's ridge over the other parameters.
        may_centre_(shape.traits.has_intercept && shape.intercept_ridge == 0.0),
        may_rotate_(may_mix),
        gram_(Matrix::Map(sums.data(), m_ + 1, m_ + 1)),
        weight_(gram_(m_, m_)),
        change_(Matrix::Identity(m_ + 1, m_ + 1)),
        inverse_(change_),
        terms_(m_) {
    for (int k = 0; k < m_; ++k) {
      const double terms =
          basis->LargestTerm(k) * std::sqrt(sums[gram_.size()]) +
          std::abs(basis->at(m_, k).high) * std::sqrt(weight_);
      bool is_mixed = false;
      for (int j = 0; j < m_; ++j)
        is_mixed |= j != k && basis->at(j, k).high != 0.0;
      const double noise =
          ColumnBasis::kNoise * (is_mixed ? 1.0 : kLoneNoiseShare);
      if (ridge(k) == 0.0 && !shape.has_l1 &&
          std::sqrt(gram_(k, k)) <= noise * terms) {
        basis->is_redundant[k] = 1;
      } else {
        live_.push_back(k);
        Normalise(k);
        terms_[k] = terms * change_(k, k);
      }
    }
  }

  // Returns false if there is nothing to do but scale. `has_changed` says that
  // the basis is to change anyway.
  bool Run(bool has_changed) {
    Matrix centred = gram_.topLeftCorner(m_, m_);
    const Vector means = gram_.col(m_).head(m_) / weight_;
    if (may_centre_) centred -= weight_ * means * means.transpose();
    const Vector inflations = Inflations(centred);
    std::vector<int> group;
    std::vector<int> offset;
    for (const int k : live_) {
      const double spread = std::max(centred(k, k), 0.0) + ridge(k);
      has_changed |=
          inflations[k] * gram_(k, k) > kMaxInflationWithMean * spread;
      if (may_rotate_ && inflations[k] > kMaxInflation) group.push_back(k);
      if (gram_(k, k) > kInflationWorthCentring * spread) offset.push_back(k);
    }
    const bool centres = !offset.empty() && (has_changed || group.size() > 1);
    if (centres) {
      for (const int k : offset) {
        change_(m_, k) = -means[k];
        inverse_(m_, k) = means[k] * inverse_(k, k);
      }
    } else {
      Orthogonalise(group, &centred);
    }
    Apply();
    return centres || group.size() > 1;
  }

 private:
  double& ridge(int k) { return basis_->ridge[k]; }

  // Scales by a power of two, so that the column has about an intercept's
  // curvature.
  void Normalise(int k) {
    const double square = (gram_(k, k) + ridge(k)) / weight_;
    const double scale = std::ldexp(1.0, -std::ilogb(square) / 2);
    gram_.row(k) *= scale;
    gram_.col(k) *= scale;
    ridge(k) = ridge(k) * scale * scale;
    change_(k, k) = scale;
    inverse_(k, k) = 1.0 / scale;
  }

  // The VIFs are the diagonal of the inverse of the correlation matrix.
  Vector Inflations(const Matrix& centred) {
    const int size = static_cast<int>(live_.size());
    Matrix matrix = centred(live_, live_);
    matrix.diagonal() += basis_->ridge(live_);
    const Vector roots =
        matrix.diagonal().cwiseMax(1e-16 * weight_).cwiseSqrt().cwiseInverse();
    matrix = roots.asDiagonal() * matrix * roots.asDiagonal();
    matrix.diagonal().setOnes();
    Matrix factor;
    double jitter = 1e-15;
    do {
      jitter *= 10.0;
      if (jitter > 1.0) return Vector::Ones(m_);
      factor = matrix + jitter * Matrix::Identity(size, size);
    } while (!CholeskyFactor(size, factor.data(), /*num_threads=*/1));

    Vector inflations = Vector::Ones(m_);
    for (int i = 0; i < size; ++i) {
      Vector unit = Vector::Unit(size, i);
      CholeskySolve(size, factor.data(), unit.data());
      // The jitter hides a larger one.
      inflations[live_[i]] = unit[i] * jitter > 0.01 ? 1e16 : unit[i];
    }
    return inflations;
  }

  void Orthogonalise(const std::vector<int>& group, Matrix* gram) {
    const Vector first = gram->diagonal();
    const auto share_left = [&](int k) { return (*gram)(k, k) / first[k]; };
    // A column that is mostly cancellation must not stand for one that is not.
    const auto substance = [&](int k) {
      return (*gram)(k, k) / terms_[k] / terms_[k];
    };
    for (int sweep = 0; sweep < kMaxSweeps; ++sweep) {
      bool has_rotated = false;
      for (size_t i = 1; i < group.size(); ++i) {
        for (size_t j = 0; j < i; ++j) {
          int p = group[j];
          int q = group[i];
          const double balance =
              (*gram)(p, p) * ridge(q) - (*gram)(q, q) * ridge(p);
          if (balance < 0.0 ||
              (balance == 0.0 && substance(p) < substance(q))) {
            std::swap(p, q);
          }
          if (share_left(p) > kExhaustedShare)
            has_rotated |= Rotate(p, q, gram);
        }
      }
      if (!has_rotated) return;
    }
  }

  // Replaces a_p by a_p + beta a_q, and a_q by a_q - alpha a_p, such that both
  // the Gram matrix and the ridge are diagonal in them. Column p is the one
  // that outweighs its ridge the more. With equal ridges this is Jacobi's
  // rotation; if p has none, it is a step of Gram-Schmidt.
  bool Rotate(int p, int q, Matrix* gram) {
    Matrix& c = *gram;
    if (!(std::abs(c(p, q)) >
          kOrthogonal * std::sqrt((c(p, p) + ridge(p)) *
                                  (std::abs(c(q, q)) + ridge(q))))) {
      return false;
    }
    const double ratio = ridge(p) > 0.0 ? ridge(p) / ridge(q) : 0.0;
    const double gap = c(p, p) - ratio * c(q, q);
    const double alpha =
        2.0 * c(p, q) /
        (gap + std::sqrt(gap * gap + 4.0 * ratio * c(p, q) * c(p, q)));
    const double beta = alpha * ratio;
    if (!std::isfinite(alpha + beta)) return false;
    // u += a v and v += b u, at once.
    const auto mix = [](auto u, auto v, double a, double b) {
      const auto old = u.eval();
      u += a * v;
      v += b * old;
    };
    mix(c.col(p), c.col(q), beta, -alpha);
    mix(c.row(p), c.row(q), beta, -alpha);
    mix(change_.col(p), change_.col(q), beta, -alpha);
    mix(inverse_.row(p), inverse_.row(q), alpha, -beta);
    inverse_.row(p) /= 1.0 + alpha * beta;
    inverse_.row(q) /= 1.0 + alpha * beta;
    ridge(p) *= 1.0 + alpha * beta;
    ridge(q) *= 1.0 + alpha * beta;
    return true;
  }

  // The change is taken as exact. One step of Newton's method, X += X (I - M
  // X), brings its inverse to 32 digits.
  void Apply() {
    const size_t size = m_ + 1;
    WideMatrix inverse = Widen(inverse_);
    const WideMatrix defect =
        AddProduct(Widen(Matrix::Identity(m_ + 1, m_ + 1)), Widen(-change_),
                   inverse, size);
    inverse = AddProduct(inverse, inverse, defect, size);
    basis_->map = AddProduct({}, basis_->map, Widen(change_), size);
    basis_->inverse = AddProduct({}, inverse, basis_->inverse, size);
  }

  InvertibleBasis* basis_;
  const int m_;
  const bool may_centre_;
  const bool may_rotate_;
  Matrix gram_;
  const double weight_;
  // The columns that are not redundant.
  std::vector<int> live_;
  Matrix change_;
  Matrix inverse_;
  // The norm that each column would have if its terms did not cancel.
  Vector terms_;
};

}  // namespace

bool ImproveBasis(ScoreModel* model, const Vector& user_ridge,
                  const BasisRequest& request, InvertibleBasis* basis) {
  const Vector sizes = model->Ask({LinearQuery::Kind::kSurvey, request.x});
  const std::vector<int> columns =
      Candidates(*basis, sizes, user_ridge, request);
  if (columns.empty()) return false;
  InvertibleBasis next = OnColumns(*basis, columns, sizes, user_ridge);
  bool has_changed =
      static_cast<int>(ColumnsInUse(next).size()) > basis->size();
  for (int round = 0; round < kMaxRounds; ++round) {
    const Vector sums = model->Ask({LinearQuery::Kind::kGram, request.x, next});
    if (!sums.allFinite() || !(sums[sums.size() - 2] > 0.0)) return false;
    if (!Round(sums, model->linear(), request.may_mix, &next)
             .Run(has_changed)) {
      break;
    }
    has_changed = true;
  }
  if (!has_changed || !next.ridge.allFinite()) return false;
  if (!request.may_mix) UndoScaling(&next);
  *basis = OnColumns(next, ColumnsInUse(next), sizes, user_ridge);
  return true;
}

}  // namespace ceres_ext::internal
