#include "problems/fit/internal/design_basis.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"
#include "problems/fit/internal/statistics.h"

namespace ceres_ext::problems::internal {
namespace {

// A column whose pivot is below this share of its squared norm is replaced by
// its residual. Rounding can hide a pivot below the second share.
constexpr double kSmallPivot = 1e-6;
constexpr double kHiddenPivot = 1e-10;
// A residual is rounding error if it is below this share of its terms' norms.
constexpr double kRoundingShare = 1e-14;
// Each pass gains at least five digits on a residual, and most often all.
constexpr int kMaxBasisPasses = 8;

// The features of each text column, as [begin, end).
std::vector<std::pair<int, int>> LevelRanges(const InputSchema& schema) {
  std::vector<std::pair<int, int>> ranges;
  int begin = 0;
  for (const TableColumn& column : schema.columns) {
    const int end = begin + static_cast<int>(column.num_features());
    if (!column.levels.empty()) ranges.emplace_back(begin, end);
    begin = end;
  }
  return ranges;
}

}  // namespace

double EliminateColumn(const Matrix& gram, Eigen::Index j, Matrix* factor) {
  ::ceres_ext::internal::Interruption::Poll();
  auto row = factor->row(j);
  for (Eigen::Index k = 0; k < j; ++k) {
    const double diagonal = (*factor)(k, k);
    row[k] =
        diagonal == 0.0
            ? 0.0
            : (gram(j, k) - row.head(k).dot(factor->row(k).head(k))) / diagonal;
  }
  return gram(j, j) - row.head(j).squaredNorm();
}

DesignBasis::DesignBasis(const LinearObjective& objective,
                         const std::vector<int>& unbounded, int num_threads)
    : objective_(objective),
      num_threads_(num_threads),
      rows_(MakeRows(objective.dataset.features)) {
  const int n = objective.schema.num_features;
  features_.resize(n);
  std::iota(features_.begin(), features_.end(), 0);
  if (objective.model.intercept) features_.insert(features_.begin(), n);
  const int shift = objective.model.intercept ? 1 : 0;
  const int count = n + shift;
  transform_ = Matrix::Identity(count, count);
  Centre();

  roles_.assign(count, Role::DETERMINED);
  for (const auto& [begin, end] : LevelRanges(objective.schema)) {
    // A level without rows cannot be the reference.
    const auto unfitness = [&](int j) {
      return std::pair(
          norms_[j + shift] == 0.0,
          std::binary_search(unbounded.begin(), unbounded.end(), j));
    };
    int first = begin;
    for (int j = begin; j < end; ++j) {
      if (unfitness(j) < unfitness(first)) first = j;
    }
    first += shift;
    if (norms_[first] == 0.0) continue;
    roles_[features_[first]] = Role::REFERENCE;
    const auto move_last = [&, last = end + shift](auto* entries) {
      std::rotate(entries + first, entries + first + 1, entries + last);
    };
    move_last(features_.data());
    move_last(means_.data());
    move_last(norms_.data());
  }
  for (int pass = 0; pass < kMaxBasisPasses && !Orthogonalise(); ++pass) {
  }
  for (const int j : kept_) roles_[features_[j]] = Role::ESTIMATED;
}

void DesignBasis::Centre() {
  const auto count = static_cast<Eigen::Index>(features_.size());
  kept_.resize(count);
  std::iota(kept_.begin(), kept_.end(), 0);
  means_ = Vector::Zero(count);
  const Vector sums =
      Sum(2 * count + 1, [&](RowList rows, const auto& z, double* sum) {
        sum[2 * count] += static_cast<double>(rows.size);
        for (int64_t i = 0; i < rows.size; ++i) {
          const double weight = objective_.WeightOf(rows[i]);
          for (const auto& [j, value] : z[i]) {
            sum[j] += weight * value;
            sum[count + j] += weight * value * value;
          }
        }
      });
  norms_ = sums.segment(count, count).cwiseSqrt();
  num_rows_ = sums[2 * count];
  if (!objective_.model.intercept) return;
  // A mean below the standard deviation does no harm. It may also come from a
  // few rows that have no curvature, and would then swamp the others.
  for (Eigen::Index j = 1; j < count; ++j) {
    const double mean = sums[j] / objective_.total_weight;
    if (2.0 * mean * sums[j] > sums[count + j]) means_[j] = mean;
  }
}

bool DesignBasis::Orthogonalise() {
  const int count = static_cast<int>(features_.size());
  kept_.resize(count);
  std::iota(kept_.begin(), kept_.end(), 0);
  const Vector sums =
      Sum(count * count, [&](RowList rows, const auto& z, double* sum) {
        KroneckerGram gram(/*outputs=*/1, count, sum);
        for (int64_t i = 0; i < rows.size; ++i) {
          const double root = std::sqrt(objective_.WeightOf(rows[i]));
          gram.Add(1.0, &root, z[i]);
        }
        gram.Flush();
      });
  gram_ = Eigen::Map<const Matrix>(sums.data(), count, count)
              .selfadjointView<Eigen::Lower>();

  factor_ = Matrix::Zero(count, count);
  kept_.clear();
  bool settled = true;
  for (int j = 0; j < count; ++j) {
    const double pivot = EliminateColumn(gram_, j, &factor_);
    const double noise =
        kRoundingShare * transform_.col(j).cwiseAbs().dot(norms_);
    if (!(std::max(pivot, kHiddenPivot * gram_(j, j)) > noise * noise))
      continue;
    if (pivot > kSmallPivot * gram_(j, j)) {
      factor_(j, j) = std::sqrt(pivot);
      kept_.push_back(j);
      continue;
    }
    // Back substitution gives the regression on the columns kept so far.
    Vector rest = factor_.row(j).head(j);
    for (auto k = kept_.rbegin(); k != kept_.rend(); ++k) {
      const double coefficient = rest[*k] / factor_(*k, *k);
      rest.head(*k) -= coefficient * factor_.row(*k).head(*k).transpose();
      transform_.col(j) -= coefficient * transform_.col(*k);
    }
    if (std::count(replaced_.begin(), replaced_.end(), j) == 0)
      replaced_.push_back(j);
    settled = false;
  }
  return settled;
}

Matrix DesignBasis::FromWeights(const Matrix& weights) const {
  const Matrix factor = factor_(kept_, kept_);
  Matrix coordinates(weights.rows(), size());
  for (Eigen::Index k = 0; k < weights.rows(); ++k) {
    Vector all = weights.row(k)(features_);
    if (objective_.model.intercept) all[0] += all.dot(means_);
    all = transform_.triangularView<Eigen::UnitUpper>().solve(all);
    // Least squares hands the weight of a column that is left out to the
    // others.
    const Vector products = gram_ * all;
    Vector kept =
        factor.triangularView<Eigen::Lower>().solve(Vector(products(kept_)));
    kept = factor.transpose().triangularView<Eigen::Upper>().solve(kept);
    coordinates.row(k) = kept;
  }
  return coordinates;
}

Matrix DesignBasis::ToWeights(const Matrix& coordinates) const {
  Matrix weights(coordinates.rows(), features_.size());
  for (Eigen::Index k = 0; k < weights.rows(); ++k) {
    Vector all = Vector::Zero(weights.cols());
    all(kept_) = coordinates.row(k).transpose();
    const Vector factors = all(replaced_);
    all(replaced_).setZero();
    for (int r = 0; r < factors.size(); ++r) {
      if (factors[r] != 0.0) all += factors[r] * transform_.col(replaced_[r]);
    }
    if (objective_.model.intercept) all[0] -= all.dot(means_);
    weights.row(k)(features_) = all.transpose();
  }
  return weights;
}

// Turns the stored entries of a row of X into its row of Z.
class DesignBasis::RowMaker {
 public:
  explicit RowMaker(const DesignBasis& basis)
      : places_(basis.features_.size()),
        columns_(places_.size(), -1),
        slots_(places_.size(), -1) {
    const bool intercept = basis.objective_.model.intercept;
    for (int j = 0; j < basis.means_.size(); ++j) {
      places_[basis.features_[j]] = j;
      if (basis.means_[j] == 0.0 && !(intercept && j == 0)) continue;
      slots_[j] = static_cast<int>(shifts_.size());
      shifts_.push_back({j, intercept && j == 0 ? 1.0 : -basis.means_[j]});
    }
    for (int k = 0; k < basis.size(); ++k) columns_[basis.kept_[k]] = k;
    std::vector<int> replaced;
    for (const int j : basis.replaced_) {
      if (columns_[j] < 0) continue;
      replaced.push_back(j);
      residual_columns_.push_back(std::exchange(columns_[j], -1));
    }
    replacements_ = basis.transform_(Eigen::indexing::all, replaced);
  }

  // The most entries that a row gains.
  size_t num_added() const { return shifts_.size() + residual_columns_.size(); }

  void Make(const Entries& entries, int64_t i, BasisRow* z) const {
    thread_local Vector residuals;
    // First X - means, by the columns' places.
    *z = shifts_;
    for (size_t k = entries.starts[i]; k < entries.starts[i + 1]; ++k) {
      const int j = places_[entries.columns[k]];
      if (slots_[j] < 0) {
        z->push_back({j, entries.values[k]});
      } else {
        (*z)[slots_[j]].value += entries.values[k];
      }
    }
    residuals.setZero(replacements_.cols());
    size_t size = 0;
    for (const auto [j, value] : *z) {
      if (value == 0.0) continue;
      if (residuals.size() > 0) residuals += value * replacements_.row(j);
      if (columns_[j] >= 0) (*z)[size++] = {columns_[j], value};
    }
    z->resize(size);
    for (int r = 0; r < residuals.size(); ++r) {
      z->push_back({residual_columns_[r], residuals[r]});
    }
  }

 private:
  // The place of each feature. For each place: the column of Z that takes it as
  // it is, and its entry in shifts_; or -1.
  std::vector<int> places_;
  std::vector<int> columns_;
  std::vector<int> slots_;
  // X - means, for a row without entries.
  BasisRow shifts_;
  // The replaced columns of Z, and theirs of T.
  std::vector<int> residual_columns_;
  Matrix replacements_;
};

Vector DesignBasis::Sum(Eigen::Index length, const Summand& add) const {
  const int64_t num_rows = objective_.dataset.features.num_rows;
  const RowMaker maker(*this);
  const auto add_chunk = [&](const ::ceres_ext::internal::Chunk& chunk,
                             double* sum) {
    std::array<int64_t, kMaxBlockRows> rows;
    Entries entries;
    std::vector<BasisRow> z;
    for (int64_t next = chunk.begin; next < chunk.end;) {
      ::ceres_ext::internal::Interruption::Poll();
      int size = 0;
      for (; next < chunk.end && size < kMaxBlockRows; ++next) {
        if (objective_.WeightOf(next) > 0.0) rows[size++] = next;
      }
      if (size == 0) break;
      rows_->Unpack({rows.data(), size}, &entries);
      z.resize(size);
      for (int i = 0; i < size; ++i) maker.Make(entries, i, &z[i]);
      add({rows.data(), size}, z, sum);
    }
  };
  std::vector<double> sums(length);
  const double filled =
      (rows_->EntriesPerRow() + static_cast<double>(maker.num_added())) /
      static_cast<double>(features_.size());
  const double cycles =
      static_cast<double>(num_rows) *
      (200.0 + static_cast<double>(length) * objective_.num_outputs() *
                   std::min(filled * filled, 0.04));
  ::ceres_ext::internal::VectorReducer(num_threads_)
      .Add(num_rows, ::ceres_ext::internal::NumChunks(cycles, length), length,
           sums.data(), add_chunk);
  SumOverRanks(objective_.communicator, &sums);
  return ::ceres_ext::internal::VectorRef(sums.data(), length);
}

}  // namespace ceres_ext::problems::internal
