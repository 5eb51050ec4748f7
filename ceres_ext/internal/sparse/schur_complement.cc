#include "ceres_ext/internal/sparse/schur_complement.h"

#include <algorithm>
#include <cmath>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// The functions on one eliminated block have its size as kSize, or else zero.
// Triangles are stored row by row.

// Sets `inverse` to inv(L), where L L' is the triangle plus the shift. The row
// of a parameter that is held, or has no curvature of its own, is zero.
template <int kSize>
void InvertRoot(int given_size, const double* triangle, const double* shift,
                const double* free, double* inverse) {
  const int size = kSize > 0 ? kSize : given_size;
  double root[kSize > 0 ? kSize : kLargestEliminatedBlock];
  for (int i = 0; i < size; ++i) {
    const double* row = triangle + TriangleSize(i);
    double pivot = row[i] + shift[i];
    // The i-th row of L, by the rows of inv(L) so far.
    for (int j = 0; j < i; ++j) {
      root[j] = 0.0;
      for (int k = 0; k <= j; ++k) {
        root[j] += inverse[TriangleSize(j) + k] * row[k];
      }
      pivot -= root[j] * root[j];
    }
    const bool is_free = pivot > 0.0 && (free == nullptr || free[i] != 0.0);
    const double scale = is_free ? 1.0 / std::sqrt(pivot) : 0.0;
    double* result = inverse + TriangleSize(i);
    for (int k = 0; k < i; ++k) {
      double sum = 0.0;
      for (int j = k; j < i; ++j) sum += root[j] * inverse[TriangleSize(j) + k];
      result[k] = -scale * sum;
    }
    result[i] = scale;
  }
}

// Overwrites t with inv(V) (b - t), and returns the product of the two. `b` may
// be null.
template <int kSize>
double SolveBlock(int given_size, const double* inverse, const double* b,
                  double* t) {
  const int size = kSize > 0 ? kSize : given_size;
  double right[kSize > 0 ? kSize : kLargestEliminatedBlock];
  double result[kSize > 0 ? kSize : kLargestEliminatedBlock];
  for (int i = 0; i < size; ++i) right[i] = b == nullptr ? -t[i] : b[i] - t[i];
  double square = 0.0;
  for (int i = 0; i < size; ++i, inverse += i) {
    double sum = 0.0;
    for (int j = 0; j <= i; ++j) sum += inverse[j] * right[j];
    square += sum * sum;
    for (int j = 0; j < i; ++j) result[j] += inverse[j] * sum;
    result[i] = inverse[i] * sum;
  }
  for (int i = 0; i < size; ++i) t[i] = result[i];
  return square;
}

}  // namespace

SchurComplement::SchurComplement(const Jacobian& jacobian, int num_threads)
    : jacobian_(jacobian),
      num_threads_(
          std::clamp(static_cast<int>(jacobian.chunks.size()), 1, num_threads)),
      workers_(num_threads_),
      products_(jacobian.chunks.size()),
      curvatures_(jacobian.chunks.size()) {
  inverse_roots_.Reserve(jacobian.eliminated.size() * jacobian.triangle_stride);
}

Vector SchurComplement::Reduce(const Vector& shift, const Vector& free,
                               const Vector& b) {
  shift_ = shift(jacobian_.kept_entries);
  free_ = free.size() > 0 ? Vector(free(jacobian_.kept_entries)) : Vector();
  Vector reduced = b(jacobian_.kept_entries);
  if (jacobian_.num_eliminated() == 0) return reduced;
  Vector product;
  eliminated_curvature_ =
      Run({b.data(), nullptr, nullptr, &product, &shift, &free});
  return reduced - product;
}

void SchurComplement::Multiply(const Vector& v, Vector* product) {
  Run({nullptr, v.data(), nullptr, product});
  *product += shift_.cwiseProduct(v);
}

Vector SchurComplement::Expand(const Vector& b, const Vector& kept) {
  Vector step(b.size());
  if (jacobian_.num_eliminated() > 0) Run({b.data(), kept.data(), step.data()});
  step(jacobian_.kept_entries) = kept;
  return step;
}

Vector SchurComplement::StepOfEliminated(const Point& point,
                                         const Vector& shift) {
  const Vector b = -point.gradient;
  Vector free;
  if (point.lower.size() > 0) {
    free = ((b.array() < 0.0).select(point.lower, point.upper).array() != 0.0)
               .cast<double>();
  }
  Vector step = Vector::Zero(b.size());
  Run({b.data(), nullptr, step.data(), nullptr, &shift, &free});
  return step;
}

double SchurComplement::Run(const Pass& pass) {
  const std::vector<Jacobian::Chunk>& chunks = jacobian_.chunks;
  ForEachOwnTask(num_threads_, chunks.size(), [&](int c, int thread) {
    const auto size = static_cast<int64_t>(chunks[c].entries.size());
    double* kept = workers_[thread].kept.Reserve(size);
    if (pass.v != nullptr) ToChunk(chunks[c], pass.v, kept);
    if (pass.product != nullptr) products_[c].setZero(size);
    double curvature = 0.0;
    for (const Jacobian::Segment& segment : chunks[c].segments) {
      curvature +=
          RunSegment(pass, segment, &workers_[thread], products_[c].data());
    }
    curvatures_[c] = curvature;
  });
  if (pass.product != nullptr) {
    pass.product->setZero(jacobian_.reduced_size());
    for (size_t c = 0; c < chunks.size(); ++c) {
      AddFromChunk(chunks[c], products_[c].data(), pass.product->data());
    }
    if (free_.size() > 0) pass.product->array() *= free_.array();
  }
  return std::accumulate(curvatures_.begin(), curvatures_.end(), 0.0);
}

double SchurComplement::RunSegment(const Pass& pass,
                                   const Jacobian::Segment& segment,
                                   Worker* worker, double* product) {
  const int stride = jacobian_.eliminated_stride;
  const int size = (segment.end - segment.begin) * stride;
  double* y = worker->eliminated.Reserve(size);
  double* residuals = worker->residuals.Reserve(segment.num_residuals);
  const auto sweep = [&](PaddedVectors from, bool is_fresh, PaddedVectors to) {
    double* u = residuals;
    for (const Tiles& run : segment.runs) {
      Sweep(run, from, is_fresh, u, to);
      u += int64_t{kTileTerms} * run.num_tiles() * run.family->num_residuals;
    }
  };
  if (size == 0) {
    if (pass.v != nullptr && pass.product != nullptr) {
      sweep({nullptr, worker->kept.data()}, true, {nullptr, product});
    }
    return 0.0;
  }

  std::fill_n(y, size, 0.0);
  if (pass.v != nullptr) sweep({nullptr, worker->kept.data()}, true, {y});
  const int64_t triangle = jacobian_.triangle_stride;
  for (int e = segment.begin; pass.shift != nullptr && e < segment.end; ++e) {
    const auto [offset, count] = jacobian_.eliminated[e];
    const double* v = jacobian_.triangles.data() + e * triangle;
    const double* shift = pass.shift->data() + offset;
    const double* free =
        pass.free->size() > 0 ? pass.free->data() + offset : nullptr;
    double* inverse = inverse_roots_.data() + e * triangle;
    count == 3 ? InvertRoot<3>(count, v, shift, free, inverse)
               : InvertRoot<0>(count, v, shift, free, inverse);
  }
  double curvature = 0.0;
  double* t = y;
  for (int e = segment.begin; e < segment.end; ++e, t += stride) {
    const auto [offset, count] = jacobian_.eliminated[e];
    const double* inverse = inverse_roots_.data() + e * triangle;
    const double* b = pass.b == nullptr ? nullptr : pass.b + offset;
    curvature += count == 3 ? SolveBlock<3>(count, inverse, b, t)
                            : SolveBlock<0>(count, inverse, b, t);
  }
  if (pass.y != nullptr) FromSegment(jacobian_, segment, y, pass.y);
  if (pass.product != nullptr)
    sweep({y}, pass.v == nullptr, {nullptr, product});
  return curvature;
}

// A small matrix is summed in several copies, each over its own terms. The
// threads of one copy all read those terms, and share out the columns. Only the
// number of copies affects the result.
void SchurComplement::Form(BlockMatrix* matrix) {
  // The copies may take this share of the Jacobian's memory.
  constexpr double kCopiesShare = 0.5;
  constexpr int kMostCopies = 8;
  matrix->Allocate();
  const int64_t size = matrix->column_offset(matrix->num_blocks());
  const auto num_chunks = static_cast<int>(jacobian_.chunks.size());
  int num_copies = 1;
  while (2 * num_copies <= std::min(num_chunks, kMostCopies) &&
         2.0 * num_copies * size <= kCopiesShare * jacobian_.num_values) {
    num_copies *= 2;
  }
  double* spare = copies_.Reserve((num_copies - 1) * size);
  const int num_parts = (num_threads_ + num_copies - 1) / num_copies;
  ForEachOwnTask(num_threads_, num_copies * num_parts, [&](int task, int) {
    const int part = task % num_parts;
    const Chunk copy(num_chunks, num_copies, task / num_parts);
    double* values =
        copy.index == 0 ? matrix->values() : spare + (copy.index - 1) * size;
    for (int j = part; j < matrix->num_blocks(); j += num_parts) {
      std::fill(values + matrix->column_offset(j),
                values + matrix->column_offset(j + 1), 0.0);
    }
    AddToSchurComplement({&jacobian_, static_cast<int>(copy.begin),
                          static_cast<int>(copy.end), inverse_roots_.data(),
                          matrix, values, part, num_parts});
  });
  if (num_copies == 1) return;
  ForEachChunk(num_threads_, size, NumChunks(1.0 * num_copies * size),
               [&](const Chunk& range) {
                 const int64_t count = range.end - range.begin;
                 for (int copy = 1; copy < num_copies; ++copy) {
                   VectorRef(matrix->values() + range.begin, count) +=
                       VectorRef(spare + (copy - 1) * size + range.begin,
                                 count);
                 }
               });
}

}  // namespace ceres_ext::internal
