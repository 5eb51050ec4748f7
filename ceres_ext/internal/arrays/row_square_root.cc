#include "ceres_ext/internal/arrays/row_square_root.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ceres_ext/internal/arrays/row_square_root.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "ceres_ext/internal/arrays/losses-inl.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

// Collects weighted rows as columns, and folds them into the triangle by
// Householder reflections, as AddRowsToSquareRoot does for row-major ones.
class RootSink final : public RowSink {
 public:
  RootSink(const RowPiece& piece, double* root)
      : piece_(piece),
        width_(piece.request.job.width + 1),
        root_(root),
        columns_(size_t{kBatches} * width_) {}

  void Begin(const Machine& /*machine*/) override {}
  void End(const Machine& /*machine*/) override { Reflect(); }

  void Add(const int32_t* /*rows*/, RowMask live, const Column* weights,
           Machine* machine) override {
    const Program& program = *machine->program;
    const Column* values = machine->columns.data();
    // The roots of w rho', and of 2 w max(rho'', 0).
    Column scales;
    Column bends;
    const bool is_bent = EvaluateLoss(*machine, live, &scales, &bends);
    for (int i = 0; i < kBatchRows; i += kLanes) {
      Lanes w = Splat(piece_.weight);
      if (weights != nullptr) w = hn::Mul(w, Get(weights->rows + i));
      Put(hn::Sqrt(hn::Mul(w, Get(scales.rows + i))), scales.rows + i);
      if (is_bent)
        Put(hn::Sqrt(hn::Mul(w, Get(bends.rows + i))), bends.rows + i);
    }
    const Program::Entry* entry = program.jacobian.data();
    for (const int residual : program.residuals) {
      Column* out = NextBatch();
      for (int j = 0; j + 1 < width_; ++j, ++entry) {
        if (entry->column == Node::kNone) {
          out[j] = {};
        } else {
          Scale(live, machine->uniforms[entry->scale], values[entry->column],
                scales, &out[j]);
        }
      }
      Scale(live, 1.0, values[residual], scales, &out[width_ - 1]);
    }
    if (is_bent) AddGradientRows(*machine, live, bends);
  }

 private:
  // Enough rows to hide the latency of a reflection's root and divisions.
  static constexpr int kBatches = 4;

  // Rows that are not live may hold NaN, and become zeros.
  static void Scale(RowMask live, double uniform, const Column& from,
                    const Column& scales, Column* to) {
    for (int i = 0; i < kBatchRows; i += kLanes) {
      const Lanes value = hn::Mul(hn::Mul(Splat(uniform), Get(from.rows + i)),
                                  Get(scales.rows + i));
      Put(live == kAllRows ? value : hn::IfThenElseZero(MaskOf(live, i), value),
          to->rows + i);
    }
  }

  // Replaces each s by rho'(s).
  template <RowLoss::Kind kKind>
  void TakeSlopes(Column* squares) const {
    const double k = piece_.request.loss.scale;
    for (int i = 0; i < kBatchRows; i += kLanes) {
      const Lanes s = Get(squares->rows + i);
      Put(RhoOf<kKind>(s, hn::Sqrt(s), k, 1.0 / k).slope, squares->rows + i);
    }
  }

  // Writes rho'. If some rho'' is positive, writes 2 max(rho'', 0) too, and
  // returns true.
  bool EvaluateLoss(const Machine& machine, RowMask live, Column* slopes,
                    Column* bends) const {
    using Kind = RowLoss::Kind;
    const RowLoss& loss = piece_.request.loss;
    if (loss.kind == Kind::kNone) {
      *slopes = machine.columns[machine.program->ones];
      return false;
    }
    *slopes = {};
    for (const int residual : machine.program->residuals) {
      for (int i = 0; i < kBatchRows; i += kLanes) {
        const Lanes r = Get(machine.columns[residual].rows + i);
        Put(hn::MulAdd(r, r, Get(slopes->rows + i)), slopes->rows + i);
      }
    }
    bool is_bent = false;
    if (loss.kind == Kind::kArctan) {
      TakeSlopes<Kind::kArctan>(slopes);
    } else if (loss.kind == Kind::kCauchy) {
      TakeSlopes<Kind::kCauchy>(slopes);
    } else if (loss.kind == Kind::kHuber) {
      TakeSlopes<Kind::kHuber>(slopes);
    } else if (loss.kind == Kind::kSoftLOne) {
      TakeSlopes<Kind::kSoftLOne>(slopes);
    } else if (loss.kind == Kind::kTukey) {
      TakeSlopes<Kind::kTukey>(slopes);
    } else {
      *bends = {};
      for (int i = 0; i < kBatchRows; ++i) {
        if ((live >> i & 1) == 0) continue;
        std::array<double, 3> rho = {};
        loss.function->Evaluate(slopes->rows[i], rho.data());
        slopes->rows[i] = rho[1];
        if (!(rho[2] > 0.0)) continue;
        bends->rows[i] = 2.0 * rho[2];
        is_bent = true;
      }
    }
    return is_bent;
  }

  // The rows bend (J'r)', with a residual of zero.
  void AddGradientRows(const Machine& machine, RowMask live,
                       const Column& bends) {
    Column* out = NextBatch();
    std::fill_n(out, width_, Column{});
    const Program::Entry* entry = machine.program->jacobian.data();
    for (const int residual : machine.program->residuals) {
      for (int j = 0; j + 1 < width_; ++j, ++entry) {
        for (int i = 0; i < kBatchRows; ++i) {
          if ((live >> i & 1) == 0) continue;
          out[j].rows[i] += bends.rows[i] * machine.columns[residual].rows[i] *
                            machine.ValueOf(*entry, i);
        }
      }
    }
  }

  Column* NextBatch() {
    if (num_batches_ == kBatches) Reflect();
    return &columns_[width_ * num_batches_++];
  }

  double Dot(int j, int k) const {
    Lanes sums[4] = {Splat(0.0), Splat(0.0), Splat(0.0), Splat(0.0)};
    for (int b = 0; b < num_batches_; ++b) {
      const double* x = columns_[b * width_ + j].rows;
      const double* y = columns_[b * width_ + k].rows;
      for (int i = 0; i < kBatchRows;) {
        CERES_EXT_UNROLL
        for (Lanes& sum : sums) {
          sum = hn::MulAdd(Get(x + i), Get(y + i), sum);
          i += kLanes;
        }
      }
    }
    return hn::GetLane(hn::SumOfLanes(
        Doubles(),
        hn::Add(hn::Add(sums[0], sums[1]), hn::Add(sums[2], sums[3]))));
  }

  void Reflect() {
    double* root = root_;
    for (int k = 0; k < width_; ++k, root += width_) {
      const double square = Dot(k, k);
      if (square == 0.0) continue;
      const double pivot =
          -std::copysign(std::sqrt(root[k] * root[k] + square), root[k]);
      const double v0 = root[k] - pivot;
      root[k] = pivot;
      for (int j = k + 1; j < width_; ++j) {
        const double share = (root[j] + Dot(j, k) / v0) / pivot;
        root[j] += v0 * share;
        for (int b = 0; b < num_batches_; ++b) {
          const double* x = columns_[b * width_ + k].rows;
          double* y = columns_[b * width_ + j].rows;
          CERES_EXT_UNROLL
          for (int i = 0; i < kBatchRows; i += kLanes) {
            Put(hn::MulAdd(Splat(share), Get(x + i), Get(y + i)), y + i);
          }
        }
      }
    }
    num_batches_ = 0;
  }

  const RowPiece& piece_;
  const int width_;
  double* const root_;
  // For each batch, its width_ columns.
  std::vector<Column> columns_;
  int num_batches_ = 0;
};

bool FactorRows(const RowPiece& piece, double* root) {
  RootSink sink(piece, root);
  return RowRunner::Run(piece.request.job, piece.sample, piece.begin, piece.end,
                        RowRunner::IfNotFinite::kUseJets, &sink);
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::internal {

HWY_EXPORT(FactorRows);

bool FactorRows(const RowPiece& piece, std::vector<double>* root) {
  const size_t width = piece.request.job.width + 1;
  root->assign(width * width, 0.0);
  return HWY_DYNAMIC_DISPATCH(FactorRows)(piece, root->data());
}

}  // namespace ceres_ext::internal
#endif  // HWY_ONCE
