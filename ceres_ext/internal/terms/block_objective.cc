#include "ceres_ext/internal/terms/block_objective.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "ceres_ext/internal/base/parallel.h"

namespace ceres_ext::internal {
namespace {

// Narrower groups always form J'J.
constexpr int kMinWideWidth = 200;
// Pieces are evaluated in waves whose outputs take about this many doubles.
constexpr size_t kWaveSize = 1 << 16;
// A block with this share of its group's cost would unbalance any sample.
constexpr double kHeavyShare = 0.005;
constexpr int kMinSizeForHeavyBlocks = 4000;

}  // namespace

BlockObjective::BlockObjective(const ceres::Problem& problem,
                               const ParameterSpace& space,
                               const ObjectiveOptions& options,
                               const std::vector<const Stratum*>& strata,
                               ProblemIndex* index)
    : StoredObjective(space, options),
      problem_(problem),
      index_(index),
      random_(options.seed, 1),
      evaluators_(options.num_threads, BlockEvaluator(problem)) {
  variables_.reserve(index->parameters.size());
  values_.reserve(index->parameters.size());
  for (const double* block : index->parameters) {
    variables_.push_back(space.Find(block));
    values_.push_back(space.Locate(block, x_));
  }
  groups_.reserve(strata.size());
  for (const Stratum* stratum : strata) AddGroup(*stratum);
  shape_.has_few_blocks =
      shape_.num_terms < kNewtonTermsPerParameter * space.size();
  FinishShape(std::any_of(
      groups_.begin(), groups_.end(),
      [](const BlockGroup& group) { return group.stratum->has_loss; }));
  sample_ = SampleBlocks(groups_, fraction_, options_.seed);
}

void BlockObjective::AddGroup(const Stratum& stratum) {
  BlockGroup group;
  group.stratum = &stratum;
  group.blocks = index_->blocks.data() + stratum.begin;
  const int* variables = variables_.data() + stratum.first_parameter;
  for (int i = 0; i < stratum.num_parameters; ++i) {
    if (variables[i] >= 0) group.width += space_.blocks()[variables[i]].size;
  }
  const bool is_residual = stratum.kind == TermKind::kResidual;
  group.is_wide =
      is_residual && group.width >= kMinWideWidth &&
      8 * int64_t{stratum.size} * (stratum.num_residuals + 1) < group.width;
  groups_.push_back(group);

  if (group.is_wide) {
    wide_rows_[static_cast<int>(groups_.size()) - 1] = {
        Matrix::Zero(int64_t{stratum.size} * (stratum.num_residuals + 1),
                     group.width + 1),
        space_.Entries(variables, stratum.num_parameters)};
  } else {
    pattern_.AddClique(variables, stratum.num_parameters);
  }
  CountStratum(stratum.size, group.width, MinSampleSize(group));
  if (is_residual) shape_.num_plain_blocks += stratum.size;
  shape_.has_gauss_newton |= is_residual;
  shape_.has_implicit_curvature |= group.is_wide;
}

BlockBatch BlockObjective::BatchOf(const BlockSample::Piece& piece) const {
  const BlockGroup& group = groups_[piece.group];
  return {piece.blocks,
          piece.size,
          group.stratum,
          values_.data() + group.stratum->first_parameter,
          variables_.data() + group.stratum->first_parameter,
          group.width};
}

bool BlockObjective::ResizeSample(const Vector& /*x*/, double fraction) {
  if (fraction != fraction_) {
    fraction_ = fraction;
    sample_ = SampleBlocks(groups_, fraction, options_.seed);
  }
  return true;
}

bool BlockObjective::Evaluate(const Vector& x, Want want, Evaluation* result) {
  x_ = x;
  if (want == Want::kValue) return Accumulate(sample_, Order::kValue, result);
  if (want == Want::kGradient) {
    hessian_is_whole_ = options_.curvature_with_gradient;
    if (!Accumulate(sample_,
                    hessian_is_whole_ ? Order::kHessian : Order::kGradient,
                    result))
      return false;
    if (!hessian_is_whole_ || sample_.size == shape_.num_terms) return true;
    result->is_thin |= IsThin(kThinTerms);
    // An error e in the gradient promises a decrease of e'inv(H)e / 2. Its mean
    // is taken from the diagonals, which is exact if all residuals are alike.
    const Eigen::ArrayXd diagonal = hessian_.diagonal();
    result->noise +=
        0.5 * (diagonal > 0.0)
                  .select(gradient_variance_.array() / diagonal, 0.0)
                  .sum();
    return true;
  }
  const BlockSample all = SampleBlocks(groups_, 1.0, options_.seed);
  if (!Accumulate(all, Order::kValue, result)) return false;
  PinHeavyBlocks(all);
  return true;
}

size_t BlockObjective::OutputSize(const BlockSample::Piece& piece,
                                  Order order) const {
  const BlockGroup& group = groups_[piece.group];
  const size_t stride = group.width + 1;
  if (order == Order::kValue) return 2;
  if (order == Order::kGradient || group.is_wide) return 2 + stride;
  const int num_squares = 1 + (negative_hessian_.size() > 0 ? 1 : 0) +
                          (square_root_.size() > 0 ? 1 : 0);
  return 2 + num_squares * stride * stride +
         (piece.weight > 1.0 ? 2 * stride : 0);
}

BatchOutput BlockObjective::OutputAt(const BlockSample::Piece& piece,
                                     Order order, double* memory) {
  const BlockGroup& group = groups_[piece.group];
  const size_t stride = group.width + 1;
  BatchOutput output;
  output.cost = memory;
  if (order == Order::kValue) return output;
  output.gradient = memory + 2;
  if (order == Order::kGradient) return output;
  if (group.is_wide) {
    output.hessian_factor = wide_rows_.at(piece.group).rows.data();
    return output;
  }
  output.hessian = memory + 2;
  output.gradient = output.hessian + group.width * stride;
  double* next = output.hessian + stride * stride;
  if (negative_hessian_.size() > 0) {
    output.negative_hessian = std::exchange(next, next + stride * stride);
    output.keep_convex = shape_.has_few_blocks;
  }
  if (square_root_.size() > 0) {
    output.square_root = std::exchange(next, next + stride * stride);
  }
  if (piece.weight > 1.0) output.squares = next;
  return output;
}

// Threads sum each piece on its own; the pieces are then added in order.
bool BlockObjective::Accumulate(const BlockSample& sample, Order order,
                                Evaluation* result) {
  if (order == Order::kHessian) {
    ClearHessian();
    square_root_.setZero();
    gradient_variance_.setZero(space_.size());
    for (auto& [group, wide] : wide_rows_) wide.rows.setZero();
  }
  piece_costs_.clear();
  std::vector<size_t> starts;
  for (size_t first = 0; first < sample.pieces.size();
       first += starts.size() - 1) {
    const BlockSample::Piece* pieces = sample.pieces.data() + first;
    starts.assign(1, 0);
    while (first + starts.size() <= sample.pieces.size() &&
           (starts.back() < kWaveSize || starts.size() <= evaluators_.size())) {
      starts.push_back(starts.back() +
                       OutputSize(pieces[starts.size() - 1], order));
    }
    const auto count = static_cast<int64_t>(starts.size()) - 1;
    outputs_.resize(std::max(outputs_.size(), starts.back()));
    ParallelFor(options_.num_threads, count, [&](int64_t i, int thread) {
      double* memory = outputs_.data() + starts[i];
      std::fill(memory, outputs_.data() + starts[i + 1], 0.0);
      if (!evaluators_[thread].Evaluate(BatchOf(pieces[i]),
                                        OutputAt(pieces[i], order, memory))) {
        memory[0] = std::numeric_limits<double>::quiet_NaN();
      }
    });
    for (int64_t i = 0; i < count; ++i) {
      double* memory = outputs_.data() + starts[i];
      if (std::isnan(memory[0])) return FailAt(pieces[i], order);
      if (order == Order::kValue)
        piece_costs_.push_back({memory[0], memory[1]});
      Scatter(pieces[i], OutputAt(pieces[i], order, memory), result);
    }
  }
  result->sample_size += sample.size;
  result->terms_evaluated += sample.size;
  return true;
}

void BlockObjective::Scatter(const BlockSample::Piece& piece,
                             const BatchOutput& output, Evaluation* result) {
  result->value += piece.weight * output.cost[0];
  if (output.gradient == nullptr) return;
  const BlockBatch batch = BatchOf(piece);
  const int count = batch.stratum->num_parameters;
  int column = 0;
  for (int i = 0; i < count; ++i) {
    if (batch.variables[i] < 0) continue;
    const ParameterSpace::Block& block = space_.blocks()[batch.variables[i]];
    for (int j = block.offset; j < block.offset + block.size; ++j, ++column) {
      result->gradient[j] += piece.weight * output.gradient[column];
      if (output.squares == nullptr) continue;
      const double factor = piece.weight * (piece.weight - 1.0);
      diagonal_variance_[j] += factor * output.squares[column];
      gradient_variance_[j] +=
          factor * output.squares[batch.width + 1 + column];
    }
  }
  if (output.hessian != nullptr) {
    pattern_.Scatter(batch.variables, count, output.hessian, batch.width + 1,
                     piece.weight, hessian_.valuePtr());
  }
  if (output.negative_hessian != nullptr) {
    pattern_.Scatter(batch.variables, count, output.negative_hessian,
                     batch.width + 1, piece.weight, negative_hessian_.data());
  }
  if (output.square_root != nullptr) {
    AddToSquareRoot(
        std::sqrt(piece.weight) *
            Matrix::Map(output.square_root, batch.width, batch.width + 1),
        space_.Entries(batch.variables, count), &square_root_);
  }
}

bool BlockObjective::SquareRoot(const Vector& x, Matrix* root) {
  if (negative_share_ > 0.0) return false;
  if (square_root_.size() == 0) {
    square_root_.resize(x.size() + 1, x.size() + 1);
    // From now on it comes with the Hessian.
    hessian_is_whole_ = false;
  }
  SampleCurvature(x, CurvatureRequest());
  *root = square_root_;
  for (const auto& [group, wide] : wide_rows_) {
    AddToSquareRoot(wide.rows, wide.columns, root);
  }
  return true;
}

bool BlockObjective::FailAt(const BlockSample::Piece& piece, Order order) {
  BlockSample::Piece one = piece;
  one.size = 1;
  std::vector<double> memory;
  for (; one.blocks + 1 < piece.blocks + piece.size; ++one.blocks) {
    memory.assign(OutputSize(one, order), 0.0);
    if (!evaluators_[0].Evaluate(BatchOf(one),
                                 OutputAt(one, order, memory.data()))) {
      break;
    }
  }
  failed_block_ = one.blocks[0];
  return false;
}

std::string BlockObjective::Error() const {
  return DescribeFailure(problem_, failed_block_);
}

void BlockObjective::PinHeavyBlocks(const BlockSample& all) {
  std::vector<double> group_costs(groups_.size(), 0.0);
  for (size_t i = 0; i < all.pieces.size(); ++i) {
    group_costs[all.pieces[i].group] += piece_costs_[i][0];
  }
  bool changed = false;
  for (size_t i = 0; i < all.pieces.size(); ++i) {
    BlockSample::Piece one = all.pieces[i];
    BlockGroup& group = groups_[one.group];
    const double threshold = kHeavyShare * group_costs[one.group];
    if (group.stratum->size < kMinSizeForHeavyBlocks ||
        piece_costs_[i][1] <= threshold) {
      continue;
    }
    const int64_t end = one.blocks - group.blocks + one.size;
    one.size = 1;
    for (int64_t k =
             std::max<int64_t>(one.blocks - group.blocks, group.num_pinned);
         k < end; ++k) {
      one.blocks = group.blocks + k;
      std::array<double, 2> cost{};
      evaluators_[0].Evaluate(BatchOf(one), {cost.data()});
      if (cost[0] <= threshold) continue;
      std::swap(group.blocks[k], group.blocks[group.num_pinned++]);
      changed = true;
    }
  }
  if (changed) sample_ = SampleBlocks(groups_, fraction_, options_.seed);
}

void BlockObjective::SampleCurvature(const Vector& x,
                                     const CurvatureRequest& request) {
  const bool whole = request.by_importance || request.fraction >= 1.0 ||
                     (request.may_exceed && hessian_is_whole_);
  curvature_size_ = sample_.size;
  if (!whole || !hessian_is_whole_) {
    x_ = x;
    Evaluation unused;
    unused.gradient.setZero(x.size());
    // If a Hessian fails where its gradient did not, the rest of them serve.
    if (whole) {
      Accumulate(sample_, Order::kHessian, &unused);
    } else {
      const BlockSample subsample =
          SubsampleBlocks(groups_, sample_, request.fraction, &random_);
      Accumulate(subsample, Order::kHessian, &unused);
      curvature_size_ = subsample.size;
    }
    hessian_is_whole_ = whole;
  }
  SetNegativeShare(request.negative_share);
}

void BlockObjective::AddProduct(const Vector& v, Vector* product) {
  StoredObjective::AddProduct(v, product);
  for (const auto& [group, wide] : wide_rows_) {
    const auto rows = wide.rows.leftCols(groups_[group].width);
    const Vector local = v(wide.columns);
    for (int i = 0; i < rows.rows(); ++i) {
      (*product)(wide.columns) += rows.row(i).dot(local) * rows.row(i);
    }
  }
}

void BlockObjective::AddDiagonal(Vector* diagonal) {
  *diagonal += hessian_.diagonal();
  for (const auto& [group, wide] : wide_rows_) {
    (*diagonal)(wide.columns) +=
        wide.rows.leftCols(groups_[group].width).colwise().squaredNorm();
  }
}

void BlockObjective::AddDenseHessian(int /*output*/, Matrix* hessian,
                                     Vector* /*rounding_error*/) {
  *hessian += hessian_;
  // A block that lists many parameters often depends on few, as in a spline.
  std::vector<std::pair<int, double>> entries;
  for (const auto& [group, wide] : wide_rows_) {
    for (int i = 0; i < wide.rows.rows(); ++i) {
      entries.clear();
      for (int j = 0; j < groups_[group].width; ++j) {
        const double entry = wide.rows(i, j);
        if (entry != 0.0) entries.emplace_back(wide.columns[j], entry);
      }
      std::sort(entries.begin(), entries.end());
      for (size_t a = 0; a < entries.size(); ++a) {
        double* row = &(*hessian)(entries[a].first, 0);
        for (size_t b = 0; b <= a; ++b) {
          row[entries[b].first] += entries[a].second * entries[b].second;
        }
      }
    }
  }
}

}  // namespace ceres_ext::internal
