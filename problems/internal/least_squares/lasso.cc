// The elastic net on the Hessian of a working set of columns, which is all of
// them if that is cheap. Coordinate descent finds the signs of the weights.
// Once it has cost as much as a factor, a Newton step solves for their values.

#include <algorithm>
#include <memory>
#include <numeric>
#include <optional>

#include "ceres_ext/internal/base/random.h"
#include "problems/internal/least_squares/solvers.h"
#include "problems/internal/packing.h"
#include "problems/internal/solver/face_factor.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr int kMaxNewtonRounds = 60;
constexpr int kLeastSetSize = 128;

// Some weights, and what their duality gap needs.
struct LassoPoint {
  // How far a slope is beyond the penalty, before that is taken off.
  double Pull(double slope) const { return positive ? slope : std::abs(slope); }

  double Cost() const {
    return 0.5 * (squares + penalty.ridge * weights.squaredNorm()) +
           penalty.l1 * weights.lpNorm<1>();
  }

  // The dual point is the residual: as it is, which needs a ridge, or scaled
  // until no slope exceeds the L1 penalty. Slope j may be off by errors[j].
  double Gap(const Vector& errors) const {
    const auto [l1, ridge] = penalty;
    double largest = l1, slack = 0.0, product = 0.0, plain = 0.0;
    for (int64_t j = 0; j < weights.size(); ++j) {
      const double w = weights[j];
      const double slope = slopes[j] - ridge * w;
      largest = std::max(largest, Pull(slope) + errors[j]);
      const double excess = std::max(Pull(slopes[j]) + errors[j] - l1, 0.0);
      if (w == 0.0) {
        plain += excess * excess;
        continue;
      }
      slack += l1 * std::abs(w) - w * slope + std::abs(w) * errors[j];
      product += w * slope;
      const double miss = std::abs(slope - std::copysign(l1, w)) + errors[j];
      plain += miss * miss;
    }
    const double loss = 1.0 - l1 / largest;
    const double scaled =
        slack + loss * product +
        0.5 * loss * loss * (squares + ridge * weights.squaredNorm());
    if (!std::isfinite(plain)) return HUGE_VAL;
    return std::max(std::fmin(scaled, plain / (2 * ridge)), 0.0);
  }

  LassoPenalty penalty = {};
  bool positive = false;
  Vector weights;
  // Z'r and r'r, for the residual r.
  Vector slopes;
  double squares = 0.0;
};

class GramLasso {
 public:
  // Refers to the set. `products` is Z'y, and `squares` is y'y.
  GramLasso(const Design& design, const ColumnSet& set, Vector products,
            double squares)
      : workshop_(design.workshop),
        matrix_(set.hessian.matrix),
        size_(matrix_.rows()),
        sizes_(set.hessian.sizes),
        error_(set.hessian.error + SumError(size_)),
        products_(std::move(products)),
        product_errors_(SumError(static_cast<double>(design.num_rows())) *
                        std::sqrt(squares) * design.lengths(set.columns)),
        squares_(squares) {}

  void Minimize(double tolerance, LassoPoint* point) {
    point_ = point;
    Refresh();
    const Vector no_errors = Vector::Zero(size_);
    double last_cost = HUGE_VAL;
    double spent = 0.0;
    for (int round = 0;
         round < kMaxNewtonRounds && !workshop_->IsCancelled();) {
      if (!(point->Gap(no_errors) > tolerance * point->Cost())) break;
      spent += Sweep();
      const double nonzeros = (point->weights.array() != 0.0).count();
      if (spent < 0.5 * CholeskyCycles(nonzeros)) continue;
      StepOnFace();
      Refresh();
      // Rounding leaves nothing to gain.
      if (!(point->Cost() < last_cost)) break;
      last_cost = point->Cost();
      spent = 0.0;
      ++round;
    }
    if (spent > 0.0) Refresh();
  }

  // Of the point's slopes.
  Vector Errors() const {
    return product_errors_ +
           error_ * sizes_.dot(point_->weights.cwiseAbs()) * sizes_;
  }

 private:
  void Move(int j, double change) {
    point_->squares +=
        change * (change * matrix_(j, j) - 2 * point_->slopes[j]);
    SubtractMultiples(1, &change, &matrix_(j, 0), size_, point_->slopes.data(),
                      0);
  }

  // Computes the slopes and squares anew.
  void Refresh() {
    point_->slopes = products_;
    point_->squares = squares_;
    for (int j = 0; j < size_; ++j) {
      if (point_->weights[j] != 0.0) Move(j, point_->weights[j]);
    }
    point_->squares = std::max(point_->squares, 0.0);
  }

  // Returns its cost in cycles. A fixed order can be many times slower on
  // correlated columns.
  double Sweep() {
    const auto [l1, ridge] = point_->penalty;
    order_.resize(size_);
    for (int j = 0; j < size_; ++j) {
      std::swap(order_[j] = j, order_[(random_.Next() >> 32) * (j + 1) >> 32]);
    }
    double cycles = 30.0 * size_;
    for (const int j : order_) {
      double& weight = point_->weights[j];
      const double slope = point_->slopes[j] + matrix_(j, j) * weight;
      const double excess = point_->Pull(slope) - l1;
      const double curvature = matrix_(j, j) + ridge;
      const double best = excess > 0.0 && curvature > 0.0
                              ? std::copysign(excess, slope) / curvature
                              : 0.0;
      if (best == weight) continue;
      Move(j, best - weight);
      weight = best;
      cycles += 0.6 * size_ + 30;
    }
    return cycles;
  }

  // Goes toward the minimum for the current signs. A weight that reaches zero
  // stays there, and the others go on. Leaves the slopes out of date.
  void StepOnFace() {
    Vector& weights = point_->weights;
    const auto [l1, ridge] = point_->penalty;
    std::vector<int> face;
    Vector pulls = point_->slopes - ridge * weights - l1 * weights.cwiseSign();
    for (int j = 0; j < size_; ++j) {
      if (weights[j] != 0.0) face.push_back(j);
    }
    if (!factor_ || ridge != factor_ridge_) {
      factor_.emplace(matrix_, workshop_->num_threads);
    }
    factor_ridge_ = ridge;
    Vector step;
    const auto solve = [&] {
      return factor_->Solve(face, Vector::Constant(face.size(), factor_ridge_),
                            pulls(face), &step);
    };
    while (!face.empty() && !workshop_->IsCancelled() &&
           workshop_->Try(solve)) {
      double length = 1.0;
      int blocked = -1;
      for (int i = 0; i < step.size(); ++i) {
        const double reach = -weights[face[i]] / step[i];
        if (reach > 0.0 && reach <= length) {
          length = reach;
          blocked = i;
        }
      }
      weights(face) += length * step;
      if (point_->positive) weights = weights.cwiseMax(0.0);
      if (blocked < 0) return;
      weights[face[blocked]] = 0.0;
      face.erase(face.begin() + blocked);
      pulls *= 1.0 - length;
    }
  }

  Workshop* workshop_;
  const Matrix& matrix_;
  const int size_;
  const Vector& sizes_;
  const double error_;
  const Vector products_;
  const Vector product_errors_;
  const double squares_;

  LassoPoint* point_ = nullptr;
  std::vector<int> order_;
  ::ceres_ext::internal::Random random_{0};
  std::optional<::ceres_ext::internal::FaceFactor> factor_;
  double factor_ridge_ = 0.0;
};

// The Hessian of some columns, which is copied from an older set's as far as
// that pays.
Hessian HessianOfColumns(const Design& design, const std::vector<int>& columns,
                         std::shared_ptr<const ColumnSet> old) {
  const int size = static_cast<int>(columns.size());
  std::vector<int> fresh, places(size);
  for (int i = 0; i < size && old; ++i) {
    const auto& known = old->columns;
    const auto at = std::lower_bound(known.begin(), known.end(), columns[i]);
    if (at != known.end() && *at == columns[i]) {
      places[i] = static_cast<int>(at - known.begin());
    } else {
      fresh.push_back(i);
    }
  }
  const bool copies =
      old && design.is_dense() && 3 * fresh.size() < columns.size();
  Hessian hessian;
  if (copies)
    hessian = {old->hessian.matrix(places, places), {}, old->hessian.error};
  old.reset();
  const Design picked(design, columns);
  if (!copies) return Hessians(picked).Take(picked);
  if (!fresh.empty()) {
    const Matrix products = picked.Accumulate(
        picked.Center(Design(picked, fresh).data.matrix()).targets);
    const auto all = Eigen::seqN(0, products.rows());
    hessian.matrix(all, fresh) = products;
    hessian.matrix(fresh, all) = products.transpose();
  }
  hessian.sizes = hessian.matrix.diagonal().cwiseAbs().cwiseSqrt();
  return hessian;
}

class PathSolver {
 public:
  PathSolver(SquaresProblem* problem, int target, double tolerance,
             double num_uses)
      : problem_(problem),
        design_(problem->design),
        target_(target),
        tolerance_(tolerance),
        squares_(problem->squares[target]),
        max_size_(std::sqrt(
            std::max(0x1p18, 2 * design_.data.EntriesPerRow() *
                                 static_cast<double>(design_.num_rows())))) {
    if (problem->set) {
      UseSet();
    } else if (design_.num_columns() <= max_size_ &&
               HessianCycles(design_, false) <
                   (20 + 3 * num_uses) * design_.PassCycles(1)) {
      TakeAllColumns();
    }
  }

  // Returns the gap. The point's slopes are those of an earlier one, or empty.
  double Minimize(LassoPoint* point) {
    // Without a ridge the gap goes with the error of the weights, and with one
    // only with its square.
    const double aim = tolerance_ * (point->penalty.ridge > 0.0 ? 1e-4 : 1.0);
    // A warm start within an earlier fit's set needs no pass over the data.
    if (point->slopes.size() == 0 && !has_all_columns()) {
      point->slopes.setZero(design_.num_columns());
      if (point->weights.isZero(0.0) || IsMissingColumns(*point))
        Evaluate(point);
    }
    int64_t least_size = 0;
    for (bool is_first = true; !has_all_columns(); is_first = false) {
      if (IsMissingColumns(*point)) {
        if (!ChooseColumns(*point, least_size)) return HUGE_VAL;
        if (has_all_columns()) break;
        least_size = static_cast<int64_t>(columns().size()) + 1;
      } else if (!is_first) {
        break;
      }
      if (lasso_) {
        LassoPoint part = {
            point->penalty, point->positive, point->weights(columns()), {}};
        lasso_->Minimize(0.5 * aim, &part);
        point->weights(columns()) = part.weights;
      }
      Evaluate(point);
      const double gap = point->Gap(DataErrors(*point));
      if (gap <= aim * point->Cost()) return gap;
      if (design_.workshop->IsCancelled()) return HUGE_VAL;
    }
    if (has_all_columns()) {
      lasso_->Minimize(0.5 * aim, point);
      const double gap = point->Gap(lasso_->Errors());
      if (gap <= std::max(tolerance_, 1e-10) * point->Cost()) return gap;
      Evaluate(point);
    }
    return point->Gap(DataErrors(*point));
  }

 private:
  const std::vector<int>& columns() const { return problem_->set->columns; }
  bool has_all_columns() const {
    return lasso_ &&
           static_cast<int>(columns().size()) == design_.num_columns();
  }

  void UseSet() {
    lasso_.emplace(design_, *problem_->set,
                   problem_->Products().col(target_)(columns()), squares_);
  }

  void Use(std::vector<int> columns, Hessian hessian) {
    hessian.matrix.triangularView<Eigen::StrictlyUpper>() =
        hessian.matrix.transpose();
    problem_->set = std::make_shared<ColumnSet>(
        ColumnSet{std::move(columns), std::move(hessian)});
    UseSet();
  }

  std::vector<int> AllColumns() const {
    std::vector<int> all(design_.num_columns());
    std::iota(all.begin(), all.end(), 0);
    return all;
  }

  void TakeAllColumns() {
    Use(AllColumns(), problem_->hessians->Take(design_));
  }

  // Computes the slopes and squares from the data.
  void Evaluate(LassoPoint* point) const {
    if (point->weights.isZero(0.0)) {
      point->slopes = problem_->Products().col(target_);
      point->squares = squares_;
      return;
    }
    Vector squares;
    point->slopes =
        design_.Slopes(point->weights, problem_->targets, {target_}, &squares);
    point->squares = squares[0];
  }

  Vector DataErrors(const LassoPoint& point) const {
    return SumError(static_cast<double>(design_.num_rows())) *
           std::sqrt(point.squares) * design_.lengths;
  }

  bool IsMissingColumns(const LassoPoint& point) const {
    const std::vector<int> none;
    const std::vector<int>& present = lasso_ ? columns() : none;
    auto next = present.begin();
    for (int j = 0; j < point.weights.size(); ++j) {
      if (next != present.end() && *next == j) {
        ++next;
      } else if (point.weights[j] != 0.0 ||
                 point.Pull(point.slopes[j]) > point.penalty.l1) {
        return true;
      }
    }
    return false;
  }

  // Takes the nonzero weights, and up to about as many of the steepest others.
  // Within a fit the set only grows, so the search ends. Returns false if it is
  // too large.
  bool ChooseColumns(const LassoPoint& point, int64_t least_size) {
    const int64_t p = design_.num_columns();
    const int64_t nonzeros = (point.weights.array() != 0.0).count();
    if (1.2 * static_cast<double>(nonzeros) > max_size_) return false;
    if (least_size > max_size_ + 200) return false;
    Vector merits(p);
    for (int j = 0; j < p; ++j) {
      merits[j] =
          point.weights[j] != 0.0 ? HUGE_VAL : point.Pull(point.slopes[j]);
    }
    if (merits.hasNaN()) return false;
    const int64_t steep =
        (merits.array() > point.penalty.l1).count() - nonzeros;
    const int64_t size = std::max(
        least_size, std::min<int64_t>(nonzeros + std::min(nonzeros, 2 * steep) +
                                          kLeastSetSize,
                                      max_size_));
    lasso_.reset();
    if (size >= p || (2 * size > p && p <= max_size_)) {
      problem_->set.reset();
      TakeAllColumns();
      return true;
    }
    std::vector<int> columns = AllColumns();
    std::nth_element(columns.begin(), columns.begin() + size, columns.end(),
                     [&](int a, int b) {
                       return std::pair(merits[b], a) < std::pair(merits[a], b);
                     });
    columns.resize(size);
    columns.shrink_to_fit();
    std::sort(columns.begin(), columns.end());
    Hessian hessian =
        HessianOfColumns(design_, columns, std::move(problem_->set));
    Use(std::move(columns), std::move(hessian));
    return true;
  }

  SquaresProblem* problem_;
  const Design& design_;
  const int target_;
  const double tolerance_;
  const double squares_;
  // A larger Hessian would take more memory than the data.
  const double max_size_;

  // On the problem's set, if it has one.
  std::optional<GramLasso> lasso_;
};

}  // namespace

void SolveLassoPath(SquaresProblem* problem, int target,
                    const std::vector<LassoPenalty>& penalties, bool positive,
                    double tolerance, SquaresFits* fits) {
  PathSolver solver(
      problem, target, tolerance,
      static_cast<double>(fits->gaps.size() * problem->targets.rows()));
  LassoPoint point = {{}, positive, fits->weights.row(0).transpose(), {}};
  if (positive) point.weights = point.weights.cwiseMax(0.0);
  for (int64_t k = 0; k < fits->gaps.size(); ++k) {
    point.penalty = penalties[k];
    // Between changes of sign, the lasso's weights are linear in the penalty.
    const double share = k < 2
                             ? 0.0
                             : (penalties[k].l1 - penalties[k - 1].l1) /
                                   (penalties[k - 1].l1 - penalties[k - 2].l1);
    for (int j = 0; j < point.weights.size() && share > 0 && share < 2; ++j) {
      double& weight = point.weights[j];
      const double guess = weight + share * (weight - fits->weights(k - 2, j));
      weight = guess * weight > 0.0 ? guess : 0.0;
    }
    fits->gaps[k] = solver.Minimize(&point);
    fits->costs[k] = point.Cost();
    fits->weights.row(k) = point.weights;
    if (fits->gaps[k] == HUGE_VAL) return;
  }
}

}  // namespace ceres_ext::problems::internal
