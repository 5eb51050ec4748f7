#include "ceres_ext/internal/terms/array_objective.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "ceres_ext/internal/arrays/row_square_root.h"
#include "ceres_ext/internal/base/square_root.h"

namespace ceres_ext::internal {
namespace {

// A sample is worth minimizing from this many rows per parameter and array.
constexpr int kUsefulRowsPerParameter = 24;
// The negative curvature of a loss is only trusted as an average of many. Where
// there are more rows, some batches stand for the rest: an error in it can slow
// the last steps, but leaves the Hessian below that of Gauss-Newton.
constexpr int64_t kNewtonRowsPerParameter = 200;
constexpr int64_t kMaxNewtonPeriod = 16;
// A Hessian from fewer rows is cheap, and is summed anew at every point.
constexpr int64_t kRowsToKeepHessian = 1024;
// A sample is thin if a parameter's curvature rests on fewer rows than this.
constexpr double kThinRows = 8;

const ResidualArray* ArrayOf(const ceres::Problem& problem,
                             ceres::ResidualBlockId block) {
  return static_cast<const ResidualArray*>(
      problem.GetCostFunctionForResidualBlock(block));
}

void AddTo(const Evaluation& part, Evaluation* sum) {
  sum->value += part.value;
  if (part.gradient.size() > 0) sum->gradient += part.gradient;
  sum->sample_size += part.sample_size;
  sum->terms_evaluated += part.terms_evaluated;
}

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
  shape_.num_plain_blocks = shape_.num_terms;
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
  hessian_sample_.AddArray(array.width);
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
  awaits_step_ = false;
  hessian_sample_.ForgetSteps();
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
  if (want == Want::kValueOfAllTerms) {
    return Accumulate(all_rows_, RowOrder::kValue, result);
  }
  if (want == Want::kValue) {
    Evaluation own;
    if (!Accumulate(sample_, RowOrder::kValue, &own)) return false;
    if (const auto step = TakeStep())
      hessian_sample_.CheckStep(*step, own.value);
    AddTo(own, result);
    return true;
  }
  square_root_.resize(0, 0);
  fresh_share_ = 0.0;
  hessian_is_current_ = options_.expect_importance_sampling;
  if (!hessian_is_current_) {
    return Accumulate(sample_, RowOrder::kGradient, result);
  }
  if (!Linearize(result)) return false;
  if (TotalSize(sample_) < shape_.num_terms) {
    const Eigen::ArrayXd diagonal = hessian_.diagonal();
    result->is_thin |=
        (diagonal > 0.0 &&
         diagonal.square() <= kThinRows * diagonal_variance_.array())
            .any();
  }
  return true;
}

bool ArrayObjective::Linearize(Evaluation* result) {
  int64_t hessian_rows = 0;
  for (size_t i = 0; i < arrays_.size(); ++i) {
    hessian_rows += hessian_sample_.SizeFor(i, sample_[i].size());
  }
  const auto step = TakeStep();
  const bool is_one_pass = 2 * hessian_rows >= TotalSize(sample_) &&
                           !(step && hessian_sample_.IsShort(*step));
  Evaluation own;
  own.gradient.setZero(x_.size());
  if (!Accumulate(sample_,
                  is_one_pass ? RowOrder::kGaussNewton : RowOrder::kGradient,
                  &own)) {
    return false;
  }
  AddTo(own, result);
  anchor_ = {x_, own.value, std::move(own.gradient)};
  if (is_one_pass || (step && hessian_sample_.CheckStep(*step, own.value))) {
    return true;
  }
  if (!SampleHessian()) return false;
  // A parameter with a slope and no curvature has had all its rows missed.
  const Eigen::ArrayXd diagonal = hessian_.diagonal();
  if ((diagonal > 0.0 || anchor_.gradient.array() == 0.0).all()) return true;
  hessian_sample_.TakeAllRows();
  return SampleHessian();
}

bool ArrayObjective::SampleHessian() {
  ClearHessian();
  std::vector<size_t> pending(arrays_.size());
  std::iota(pending.begin(), pending.end(), 0);
  while (!pending.empty()) {
    const std::vector<RowPiece> pieces = CutHessianSample(pending);
    if (!SumPieces(pieces)) return false;
    pending.clear();
    for (size_t begin = 0, end = 0; begin < pieces.size(); begin = end) {
      const size_t array = pieces[begin].array;
      while (end < pieces.size() && pieces[end].array == array) ++end;
      if (pieces[begin].half >= 0 && !CheckHalves(pieces, begin, end)) {
        pending.push_back(array);
        continue;
      }
      for (size_t k = begin; k < end; ++k) {
        AddToHessian(pieces[k], piece_sums_[k]);
      }
    }
  }
  return true;
}

std::vector<RowPiece> ArrayObjective::CutHessianSample(
    const std::vector<size_t>& arrays) const {
  int64_t total = 0;
  for (const size_t i : arrays) {
    total += hessian_sample_.SizeFor(i, sample_[i].size());
  }
  std::vector<RowPiece> pieces;
  for (const size_t i : arrays) {
    const RowSample drawn =
        sample_[i].Draw(hessian_sample_.SizeFor(i, sample_[i].size()),
                        Random(options_.seed, i + 1).Next());
    RowPiece piece = Uncut(i, drawn, RowOrder::kGaussNewton);
    if (drawn.size() == sample_[i].size()) {
      CutPieces(piece, total, &pieces);
      continue;
    }
    piece.request.wants_diagonal_squares = false;
    for (piece.half = 0; piece.half < 2; ++piece.half) {
      piece.sample = drawn.Half(piece.half);
      CutPieces(piece, total, &pieces);
    }
  }
  return pieces;
}

bool ArrayObjective::CheckHalves(const std::vector<RowPiece>& pieces,
                                 size_t begin, size_t end) {
  const size_t array = pieces[begin].array;
  const int n = arrays_[array].width;
  std::array<Matrix, 2> halves = {Matrix::Zero(n, n), Matrix::Zero(n, n)};
  for (size_t k = begin; k < end; ++k) {
    halves[pieces[k].half] +=
        Matrix::Map(piece_sums_[k].hessian.data(), n + 1, n + 1)
            .topLeftCorner(n, n);
  }
  return hessian_sample_.CheckHalves(array, halves[0], halves[1]);
}

std::optional<ArrayHessianSample::Step> ArrayObjective::TakeStep() {
  if (!std::exchange(awaits_step_, false)) return std::nullopt;
  const Vector step = x_ - anchor_.x;
  Vector product = Vector::Zero(step.size());
  AddProduct(step, &product);
  return {{anchor_.value, anchor_.gradient.dot(step), step.dot(product)}};
}

bool ArrayObjective::Accumulate(const Samples& samples, RowOrder order,
                                Evaluation* result) {
  const int64_t total = TotalSize(samples);
  const std::vector<RowPiece> pieces = Cut(samples, order);
  if (!SumPieces(pieces)) return false;
  AddGradients(pieces, result);
  if (order == RowOrder::kGaussNewton) {
    ClearHessian();
    for (size_t k = 0; k < pieces.size(); ++k) {
      AddToHessian(pieces[k], piece_sums_[k]);
    }
  }
  result->sample_size += total;
  result->terms_evaluated += total;
  return true;
}

RowPiece ArrayObjective::Uncut(size_t array, const RowSample& sample,
                               RowOrder order) const {
  const Array& own = arrays_[array];
  const bool has_hessian = order == RowOrder::kGaussNewton;
  const bool bends = has_hessian && shape_.has_negative_curvature &&
                     own.loss.kind != RowLoss::Kind::kNone;
  const RowSumRequest request = {
      {own.function, own.parameters.data(), own.variables.data(), own.width,
       order},
      own.loss,
      bends ? static_cast<int>(std::clamp<int64_t>(
                  sample.size() / (kNewtonRowsPerParameter * own.width), 1,
                  kMaxNewtonPeriod))
            : 0,
      has_hessian && sample.size() < all_rows_[array].size()};
  return {array, request, sample,
          static_cast<double>(all_rows_[array].size()) /
              static_cast<double>(std::max<int64_t>(sample.size(), 1))};
}

std::vector<RowPiece> ArrayObjective::Cut(const Samples& samples,
                                          RowOrder order) const {
  const int64_t total = TotalSize(samples);
  std::vector<RowPiece> pieces;
  for (size_t i = 0; i < arrays_.size(); ++i) {
    CutPieces(Uncut(i, samples[i], order), total, &pieces);
  }
  return pieces;
}

// Threads sum each piece on its own; the pieces are then added in order.
bool ArrayObjective::SumPieces(const std::vector<RowPiece>& pieces) {
  piece_sums_.resize(std::max(piece_sums_.size(), pieces.size()));
  const RowPiece* failed = RunPieces(pieces, options_.num_threads, [&](int k) {
    const RowPiece& piece = pieces[k];
    return SumRows(piece.request, piece.sample, piece.begin, piece.end,
                   &piece_sums_[k]);
  });
  if (failed != nullptr) failed_piece_ = *failed;
  return failed == nullptr;
}

template <typename Body>
void ArrayObjective::ForEachVariable(const Array& array,
                                     const Body& body) const {
  int i = 0;
  for (const int variable : array.variables) {
    if (variable < 0) continue;
    const ParameterSpace::Block& block = space_.blocks()[variable];
    for (int j = 0; j < block.size; ++j) body(i++, block.offset + j);
  }
}

void ArrayObjective::AddGradients(const std::vector<RowPiece>& pieces,
                                  Evaluation* result) const {
  for (size_t k = 0; k < pieces.size(); ++k) {
    const RowPiece& piece = pieces[k];
    const RowSums& sums = piece_sums_[k];
    result->value += piece.weight * sums.cost;
    if (sums.hessian.empty()) continue;
    const size_t width = arrays_[piece.array].width;
    const double* gradient = sums.hessian.data() + width * (width + 1);
    ForEachVariable(arrays_[piece.array], [&](int i, int j) {
      result->gradient[j] += piece.weight * gradient[i];
    });
  }
}

void ArrayObjective::ClearHessian() {
  hessian_.coeffs().setZero();
  negative_hessian_.setZero();
  diagonal_variance_.setZero(space_.size());
  negative_share_ = 0.0;
  curvature_size_ = 0;
  fresh_share_ = 1.0;
  hessian_sample_.NoteNewHessian();
}

void ArrayObjective::AddToHessian(const RowPiece& piece, const RowSums& sums) {
  const Array& array = arrays_[piece.array];
  const auto scatter = [&](const std::vector<double>& from, double* to) {
    pattern_.Scatter(array.variables.data(),
                     static_cast<int>(array.variables.size()), from.data(),
                     array.width + 1, piece.weight, to);
  };
  curvature_size_ += piece.end - piece.begin;
  fresh_share_ = std::min(fresh_share_, 1.0 / piece.weight);
  scatter(sums.hessian, hessian_.valuePtr());
  if (!sums.negative_hessian.empty()) {
    scatter(sums.negative_hessian, negative_hessian_.data());
  }
  if (sums.diagonal_squares.empty()) return;
  ForEachVariable(array, [&](int i, int j) {
    diagonal_variance_[j] +=
        piece.weight * (piece.weight - 1.0) * sums.diagonal_squares[i];
  });
}

std::string ArrayObjective::Error() const {
  const RowPiece& piece = failed_piece_;
  const int32_t row =
      FindFailingRow(piece.request, piece.sample, piece.begin, piece.end);
  const std::string place =
      " of the array in " + DescribeBlock(problem_, arrays_[piece.array].block);
  if (row < 0) return "A sum over the rows" + place + " overflows.";
  return "At row " + std::to_string(row) + place + ", " +
         RowRunner::Diagnose(piece.request.job, row) + ".";
}

void ArrayObjective::SampleCurvature(const Vector& x,
                                     const CurvatureRequest& request) {
  const bool whole = request.by_importance || request.fraction >= 1.0;
  const bool is_at_hand = request.is_fresh ? fresh_share_ >= request.fraction
                                           : whole && hessian_is_current_;
  awaits_step_ = is_at_hand && options_.expect_importance_sampling &&
                 TotalSize(sample_) >= kRowsToKeepHessian;
  if (!is_at_hand) {
    Samples samples = sample_;
    for (size_t i = 0; !whole && i < arrays_.size(); ++i) {
      // An array that is in every sample, such as a prior, stays whole.
      if (all_rows_[i].size() <= arrays_[i].min_sample_size) continue;
      samples[i] = sample_[i].Draw(ShareOf(request.fraction, sample_[i].size()),
                                   random_.Next());
    }
    x_ = x;
    Evaluation unused;
    unused.gradient.setZero(x.size());
    // A Hessian may overflow where its gradient did not. Zero is a lower bound.
    const RowPiece failed = failed_piece_;
    if (!Accumulate(samples, RowOrder::kGaussNewton, &unused)) ClearHessian();
    failed_piece_ = failed;
    hessian_is_current_ = whole;
  }
  if (negative_hessian_.size() == 0) return;
  hessian_.coeffs() +=
      (negative_share_ - request.negative_share) * negative_hessian_.array();
  negative_share_ = request.negative_share;
}

bool ArrayObjective::SquareRoot(const Vector& x, Matrix* root) {
  if (negative_share_ > 0.0) return false;
  // A Hessian this ill-conditioned cannot be judged by its halves.
  hessian_sample_.TakeAllRows();
  awaits_step_ = false;
  x_ = x;
  const std::vector<RowPiece> pieces = Cut(sample_, RowOrder::kJacobian);
  std::vector<std::vector<double>> roots(pieces.size());
  if (RunPieces(pieces, options_.num_threads,
                [&](int k) { return FactorRows(pieces[k], &roots[k]); })) {
    return false;
  }
  const int size = space_.size() + 1;
  square_root_.setZero(size, size);
  for (size_t k = 0; k < pieces.size(); ++k) {
    const Array& array = arrays_[pieces[k].array];
    const auto own =
        Matrix::Map(roots[k].data(), array.width + 1, array.width + 1);
    Matrix rows = Matrix::Zero(own.rows(), size);
    ForEachVariable(array, [&](int i, int j) { rows.col(j) = own.col(i); });
    rows.col(size - 1) = own.col(array.width);
    AddRowsToSquareRoot(rows.data(), array.width + 1, size, size,
                        square_root_.data());
  }
  *root = square_root_;
  return true;
}

void ArrayObjective::AddProduct(const Vector& v, Vector* product) {
  if (square_root_.size() > 0 && negative_share_ == 0.0) {
    for (int i = 0; i < v.size(); ++i) {
      const auto row = square_root_.row(i).head(v.size());
      *product += row.dot(v) * row;
    }
    return;
  }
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
