#include "problems/internal/least_squares/hessian.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <utility>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/long_vectors.h"
#include "ceres_ext/internal/base/random.h"
#include "problems/internal/least_squares/kernels.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::ForEachChunk;
using ::ceres_ext::internal::NumChunks;
using ::ceres_ext::internal::Panel;
using ::ceres_ext::internal::ParallelFor;

constexpr int kPanelDepth = 128;
// Threads share each panel of a larger matrix, and otherwise the rows.
constexpr int kMaxPrivateSize = 400;
// Inverse iteration from a random vector comes within a factor of about 2.
constexpr int kInverseIterations = 3;
constexpr int kSampleStep = 8;

Matrix ZeroMatrix(int64_t size, int num_threads) {
  Matrix matrix;
  ::ceres_ext::internal::ResizeLarge(&matrix, size, size);
  ::ceres_ext::internal::SetZero(num_threads, &matrix);
  return matrix;
}

// The `depth` rows from the first-th on of the centred data, or for the dual of
// its transpose. Each row of the data has its root.
DenseBlock PanelOf(const Design& design, RowList rows, const double* roots,
                   bool dual, int64_t first, int depth) {
  return {design.data.matrix(),
          dual ? rows : rows.Slice(first, depth),
          dual ? roots : roots + first,
          design.means.data(),
          dual ? static_cast<int>(first) : 0,
          dual ? static_cast<int>(first) + depth : design.num_columns(),
          dual};
}

// Adds the products of a chunk of that matrix's rows. The primal's end in their
// roots, for the column of ones.
template <typename T>
void AddDenseProducts(const Design& whole, RowList rows, const Vector& roots,
                      bool dual, const Chunk& chunk, int num_threads,
                      double* matrix) {
  const int size = dual ? rows.size : whole.num_columns() + 1;
  // A deep panel saves passes over a large matrix.
  const int most = size > 1024 ? 2 * kPanelDepth : kPanelDepth;
  Panel<T> panel;
  for (int64_t first = chunk.begin;
       first < chunk.end && !whole.workshop->IsCancelled(); first += most) {
    const int depth = std::min<int64_t>(most, chunk.end - first);
    panel.Reshape(depth, size);
    panel.set_num_rows(depth);
    const DenseBlock block =
        PanelOf(whole, rows, roots.data(), dual, first, depth);
    const auto pack = [&](const Chunk& part) {
      DenseBlock share = block;
      share.rows = block.rows.Slice(part.begin, part.end - part.begin);
      share.roots += part.begin;
      PackBlock(share, dual ? panel.row(0) + part.begin : panel.row(part.begin),
                panel.stride());
    };
    ForEachChunk(num_threads, block.rows.size,
                 std::min(num_threads, NumChunks(2.0 * size * depth)), pack);
    for (int i = 0; i < depth && !dual; ++i) {
      panel.row(i)[size - 1] = static_cast<T>(block.roots[i]);
    }
    AddGram(panel, 1.0, matrix, size, num_threads);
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

bool FitsInFloats(const Design& design) {
  const auto lengths = design.lengths.array();
  return design.is_dense() && design.total_weight > 1e-18 &&
         design.total_weight < 1e30 &&
         (lengths == 0.0 || (lengths > 1e-9 && lengths < 1e15)).all();
}

bool SuitsSinglePrecision(const Design& design, bool dual, double ridge,
                          double most) {
  const int64_t rows_to_spare =
      design.num_rows() / (4 * int64_t{design.num_columns()});
  // Where rows are few, a block of the Hessian is tried. It is better
  // conditioned than the whole, so it has to leave a margin.
  const bool is_block = rows_to_spare < kSampleStep;
  if (is_block && !dual && design.num_columns() <= kMaxPrivateSize)
    return false;
  const int64_t step = std::max<int64_t>(rows_to_spare, kSampleStep);
  WeightedRows sample;
  for (int64_t i = 0; i < design.num_rows(); i += step) {
    sample.Add(design.sample.rows[i],
               static_cast<double>(dual ? 1 : step) * design.sample.weights[i]);
  }
  Design few(design.data, std::move(sample), design.workshop);
  few.means = design.means;
  few.lengths = design.lengths;
  const auto doubt = [&](const Design& part) {
    return RidgeFactor(Hessians(part).Get(part, dual, true), ridge,
                       design.workshop)
        .doubt();
  };
  if (!is_block) return doubt(few) < 0.2 * most;
  if (dual) return doubt(few) < 0.006 * most;
  std::vector<int> columns;
  for (int j = 0; j < design.num_columns(); j += kSampleStep)
    columns.push_back(j);
  return doubt(Design(few, columns)) < 0.006 * most;
}

template <typename Visitor>
void RoundedDesign::ForEachBlockOf(const Chunk& chunk, Visitor visit) const {
  const int64_t end = chunk.end * kGramRows;
  for (int64_t i = chunk.begin * kGramRows; i < end; i += kPanelDepth) {
    visit(i, static_cast<int>(std::min<int64_t>(kPanelDepth, end - i)));
  }
}

RoundedDesign::RoundedDesign(const Design& design, bool dual)
    : num_threads_(design.workshop->num_threads),
      num_groups_(((dual ? design.num_columns() : design.num_rows()) - 1) /
                      kGramRows +
                  1),
      width_((((dual ? design.num_rows() : design.num_columns()) - 1) /
                  kGramColumns +
              1) *
             kGramColumns),
      num_chunks_(NumChunks(0.3 * design.PassCycles(1), width_)) {
  ::ceres_ext::internal::ResizeLarge(
      &storage_, num_groups_ * kGramRows * width_ + kGramColumns);
  entries_ = storage_.data() +
             -reinterpret_cast<uintptr_t>(storage_.data()) % 64 / sizeof(float);
  const int64_t height = dual ? design.num_columns() : design.num_rows();
  ForEachChunk(num_threads_, num_groups_, num_chunks_, [&](const Chunk& chunk) {
    ForEachBlockOf(chunk, [&](int64_t first, int count) {
      float* out = entries_ + first * width_;
      std::fill_n(out, count * width_, 0.0F);
      if (design.workshop->IsCancelled()) return;
      PackBlock(PanelOf(design, design.sample.list(), design.roots.data(), dual,
                        first, std::min<int64_t>(count, height - first)),
                out, width_);
    });
  });
}

Matrix RoundedDesign::MultiplyByHessian(const Matrix& rows) const {
  const int64_t size = rows.cols();
  const Vector scales = rows.cwiseAbs().rowwise().maxCoeff().cwiseMax(DBL_MIN);
  Eigen::MatrixXf x = Eigen::MatrixXf::Zero(width_, rows.rows());
  for (int64_t k = 0; k < rows.rows(); ++k) {
    x.col(k).head(size) = (rows.row(k) / scales[k]).cast<float>();
  }
  Matrix images = Matrix::Zero(rows.rows(), size);
  ::ceres_ext::internal::VectorReducer(num_threads_)
      .Add(num_groups_, num_chunks_, images.size(), images.data(),
           [&](const Chunk& chunk, double* sums) {
             Eigen::VectorXf sum(width_);
             ForEachBlockOf(chunk, [&](int64_t first, int count) {
               for (int64_t k = 0; k < rows.rows(); ++k) {
                 sum.setZero();
                 AddGramProduct(count, entries_ + first * width_, width_,
                                &x(0, k), sum.data());
                 double* out = sums + k * size;
                 for (int64_t j = 0; j < size; ++j) out[j] += sum[j];
               }
             });
           });
  return scales.asDiagonal() * images;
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
  } else {
    // The dual's products take their weights later, as each fold has its own.
    Vector roots = Vector::Ones(count);
    if (!dual) roots = Vector::Map(sample.weights.data(), count).cwiseSqrt();
    const int chunks =
        size <= kMaxPrivateSize
            ? NumChunks(HessianCycles(whole_, dual), sums.matrix.size())
            : 1;
    ::ceres_ext::internal::VectorReducer(num_threads)
        .Add(dual ? whole_.num_columns() : count, std::min(chunks, 8),
             sums.matrix.size(), sums.matrix.data(),
             [&](const Chunk& chunk, double* sum) {
               (in_float
                    ? AddDenseProducts<float>
                    : AddDenseProducts<double>)(whole_, sample.list(), roots,
                                                dual, chunk,
                                                chunks == 1 ? num_threads : 1,
                                                sum);
             });
  }
  const double terms = dual ? whole_.data.EntriesPerRow() : count;
  sums.error =
      (in_float ? kFloatGramError : 0.0) +
      SumError(whole_.is_dense() ? 2 * kPanelDepth + terms / kPanelDepth
                                 : terms);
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
    last_ = Products(design.sample, dual, may_round && FitsInFloats(design));
  }
  (dual ? CenterDual : CenterPrimal)(design, &*last_);
  last_is_dual_ = dual;
  return *last_;
}

Hessian Hessians::Take(const Design& design) {
  Get(design, false);
  return *std::exchange(last_, std::nullopt);
}

RidgeFactor::RidgeFactor(const Hessian& hessian, double ridge,
                         Workshop* workshop, double jitter)
    : num_threads_(workshop->num_threads),
      scales_((hessian.sizes.array().square() + ridge).sqrt()) {
  const int size = scales_.size();
  ::ceres_ext::internal::ResizeLarge(&lower_, size, size);
  lower_ = hessian.matrix;
  lower_.diagonal().array() += ridge + jitter * hessian.sizes.array().square();
  const auto factor = [&] {
    return ::ceres_ext::internal::CholeskyFactor(size, lower_.data(),
                                                 num_threads_);
  };
  if (!workshop->Try(factor)) return;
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
