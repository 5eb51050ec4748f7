#include "problems/internal/least_squares/hessian.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/base/random.h"
#include "problems/internal/packing.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::NumChunks;
using ::ceres_ext::internal::ParallelFor;

constexpr int kPanelDepth = 192;
// Threads share each panel of a larger matrix, and otherwise the rows.
constexpr int kMaxPrivateSize = 400;
// Inverse iteration from a random vector comes within a factor of about 2.
constexpr int kInverseIterations = 3;

Matrix ZeroMatrix(int64_t size, int num_threads) {
  Matrix matrix;
  ::ceres_ext::internal::ResizeLarge(&matrix, size, size);
  ::ceres_ext::internal::SetZero(num_threads, &matrix);
  return matrix;
}

// Adds the products of the columns to a matrix with one more row.
template <typename T>
void AddColumnProducts(const Design& whole, const WeightedRows& sample,
                       const Chunk& chunk, int num_threads, double* matrix) {
  const size_t p = whole.num_columns();
  const size_t padded = p + kRowPadding;
  const int group_rows = p > 64 ? 8 : 32;
  std::vector<double> centers(padded), moments(2 * padded);
  std::copy_n(whole.means.data(), p, centers.begin());
  Panel<T> panel;
  Panel<double> group;
  group.Reshape(group_rows, p);
  std::array<double, 32> roots;
  const RowList rows = sample.list().Slice(0, chunk.end);
  double* last_row = matrix + p * (p + 1);
  for (int64_t first = chunk.begin;
       first < chunk.end && !whole.workshop->IsCancelled();
       first += kPanelDepth) {
    const int depth = rows.Slice(first, kPanelDepth).size;
    panel.Reshape(depth, p);
    panel.set_num_rows(depth);
    std::fill(moments.begin(), moments.end(), 0.0);
    double total = 0.0;
    for (int i = 0; i < depth; i += group_rows) {
      const RowList block = rows.Slice(first + i, group_rows);
      for (int r = 0; r < block.size; ++r) {
        const double weight = sample.weights[first + i + r];
        roots[r] = weight == 1.0 ? 1.0 : std::sqrt(weight);
        total += weight;
      }
      group.set_num_rows(block.size);
      whole.data.Densify(block, rows.Slice(first + i + group_rows, group_rows),
                         group.row(0), group.stride());
      CenterRows(group,
                 {centers.data(), roots.data(), &moments[0], &moments[padded]},
                 i, &panel);
    }
    AddGram(panel, 1.0, matrix, p + 1, num_threads);
    for (size_t j = 0; j < p; ++j) last_row[j] += moments[j];
    last_row[p] += total;
  }
}

// Adds the products of the rows of dense data, without their weights.
template <typename T>
void AddRowProducts(const Design& whole, Matrix* matrix) {
  const FeatureMatrix& data = whole.data.matrix();
  const int n = whole.num_rows();
  const int num_threads = whole.workshop->num_threads;
  const double unit = 1.0 / data.divisor;
  Panel<T> panel;
  for (int first = 0; first < data.num_columns; first += kPanelDepth) {
    if (whole.workshop->IsCancelled()) return;
    const int depth = std::min(kPanelDepth, data.num_columns - first);
    panel.Reshape(depth, n);
    panel.set_num_rows(depth);
    const auto pack = [&](const auto& values, const Chunk& chunk) {
      const size_t stride = panel.stride();
      for (int64_t i = chunk.begin; i < chunk.end; ++i) {
        const size_t at = whole.sample.rows[i] * data.num_columns + first;
        T* out = panel.row(0) + i;
        for (int j = 0; j < depth; ++j) {
          out[j * stride] =
              static_cast<T>(unit * values[at + j] - whole.means[first + j]);
        }
      }
    };
    ::ceres_ext::internal::ForEachChunk(
        num_threads, n, NumChunks(2.0 * n * depth), [&](const Chunk& chunk) {
          std::visit([&](const auto& values) { pack(values, chunk); },
                     data.values);
        });
    AddGram(panel, 1.0, matrix->data(), n, num_threads);
  }
}

void SetSparseRowProducts(const Design& whole, Matrix* matrix) {
  const int num_threads = whole.workshop->num_threads;
  std::vector<std::vector<double>> spread(num_threads);
  ParallelFor(num_threads, whole.num_rows(), [&](int64_t i, int thread) {
    if (whole.workshop->IsCancelled()) return;
    std::vector<double>& row = spread[thread];
    row.resize(whole.num_columns());
    const RowList earlier = whole.sample.list().Slice(0, i + 1);
    const FeatureMatrix& data = whole.data.matrix();
    data.ForEachInRow(earlier[i], [&](int j, double value) { row[j] = value; });
    std::array<double, kMaxBlockRows> scores;
    for (int64_t first = 0; first <= i; first += kMaxBlockRows) {
      const RowList block = earlier.Slice(first, kMaxBlockRows);
      whole.data.Multiply(block, {}, row.data(), 0.0, scores.data());
      std::copy_n(scores.begin(), block.size, &(*matrix)(i, first));
    }
    data.ForEachInRow(earlier[i], [&](int j, double) { row[j] = 0.0; });
  });
}

// Drops the column of ones, or eliminates it if there is an intercept.
void CenterPrimal(const Design& design, Hessian* hessian) {
  const int64_t p = design.num_columns();
  double* entries = hessian->matrix.data();
  const Vector sums = hessian->matrix.row(p).transpose();
  for (int64_t i = 0; i < p; ++i) {
    const double mean = design.workshop->intercept ? sums[i] / sums[p] : 0.0;
    for (int64_t j = 0; j <= i; ++j) {
      entries[i * p + j] = entries[i * (p + 1) + j] - mean * sums[j];
    }
  }
  // With the rows closed up, each call keeps the memory that it needs.
  hessian->matrix.resize(hessian->matrix.size(), 1);
  hessian->matrix.conservativeResize(p * p, 1);
  hessian->matrix.resize(p, p);
  if (design.workshop->intercept) {
    hessian->sizes += hessian->sizes[p] / sums[p] * sums.cwiseAbs();
  }
  hessian->sizes.conservativeResize(p);
}

// Weights the products of the rows, and projects on both sides.
void CenterDual(const Design& design, Hessian* hessian) {
  Matrix& matrix = hessian->matrix;
  const Vector& roots = design.roots;
  for (int64_t i = 0; i < roots.size(); ++i) {
    matrix.row(i).head(i + 1).array() *=
        roots[i] * roots.head(i + 1).transpose().array();
  }
  hessian->sizes.array() *= roots.array();
  if (!design.workshop->intercept) return;
  const Vector u = roots / std::sqrt(design.total_weight);
  hessian->lift = matrix.diagonal().mean();
  Vector v = matrix.selfadjointView<Eigen::Lower>() * u;
  v -= 0.5 * (u.dot(v) + hessian->lift) * u;
  matrix.selfadjointView<Eigen::Lower>().rankUpdate(u, v, -1.0);
  hessian->sizes += u.dot(hessian->sizes) * u;
}

}  // namespace

double CholeskyCycles(double size) { return size * size * (size / 36 + 10); }

double HessianCycles(const Design& design, bool dual) {
  const auto n = static_cast<double>(design.num_rows());
  const double entries = n * design.data.EntriesPerRow();
  if (design.is_dense()) {
    return entries * (2 + (dual ? n : design.num_columns()) / 14.0);
  }
  return dual ? entries * n : n * GramCycles(design.data);
}

bool SuitsSinglePrecision(const Design& design, double ridge) {
  const int64_t step = design.num_rows() / (4 * int64_t{design.num_columns()});
  if (step < 8) return design.num_columns() > kMaxPrivateSize;
  WeightedRows sample;
  for (int64_t i = 0; i < design.num_rows(); i += step) {
    sample.Add(design.sample.rows[i],
               static_cast<double>(step) * design.sample.weights[i]);
  }
  const Design few(design.data, std::move(sample), design.workshop);
  return RidgeFactor(Hessians(few).Get(few, false, true), ridge,
                     design.workshop->num_threads)
             .doubt() < 0.1;
}

Hessian Hessians::Products(const WeightedRows& sample, bool dual,
                           bool in_float) const {
  const int num_threads = whole_.workshop->num_threads;
  const int64_t count = sample.list().size;
  const int size = dual ? count : whole_.num_columns() + 1;
  Hessian sums;
  sums.matrix = ZeroMatrix(size, num_threads);
  if (!whole_.is_dense()) {
    if (dual) {
      SetSparseRowProducts(whole_, &sums.matrix);
    } else {
      AddWeightedGram(whole_.data, sample,
                      {sums.matrix.data(), size, -1, nullptr, num_threads});
    }
  } else if (dual) {
    (in_float ? AddRowProducts<float> : AddRowProducts<double>)(whole_,
                                                                &sums.matrix);
  } else {
    const bool is_private = size <= kMaxPrivateSize;
    const int chunks =
        is_private ? NumChunks(HessianCycles(whole_, false), sums.matrix.size())
                   : 1;
    ::ceres_ext::internal::VectorReducer(num_threads)
        .Add(count, std::min(chunks, 8), sums.matrix.size(), sums.matrix.data(),
             [&](const Chunk& chunk, double* sum) {
               (in_float
                    ? AddColumnProducts<float>
                    : AddColumnProducts<double>)(whole_, sample, chunk,
                                                 chunks == 1 ? num_threads : 1,
                                                 sum);
             });
  }
  const double terms = dual ? whole_.data.EntriesPerRow() : count;
  sums.error =
      (in_float ? kFloatGramError : 0.0) +
      SumError(whole_.is_dense() ? kPanelDepth + terms / kPanelDepth : terms);
  sums.sizes = sums.matrix.diagonal().cwiseAbs().cwiseSqrt();
  return sums;
}

Hessian Hessians::ProductsOfFold(const Design& fold, bool dual) {
  std::vector<int> places;
  WeightedRows rest;
  bool is_part = true;
  for (int i = 0; i < whole_.num_rows(); ++i) {
    double weight = whole_.sample.weights[i];
    if (const size_t at = places.size();
        at < fold.sample.rows.size() &&
        fold.sample.rows[at] == whole_.sample.rows[i]) {
      weight -= fold.sample.weights[at];
      places.push_back(i);
    }
    is_part &= weight >= 0.0;
    rest.Add(whole_.sample.rows[i], weight);
  }
  if (!dual && !(is_part && rest.rows.size() < places.size())) {
    return Products(fold.sample, false, false);
  }
  std::optional<Hessian>& all = products_[dual];
  if (!all) all = Products(whole_.sample, dual, false);
  if (dual)
    return {all->matrix(places, places), all->sizes(places), all->error};
  Hessian sums = Products(rest, false, false);
  sums.matrix = all->matrix - sums.matrix;
  return {std::move(sums.matrix), all->sizes, all->error + sums.error};
}

const Hessian& Hessians::Get(const Design& design, bool dual, bool may_round) {
  if (Has(dual) && (may_round || last_->error < kFloatGramError)) return *last_;
  last_.reset();
  if (&design != &whole_) {
    last_ = ProductsOfFold(design, dual);
  } else if (products_[dual]) {
    last_ = std::exchange(products_[dual], std::nullopt);
  } else {
    const auto lengths = design.lengths.array();
    last_ = Products(
        design.sample, dual,
        may_round && design.is_dense() &&
            (lengths == 0.0 || (lengths > 1e-9 && lengths < 1e15)).all());
  }
  (dual ? CenterDual : CenterPrimal)(design, &*last_);
  last_is_dual_ = dual;
  return *last_;
}

RidgeFactor::RidgeFactor(const Hessian& hessian, double ridge, int num_threads)
    : num_threads_(num_threads),
      scales_((hessian.sizes.array().square() + ridge).sqrt()) {
  const int size = scales_.size();
  ::ceres_ext::internal::ResizeLarge(&lower_, size, size);
  lower_ = hessian.matrix;
  lower_.diagonal().array() += ridge;
  if (!::ceres_ext::internal::CholeskyFactor(size, lower_.data(),
                                             num_threads)) {
    return;
  }
  ::ceres_ext::internal::Random random(0);
  Vector v(size);
  for (double& entry : v) entry = random.Uniform() - 0.5;
  for (int i = 0; i < kInverseIterations; ++i) {
    v = v.normalized().cwiseProduct(scales_);
    ::ceres_ext::internal::CholeskySolve(size, lower_.data(), v.data());
    v.array() *= scales_.array();
  }
  least_ = 0.5 / v.norm();
  // Independent errors give a matrix whose norm goes with the root of its size.
  const double norm = (hessian.error + SumError(size)) * std::sqrt(size);
  if (least_ > 0.0) doubt_ = norm / least_;
}

void RidgeFactor::Solve(Matrix* rows) const {
  const auto cycles = static_cast<double>(lower_.size() * rows->rows());
  ParallelFor(NumChunks(cycles) > 1 ? num_threads_ : 1, rows->rows(),
              [&](int64_t k, int /*thread*/) {
                ::ceres_ext::internal::CholeskySolve(
                    lower_.rows(), lower_.data(), rows->row(k).data());
              });
}

}  // namespace ceres_ext::problems::internal
