#include "problems/internal/solver/precise_step_solver.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "problems/internal/solver/lasso_gap.h"
#include "problems/internal/solver/working_hessian.h"

namespace ceres_ext::internal {
namespace {

constexpr size_t kMaxPreciseSize = 768;
constexpr int kNewParameters = 128;
constexpr int kMaxPreciseRounds = 3;
// The share of the tolerance that theta may take.
constexpr double kThetaShare = 0.1;
// Rounding a step to doubles may cost this share of the cost.
constexpr double kGridShare = 1e-10;
// Operations in search of such a rounding. A line search gets fewer.
constexpr int kRoundingWork = 1 << 19;

}  // namespace

bool PreciseStepSolver::IsAffordable(const ScoreModel& model) {
  Indices nonzero;
  for (int j = 0; j < model.size(); ++j) {
    if (model.point().x[j] != 0.0) nonzero.push_back(j);
  }
  return (model.ColumnsOf(nonzero).size() + 1) * model.shape().num_outputs <=
         kMaxPreciseSize / 2;
}

Step PreciseStepSolver::Compute(const StepRequest& request) {
  const Point& point = model_->point();
  model_->Sample(CurvatureRequest());
  rounding_ = RoundingErrors::Measure(model_);
  const Vector ridge_slopes = model_->Ridge().cwiseProduct(point.x_of_terms());
  gradient_ = point.term_gradient - ridge_slopes;
  for (int j = 0; j < model_->size(); ++j) {
    rounding_.magnitudes[j / outputs_] += std::abs(ridge_slopes[j]);
  }
  const Indices columns = ChooseColumns();
  Step step;
  step.is_hopeless = moved_.size() > kMaxPreciseSize;
  if (step.is_hopeless) return step;
  PreciseLasso lasso(MakeTerms(columns));
  const bool is_solved = lasso.Minimize();
  step.slope = lasso.Slope();
  step.curvature = lasso.Curvature();
  const double decrease = step.predicted_decrease();
  for (const int j : lasso.face()) {
    step.is_hopeless |= !lasso.LineOf(j).is_resolved();
  }

  const auto rounder = std::make_shared<PreciseLasso>(lasso);
  rounder->EnterAllThatMove();
  const auto round = [rounder, decrease, least = kGridShare * point.value](
                         double t, int work) {
    return rounder->Round(t, std::max(least, 1e-3 * t * decrease), work);
  };
  const PreciseLasso::Rounding whole = round(1.0, kRoundingWork);
  step.direction.setZero(model_->size());
  step.direction(moved_) = whole.step;
  step.shortened = [round, moved = moved_,
                    direction = step.direction](double t) {
    Vector part = direction;
    if (t != 1.0) part(moved) = round(t, kRoundingWork / 32).step;
    return part;
  };
  step.hessian_sample_size = model_->sample_size();
  for (size_t i = 0; i < moved_.size(); ++i) {
    const double own = step.direction[moved_[i]];
    step.reaches_kink |= own != 0.0 && !penalties_[i].IsSmoothAt(own);
  }
  if (is_solved && request.final_gap > 0.0 && decrease < request.final_gap) {
    step.proven_gap = Prove(request.final_gap, &lasso);
    step.is_evidence = step.is_proven();
    step.is_hopeless = !step.is_proven();
  }
  // The doubles that are nearest to the minimum may gain less than it does.
  const double loss = whole.loss;
  step.is_hopeless |= !step.is_proven() && loss > 0.5 * decrease;
  if (step.is_proven()) step.possible_decrease = std::max(decrease - loss, 0.0);
  return step;
}

// Those of the basis, those that are free, and of the others the ones that are
// pulled hardest, for their weights.
Indices PreciseStepSolver::ChooseColumns() {
  const StepPenalties penalties(*model_);
  const Indices& mixed = basis_.basis().columns;
  Indices rows;
  std::vector<std::pair<double, int>> others;
  for (int row = 0; row * outputs_ < model_->size(); ++row) {
    bool is_taken = row == rounding_.intercept_row ||
                    std::binary_search(mixed.begin(), mixed.end(), row);
    double hardest = 0.0;
    for (int j = row * outputs_; j < (row + 1) * outputs_; ++j) {
      const double pull = -model_->point().term_gradient[j];
      const double error = rounding_.gradient(row);
      is_taken |= penalties[j].IsSmoothAt(0.0);
      if (penalties[j].WorstGap(2.0 * pull, 2.0 * error) > 0.0) {
        hardest = std::max(hardest, (std::abs(pull) + error) /
                                        std::max(penalties[j].weight, error));
      }
    }
    if (is_taken) rows.push_back(row);
    if (!is_taken && hardest > 0.0) others.emplace_back(-hardest, row);
  }
  std::sort(others.begin(), others.end());
  others.resize(std::min<size_t>(others.size(), 1 + kNewParameters / outputs_));
  for (const auto& other : others) rows.push_back(other.second);
  std::sort(rows.begin(), rows.end());
  moved_.clear();
  for (const int row : rows) {
    for (int k = 0; k < outputs_; ++k) moved_.push_back(row * outputs_ + k);
  }
  return model_->ColumnsOf(moved_);
}

// A softmax sees only the differences from one class, so z has those. Adding a
// number to a row of parameters then moves no score, not even by rounding.
PreciseLasso::Terms PreciseStepSolver::MakeTerms(const Indices& columns) {
  const int size = static_cast<int>(moved_.size());
  const StepPenalties penalties(*model_);
  const Vector ridge = model_->Ridge() + 2.0 * basis_.users_ridge();
  int base = -1;
  if (outputs_ > 1)
    DataSizes::Of(model_).intercept_hessian.diagonal().maxCoeff(&base);

  PreciseLasso::Terms terms;
  terms.hessian =
      model_->HessianOfColumns(columns).selfadjointView<Eigen::Lower>();
  terms.gradient = gradient_(moved_);
  terms.magnitudes.resize(size);
  terms.unit = rounding_.unit;
  terms.ridge = ridge_ = ridge(moved_);
  terms.max_decrease = 2.0 * model_->point().value;
  penalties_.clear();
  for (int i = 0; i < size; ++i) {
    const int row = moved_[i] / outputs_;
    const int own = moved_[i] % outputs_;
    terms.magnitudes[i] = rounding_.magnitudes[row];
    penalties_.push_back(penalties[moved_[i]]);
    PreciseLasso::WideVector& z = terms.map.emplace_back(size);
    for (int first = 0; first < size; first += outputs_) {
      const DoubleDouble entry =
          basis_.FromUserEntry(moved_[first] / outputs_, row);
      for (int k = 0; k < outputs_; ++k) {
        if (k != base && (k == own || own == base))
          z[first + k] = AddProduct({}, {k == own ? 1.0 : -1.0}, entry);
      }
    }
  }
  for (int first = 0; first < size && base >= 0; first += outputs_) {
    terms.hessian.row(first + base).setZero();
    terms.hessian.col(first + base).setZero();
    // Without any penalty on the row, one class may as well stay where it is.
    const auto begin = penalties_.begin() + first;
    if (ridge_[first] == 0.0 &&
        std::all_of(begin, begin + outputs_, [](const StepPenalty& p) {
          return p.weight == 0.0 && std::isinf(p.lower) && std::isinf(p.upper);
        })) {
      begin[base].lower = begin[base].upper = 0.0;
    }
  }
  terms.penalties = penalties_;
  return terms;
}

double PreciseStepSolver::Prove(double tolerance, PreciseLasso* lasso) {
  const int size = model_->size();
  for (int round = 0; round < kMaxPreciseRounds; ++round) {
    Vector step = Vector::Zero(size);
    step(moved_) = lasso->step_of_terms();
    const Vector sums = model_->Ask({LinearQuery::Kind::kMoveSlopes, step});
    const double rows_gap =
        sums[size] + 0.5 * ridge_.dot(lasso->step().cwiseAbs2());
    if (!(rows_gap < tolerance)) break;
    const Vector slopes = gradient_ + sums.head(size);
    lasso->SetSlopes(slopes(moved_));
    PreciseLasso exact = *lasso;
    const double gap = Gap(tolerance, rows_gap, slopes, &exact);
    if (gap <= tolerance) return gap;
    lasso->Minimize();
  }
  return HUGE_VAL;
}

double PreciseStepSolver::Gap(double tolerance, double rows_gap,
                              const Vector& slopes, PreciseLasso* lasso) {
  const Point& point = model_->point();
  // The further move that makes the face exact: its squared H-norm, and the
  // root of the doubt about that.
  double square = 0.0;
  double doubt = 0.0;
  for (const int j : Indices(lasso->face())) {
    if (!lasso->LineOf(j).is_resolved()) lasso->Leave(j);
  }
  for (const int j : lasso->face()) {
    const PreciseLasso::Line line = lasso->LineOf(j);
    if (std::abs(line.slope) >
        rounding_.room_share() * line.magnitude + line.error)
      return HUGE_VAL;
    const double length = (std::abs(line.slope) + line.error) / line.curvature;
    square += length * length * line.curvature;
    doubt += length * std::sqrt(line.doubt);
  }

  struct Dual {
    StepPenalty penalty;
    double q;
    double error;
  };
  std::vector<Dual> duals;
  const double least_theta =
      1.0 - std::sqrt(kThetaShare * tolerance /
                      (LassoGap::kProbeRatio * point.value));
  const auto theta_of = [](const Dual& dual) {
    return std::isfinite(dual.penalty.WorstGap(dual.q, dual.error))
               ? 1.0
               : dual.penalty.weight / (std::abs(dual.q) + dual.error) *
                     (1.0 - 1e-15);
  };
  const auto is_affordable = [&](const Dual& dual) {
    const double theta = theta_of(dual);
    return theta >= least_theta &&
           dual.penalty.WorstGap(theta * dual.q, theta * dual.error) <
               tolerance;
  };
  for (int i = 0; i < static_cast<int>(moved_.size()); ++i) {
    if (lasso->IsOnFace(i)) {
      duals.push_back({penalties_[i], lasso->PenaltySlope(i), 0.0});
      continue;
    }
    const PreciseLasso::Line line = lasso->LineOf(i);
    duals.push_back({penalties_[i], -line.slope,
                     line.error + doubt * std::sqrt(line.doubt)});
    if (is_affordable(duals.back())) continue;
    if (!line.is_resolved()) return HUGE_VAL;
    lasso->Enter(i, -line.slope);
    return Gap(tolerance, rows_gap, slopes, lasso);
  }
  if (static_cast<int>(moved_.size()) < model_->size()) {
    const StepPenalties penalties(*model_);
    const Vector diagonal = model_->Diagonal();
    const Vector ridge = model_->Ridge();
    for (int j = 0; j < model_->size(); ++j) {
      if (std::binary_search(moved_.begin(), moved_.end(), j)) continue;
      duals.push_back(
          {penalties[j], -slopes[j] - ridge[j] * point.x[j],
           rounding_.gradient(j / outputs_) + std::sqrt(diagonal[j] * square)});
    }
  }

  double theta = 1.0;
  for (const Dual& dual : duals) theta = std::min(theta, theta_of(dual));
  if (theta < least_theta || LassoGap::kProbeRatio * (1.0 - theta) > 1.0) {
    return HUGE_VAL;
  }
  double gap = std::pow(std::sqrt(rows_gap) + std::sqrt(square) +
                            std::sqrt(rounding_.second_order),
                        2);
  if ((1.0 - theta) * point.value < kThetaShare * tolerance) {
    gap += (1.0 - theta) * point.value;
  } else {
    LinearQuery query = {LinearQuery::Kind::kShrinkageGap, point.x_of_terms()};
    query.share = LassoGap::kProbeRatio * (1.0 - theta);
    // The ridge's own gap is the squared share of its cost.
    gap = LassoGap::kStretchedRowsFactor * gap +
          (model_->Ask(query)[0] + query.share * query.share * point.value) /
              LassoGap::kProbeRatio;
  }
  gap += 2.0 * rounding_.first_order;
  for (const auto& [penalty, q, error] : duals) {
    gap += penalty.WorstGap(theta * q, theta * error);
  }
  return gap;
}

}  // namespace ceres_ext::internal
