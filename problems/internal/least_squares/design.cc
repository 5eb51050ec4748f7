#include "problems/internal/least_squares/design.h"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "ceres_ext/internal/base/huge_pages.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::ConstVectorRef;
using ::ceres_ext::internal::NumChunks;
using ::ceres_ext::internal::VectorReducer;

// Calls visit(first, block, next) for the blocks of a chunk of the rows.
template <typename Visitor>
void ForEachBlockOf(const Design& design, const Chunk& chunk, int size,
                    Visitor visit) {
  const RowList rows = design.sample.list().Slice(0, chunk.end);
  for (int64_t first = chunk.begin; first < chunk.end; first += size) {
    visit(first, rows.Slice(first, size), rows.Slice(first + 2 * size, size));
  }
}

int BlockRowsFor(const Design& design, int64_t count) {
  return std::max(design.data.BlockRows(), count > 1 ? 32 : 0);
}

// Each row's multiple of the roots, which an intercept takes.
Vector MeansOfRows(const Design& design, const Matrix& rows) {
  Vector means = Vector::Zero(rows.rows());
  for (int64_t k = 0; k < rows.rows() && design.workshop->intercept; ++k) {
    means[k] = rows.row(k).dot(design.roots) / design.total_weight;
  }
  return means;
}

std::unique_ptr<ClassProducts> ProductsOf(const Design& design, int64_t count,
                                          const double* weights, double* sums) {
  if (count == 1) return nullptr;
  const ClassProducts::Arguments arguments = {
      design.data, false, static_cast<int>(count), weights, sums};
  return design.is_dense() ? MakeDenseClassProducts(arguments)
                           : MakeSparseClassProducts(arguments);
}

}  // namespace

Design::Design(const Rows& data, WeightedRows sample_in, Workshop* workshop)
    : data(data), sample(std::move(sample_in)), workshop(workshop) {
  const ConstVectorRef weights(sample.weights.data(), sample.list().size);
  roots = weights.cwiseSqrt();
  total_weight = weights.sum();
  const int64_t p = num_columns();
  Vector sums = Vector::Zero(2 * p);
  VectorReducer(workshop->num_threads)
      .Add(num_rows(), NumChunks(2 * PassCycles(1), 2 * p), 2 * p, sums.data(),
           [&](const Chunk& chunk, double* sum) {
             std::array<double, kMaxBlockRows> factors = {};
             ForEachBlockOf(*this, chunk, data.BlockRows(),
                            [&](int64_t first, RowList block, RowList next) {
                              std::copy_n(&sample.weights[first], block.size,
                                          factors.begin());
                              data.AccumulateSquares(block, next,
                                                     factors.data(), sum + p);
                              if (!workshop->intercept) return;
                              data.Accumulate(block, {}, factors.data(), sum);
                            });
           });
  means = sums.head(p) / total_weight;
  lengths = sums.tail(p).cwiseSqrt();
}

Design::Design(const Rows& data, const Design& whole,
               const std::vector<int>& columns)
    : data(data),
      sample([&] {
        WeightedRows renumbered;
        for (const double weight : whole.sample.weights) {
          renumbered.Add(renumbered.list().size, weight);
        }
        return renumbered;
      }()),
      workshop(whole.workshop),
      roots(whole.roots),
      total_weight(whole.total_weight),
      means(whole.means(columns)),
      lengths(whole.lengths(columns)) {}

CenteredTargets Design::Center(const Eigen::Ref<const Matrix>& targets) const {
  const ConstVectorRef weights(sample.weights.data(), num_rows());
  const int64_t count = targets.cols();
  CenteredTargets out = {{}, Vector::Zero(count), Vector(count)};
  ::ceres_ext::internal::ResizeLarge(&out.targets, count, num_rows());
  // A task takes a cache line of each row.
  const auto center = [&](int64_t task, int /*thread*/) {
    const int64_t end = std::min(8 * task + 8, count);
    for (int64_t i = 0; i < num_rows(); ++i) {
      for (int64_t k = 8 * task; k < end; ++k) {
        out.targets(k, i) = targets(sample.rows[i], k);
      }
    }
    for (int64_t k = 8 * task; k < end; ++k) {
      auto row = out.targets.row(k).transpose();
      // The second round takes off what rounding has left of a large mean.
      for (int round = 0; round < 2 && workshop->intercept; ++round) {
        const double mean = row.dot(weights) / total_weight;
        row.array() -= mean;
        out.target_means[k] += mean;
      }
      row.array() *= roots.array();
      out.squares[k] = row.squaredNorm();
    }
  };
  ::ceres_ext::internal::ParallelFor(workshop->num_threads, (count + 7) / 8,
                                     center);
  return out;
}

void Design::ForEachScores(const Matrix& weights, const Visitor& visit) const {
  const int64_t count = weights.cols();
  const Vector shifts = count == 1
                            ? Vector::Constant(1, means.dot(weights.col(0)))
                            : Vector(weights.transpose() * means);
  const int size = BlockRowsFor(*this, count);
  ::ceres_ext::internal::ForEachChunk(
      workshop->num_threads, num_rows(),
      NumChunks(PassCycles(count), is_dense() ? weights.size() : 0),
      [&](const Chunk& chunk) {
        const auto products = ProductsOf(*this, count, weights.data(), nullptr);
        ClassTable scores;
        scores.Reshape(count, size);
        Chunk part = chunk;
        ForEachBlockOf(*this, chunk, size,
                       [&](int64_t first, RowList block, RowList next) {
                         if (products) {
                           if (workshop->IsCancelled()) return;
                           products->Load(block, next);
                           products->Multiply(&scores);
                         } else {
                           data.Multiply(block, next, weights.data(), 0.0,
                                         scores.row(0));
                         }
                         for (int k = 0; k < count; ++k) {
                           double* row = scores.row(k);
                           for (int i = 0; i < block.size; ++i) {
                             row[i] = roots[first + i] * (row[i] - shifts[k]);
                           }
                         }
                         part.begin = first;
                         part.end = first + block.size;
                         visit(part, &scores);
                       });
      });
}

Matrix Design::Multiply(const Matrix& weights) const {
  Matrix product = Matrix::Zero(weights.cols(), num_rows());
  ForEachScores(weights, [&](const Chunk& part, ClassTable* scores) {
    for (int k = 0; k < product.rows(); ++k) {
      std::copy_n(scores->row(k), part.end - part.begin,
                  &product(k, part.begin));
    }
  });
  // The means of the columns are not exact.
  const Vector left = MeansOfRows(*this, product);
  for (int k = 0; k < product.rows(); ++k) {
    product.row(k) -= left[k] * roots.transpose();
  }
  return product;
}

Matrix Design::Accumulate(const Matrix& residuals) const {
  // With centred residuals, the columns need no centring.
  const Vector shifts = MeansOfRows(*this, residuals);
  const int64_t count = residuals.rows();
  Matrix sums;
  ::ceres_ext::internal::ResizeLarge(&sums, num_columns(), count);
  sums.setZero();
  const int size = BlockRowsFor(*this, count);
  VectorReducer(workshop->num_threads)
      .Add(num_rows(), NumChunks(PassCycles(count), sums.size()), sums.size(),
           sums.data(), [&](const Chunk& chunk, double* sum) {
             const auto products = ProductsOf(*this, count, nullptr, sum);
             ClassTable factors;
             factors.Reshape(count, size);
             ForEachBlockOf(
                 *this, chunk, size,
                 [&](int64_t first, RowList block, RowList next) {
                   for (int k = 0; k < count; ++k) {
                     double* row = factors.row(k);
                     for (int i = 0; i < block.size; ++i) {
                       const double root = roots[first + i];
                       row[i] =
                           root * (residuals(k, first + i) - root * shifts[k]);
                     }
                   }
                   if (!products) {
                     return data.Accumulate(block, next, factors.row(0), sum);
                   }
                   products->Load(block, next);
                   products->Accumulate(factors);
                 });
             if (products) products->Finish();
           });
  return sums;
}

double Design::CostOfRounding(
    const Eigen::Ref<const Vector, 0, Eigen::InnerStride<>>& weights,
    double intercept) const {
  const double error =
      SumError(std::max<double>(num_rows(), data.EntriesPerRow())) *
          lengths.dot(weights.cwiseAbs()) +
      SumError(0) * std::sqrt(total_weight) * std::abs(intercept);
  return error * error;
}

double Design::PassCycles(int64_t count) const {
  const auto vectors = static_cast<double>(count);
  const double per_entry =
      is_dense() ? 1.2 + 0.15 * vectors : 2.0 + 0.7 * vectors;
  return static_cast<double>(num_rows()) *
         (per_entry * data.EntriesPerRow() + 8.0 * vectors);
}

}  // namespace ceres_ext::problems::internal
