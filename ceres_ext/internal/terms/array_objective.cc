#include "ceres_ext/internal/terms/array_objective.h"

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <utility>

#include "Eigen/Cholesky"
#include "ceres_ext/internal/arrays/row_square_root.h"
#include "ceres_ext/internal/terms/plus_curvature.h"

namespace ceres_ext::internal {
namespace {

// From D rows, the relative error of a Hessian in n parameters is about
// sqrt(2 n / D) if their Jacobians are Gaussian. This D makes it a tenth.
constexpr double kHessianRowsPerParameter = 200;
// A Hessian from the first share of the rows costs little beside the gradient.
// Above the second, one pass for both is as cheap.
constexpr double kLeastHessianShare = 1.0 / 48;
constexpr double kMostHessianShare = 1.0 / 3;
// A solve with terms goes on for more digits, which a larger share gives in
// fewer passes.
constexpr double kLeastTermHessianShare = 1.0 / 12;

// Whether a <= 1.6 b as quadratic forms, but for rounding in a null space.
// Halves that cover each other have a mean that is good to about a quarter in
// its worst direction.
bool IsCoveredBy(const Matrix& a, const Matrix& b) {
  constexpr double kHalvesRatio = 1.6;
  Matrix margin = kHalvesRatio * b - a;
  margin.diagonal().array() += 1e-12 * b.diagonal().array() + DBL_MIN;
  return Eigen::LLT<Eigen::Ref<Matrix>>(margin).info() == Eigen::Success;
}

const ResidualArray* ArrayOf(const ceres::Problem& problem,
                             ceres::ResidualBlockId block) {
  return static_cast<const ResidualArray*>(
      problem.GetCostFunctionForResidualBlock(block));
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
    : StoredObjective(space, options),
      problem_(problem),
      random_(options.seed, 0) {
  for (const Stratum* stratum : strata) {
    for (int i = stratum->begin; i < stratum->begin + stratum->size; ++i) {
      AddArray(index.blocks[i], *stratum, index.parameters_of(*stratum));
    }
  }
  sample_ = all_rows_;
  FinishShape(
      shape_.num_terms >= kNewtonTermsPerParameter * space.size() &&
      std::any_of(arrays_.begin(), arrays_.end(), [](const Array& array) {
        return array.loss.kind != RowLoss::Kind::kNone;
      }));
}

void ArrayObjective::AddArray(ceres::ResidualBlockId block,
                              const Stratum& stratum,
                              double* const* parameters) {
  Array& array = arrays_.emplace_back();
  array.block = block;
  array.function = ArrayOf(problem_, block);
  array.loss = RowLoss(array.function->loss());
  for (int i = 0; i < stratum.num_parameters; ++i) {
    array.parameters.push_back(space_.Locate(parameters[i], x_));
    array.variables.push_back(space_.Find(parameters[i]));
  }
  array.columns =
      space_.Entries(array.variables.data(), stratum.num_parameters);
  pattern_.AddClique(array.variables.data(), stratum.num_parameters);

  const int64_t num_rows = array.function->num_rows();
  const auto width = static_cast<int>(array.columns.size());
  array.min_sample_size =
      stratum.pinned ? num_rows : std::max(kBatchRows, width);
  all_rows_.emplace_back(num_rows);
  if (array.function->holds_terms()) {
    shape_.has_signed_terms = true;
    lower_bound_ += array.function->lower_bound();
  } else {
    shape_.num_plain_blocks += num_rows;
    shape_.has_gauss_newton = true;
  }
  CountStratum(num_rows, width, array.min_sample_size);
}

bool ArrayObjective::ResizeSample(const Vector& /*x*/, double fraction) {
  curvature_size_ = 0;
  Random seeds(options_.seed);
  for (size_t i = 0; i < arrays_.size(); ++i) {
    const int64_t size = std::max(ShareOf(fraction, all_rows_[i].size()),
                                  arrays_[i].min_sample_size);
    sample_[i] = all_rows_[i].Draw(size, seeds.Next());
    // Far from the minimum, halves also disagree because terms are concave.
    if (arrays_[i].function->holds_terms()) arrays_[i].growth = 1.0;
  }
  return true;
}

bool ArrayObjective::Evaluate(const Vector& x, Want want, Evaluation* result) {
  x_ = x;
  if (want != Want::kGradient) {
    return Accumulate(want == Want::kValue ? sample_ : all_rows_,
                      RowOrder::kValue, result);
  }
  square_root_.resize(0, 0);
  hessian_share_ = 0.0;
  const int64_t size = TotalSize(sample_);
  const bool is_one_pass = options_.curvature_with_gradient &&
                           2 * TotalSize(UsualHessianSample()) >= size;
  if (!Accumulate(sample_,
                  is_one_pass ? RowOrder::kGaussNewton : RowOrder::kGradient,
                  result))
    return false;
  if (!options_.curvature_with_gradient || size == shape_.num_terms)
    return true;
  if (!is_one_pass && !SumUsualHessian()) return false;
  result->is_thin |= IsThin(kThinTerms);
  return true;
}

ArrayObjective::Samples ArrayObjective::UsualHessianSample() const {
  Samples samples = sample_;
  for (size_t i = 0; i < arrays_.size(); ++i) {
    const auto all = static_cast<double>(sample_[i].size());
    const auto width = static_cast<double>(arrays_[i].columns.size());
    const double share = arrays_[i].function->holds_terms()
                             ? kLeastTermHessianShare
                             : kLeastHessianShare;
    const double size = boost_ * arrays_[i].growth *
                        std::max(kHessianRowsPerParameter * width, share * all);
    if (size > kMostHessianShare * all) continue;
    samples[i] = sample_[i].Draw(static_cast<int64_t>(size),
                                 Random(options_.seed, i + 1).Next());
  }
  return samples;
}

void ArrayObjective::SampleCurvature(const Vector& x,
                                     const CurvatureRequest& request) {
  const bool is_usual =
      request.by_importance && options_.curvature_with_gradient;
  const bool is_boosted =
      request.boost > boost_ && curvature_size_ < TotalSize(sample_);
  boost_ = std::max(boost_, request.boost);
  const bool is_at_hand =
      is_usual ? !is_boosted && (hessian_share_ > 0.0 ||
                                 (request.may_be_old && curvature_size_ > 0))
               : request.may_exceed && hessian_share_ >= request.fraction;
  if (!is_at_hand) {
    Samples samples = sample_;
    for (size_t i = 0; !request.by_importance && i < arrays_.size(); ++i) {
      // An array that is in every sample, such as a prior, stays whole.
      if (all_rows_[i].size() <= arrays_[i].min_sample_size) continue;
      samples[i] = sample_[i].Draw(ShareOf(request.fraction, sample_[i].size()),
                                   random_.Next());
    }
    x_ = x;
    // A Hessian may overflow where its gradient did not. Zero is a lower bound.
    const RowPiece failed = failed_piece_;
    if (!(is_usual ? SumUsualHessian() : SumHessian(samples))) ClearHessian();
    failed_piece_ = failed;
  }
  SetNegativeShare(request.negative_share);
}

// A heavy row that was drawn sets the halves of the sample apart. A parameter
// with a slope and no curvature has had all its rows missed. Either way, the
// array's sample grows.
bool ArrayObjective::SumUsualHessian() {
  for (bool is_settled = false; !is_settled;) {
    if (!SumHessian(UsualHessianSample())) return false;
    is_settled = true;
    for (size_t k = 0; k < pieces_.size();) {
      const size_t index = pieces_[k].array;
      Array& array = arrays_[index];
      const auto n = static_cast<int>(array.columns.size());
      if (pieces_[k].half < 0) {
        ++k;
        continue;
      }
      std::array<Matrix, 2> halves = {Matrix::Zero(n, n), Matrix::Zero(n, n)};
      for (; k < pieces_.size() && pieces_[k].array == index; ++k) {
        halves[pieces_[k].half] +=
            Matrix::Map(piece_sums_[k].hessian.data(), n + 1, n + 1)
                .topLeftCorner(n, n);
      }
      if (IsCoveredBy(halves[0], halves[1]) &&
          IsCoveredBy(halves[1], halves[0]) &&
          (halves[0].diagonal().array() > 0.0 || array.gradient.array() == 0.0)
              .all()) {
        continue;
      }
      array.growth *= 3;
      is_settled = false;
    }
  }
  return true;
}

bool ArrayObjective::SumHessian(const Samples& samples) {
  return Accumulate(samples, RowOrder::kGaussNewton, nullptr);
}

// Threads sum each piece on its own; the pieces are then added in order.
bool ArrayObjective::Accumulate(const Samples& samples, RowOrder order,
                                Evaluation* result) {
  const std::vector<RowPiece>& pieces = pieces_ = Cut(samples, order);
  piece_sums_.resize(std::max(piece_sums_.size(), pieces.size()));
  const RowPiece* failed = RunPieces(pieces, options_.num_threads, [&](int k) {
    const RowPiece& piece = pieces[k];
    return SumRows(piece.request, piece.sample, piece.begin, piece.end,
                   &piece_sums_[k]);
  });
  if (failed != nullptr) {
    failed_piece_ = *failed;
    return false;
  }
  const int64_t total = TotalSize(samples);
  if (order == RowOrder::kGaussNewton) {
    ClearHessian();
    curvature_size_ = total;
    hessian_share_ = 1.0;
  }
  for (size_t k = 0; order == RowOrder::kGaussNewton && k < pieces.size();
       ++k) {
    const RowJob& job = pieces[k].request.job;
    if (job.array->holds_terms()) {
      AddPlusCurvature(space_, job, &piece_sums_[k]);
    }
    AddToHessian(pieces[k], piece_sums_[k]);
  }
  if (result == nullptr) return true;

  for (size_t k = 0; k < pieces.size(); ++k) {
    const RowPiece& piece = pieces[k];
    const RowSums& sums = piece_sums_[k];
    result->value += piece.weight * sums.cost;
    if (piece.request.job.array->holds_terms()) {
      result->cancelled += piece.weight * (sums.magnitude - sums.cost);
    }
    if (sums.hessian.empty()) continue;
    Array& array = arrays_[piece.array];
    const auto n = static_cast<int64_t>(array.columns.size());
    const ConstVectorRef gradient(sums.hessian.data() + n * (n + 1), n);
    if (piece.begin == 0) array.gradient.setZero(n);
    array.gradient += gradient;
    result->gradient(array.columns) += piece.weight * gradient;
  }
  result->value -= lower_bound_;
  result->cancelled += std::abs(lower_bound_) + lower_bound_;
  result->sample_size += total;
  result->terms_evaluated += total;
  return true;
}

std::vector<RowPiece> ArrayObjective::Cut(const Samples& samples,
                                          RowOrder order) const {
  const bool has_hessian = order == RowOrder::kGaussNewton;
  const int64_t total = TotalSize(samples);
  std::vector<RowPiece> pieces;
  for (size_t i = 0; i < arrays_.size(); ++i) {
    const Array& own = arrays_[i];
    const int64_t size = samples[i].size();
    const auto width = static_cast<int>(own.columns.size());
    RowSumRequest request = {{own.function, own.parameters.data(),
                              own.variables.data(), width, order},
                             own.loss};
    request.wants_negative_hessian = has_hessian &&
                                     shape_.has_negative_curvature &&
                                     own.loss.kind != RowLoss::Kind::kNone;
    const bool has_halves = has_hessian && size > 1 && size < sample_[i].size();
    request.wants_diagonal_squares =
        has_hessian && !has_halves && size < all_rows_[i].size();
    RowPiece piece = {i, request, samples[i],
                      static_cast<double>(all_rows_[i].size()) /
                          static_cast<double>(std::max<int64_t>(size, 1))};
    if (!has_halves) CutPieces(piece, total, &pieces);
    for (piece.half = 0; has_halves && piece.half < 2; ++piece.half) {
      piece.sample = samples[i].Half(piece.half);
      CutPieces(piece, total, &pieces);
    }
  }
  return pieces;
}

void ArrayObjective::AddToHessian(const RowPiece& piece, const RowSums& sums) {
  const Array& array = arrays_[piece.array];
  const auto scatter = [&](const std::vector<double>& from, double* to) {
    pattern_.Scatter(array.variables.data(),
                     static_cast<int>(array.variables.size()), from.data(),
                     array.columns.size() + 1, piece.weight, to);
  };
  hessian_share_ = std::min(hessian_share_, 1.0 / piece.weight);
  scatter(sums.hessian, hessian_.valuePtr());
  if (!sums.negative_hessian.empty())
    scatter(sums.negative_hessian, negative_hessian_.data());
  for (size_t i = 0; i < array.columns.size() && !sums.diagonal_squares.empty();
       ++i) {
    diagonal_variance_[array.columns[i]] +=
        piece.weight * (piece.weight - 1.0) * sums.diagonal_squares[i];
  }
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

bool ArrayObjective::SquareRoot(const Vector& x, Matrix* root) {
  if (negative_share_ > 0.0 || shape_.num_plain_blocks < shape_.num_terms) {
    return false;
  }
  x_ = x;
  const std::vector<RowPiece> pieces = Cut(sample_, RowOrder::kJacobian);
  std::vector<std::vector<double>> roots(pieces.size());
  if (RunPieces(pieces, options_.num_threads,
                [&](int k) { return FactorRows(pieces[k], &roots[k]); })) {
    return false;
  }
  square_root_.setZero(space_.size() + 1, space_.size() + 1);
  for (size_t k = 0; k < pieces.size(); ++k) {
    const std::vector<int>& columns = arrays_[pieces[k].array].columns;
    const auto size = static_cast<int>(columns.size()) + 1;
    AddToSquareRoot(Matrix::Map(roots[k].data(), size, size), columns,
                    &square_root_);
  }
  *root = square_root_;
  return true;
}

}  // namespace ceres_ext::internal
