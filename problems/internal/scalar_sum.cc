// A linear model with one score per row. A term's cache is its weighted second
// derivative by the score.

#include <algorithm>
#include <array>
#include <cfloat>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/interruption.h"
#include "problems/internal/column_picker.h"
#include "problems/internal/entry_sizes.h"
#include "problems/internal/gram.h"
#include "problems/internal/linear_sum.h"
#include "problems/internal/scalar_dual.h"
#include "problems/internal/scalar_loss.h"

namespace ceres_ext::problems::internal {
namespace {

using BlockNumbers = std::array<double, kMaxBlockRows>;

double SumOf(const double* values, int size) {
  double sum = 0.0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < size; ++i) sum += values[i];
  return sum;
}

// Rows of a sample that have curvature, each with that times its weight.
struct CurvedBlock {
  // Takes up to `count` rows from the sample's first-th on, and returns where
  // it stopped.
  int64_t Read(const TermSample& sample, int64_t first, int count) {
    int taken = 0;
    for (; first < sample.size && taken < count; ++first) {
      const int64_t row = sample.terms[first];
      const double weight =
          sample.weights[first] * sample.cache[row - sample.first_cached_term];
      rows[taken] = row;
      weights[taken] = weight;
      taken += weight != 0.0 ? 1 : 0;
    }
    size = taken;
    return first;
  }
  RowList list() const { return {rows.data(), size}; }

  BlockNumbers weights;
  std::array<int64_t, kMaxBlockRows> rows;
  int size;
};

// A block's scores, and the weighted loss's derivatives by them.
struct BlockDerivatives {
  alignas(64) BlockNumbers scores;
  alignas(64) BlockNumbers slopes;
  alignas(64) BlockNumbers curvatures;
};

class ScalarSum final : public LinearSum {
 public:
  ScalarSum(Loss loss, LinearSumParts parts)
      : LinearSum(std::move(parts)),
        kind_(loss),
        loss_(GetScalarLoss(loss, width() * targets().loss_parameter())),
        same_at_zero_(IsClassification(loss) && targets().offsets().empty()),
        n_(rows().num_columns()),
        block_rows_(rows().BlockRows()) {}

  bool EvaluateTerms(const double* x, int64_t begin, int64_t end, double* value,
                     double* gradient, float* cache) const override {
    const bool at_zero = IsKnownZero(x, begin, end);
    alignas(64) BlockNumbers scores;
    alignas(64) BlockNumbers slopes;
    alignas(64) std::array<float, kMaxBlockRows> curvatures;
    if (at_zero && same_at_zero_ && gradient == nullptr && cache == nullptr) {
      const std::array<double, kRowPadding> zero = {0.0};
      const std::array<double, kRowPadding> one = {1.0};
      *value += targets().SumOfWeights(begin, end) *
                loss_.evaluate(1, zero.data(), one.data(), one.data(),
                               slopes.data(), curvatures.data());
      return true;
    }
    double sum = 0.0;
    const auto add_block = [&](TargetBlock& block, RowList next) {
      if (at_zero) {
        std::fill_n(scores.begin(), block.size, 0.0);
      } else {
        rows().Multiply(block.list(), next, x, Bias(x), scores.data());
      }
      AddOffsets(block.list(), scores.data());
      sum += loss_.evaluate(block.size, scores.data(), block.targets.data(),
                            block.weights.data(), slopes.data(),
                            curvatures.data());
      if (cache != nullptr) {
        RaiseToFloor(block, scores, slopes, curvatures.data());
        WriteCache(block, curvatures.data(), begin, cache);
      }
      if (gradient == nullptr) return;
      if (loss_.often_flat) DropFlatRows(&block, slopes.data());
      AddRows(block.list(), next, slopes.data(), gradient);
    };
    ForEachTargetBlock(begin, end, block_rows_, cache, add_block);
    *value += sum;
    return std::isfinite(sum);
  }

  void AddHessianProduct(const double* /*x*/, const TermSample& sample,
                         const double* v, double* product) const override {
    ::ceres_ext::internal::Interruption::Poll();
    alignas(64) BlockNumbers scores;
    ForEachCurvedBlock(sample, [&](const CurvedBlock& block, RowList next) {
      rows().Multiply(block.list(), next, v, Bias(v), scores.data());
      for (int i = 0; i < block.size; ++i) scores[i] *= block.weights[i];
      AddRows(block.list(), next, scores.data(), product);
    });
  }

  void AddHessianDiagonal(const double* /*x*/, const TermSample& sample,
                          double* diagonal) const override {
    ForEachCurvedBlock(sample, [&](const CurvedBlock& block, RowList next) {
      rows().AccumulateSquares(block.list(), next, block.weights.data(),
                               diagonal);
      if (intercept()) diagonal[n_] += SumOf(block.weights.data(), block.size);
    });
  }

  void ExtractColumns(
      const TermSample& sample, const std::vector<int>& columns,
      int num_threads,
      ::ceres_ext::internal::ScaledColumns* out) const override {
    ColumnPicker::PickColumns(rows(), columns, CurvedRows(sample.terms, sample),
                              intercept(), num_threads, out);
  }

  std::unique_ptr<::ceres_ext::internal::DualAscent> StartDualAscent(
      uint64_t seed) const override {
    const std::vector<double>& ridge = traits().ridge;
    if (ridge.empty() || ridge[0] == 0.0 || n_ == 0 || width() != 1.0 ||
        std::count(ridge.begin(), ridge.begin() + n_, ridge[0]) != n_) {
      return nullptr;
    }
    return MakeScalarDual(
        rows(), targets(), loss_, ridge[0],
        intercept() ? std::optional(ridge.back()) : std::nullopt, seed);
  }

  ::ceres_ext::internal::LinearTraits linear_traits() const override {
    const double steepest = -loss_.slope_range(1.0).low;
    const double max_slope =
        loss_.often_flat && steepest < kInfinity ? steepest : 0.0;
    return {intercept(),
            HasWideRange(rows().matrix()),
            loss_.curvature_rate,
            loss_.max_curvature,
            Density(),
            loss_.curvature_rate > 0.0 || max_slope > 0.0,
            max_slope};
  }

  void AddInterceptHessian(const TermSample& sample,
                           double* matrix) const override {
    ForEachCurvedBlock(sample, [&](const CurvedBlock& block, RowList /*next*/) {
      *matrix += SumOf(block.weights.data(), block.size);
    });
  }

  // The conjugate of the loss has the curvature 1 / h, and h falls by at most
  // k |d| when the slope moves by d. So the gap is at most d^2 / (2 (h - k
  // |d|)).
  void MoveSlopes(const double* x, const TermSample& sample, const double* step,
                  double* sums) const override {
    alignas(64) BlockNumbers moves;
    alignas(64) BlockNumbers limits;
    const double rate = loss_.curvature_rate;
    limits.fill(rate > 0.0 ? 0.5 / rate : kInfinity);
    double* const totals = sums + traits().num_parameters;
    int64_t at = 0;
    ForEachCurvedBlock(sample, [&](const CurvedBlock& block, RowList next) {
      rows().Multiply(block.list(), next, step, Bias(step), moves.data());
      if (loss_.often_flat) LimitToSlopeRange(x, block, moves, &limits);
      double gap = 0.0;
      for (int i = 0; i < block.size; ++i) {
        while (sample.terms[at] != block.rows[i]) ++at;
        const double curvature =
            sample.cache[block.rows[i] - sample.first_cached_term];
        // In units of the score.
        double move = sample.weights[at] * moves[i];
        if (std::abs(move) > limits[i]) {
          totals[1] += curvature * moves[i] * moves[i];
          move = std::copysign(limits[i], move);
        }
        moves[i] = curvature * move;
        // 1 / (1 - t) <= 1 + 2 t up to t = 1/2.
        gap += moves[i] * move * (0.5 + rate * std::abs(move));
      }
      totals[0] += gap;
      AddRows(block.list(), next, moves.data(), sums);
    });
  }

  double ShrinkageGap(const double* x, double share, int64_t begin,
                      int64_t end) const override {
    BlockDerivatives at;
    double gap = 0.0;
    const auto add_block = [&](const TargetBlock& block, RowList next) {
      Differentiate(x, block, next, &at);
      for (int i = 0; i < block.size; ++i) {
        const double change = share * std::abs(at.slopes[i]);
        if (change == 0.0) continue;
        // As in MoveSlopes. Where the loss is too flat for that, the gap is
        // convex in the share, and at a share of 1 it is at most the loss.
        const double move =
            at.curvatures[i] > 0.0 ? change / at.curvatures[i] : 0.0;
        const double bend = loss_.curvature_rate * move;
        gap += move > 0.0 && bend <= 0.5
                   ? change * move * (0.5 + bend)
                   : share * block.weights[i] *
                         loss_.value(at.scores[i], block.targets[i]);
      }
    };
    ForEachTargetBlock(begin, end, block_rows_, nullptr, add_block);
    return gap;
  }

 private:
  std::unique_ptr<BatchedSum> WithParts(LinearSumParts parts) const override {
    return std::make_unique<ScalarSum>(kind_, std::move(parts));
  }

  static WeightedRows CurvedRows(const int64_t* places,
                                 const TermSample& sample) {
    WeightedRows curved;
    curved.rows.reserve(sample.size);
    curved.weights.reserve(sample.size);
    for (int64_t i = 0; i < sample.size; ++i) {
      curved.Add(places[i], sample.weights[i] * *sample.cache_of(i));
    }
    return curved;
  }

  void AddHessianOver(const Rows& data, const int64_t* places,
                      const TermSample& sample,
                      const HessianOutput& output) const override {
    AddWeightedGram(data, CurvedRows(places, sample), output);
  }

  void ForEachDerivative(const double* x, int64_t begin, int64_t end,
                         const DerivativeVisitor& visit) const override {
    BlockDerivatives at;
    ForEachTargetBlock(begin, end, block_rows_, nullptr,
                       [&](const TargetBlock& block, RowList /*next*/) {
                         Differentiate(x, block, /*next=*/{}, &at);
                         visit(block.list(), at.slopes.data(),
                               at.curvatures.data());
                       });
  }

  void Differentiate(const double* x, const TargetBlock& block, RowList next,
                     BlockDerivatives* at) const {
    alignas(64) std::array<float, kMaxBlockRows> rounded;
    rows().Multiply(block.list(), next, x, Bias(x), at->scores.data());
    AddOffsets(block.list(), at->scores.data());
    loss_.evaluate(block.size, at->scores.data(), block.targets.data(),
                   block.weights.data(), at->slopes.data(), rounded.data());
    RaiseToFloor(block, at->scores, at->slopes, rounded.data());
    std::copy_n(rounded.begin(), block.size, at->curvatures.begin());
  }

  // Near the loss's minimum, the cap keeps the floor below the true curvature.
  void RaiseToFloor(const TargetBlock& block, const BlockNumbers& scores,
                    const BlockNumbers& slopes, float* curvatures) const {
    if (curvature_floor() == 0.0) return;
    for (int i = 0; i < block.size; ++i) {
      const double slope = std::abs(slopes[i]);
      const double cap = loss_.curvature_rate > 0.0
                             ? loss_.curvature_rate * slope
                             : loss_.max_curvature * block.weights[i];
      const double floor = FloorOf(block.rows[i]);
      if (floor * cap <= curvatures[i]) continue;
      const double cost =
          block.weights[i] * loss_.value(scores[i], block.targets[i]);
      const double least = floor * std::min(cap, slope / cost * slope);
      curvatures[i] =
          static_cast<float>(std::clamp<double>(least, curvatures[i], FLT_MAX));
    }
  }

  // How far each score may move in the direction of its `moves`: half-way to
  // the end of its quadratic piece.
  void LimitToSlopeRange(const double* x, const CurvedBlock& curved,
                         const BlockNumbers& moves,
                         BlockNumbers* limits) const {
    TargetBlock block;
    block.size = curved.size;
    for (int i = 0; i < curved.size; ++i) {
      block.rows[i] = curved.rows[i];
      block.targets[i] = targets().Target(curved.rows[i]);
      block.weights[i] = 1.0;
    }
    BlockDerivatives at;
    Differentiate(x, block, /*next=*/{}, &at);
    for (int i = 0; i < curved.size; ++i) {
      const Interval range = loss_.slope_range(block.targets[i]);
      const double room =
          moves[i] > 0.0 ? range.high - at.slopes[i] : at.slopes[i] - range.low;
      (*limits)[i] = 0.5 * room / loss_.max_curvature;
    }
  }

  void AddOffsets(RowList block, double* scores) const {
    const SharedArray<double>& offsets = targets().offsets();
    if (offsets.empty()) return;
    for (int64_t i = 0; i < block.size; ++i) scores[i] += offsets[block[i]];
  }

  double Bias(const double* x) const { return intercept() ? x[n_] : 0.0; }

  void AddRows(RowList block, RowList next, const double* factors,
               double* sum) const {
    rows().Accumulate(block, next, factors, sum);
    if (intercept()) sum[n_] += SumOf(factors, block.size);
  }

  static void WriteCache(const TargetBlock& block, const float* curvatures,
                         int64_t begin, float* cache) {
    if (block.consecutive) {
      std::copy_n(curvatures, block.size, cache + (block.rows[0] - begin));
      return;
    }
    for (int i = 0; i < block.size; ++i)
      cache[block.rows[i] - begin] = curvatures[i];
  }

  static void DropFlatRows(TargetBlock* block, double* slopes) {
    int kept = 0;
    for (int i = 0; i < block->size; ++i) {
      const double slope = slopes[i];
      block->rows[kept] = block->rows[i];
      slopes[kept] = slope;
      kept += slope != 0.0 ? 1 : 0;
    }
    block->size = kept;
  }

  template <typename Visitor>
  void ForEachCurvedBlock(const TermSample& sample, Visitor visit) const {
    int64_t first = 0;
    ForEachBlock<CurvedBlock>(
        [&](CurvedBlock* block) {
          first = block->Read(sample, first, block_rows_);
        },
        visit);
  }

  Loss kind_;
  ScalarLoss loss_;
  // Whether all rows have the same loss at x = 0.
  bool same_at_zero_;
  int n_;
  int block_rows_;
};

}  // namespace

std::unique_ptr<BatchedSum> MakeScalarSum(Loss loss, LinearSumParts parts) {
  const ScalarLoss function =
      GetScalarLoss(loss, parts.targets.loss_parameter());
  BatchedSum::Traits& traits = parts.traits;
  traits.cache_size = 1;
  traits.curvature_jumps = function.often_flat;
  traits.max_term_curvature *= function.max_curvature;
  traits.evaluation_cost = function.cycles + RowPassCycles(*parts.rows);
  traits.hessian_cost = GramCycles(*parts.rows);
  traits.output_hessian_cost = traits.hessian_cost;
  return std::make_unique<ScalarSum>(loss, std::move(parts));
}

}  // namespace ceres_ext::problems::internal
