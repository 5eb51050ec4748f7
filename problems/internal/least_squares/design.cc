#include "problems/internal/least_squares/design.h"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "ceres_ext/internal/base/huge_pages.h"
#include "problems/internal/column_picker.h"
#include "problems/internal/least_squares/kernels.h"

namespace ceres_ext::problems::internal {
namespace {

using ::ceres_ext::internal::ConstVectorRef;
using ::ceres_ext::internal::ForEachChunk;
using ::ceres_ext::internal::NumChunks;
using ::ceres_ext::internal::VectorReducer;
using ::ceres_ext::internal::VectorRef;

// Some rows of Z, from the first-th on, in a pass with several vectors.
struct PassBlock {
  Chunk part;
  RowList rows;
  RowList next;
  // It has a row for each vector.
  ClassTable* table;
  // The pass adds these numbers up too.
  double* extras;
};

// A pass over the data. For each block, it fills the table with (Z weights)' if
// there are weights, and calls `visit`. If there are `sums`, it then adds the
// table's products with the rows, which are weighted but not centred.
void RunPass(const Design& design, int64_t count, const Matrix* weights,
             Matrix* sums, Vector* extras,
             const std::function<void(const PassBlock&)>& visit) {
  const Rows& data = design.data;
  const int size = std::max(data.BlockRows(), count > 1 ? 32 : 0);
  // Longer rows would leave the cache again, and the processor foresees them.
  const int ahead = data.BytesPerRow() < 8192 ? size : 0;
  const Vector shifts =
      weights == nullptr ? Vector()
      : count == 1       ? Vector::Constant(1, design.means.dot(ConstVectorRef(
                                                   weights->data(), weights->size())))
                         : Vector(weights->transpose() * design.means);
  const auto run = [&](const Chunk& chunk, double* sum, double* extra) {
    std::unique_ptr<ClassProducts> products;
    if (count > 1) {
      products = (design.is_dense() ? MakeDenseClassProducts
                                    : MakeSparseClassProducts)(
          {data, false, static_cast<int>(count),
           weights != nullptr ? weights->data() : nullptr,
           sums != nullptr ? sum : nullptr});
    }
    ClassTable table;
    table.Reshape(count, size);
    const RowList rows = design.sample.list().Slice(0, chunk.end);
    for (Chunk part = chunk; part.begin < chunk.end; part.begin = part.end) {
      const RowList block = rows.Slice(part.begin, size);
      const RowList next = rows.Slice(part.begin + 2 * int64_t{size}, ahead);
      part.end = part.begin + block.size;
      const auto roots = design.roots.segment(part.begin, block.size).array();
      if (products) {
        if (design.workshop->IsCancelled()) return;
        products->Load(block, next);
        if (weights != nullptr) products->Multiply(&table);
      } else if (weights != nullptr) {
        data.Multiply(block, next, weights->data(), 0.0, table.row(0));
      }
      for (int k = 0; k < shifts.size(); ++k) {
        VectorRef row(table.row(k), block.size);
        row = roots * (row.array() - shifts[k]);
      }
      visit({part, block, next, &table, extra});
      if (sums == nullptr || count == 0) continue;
      for (int k = 0; k < count; ++k) {
        VectorRef(table.row(k), block.size).array() *= roots;
      }
      if (products) {
        products->Accumulate(table);
      } else {
        data.Accumulate(block, next, table.row(0), sum);
      }
    }
    if (products) products->Finish();
  };

  const int64_t length = design.num_columns() * count;
  const double cycles = design.PassCycles(count);
  if (sums == nullptr) {
    return ForEachChunk(
        design.workshop->num_threads, design.num_rows(),
        NumChunks(cycles, design.is_dense() ? length : 0),
        [&](const Chunk& chunk) { run(chunk, nullptr, nullptr); });
  }
  // The extras follow the sums, and are cut off at the end.
  const int64_t more = extras != nullptr ? extras->size() : 0;
  ::ceres_ext::internal::ResizeLarge(sums, length + more, 1);
  sums->setZero();
  VectorReducer(design.workshop->num_threads)
      .Add(design.num_rows(), NumChunks(cycles, length + more), length + more,
           sums->data(), [&](const Chunk& chunk, double* sum) {
             run(chunk, sum, sum + length);
           });
  if (more > 0) *extras = sums->bottomRows(more);
  sums->conservativeResize(length, 1);
  sums->resize(design.num_columns(), count);
}

void FillTable(const Matrix& rows, const PassBlock& block) {
  for (int k = 0; k < rows.rows(); ++k) {
    std::copy_n(&rows(k, block.part.begin), block.rows.size,
                block.table->row(k));
  }
}

// Dense columns are gathered without reading the rest of each row.
FeatureMatrix PickColumns(const Design& design,
                          const std::vector<int>& columns) {
  const RowList rows = design.sample.list();
  if (!design.is_dense())
    return ColumnPicker(design.data, columns).PickRows(rows);
  const FeatureMatrix& from = design.data.matrix();
  const auto copy = std::make_shared<Matrix>();
  ::ceres_ext::internal::ResizeLarge(copy.get(), rows.size, columns.size());
  const auto gather = [&](const auto& values, const Chunk& chunk) {
    for (int64_t i = chunk.begin; i < chunk.end; ++i) {
      const int64_t first = rows[i] * from.num_columns;
      double* out = copy->row(i).data();
      for (const int j : columns) *out++ = values[first + j];
    }
  };
  ForEachChunk(design.workshop->num_threads, rows.size,
               NumChunks(4.0 * static_cast<double>(copy->size())),
               [&](const Chunk& chunk) {
                 std::visit([&](const auto& values) { gather(values, chunk); },
                            from.values);
               });
  FeatureMatrix picked;
  picked.num_rows = rows.size;
  picked.num_columns = static_cast<int>(columns.size());
  picked.values = SharedArray<double>(copy->data(), copy->size(), copy);
  picked.divisor = from.divisor;
  return picked;
}

}  // namespace

Design::Design(const Rows& data, WeightedRows sample_in, Workshop* workshop)
    : data(data), sample(std::move(sample_in)), workshop(workshop) {
  const ConstVectorRef weights(sample.weights.data(), sample.list().size);
  roots = weights.cwiseSqrt();
  total_weight = weights.sum();
}

Design::Design(const Design& whole, const std::vector<int>& columns)
    : own_data(MakeRows(PickColumns(whole, columns))),
      data(*own_data),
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

CenteredTargets Design::Center(const FeatureMatrix& targets) const {
  const ConstVectorRef weights(sample.weights.data(), num_rows());
  const int count = targets.num_columns;
  CenteredTargets out = {{}, Vector::Zero(count), Vector(count)};
  ::ceres_ext::internal::ResizeLarge(&out.targets, count, num_rows());
  const int chunks = NumChunks(2.0 * static_cast<double>(out.targets.size()));
  const Vector ones = Vector::Ones(num_rows());
  ForEachChunk(
      workshop->num_threads, num_rows(), chunks, [&](const Chunk& part) {
        PackBlock(
            {targets, sample.list().Slice(part.begin, part.end - part.begin),
             ones.data(), out.target_means.data(), 0, count, true},
            out.targets.data() + part.begin, num_rows());
      });
  const auto center = [&](int64_t k, int /*thread*/) {
    auto row = out.targets.row(k).transpose().array();
    // The second round takes off what rounding has left of a large mean.
    double mean = 0.0, rest = 0.0;
    if (workshop->intercept) {
      mean = (row * weights.array()).sum() / total_weight;
      rest = ((row - mean) * weights.array()).sum() / total_weight;
    }
    row = ((row - mean) - rest) * roots.array();
    out.target_means[k] = mean + rest;
    out.squares[k] = row.square().sum();
  };
  ::ceres_ext::internal::ParallelFor(chunks > 1 ? workshop->num_threads : 1,
                                     count, center);
  return out;
}

void Design::CenterEach(Matrix* rows) const {
  for (int64_t k = 0; k < rows->rows() && workshop->intercept; ++k) {
    rows->row(k) -= rows->row(k).dot(roots) / total_weight * roots.transpose();
  }
}

Matrix Design::Measure(const Matrix& targets) {
  const int64_t p = num_columns();
  Matrix products;
  Vector moments(workshop->intercept ? 2 * p : p);
  RunPass(*this, targets.rows(), nullptr, &products, &moments,
          [&](const PassBlock& block) {
            std::array<double, kMaxBlockRows> weights = {};
            std::copy_n(&sample.weights[block.part.begin], block.rows.size,
                        weights.begin());
            data.AccumulateSquares(block.rows, block.next, weights.data(),
                                   block.extras);
            if (workshop->intercept) {
              data.Accumulate(block.rows, {}, weights.data(), block.extras + p);
            }
            FillTable(targets, block);
          });
  lengths = moments.head(p).cwiseSqrt();
  means.setZero(p);
  if (workshop->intercept) means = moments.tail(p) / total_weight;
  return products;
}

void Design::ForEachScores(const Matrix& weights, const Visitor& visit) const {
  RunPass(*this, weights.cols(), &weights, nullptr, nullptr,
          [&](const PassBlock& block) { visit(block.part, block.table); });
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
  CenterEach(&product);
  return product;
}

Matrix Design::Accumulate(Matrix residuals) const {
  // With centred residuals, the columns need no centring.
  CenterEach(&residuals);
  Matrix sums;
  RunPass(*this, residuals.rows(), nullptr, &sums, nullptr,
          [&](const PassBlock& block) { FillTable(residuals, block); });
  return sums;
}

Matrix Design::Slopes(const Matrix& weights, const Matrix& targets,
                      const std::vector<int>& chosen, Vector* squares) const {
  const int64_t count = weights.cols();
  Matrix slopes;
  Vector moments(2 * count);
  RunPass(*this, count, &weights, &slopes, &moments,
          [&](const PassBlock& block) {
            const int64_t first = block.part.begin, size = block.rows.size;
            for (int k = 0; k < count; ++k) {
              VectorRef row(block.table->row(k), size);
              if (targets.size() == 0) {
                row = -row;
              } else {
                row = ConstVectorRef(&targets(chosen[k], first), size) - row;
              }
              block.extras[k] += row.squaredNorm();
              block.extras[count + k] += row.dot(roots.segment(first, size));
            }
          });
  *squares = moments.head(count);
  // Rounding has left the residuals a mean, so the columns need centring.
  for (int64_t k = 0; k < count && workshop->intercept; ++k) {
    slopes.col(k) -= moments[count + k] * means;
  }
  return slopes;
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
