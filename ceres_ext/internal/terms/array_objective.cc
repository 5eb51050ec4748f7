#include "ceres_ext/internal/terms/array_objective.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// A sample is worth minimizing from this many rows per parameter and array.
constexpr int kUsefulRowsPerParameter = 24;
// The negative curvature of a loss is only trusted as an average of many. Where
// there are more rows, some batches stand for the rest: an error in it can slow
// the last steps, but leaves the Hessian below that of Gauss-Newton.
constexpr int64_t kNewtonRowsPerParameter = 200;
constexpr int64_t kMaxNewtonPeriod = 16;
// A sample is thin if a parameter's curvature rests on fewer rows than this.
constexpr double kThinRows = 8;

// Starting a piece takes as long as about kRowsPerStart rows do. A pass has
// kUsualPieces, unless they would be shorter than kShortPiece or longer than
// kLongPiece; and no more than kMostPieces, since each has a Hessian.
constexpr int64_t kRowsPerStart = 256;
constexpr int64_t kShortPiece = 2048;
constexpr int64_t kLongPiece = 16384;
constexpr int64_t kUsualPieces = 16;
constexpr int64_t kMostPieces = 256;
// A row that goes through Jets takes about as long as this many others.
constexpr int64_t kRowsPerJetRow = 16;

const ResidualArray* ArrayOf(const ceres::Problem& problem,
                             ceres::ResidualBlockId block) {
  return static_cast<const ResidualArray*>(
      problem.GetCostFunctionForResidualBlock(block));
}

int64_t DivideUp(int64_t a, int64_t b) { return (a + b - 1) / b; }

int64_t TotalSize(const std::vector<RowSample>& samples) {
  int64_t size = 0;
  for (const RowSample& sample : samples) size += sample.size();
  return size;
}

}  // namespace

bool CheckArrays(const ceres::Problem& problem, const ProblemIndex& index,
                 const Stratum& stratum, std::string* error) {
  for (int i = stratum.begin; i < stratum.begin + stratum.size; ++i) {
    if (!ArrayOf(problem, index.blocks[i])->IsValid(error)) {
      *error += " It is " + DescribeBlock(problem, index.blocks[i]) + ".";
      return false;
    }
  }
  return true;
}

ArrayObjective::ArrayObjective(const ceres::Problem& problem,
                               const ParameterSpace& space,
                               const ObjectiveOptions& options,
                               const std::vector<const Stratum*>& strata,
                               const ProblemIndex& index)
    : problem_(problem),
      space_(space),
      options_(options),
      x_(space.size()),
      random_(options.seed, 0),
      pattern_(space) {
  for (const Stratum* stratum : strata) {
    for (int i = stratum->begin; i < stratum->begin + stratum->size; ++i) {
      AddArray(index.blocks[i], *stratum, index.parameters_of(*stratum));
    }
  }
  hessian_ = pattern_.Finish();
  sample_ = all_rows_;
  shape_.total_weight = static_cast<double>(shape_.num_terms);
  shape_.has_gauss_newton = true;
  shape_.max_term_curvature = std::numeric_limits<double>::infinity();
  shape_.has_negative_curvature =
      options.expect_importance_sampling &&
      shape_.num_terms >= kNewtonRowsPerParameter * space.size() &&
      std::any_of(arrays_.begin(), arrays_.end(), [](const Array& array) {
        return array.loss.kind != RowLoss::Kind::kNone;
      });
  if (shape_.has_negative_curvature) {
    negative_hessian_.setZero(hessian_.nonZeros());
  }
}

void ArrayObjective::AddArray(ceres::ResidualBlockId block,
                              const Stratum& stratum,
                              double* const* parameters) {
  Array& array = arrays_.emplace_back();
  array.block = block;
  array.function = ArrayOf(problem_, block);
  array.loss = RowLoss(array.function->loss());
  for (int i = 0; i < stratum.num_parameters; ++i) {
    const int variable = space_.Find(parameters[i]);
    array.parameters.push_back(space_.Locate(parameters[i], x_));
    array.variables.push_back(variable);
    if (variable >= 0) array.width += space_.blocks()[variable].size;
  }
  pattern_.AddClique(array.variables.data(), stratum.num_parameters);

  const int64_t num_rows = array.function->num_rows();
  array.min_sample_size =
      stratum.pinned ? num_rows : std::max(kBatchRows, array.width);
  all_rows_.emplace_back(num_rows);
  shape_.num_terms += num_rows;
  shape_.useful_sample_size += std::min(
      num_rows, std::max<int64_t>(array.min_sample_size,
                                  kUsefulRowsPerParameter * array.width));
}

bool ArrayObjective::ResizeSample(const Vector& /*x*/, double fraction) {
  Random seeds(options_.seed);
  for (size_t i = 0; i < arrays_.size(); ++i) {
    const int64_t size = std::max(ShareOf(fraction, all_rows_[i].size()),
                                  arrays_[i].min_sample_size);
    sample_[i] = all_rows_[i].Draw(size, seeds.Next());
  }
  return true;
}

bool ArrayObjective::Evaluate(const Vector& x, Want want, Evaluation* result) {
  x_ = x;
  if (want != Want::kGradient) {
    return Accumulate(want == Want::kValue ? sample_ : all_rows_,
                      RowOrder::kValue, result);
  }
  hessian_is_whole_ = options_.expect_importance_sampling;
  if (!hessian_is_whole_) {
    return Accumulate(sample_, RowOrder::kGradient, result);
  }
  if (!Accumulate(sample_, RowOrder::kGaussNewton, result)) return false;
  if (TotalSize(sample_) < shape_.num_terms) {
    const Eigen::ArrayXd diagonal = hessian_.diagonal();
    result->is_thin |=
        (diagonal > 0.0 &&
         diagonal.square() <= kThinRows * diagonal_variance_.array())
            .any();
  }
  return true;
}

std::vector<ArrayObjective::Piece> ArrayObjective::Cut(const Samples& samples,
                                                       RowOrder order) const {
  const int64_t total = TotalSize(samples);
  const bool has_hessian = order == RowOrder::kGaussNewton;
  std::vector<Piece> pieces;
  for (size_t i = 0; i < arrays_.size(); ++i) {
    const Array& array = arrays_[i];
    const int64_t size = samples[i].size();
    const bool bends = has_hessian && shape_.has_negative_curvature &&
                       array.loss.kind != RowLoss::Kind::kNone;
    const RowSumRequest request = {
        {array.function, array.parameters.data(), array.variables.data(),
         array.width, order},
        array.loss,
        bends ? static_cast<int>(std::clamp<int64_t>(
                    size / (kNewtonRowsPerParameter * array.width), 1,
                    kMaxNewtonPeriod))
              : 0,
        has_hessian && size < all_rows_[i].size()};
    const int64_t least =
        kShortPiece / (array.function->is_vectorized() ? 1 : kRowsPerJetRow);
    const int64_t length =
        std::max(std::clamp(total / kUsualPieces, least, kLongPiece),
                 total / kMostPieces);
    // An even number of pieces, of whole batches.
    const int64_t count = size < 2 * length ? 1 : size / (2 * length) * 2;
    const int64_t step = DivideUp(size, count * kBatchRows) * kBatchRows;
    for (int64_t begin = 0; begin < size; begin += step) {
      pieces.push_back(
          {&array, &samples[i], begin, std::min(begin + step, size), request});
    }
  }
  return pieces;
}

// Threads sum each piece on its own; the pieces are then added in order.
bool ArrayObjective::Accumulate(const Samples& samples, RowOrder order,
                                Evaluation* result) {
  const std::vector<Piece> pieces = Cut(samples, order);
  const auto count = static_cast<int>(pieces.size());
  const int64_t size = TotalSize(samples);
  piece_sums_.resize(std::max(piece_sums_.size(), pieces.size()));
  const bool threads_pay = size + kRowsPerStart * count > kShortPiece / 2;
  ForEachChunk(threads_pay ? options_.num_threads : 1, count, count,
               [&](const Chunk& chunk) {
                 const Piece& piece = pieces[chunk.index];
                 RowSums& sums = piece_sums_[chunk.index];
                 if (!SumRows(piece.request, *piece.sample, piece.begin,
                              piece.end, &sums)) {
                   sums.cost = std::numeric_limits<double>::quiet_NaN();
                 }
               });
  if (order == RowOrder::kGaussNewton) {
    hessian_.coeffs().setZero();
    negative_hessian_.setZero();
    diagonal_variance_.setZero(space_.size());
    negative_share_ = 0.0;
  }
  for (int i = 0; i < count; ++i) {
    if (std::isnan(piece_sums_[i].cost)) {
      failed_piece_ = pieces[i];
      return false;
    }
    Scatter(pieces[i], piece_sums_[i], result);
  }
  result->sample_size += size;
  result->terms_evaluated += size;
  return true;
}

void ArrayObjective::Scatter(const Piece& piece, const RowSums& sums,
                             Evaluation* result) {
  const Array& array = *piece.array;
  const double weight = static_cast<double>(array.function->num_rows()) /
                        static_cast<double>(piece.sample->size());
  result->value += weight * sums.cost;
  if (sums.hessian.empty()) return;
  const size_t stride = array.width + 1;
  const double* gradient = sums.hessian.data() + array.width * stride;
  int column = 0;
  for (const int variable : array.variables) {
    if (variable < 0) continue;
    const ParameterSpace::Block& block = space_.blocks()[variable];
    for (int j = block.offset; j < block.offset + block.size; ++j, ++column) {
      result->gradient[j] += weight * gradient[column];
      if (sums.diagonal_squares.empty()) continue;
      diagonal_variance_[j] +=
          weight * (weight - 1.0) * sums.diagonal_squares[column];
    }
  }
  if (piece.request.job.order == RowOrder::kGradient) return;
  const auto count = static_cast<int>(array.variables.size());
  pattern_.Scatter(array.variables.data(), count, sums.hessian.data(), stride,
                   weight, hessian_.valuePtr());
  if (sums.negative_hessian.empty()) return;
  pattern_.Scatter(array.variables.data(), count, sums.negative_hessian.data(),
                   stride, weight, negative_hessian_.data());
}

// Bisects the piece for its first row that fails.
std::string ArrayObjective::Error() const {
  auto [array, sample, begin, end, request] = failed_piece_;
  RowSums sums;
  while (end - begin > 1) {
    const int64_t middle = (begin + end) / 2;
    (SumRows(request, *sample, begin, middle, &sums) ? begin : end) = middle;
  }
  const std::string place =
      " of the array in " + DescribeBlock(problem_, array->block);
  if (SumRows(request, *sample, begin, end, &sums)) {
    return "A sum over the rows" + place + " overflows.";
  }
  int32_t row = 0;
  sample->List(begin, end, &row);
  return "At row " + std::to_string(row) + place + ", " +
         RowRunner::Diagnose(request.job, row) + ".";
}

void ArrayObjective::SampleCurvature(const Vector& x,
                                     const CurvatureRequest& request) {
  const bool whole = request.by_importance || request.fraction >= 1.0;
  Samples samples = sample_;
  for (size_t i = 0; !whole && i < arrays_.size(); ++i) {
    // An array that is in every sample, such as a prior, stays whole.
    if (all_rows_[i].size() <= arrays_[i].min_sample_size) continue;
    samples[i] = sample_[i].Draw(ShareOf(request.fraction, sample_[i].size()),
                                 random_.Next());
  }
  curvature_size_ = TotalSize(samples);
  if (!whole || !hessian_is_whole_) {
    x_ = x;
    Evaluation unused;
    unused.gradient.setZero(x.size());
    // If a Hessian overflows where its gradient did not, the pieces before it
    // serve.
    const Piece failed = failed_piece_;
    Accumulate(samples, RowOrder::kGaussNewton, &unused);
    failed_piece_ = failed;
    hessian_is_whole_ = whole;
  }
  if (negative_hessian_.size() == 0) return;
  hessian_.coeffs() +=
      (negative_share_ - request.negative_share) * negative_hessian_.array();
  negative_share_ = request.negative_share;
}

void ArrayObjective::AddProduct(const Vector& v, Vector* product) {
  product->noalias() += hessian_.selfadjointView<Eigen::Lower>() * v;
}

void ArrayObjective::AddDiagonal(Vector* diagonal) {
  *diagonal += hessian_.diagonal();
}

void ArrayObjective::AddDenseHessian(int /*output*/, Matrix* hessian,
                                     Vector* /*rounding_error*/) {
  *hessian += hessian_;
}

}  // namespace ceres_ext::internal
