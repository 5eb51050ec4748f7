#include "ceres_ext/internal/arrays/row_kernels.h"

#include <cmath>

#include "ceres_ext/internal/base/simd_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ceres_ext/internal/arrays/row_kernels.cc"
#include "hwy/foreach_target.h"
// Must follow foreach_target.h.
#include "ceres_ext/internal/arrays/functions-inl.h"
#include "ceres_ext/internal/arrays/image-inl.h"
#include "ceres_ext/internal/arrays/losses-inl.h"
#include "ceres_ext/internal/arrays/sums-inl.h"
#include "ceres_ext/internal/arrays/transpose-inl.h"
#include "hwy/highway.h"

HWY_BEFORE_NAMESPACE();
namespace ceres_ext::internal::HWY_NAMESPACE {

const char* VectorTarget() { return hwy::TargetName(HWY_TARGET); }

RowMask RunProgram(RowMask live, Machine* machine) {
  const Machine::Sum* sum = machine->sums.data();
  Column* columns = machine->columns.data();
  for (const Program::Instruction& step : machine->program->instructions) {
    if (step.node.op == Op::kAdd) {
      RunSum(step.node.index, *sum++,
             std::make_integer_sequence<int, (2 << Program::kMaxTerms) - 2>());
      continue;
    }
    double* a = columns[step.node.operands[0]].rows;
    if (step.node.op == Op::kGuard) {
      for (int i = 0; i < kBatchRows; i += kLanes) {
        live &= ~BitsOf(hn::Ne(Get(a + i), Splat(step.node.index)), i);
      }
      if (live == 0) break;
      continue;
    }
    const auto column_or = [&](int index, double* other) {
      return index == Node::kNone ? other : columns[index].rows;
    };
    const double* b = column_or(step.node.operands[1], a);
    double* result = columns[step.results[0]].rows;
    if (IsImage(step.node.op)) {
      Column unwanted;
      SampleImage(machine->images[step.node.index],
                  {a, b, result, column_or(step.results[1], unwanted.rows),
                   column_or(step.results[2], unwanted.rows)},
                  live, step.is_decisive);
    } else {
      ApplyFunction(step.node.op,
                    {a, b, column_or(step.node.operands[2], a), result}, live,
                    step.is_decisive && machine->follows_cmath);
    }
  }
  return live;
}

RowMask FiniteRows(const Machine& machine) {
  for (const Program::Entry& entry : machine.program->jacobian) {
    if (!std::isfinite(machine.uniforms[entry.scale])) return 0;
  }
  RowMask rows = 0;
  for (int i = 0; i < kBatchRows; i += kLanes) {
    Lanes zero = Splat(0.0);
    for (const int output : machine.program->outputs) {
      zero =
          hn::MulAdd(Get(machine.columns[output].rows + i), Splat(0.0), zero);
    }
    rows |= BitsOf(hn::Eq(zero, Splat(0.0)), i);
  }
  return rows;
}

// Copies a column, with zeros for the rows that are not live.
HWY_INLINE void KeepLiveRows(RowMask live, const Column& from, Column* to) {
  for (int i = 0; i < kBatchRows; i += kLanes) {
    Put(hn::IfThenElseZero(MaskOf(live, i), Get(from.rows + i)), to->rows + i);
  }
}

// Sets `part` to |weights| where they have that sign, and to zero elsewhere.
// Returns whether they have it anywhere.
bool SelectSign(const Column& weights, double sign, Column* part) {
  Lanes largest = Splat(0.0);
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Lanes weight = hn::Mul(Splat(sign), Get(weights.rows + i));
    const Lanes kept = hn::IfThenElseZero(hn::Gt(weight, Splat(0.0)), weight);
    Put(kept, part->rows + i);
    largest = hn::Max(largest, kept);
  }
  return !hn::AllTrue(Doubles(), hn::Eq(largest, Splat(0.0)));
}

void AddLossCurvature(const Machine& machine, const Column& weights,
                      BatchSums* sums) {
  const Program::Gram& gram = machine.program->loss_curvature;
  Column part;
  if (!sums->concave.empty() && SelectSign(weights, -1.0, &part)) {
    AddGramSums(gram, machine.columns.data(), part, sums->concave.data());
  }
  if (!sums->convex.empty() && SelectSign(weights, 1.0, &part)) {
    AddGramSums(gram, machine.columns.data(), part, sums->convex.data());
  }
}

HWY_INLINE void SumSquares(const std::vector<int32_t>& residuals,
                           const Column* columns, Column* squares) {
  for (int i = 0; i < kBatchRows; i += 4 * kLanes) {
    Lanes sums[4] = {Splat(0.0), Splat(0.0), Splat(0.0), Splat(0.0)};
    for (const int residual : residuals) {
      for (int k = 0; k < 4; ++k) {
        const Lanes r = Get(columns[residual].rows + i + k * kLanes);
        sums[k] = hn::MulAdd(r, r, sums[k]);
      }
    }
    for (int k = 0; k < 4; ++k) Put(sums[k], squares->rows + i + k * kLanes);
  }
}

// Adds (w c^2)^2 for each output c, or (w c)^2 unless `squares_first`.
void AddSquares(const Machine& machine, const Column& weights,
                bool squares_first, LaneSum* sums) {
  for (const int output : machine.program->outputs) {
    Lanes sum = Get(sums[output].lanes);
    for (int i = 0; i < kBatchRows; i += kLanes) {
      const Lanes c = Get(machine.columns[output].rows + i);
      Lanes x = hn::Mul(Get(weights.rows + i), c);
      if (squares_first) x = hn::Mul(x, c);
      sum = hn::MulAdd(x, x, sum);
    }
    Put(sum, sums[output].lanes);
  }
}

// Returns the weights of the batch, with zeros for the rows that are not live.
// Their outputs may hold NaN, which a weight would not hide, and are cleared.
HWY_INLINE const Column* DropDeadRows(RowMask live, const Column* weights,
                                      Machine* machine, Column* storage) {
  Column* columns = machine->columns.data();
  if (weights == nullptr) weights = &columns[machine->program->ones];
  if (live == kAllRows) return weights;
  for (const int k : machine->program->outputs) {
    KeepLiveRows(live, columns[k], &columns[k]);
  }
  KeepLiveRows(live, *weights, storage);
  return storage;
}

void AddTerms(RowMask live, const Column* weights, Machine* machine,
              BatchSums* sums) {
  const Program& program = *machine->program;
  const Column* columns = machine->columns.data();
  Column live_weights;
  weights = DropDeadRows(live, weights, machine, &live_weights);
  Lanes cost = Splat(0.0);
  Lanes magnitude = Splat(0.0);
  for (int i = 0; i < kBatchRows; i += kLanes) {
    const Lanes term = hn::Mul(Get(weights->rows + i),
                               Get(columns[program.residuals[0]].rows + i));
    cost = hn::Add(cost, term);
    magnitude = hn::Add(magnitude, hn::Abs(term));
  }
  Put(hn::Add(Get(sums->cost.lanes), cost), sums->cost.lanes);
  Put(hn::Add(Get(sums->magnitude.lanes), magnitude), sums->magnitude.lanes);
  AddGramSums(program.gauss_newton, columns, *weights,
              sums->gauss_newton.data());
  if (!sums->fourth_powers.empty()) {
    AddSquares(*machine, *weights, false, sums->fourth_powers.data());
  }
}

void AddBatch(RowMask live, const Column* weights, const RowLoss& loss,
              Machine* machine, BatchSums* sums) {
  const Program& program = *machine->program;
  Column* columns = machine->columns.data();
  Column live_weights;
  const bool is_unweighted = weights == nullptr && live == kAllRows;
  weights = DropDeadRows(live, weights, machine, &live_weights);
  const bool wants_curvatures = !sums->concave.empty() || !sums->convex.empty();
  const double* residual = columns[program.residuals[0]].rows;
  const bool takes_residual = program.residuals.size() == 1 &&
                              loss.kind != RowLoss::Kind::kOther &&
                              !wants_curvatures;
  const LossArguments arguments = {
      weights->rows, takes_residual ? residual : nullptr,
      program.weighs_by_residual ? residual : columns[program.ones].rows,
      is_unweighted, wants_curvatures};
  LossColumns x;
  if (!takes_residual) SumSquares(program.residuals, columns, &x.squares);
  const Lanes cost = ApplyRowLoss(loss, live, arguments, &x);
  Put(hn::Add(Get(sums->cost.lanes), cost), sums->cost.lanes);
  if (!sums->gauss_newton.empty()) {
    AddGramSums(program.gauss_newton, columns, x.slopes,
                sums->gauss_newton.data());
  }
  if (wants_curvatures) AddLossCurvature(*machine, x.curvatures, sums);
  if (!sums->fourth_powers.empty()) {
    AddSquares(*machine, x.slopes, true, sums->fourth_powers.data());
  }
}

}  // namespace ceres_ext::internal::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ceres_ext::internal {

HWY_EXPORT(VectorTarget);
HWY_EXPORT(LoadRows);
HWY_EXPORT(RunProgram);
HWY_EXPORT(FiniteRows);
HWY_EXPORT(AddBatch);
HWY_EXPORT(AddTerms);

const char* VectorTarget() { return HWY_DYNAMIC_DISPATCH(VectorTarget)(); }

void LoadRows(const Table& table, int size, const int32_t* rows,
              Column* columns) {
  HWY_DYNAMIC_DISPATCH(LoadRows)(table, size, rows, columns);
}

RowMask RunProgram(RowMask live, Machine* machine) {
  return HWY_DYNAMIC_DISPATCH(RunProgram)(live, machine);
}

RowMask FiniteRows(const Machine& machine) {
  return HWY_DYNAMIC_DISPATCH(FiniteRows)(machine);
}

void AddBatch(RowMask live, const Column* weights, const RowLoss& loss,
              Machine* machine, BatchSums* sums) {
  HWY_DYNAMIC_DISPATCH(AddBatch)(live, weights, loss, machine, sums);
}

void AddTerms(RowMask live, const Column* weights, Machine* machine,
              BatchSums* sums) {
  HWY_DYNAMIC_DISPATCH(AddTerms)(live, weights, machine, sums);
}

}  // namespace ceres_ext::internal
#endif  // HWY_ONCE
