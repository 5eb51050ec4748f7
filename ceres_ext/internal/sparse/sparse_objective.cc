#include "ceres_ext/internal/sparse/sparse_objective.h"

#include <algorithm>
#include <cmath>

#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/sparse/array_access.h"

namespace ceres_ext::internal {

SparseObjective::SparseObjective(const ceres::Problem& problem,
                                 const ProblemIndex& index,
                                 const ParameterSpace& space,
                                 const ceres::ParameterBlockOrdering* ordering,
                                 int num_threads)
    : problem_(problem),
      terms_(problem, index, space),
      jacobian_(terms_, ChooseEliminatedBlocks(terms_, ordering)),
      num_threads_(num_threads),
      notifier_(problem, space),
      workspaces_(num_threads),
      sums_(jacobian_.chunks.size()) {
  for (const Family& family : jacobian_.families) {
    const bool has_lanes = family.array != nullptr && family.width > 0;
    lanes_.push_back(
        has_lanes ? std::make_unique<FamilyLanes>(terms_, jacobian_, family)
                  : nullptr);
  }
  std::vector<int> in_lanes(terms_.sources.size(), 0);
  for (const auto& lanes : lanes_) {
    if (lanes != nullptr) in_lanes[lanes->source()] += lanes->num_rows();
  }
  for (size_t i = 0; i < in_lanes.size(); ++i) {
    if (!terms_.sources[i].is_array) continue;
    const ResidualArray& array = terms_.sources[i].array();
    rows_on_jets_.emplace_back(&array, array.num_rows() - in_lanes[i]);
  }
  shape_.num_terms = jacobian_.num_terms;
  shape_.total_weight = static_cast<double>(shape_.num_terms);
  shape_.useful_sample_size = shape_.num_plain_blocks = shape_.num_terms;
  shape_.has_gauss_newton = shape_.is_block_sparse = true;
  shape_.has_evaluation_callback = notifier_.has_callback();
  workers_.reserve(num_threads);
  for (int i = 0; i < num_threads; ++i) workers_.emplace_back(terms_, point_);
  if (!space.has_manifolds()) return;
  int64_t size = 0;
  for (const ParameterSpace::Block& block : space.blocks()) {
    point_.plus_offsets.push_back(size);
    if (block.manifold != nullptr) size += block.size * block.tangent_size;
  }
  point_.plus_jacobians.resize(size);
}

bool SparseObjective::BeginPass(const Vector& x, bool differentiates) {
  notifier_.Announce(x, differentiates);
  point_.x = x.data();
  point_.differentiates = differentiates;
  for (size_t i = 0; differentiates && i < point_.plus_offsets.size(); ++i) {
    const ParameterSpace::Block& block = terms_.space.blocks()[i];
    if (block.manifold == nullptr) continue;
    VectorRef plus(&point_.plus_jacobians[point_.plus_offsets[i]],
                   block.size * block.tangent_size);
    if (!block.manifold->PlusJacobian(&x[block.offset], plus.data()) ||
        !plus.allFinite()) {
      error_ =
          "Manifold::PlusJacobian returned false or a value that is not "
          "finite.";
      return false;
    }
  }
  return true;
}

bool SparseObjective::EvaluateFixedCost(const Vector& x, double* cost) {
  ChunkSums sums;
  if (!jacobian_.fixed.runs.empty()) {
    BeginPass(x, /*differentiates=*/false);
    AddSegment(jacobian_.fixed, 0, &sums, nullptr);
  }
  *cost = sums.cost;
  return std::isfinite(sums.cost) || Fail(/*among_fixed_terms=*/true);
}

std::vector<double> SparseObjective::CostsOf(const std::vector<Tiles>& terms,
                                             const Vector& x) {
  BeginPass(x, /*differentiates=*/false);
  std::vector<double> costs;
  costs.reserve(terms.size());
  for (const Tiles& term : terms) {
    workers_[0].residuals.Reserve(kTileTerms * term.family->num_residuals);
    costs.push_back(EvaluateBatch(term, nullptr, 0));
  }
  return costs;
}

bool SparseObjective::Evaluate(const Vector& x, Want want, Evaluation* result) {
  const bool differentiates = want == Want::kGradient;
  if (!BeginPass(x, differentiates)) return false;
  for (const auto& lanes : lanes_) {
    if (lanes != nullptr) lanes->Begin(point_, num_threads_, &workspaces_);
  }
  const std::vector<Jacobian::Chunk>& chunks = jacobian_.chunks;
  ForEachOwnTask(num_threads_, chunks.size(), [&](int c, int thread) {
    ChunkSums& sums = sums_[c];
    sums.cost = 0.0;
    if (differentiates) {
      sums.gradient.setZero(static_cast<int64_t>(chunks[c].entries.size()));
      sums.diagonal.setZero(sums.gradient.size());
    }
    for (const Jacobian::Segment& segment : chunks[c].segments) {
      AddSegment(segment, thread, &sums, result->gradient.data());
    }
  });
  result->sample_size = result->terms_evaluated = shape_.num_terms;
  for (const ChunkSums& sums : sums_) result->value += sums.cost;
  if (!std::isfinite(result->value)) return Fail(/*among_fixed_terms=*/false);
  for (const auto& lanes : lanes_) {
    if (lanes != nullptr) lanes->End();
  }
  for (const auto& [array, count] : rows_on_jets_) {
    ArrayAccess::NoteRun(*array, count, count);
  }
  if (!differentiates) return true;

  Vector gradient = Vector::Zero(jacobian_.reduced_size());
  Vector diagonal = gradient;
  for (size_t c = 0; c < chunks.size(); ++c) {
    AddFromChunk(chunks[c], sums_[c].gradient.data(), gradient.data());
    AddFromChunk(chunks[c], sums_[c].diagonal.data(), diagonal.data());
  }
  result->gradient(jacobian_.kept_entries) = gradient;
  jacobian_.diagonal(jacobian_.kept_entries) = diagonal;
  // Each entry of the Jacobian reaches the diagonal.
  return std::isfinite(jacobian_.diagonal.sum()) ||
         Fail(/*among_fixed_terms=*/false);
}

void SparseObjective::AddSegment(const Jacobian::Segment& segment, int thread,
                                 ChunkSums* sums, double* gradient) {
  Worker& worker = workers_[thread];
  const int stride = jacobian_.eliminated_stride;
  const int64_t triangle = jacobian_.triangle_stride;
  const int count = segment.end - segment.begin;
  double* padded = worker.eliminated.Reserve(count * stride);
  double* triangles = jacobian_.triangles.data() + segment.begin * triangle;
  if (point_.differentiates) {
    std::fill_n(padded, count * stride, 0.0);
    std::fill_n(triangles, count * triangle, 0.0);
  }
  for (const Tiles& run : segment.runs) {
    FamilyLanes* lanes = lanes_[run.family - jacobian_.families.data()].get();
    workspaces_[thread].is_loaded = {};
    double* r =
        worker.residuals.Reserve(kBatchRows * run.family->num_residuals);
    for (int first = 0; first < run.num_terms; first += kBatchRows) {
      const Tiles batch = run.Part(first, kBatchRows);
      sums->cost += EvaluateBatch(batch, lanes, thread);
      if (!std::isfinite(sums->cost)) return;
      if (!point_.differentiates) continue;
      Sweep(batch, {}, /*is_fresh=*/false, r, {padded, sums->gradient.data()});
      AddSquares(batch, jacobian_.triangle_stride / stride,
                 {triangles, sums->diagonal.data()});
    }
  }
  if (!point_.differentiates) return;
  FromSegment(jacobian_, segment, padded, gradient);
  for (int e = segment.begin; e < segment.end; ++e, triangles += triangle) {
    const auto [offset, size] = jacobian_.eliminated[e];
    for (int j = 0; j < size; ++j) {
      jacobian_.diagonal[offset + j] = triangles[TriangleSize(j + 1) - 1];
    }
  }
}

double SparseObjective::EvaluateBatch(const Tiles& batch, FamilyLanes* lanes,
                                      int thread) {
  Worker& worker = workers_[thread];
  const ResidualArray* array = batch.family->array;
  RowMask live = kAllRows >> (kBatchRows - batch.num_terms);
  const bool is_unweighted =
      array != nullptr && !ArrayAccess::HasWeights(*array);
  std::fill_n(worker.weights.rows, kBatchRows, 1.0);
  for (int i = 0; !is_unweighted && i < batch.num_terms; ++i) {
    const TermList::Source& source = terms_.source_of(batch.terms[i]);
    if (!source.is_array) continue;
    const double weight = worker.weights.rows[i] =
        ArrayAccess::Weight(source.array(), batch.terms[i] - source.first_term);
    if (!(weight >= 0.0)) return NAN;
    if (weight == 0.0) live &= ~(RowMask{1} << i);
  }
  double* r = worker.residuals.data();
  const RowMask done =
      lanes == nullptr ? 0
                       : lanes->Evaluate(batch, live, r, &workspaces_[thread]);
  for (int i = 0; done != kAllRows && i < kTileTerms * batch.num_tiles(); ++i) {
    if ((live >> i & 1) == 0) {
      worker.evaluator.Clear(batch, i, r);
    } else if ((done >> i & 1) == 0 &&
               !worker.evaluator.Evaluate(batch, i, r)) {
      return NAN;
    }
  }
  if (!is_unweighted || array->loss() != nullptr) {
    return ApplyLosses(batch, live, &worker);
  }
  return 0.5 * ConstVectorRef(r, kTileTerms * batch.num_tiles() *
                                     batch.family->num_residuals)
                   .squaredNorm();
}

// A term's curvature is w J'(rho' I + 2 rho'' r r')J. Along r, that is the
// share 1 + 2 s rho'' / rho' of the first part, with s = r'r.
double SparseObjective::ApplyLosses(const Tiles& batch, RowMask live,
                                    Worker* worker) const {
  const Family& family = *batch.family;
  Corrections& corrections = worker->corrections;
  corrections.has_b = false;
  bool has_corrections = false;
  double cost = 0.0;
  for (int i = 0; i < PadToQuad(batch.num_terms); ++i) {
    double& a = corrections.a.rows[i] = 1.0;
    double& b = corrections.b.rows[i] = 0.0;
    double& c = corrections.c.rows[i] = 1.0;
    if ((live >> i & 1) == 0) continue;
    const double* r = worker->residuals.data() + ResidualPlace(family, i);
    double s = 0.0;
    for (int k = 0; k < family.num_residuals; ++k, r += kTileTerms)
      s += *r * *r;
    if (!std::isfinite(s)) return NAN;
    const ceres::LossFunction* loss = nullptr;
    if (family.array != nullptr) {
      loss = family.array->loss();
    } else {
      const TermList::Source& source = terms_.source_of(batch.terms[i]);
      loss = source.is_array ? source.array().loss() : source.loss;
    }
    double rho[3] = {s, 1.0, 0.0};
    if (loss != nullptr) loss->Evaluate(s, rho);
    const double weight = worker->weights.rows[i];
    cost += weight * rho[0];
    if (!point_.differentiates || (weight * rho[1] == 1.0 && rho[2] == 0.0)) {
      continue;
    }
    has_corrections = true;
    a = c = std::sqrt(weight * rho[1]);
    if (s == 0.0 || rho[1] == 0.0) continue;
    const double share =
        std::max(1.0 + 2.0 * s * rho[2] / rho[1], least_share_);
    if (share == 1.0) continue;
    const double root = std::sqrt(share);
    b = (1.0 - root) / s;
    c = a / root;
    corrections.has_b = true;
  }
  if (has_corrections) Correct(batch, corrections, worker->residuals.data());
  return 0.5 * cost;
}

bool SparseObjective::Fail(bool among_fixed_terms) {
  error_ = "The cost or its derivatives are too large to sum.";
  int first = terms_.size();
  Buffer values;
  const auto search = [&](const Jacobian::Segment& segment) {
    for (const Tiles& run : segment.runs) {
      const int size = run.family->tile_size();
      workers_[0].residuals.Reserve(kTileTerms * run.family->num_residuals);
      for (int i = 0; i < run.num_terms; ++i) {
        const Tiles one = {run.family, 1, run.terms + i, nullptr,
                           values.Reserve(size)};
        if (run.terms[i] < first &&
            !(std::isfinite(EvaluateBatch(one, nullptr, 0)) &&
              (!point_.differentiates ||
               ConstVectorRef(one.values, size).allFinite()))) {
          first = run.terms[i];
        }
      }
    }
  };
  if (among_fixed_terms) {
    search(jacobian_.fixed);
  } else {
    for (const Jacobian::Chunk& chunk : jacobian_.chunks) {
      std::for_each(chunk.segments.begin(), chunk.segments.end(), search);
    }
  }
  if (first == terms_.size()) return false;
  const TermList::Source& source = terms_.source_of(first);
  error_ = !source.is_array
               ? DescribeFailure(problem_, source.id)
               : Format(
                     "In row %d of the array in %s, the functor returned "
                     "false, a residual or a derivative is not finite, or the "
                     "weight is negative or not finite.",
                     terms_.row_of(first),
                     DescribeBlock(problem_, source.id).c_str());
  return false;
}

void SparseObjective::AddProduct(const Vector& v, Vector* product) {
  const std::vector<Jacobian::Chunk>& chunks = jacobian_.chunks;
  const Vector reduced = v(jacobian_.kept_entries);
  Vector result(v.size());
  ForEachOwnTask(num_threads_, chunks.size(), [&](int c, int thread) {
    Worker& worker = workers_[thread];
    Vector kept(chunks[c].entries.size());
    ToChunk(chunks[c], reduced.data(), kept.data());
    sums_[c].gradient.setZero(kept.size());
    for (const Jacobian::Segment& segment : chunks[c].segments) {
      const int size =
          (segment.end - segment.begin) * jacobian_.eliminated_stride;
      double* x = worker.eliminated.Reserve(2 * size);
      ToSegment(jacobian_, segment, v.data(), x);
      std::fill_n(x + size, size, 0.0);
      double* u = worker.residuals.Reserve(segment.num_residuals);
      for (const Tiles& run : segment.runs) {
        Sweep(run, {x, kept.data()}, /*is_fresh=*/true, u,
              {x + size, sums_[c].gradient.data()});
      }
      FromSegment(jacobian_, segment, x + size, result.data());
    }
  });
  Vector sum = Vector::Zero(reduced.size());
  for (size_t c = 0; c < chunks.size(); ++c) {
    AddFromChunk(chunks[c], sums_[c].gradient.data(), sum.data());
  }
  result(jacobian_.kept_entries) = sum;
  *product += result;
}

void SparseObjective::AddDenseHessian(int /*output*/, Matrix* hessian,
                                      Vector* /*rounding_error*/) {
  const int64_t size = hessian->rows();
  for (int64_t i = 0; i < size; ++i) {
    Vector row = Vector::Zero(size);
    AddProduct(Vector::Unit(size, i), &row);
    hessian->row(i) += row;
  }
}

}  // namespace ceres_ext::internal
