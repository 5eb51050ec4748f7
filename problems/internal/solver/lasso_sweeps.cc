#include "problems/internal/solver/lasso_sweeps.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "ceres_ext/internal/base/interruption.h"

namespace ceres_ext::internal {
namespace {

// What is left falls to the next iteration.
constexpr int kMaxLassoSweeps = 1000;
// The parameters that a kink holds are visited in one sweep of this many.
constexpr int kSweepsPerWholeSweep = 4;
// The block is renewed after a stretch of sweeps that has left more than this
// share of their gain.
constexpr int kSweepsPerStretch = 8;
constexpr double kSlowStretch = 0.03;
// A solve with the block then costs about as much as 10,000 entries do.
constexpr int kBlockNewcomers = 48;
constexpr size_t kMaxBlockSize = 128;
// The acceleration lowers residuals, not the model. It may give back this share
// of what the sweep has gained.
constexpr double kReturnedShare = 0.5;

}  // namespace

bool LassoSweeps::Minimize(const LassoModel::Goal& goal) {
  const Vector roots = model_.diagonal_.cwiseSqrt();
  const Vector& step = model_.step_;
  Anderson anderson;
  Vector halfway = step;
  double stretch_gain = HUGE_VAL;
  double last_gain = 0.0;
  bool looks_done = false;
  model_.Shuffle();
  for (int round = 0; round < kMaxLassoSweeps; ++round) {
    Interruption::Poll();
    const Vector from = step;
    model_.CentreClassRows();
    const bool is_whole =
        round < 2 || round % kSweepsPerWholeSweep == 0 || looks_done;
    const auto sweep = model_.Sweep(goal.residuals, is_whole);
    double gain = sweep.decrease;
    if (std::isnan(gain)) return false;
    looks_done = gain == 0.0 || (goal.residuals && sweep.is_within_residuals);
    if (!looks_done) {
      const Vector residual = roots.cwiseProduct(step - from);
      // The first two sweeps are like no others.
      const int phase = (round - 2) % kSweepsPerStretch;
      if (phase == kSweepsPerStretch / 2) halfway = step;
      if (phase == 0 &&
          gain > kSlowStretch * std::exchange(stretch_gain, gain)) {
        Gather(roots.cwiseProduct(step - halfway).cwiseAbs());
        anderson.Clear();
      }
      gain += SolveBlock();
      anderson.Add(*model_.hessian_->state(), residual);
      gain += Extrapolate(anderson, kReturnedShare * gain);
    }
    model_.decrease_ += gain;
    if (goal.residuals == nullptr
            ? model_.IsEnough(goal, gain, std::exchange(last_gain, gain))
            : looks_done && is_whole) {
      return true;
    }
    if (model_.IsOverBudget(goal)) return false;
  }
  return false;
}

void LassoSweeps::Gather(const Vector& moves) {
  Indices places(moves.size());
  std::iota(places.begin(), places.end(), 0);
  const auto count = std::min<int64_t>(kBlockNewcomers, moves.size());
  std::partial_sort(places.begin(), places.begin() + count, places.end(),
                    [&](int a, int b) {
                      return std::pair(moves[a], a) > std::pair(moves[b], b);
                    });
  places.resize(count);
  for (const int j : block_.indices) {
    if (places.size() < kMaxBlockSize &&
        model_.penalties_[j].IsSmoothAt(model_.step_[j]) &&
        std::find(places.begin(), places.end(), j) == places.end()) {
      places.push_back(j);
    }
  }
  std::vector<StepPenalty> penalties;
  for (const int j : places) penalties.push_back(model_.penalties_[j]);
  block_.indices = places;
  block_hessian_ = MakeDenseWorkingHessian(
      /*model=*/nullptr, block_, model_.hessian_->Block(places),
      /*is_careful=*/false, /*num_threads=*/1);
  block_model_.emplace(block_hessian_.get(), std::move(penalties),
                       Vector::Zero(block_.size()),
                       model_.shift_(block_.indices), model_.random_);
}

double LassoSweeps::SolveBlock() {
  if (!block_model_) return 0.0;
  LassoModel& block = *block_model_;
  Vector slopes(block_.size());
  for (int i = 0; i < block_.size(); ++i) {
    block.MoveTo(i, model_.step_[block_.indices[i]]);
    slopes[i] = model_.Slope(block_.indices[i]);
  }
  block.CorrectSlopes(slopes);
  block.decrease_ = 0.0;
  block.StepOnFaces(block.Face(), LassoModel::Goal());
  for (int i = 0; i < block_.size(); ++i) {
    model_.MoveTo(block_.indices[i], block.step_[i]);
  }
  return block.decrease_;
}

double LassoSweeps::Extrapolate(const Anderson& anderson, double limit) {
  if (!anderson.Extrapolate(&move_)) return 0.0;
  WorkingHessian& hessian = *model_.hessian_;
  Vector& state = *hessian.state();
  const Vector& from = model_.step_;
  Vector to = from;
  double change = 0.0;
  // Where a kink stops a parameter, the Hessian corrects the move's state.
  state.swap(move_);
  for (int j = 0; j < to.size(); ++j) {
    if (state[j] == 0.0) continue;
    const StepPenalty& penalty = model_.penalties_[j];
    const double wanted = from[j] + state[j];
    if (penalty.IsSmoothAt(from[j]))
      to[j] = penalty.StopAtKink(from[j], wanted);
    const double move = to[j] - from[j];
    if (to[j] != wanted) hessian.Move(j, move - state[j]);
    change += move * (model_.gradient_[j] + penalty.SlopeAt(from[j]) +
                      0.5 * model_.shift_[j] * (from[j] + to[j]));
  }
  state.swap(move_);
  change += hessian.Rise(move_);
  if (!(change < limit)) return 0.0;
  state += move_;
  model_.step_ = std::move(to);
  return -change;
}

}  // namespace ceres_ext::internal
