#include "problems/internal/solver/precise_lasso.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/random.h"

namespace ceres_ext::internal {
namespace {

// The relative error of a few operations with 32 digits.
constexpr double kWideError = 1e-30;
// H gets this share of its diagonal, which exceeds its rounding errors.
constexpr double kLeastJitter = 1e-14;
// The search for a good rounding moves a parameter by at most this share.
constexpr double kLargestSpread = 1e-9;
// A projection that leaves less than this share of the curvature is repeated.
// Each gains 16 digits.
constexpr double kReprojectedShare = 1e-4;
constexpr int kMaxReprojections = 4;
// A smaller excess over an L1 weight is a tie.
constexpr double kTieShare = 1e-9;

void AddMultiple(DoubleDouble factor, const PreciseLasso::WideVector& v,
                 PreciseLasso::WideVector* sum) {
  for (size_t i = 0; i < v.size() && factor.high != 0.0; ++i) {
    if (v[i].high != 0.0) (*sum)[i] = AddProduct((*sum)[i], factor, v[i]);
  }
}

DoubleDouble Difference(DoubleDouble a, DoubleDouble b) {
  return AddProduct(a, {-1.0}, b);
}

// Moves the j-th entry to `to`, along a v whose j-th entry is 1.
void MoveEntry(int j, DoubleDouble to, const PreciseLasso::WideVector& v,
               PreciseLasso::WideVector* step) {
  AddMultiple(Difference(to, (*step)[j]), v, step);
  (*step)[j] = to;
}

}  // namespace

PreciseLasso::PreciseLasso(Terms terms)
    : terms_(std::move(terms)),
      size_(static_cast<int>(terms_.map.size())),
      columns_(size_),
      gross_slopes_(size_),
      linear_(size_t{3} * size_),
      weights_(linear_.size()),
      step_(linear_.size()),
      pieces_(size_) {
  weights_ << terms_.ridge, Vector::Zero(size_), Vector::Ones(size_);
  Matrix root;
  for (jitter_ = kLeastJitter; jitter_ < 1.0; jitter_ *= 10.0) {
    root = terms_.hessian;
    root.diagonal() = (1.0 + jitter_) * root.diagonal().cwiseMax(1e-200);
    if (CholeskyFactor(size_, root.data(), /*num_threads=*/1)) break;
  }
  Indices smooth;
  for (int j = 0; j < size_; ++j) {
    const StepPenalty& penalty = terms_.penalties[j];
    linear_[j] = AddProduct({}, {terms_.ridge[j]}, {penalty.x});
    linear_[size_ + j] = {terms_.gradient[j]};
    WideVector& v = columns_[j].v;
    v.resize(linear_.size());
    v[j] = {1.0};
    for (int k = 0; k < size_; ++k) {
      const DoubleDouble entry = v[size_ + k] = terms_.map[j][k];
      for (int i = 0; i <= k && entry.high != 0.0; ++i) {
        v[2 * size_ + i] = AddProduct(v[2 * size_ + i], {root(k, i)}, entry);
      }
    }
    columns_[j].curvature = Inner(v, v);
    gross_slopes_[j] = Part(v, 1).cwiseAbs().dot(terms_.magnitudes) +
                       penalty.weight + std::abs(linear_[j].high);
    if (penalty.IsSmoothAt(0.0)) smooth.push_back(j);
  }
  // Round lets the earlier parameters make up for the later ones, so those
  // whose last digit costs the most come last.
  const auto coarseness = [&](int j) {
    return columns_[j].curvature * std::pow(terms_.penalties[j].x, 2);
  };
  std::stable_sort(smooth.begin(), smooth.end(),
                   [&](int j, int k) { return coarseness(j) < coarseness(k); });
  for (const int j : smooth) Enter(j, 0.0);
}

Vector PreciseLasso::Part(const WideVector& v, int part) const {
  Vector result(size_);
  for (int j = 0; j < size_; ++j) result[j] = v[part * size_ + j].high;
  return result;
}

// No term cancels much beyond the norms, so doubles will do.
double PreciseLasso::Inner(const WideVector& u, const WideVector& v) const {
  double sum = 0.0;
  for (int i = 0; i < 3 * size_; ++i)
    sum += weights_[i] * u[i].high * v[i].high;
  return sum;
}

void PreciseLasso::Measure(Direction* direction) const {
  double noise = 0.0;
  for (int j = 0; j < size_; ++j) {
    noise +=
        columns_[j].curvature * std::pow(kWideError * direction->v[j].high, 2);
  }
  const double curvature = Inner(direction->v, direction->v);
  direction->curvature = curvature > noise ? curvature : 0.0;
}

void PreciseLasso::Project(const Direction& other, Direction* direction) const {
  if (other.curvature == 0.0) return;
  AddMultiple({-Inner(direction->v, other.v) / other.curvature}, other.v,
              &direction->v);
}

void PreciseLasso::Conjugate(size_t count, Direction* direction) const {
  Interruption::Poll();
  for (int pass = 0; pass < kMaxReprojections; ++pass) {
    const double before = direction->curvature;
    for (size_t i = 0; i < count; ++i) Project(directions_[i], direction);
    Measure(direction);
    if (direction->curvature >= kReprojectedShare * before) break;
  }
}

bool PreciseLasso::IsOnFace(int j) const {
  return std::find(face_.begin(), face_.end(), j) != face_.end();
}

void PreciseLasso::Enter(int j, double pull) {
  const StepPenalty& penalty = terms_.penalties[j];
  Piece& piece = pieces_[j];
  piece = {std::clamp(penalty.NearestSubgradient(step_[j].high, pull),
                      -penalty.weight, penalty.weight),
           penalty.lower, penalty.upper};
  if (piece.slope > 0.0) piece.lower = std::max(piece.lower, -penalty.x);
  if (piece.slope < 0.0) piece.upper = std::min(piece.upper, -penalty.x);
  Direction direction = columns_[j];
  Conjugate(face_.size(), &direction);
  face_.push_back(j);
  directions_.push_back(std::move(direction));
}

// The parameter's own direction cancels it in each later one, and is kept
// conjugate to the results.
void PreciseLasso::Leave(int j) {
  const auto place = std::find(face_.begin(), face_.end(), j) - face_.begin();
  Direction own = std::move(directions_[place]);
  face_.erase(face_.begin() + place);
  directions_.erase(directions_.begin() + place);
  pieces_[j] = {};
  double settled = own.curvature;
  for (size_t i = place; i < face_.size(); ++i) {
    WideVector& v = directions_[i].v;
    AddMultiple(Difference({}, v[j]), own.v, &v);
    v[j] = {};
    Measure(&directions_[i]);
    Project(directions_[i], &own);
    Measure(&own);
    if (own.curvature >= kReprojectedShare * settled) continue;
    Conjugate(i + 1, &own);
    settled = own.curvature;
  }
}

double PreciseLasso::Noise(const WideVector& v) const {
  return kWideError * Part(v, 0).cwiseAbs().dot(gross_slopes_);
}

double PreciseLasso::SlopeAlong(const WideVector& v) const {
  DoubleDouble sum;
  for (int i = 0; i < 3 * size_; ++i) {
    if (v[i].high == 0.0) continue;
    sum =
        AddProduct(sum, v[i], AddProduct(linear_[i], {weights_[i]}, step_[i]));
    if (i < size_) sum = AddProduct(sum, v[i], {pieces_[i].slope});
  }
  return sum.high;
}

PreciseLasso::Line PreciseLasso::LineAlong(const Direction& direction) const {
  const Vector z = Part(direction.v, 1);
  const double magnitude = z.cwiseAbs().dot(terms_.magnitudes);
  return {SlopeAlong(direction.v), terms_.unit * magnitude + Noise(direction.v),
          magnitude, direction.curvature,
          10.0 * jitter_ * z.cwiseAbs2().dot(terms_.hessian.diagonal())};
}

PreciseLasso::Line PreciseLasso::LineOf(int j) const {
  const auto found = std::find(face_.begin(), face_.end(), j);
  if (found != face_.end())
    return LineAlong(directions_[found - face_.begin()]);
  Direction direction = columns_[j];
  Conjugate(face_.size(), &direction);
  return LineAlong(direction);
}

bool PreciseLasso::StepOnFace() {
  Interruption::Poll();
  WideVector move(step_.size());
  double promise = 0.0;
  for (const Direction& direction : directions_) {
    const double slope = SlopeAlong(direction.v);
    if (std::abs(slope) <= Noise(direction.v)) continue;
    // Without curvature, the step is so long that it meets any kink.
    const double length =
        -slope / std::max(direction.curvature,
                          slope * slope / (2.0 * terms_.max_decrease));
    AddMultiple({length}, direction.v, &move);
    promise -= slope * length;
  }
  // A direction whose curvature was lost in rounding may still have some.
  const double curvature = Inner(move, move);
  double length = curvature > 1.01 * promise ? promise / curvature : 1.0;
  const bool is_whole = length == 1.0;
  int blocked = -1;
  const auto end_of = [&](int j) -> DoubleDouble {
    return {move[j].high < 0.0 ? pieces_[j].lower : pieces_[j].upper};
  };
  for (const int j : face_) {
    if (move[j].high == 0.0 || std::isinf(end_of(j).high)) continue;
    const double reach = Difference(end_of(j), step_[j]).high / move[j].high;
    if (reach >= length) continue;
    length = std::max(reach, 0.0);
    blocked = j;
  }
  AddMultiple({length}, move, &step_);
  decrease_ += length * (1.0 - 0.5 * length) * promise;
  if (blocked < 0) return is_whole;
  // The rest of the way is along the same line, and not across the valley.
  AddMultiple(
      {Difference(end_of(blocked), step_[blocked]).high / move[blocked].high},
      move, &step_);
  MoveEntry(blocked, end_of(blocked), columns_[blocked].v, &step_);
  Leave(blocked);
  return false;
}

bool PreciseLasso::EnterOne() {
  int best = -1;
  double best_pull = 0.0;
  double most = 0.0;
  for (int j = 0; j < size_; ++j) {
    if (IsOnFace(j)) continue;
    const StepPenalty& penalty = terms_.penalties[j];
    const double pull = -SlopeAlong(columns_[j].v);
    const double excess =
        std::abs(pull - penalty.NearestSubgradient(step_[j].high, pull));
    const double gain = excess / std::sqrt(columns_[j].curvature);
    if (excess > kTieShare * penalty.weight + 8.0 * Noise(columns_[j].v) &&
        gain > most) {
      best = j;
      best_pull = pull;
      most = gain;
    }
  }
  if (best >= 0) Enter(best, best_pull);
  return best >= 0;
}

// The second step on a face gains the digits that the first has left.
bool PreciseLasso::Minimize() {
  int num_whole_steps = 0;
  for (int round = 0; round < 20 * size_; ++round) {
    num_whole_steps = StepOnFace() ? num_whole_steps + 1 : 0;
    if (!(decrease_ < terms_.max_decrease)) break;
    if (num_whole_steps < 2) continue;
    if (!EnterOne()) return true;
    num_whole_steps = 0;
  }
  return false;
}

double PreciseLasso::Slope() const {
  DoubleDouble sum;
  for (int i = 0; i < 2 * size_; ++i) {
    sum = AddProduct(sum, linear_[i], step_[i]);
    if (i < size_) sum.low += terms_.penalties[i].Change(0.0, step_[i].high);
  }
  return sum.high + sum.low;
}

void PreciseLasso::SetSlopes(const Vector& slopes) {
  for (int j = 0; j < size_; ++j) {
    linear_[size_ + j] = {slopes[j]};
    linear_[2 * size_ + j] = Difference({}, step_[2 * size_ + j]);
  }
}

void PreciseLasso::EnterAllThatMove() {
  for (int j = 0; j < size_; ++j) {
    if (step_[j].high != 0.0 && !IsOnFace(j)) Enter(j, 0.0);
  }
}

// Babai's nearest plane: from the last parameter on, each is rounded along its
// own direction. Later trials first move each by what costs next to nothing.
PreciseLasso::Rounding PreciseLasso::Round(double t, double affordable,
                                           int work) const {
  Random random(/*seed=*/0);
  Rounding best = {{}, HUGE_VAL};
  const int trials = 1 + work / (size_ * size_ + 100);
  for (int trial = 0; trial < trials && !(best.loss <= affordable); ++trial) {
    WideVector step(step_.size());
    AddMultiple({t}, step_, &step);
    double loss = 0.0;
    for (size_t i = face_.size(); i-- > 0;) {
      const int j = face_[i];
      const StepPenalty& penalty = terms_.penalties[j];
      const double curvature = directions_[i].curvature;
      double x = AddProduct({penalty.x}, {1.0}, step[j]).high;
      if (trial > 0 && penalty.IsSmoothAt(step[j].high)) {
        x += (random.Uniform() - 0.5) *
             std::min(kLargestSpread * std::abs(x),
                      std::sqrt(best.loss / curvature));
      }
      const double to = std::clamp(x - penalty.x, penalty.lower, penalty.upper);
      loss += 0.5 * curvature * std::pow(Difference({to}, step[j]).high, 2);
      MoveEntry(j, {to}, directions_[i].v, &step);
    }
    if (trial == 0 || loss < best.loss) best = {Part(step, 0), loss};
  }
  return best;
}

}  // namespace ceres_ext::internal
