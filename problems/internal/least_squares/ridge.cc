// Iterative refinement of H x = b. In the primal, x holds the weights. In the
// dual, the weights are Z'x, and half the squared residual is the duality gap.

#include <algorithm>
#include <optional>

#include "ceres_ext/internal/base/resources.h"
#include "problems/internal/least_squares/solvers.h"

namespace ceres_ext::problems::internal {
namespace {

// Up to this doubt, twice the factor's Newton decrement bounds the true one.
constexpr double kMaxDoubt = 0.5;
// Up to this one, a factor is still a good preconditioner.
constexpr double kMaxPreconditionerDoubt = 30;
constexpr int kMaxRefinements = 12;
// For conjugate gradients (CG), if a factor would take too much memory.
constexpr double kMaxCgIterations = 2000;
constexpr int64_t kMaxKeptDirections = 32;
// CG computes the true residual whenever the gap has fallen by this factor,
// which single precision can follow.
constexpr double kRoundedProgress = 1e-11;

Vector RowDots(const Matrix& a, const Matrix& b) {
  Vector dots(a.rows());
  for (int64_t k = 0; k < a.rows(); ++k) dots[k] = a.row(k).dot(b.row(k));
  return dots;
}

// The largest of parts[k] / wholes[k], where 0 / 0 is 0. It passes NaN on.
double WorstShare(const Vector& parts, const Vector& wholes) {
  return (parts.array() == 0.0)
      .select(0.0, parts.array() / wholes.array())
      .maxCoeff<Eigen::PropagateNaN>();
}

// CG for one right-hand side. Rounding makes plain CG find the largest
// eigenvalues again and again, so this keeps its first directions, and stays
// conjugate to them as well as to the last.
class ConjugateDirections {
 public:
  ConjugateDirections(int64_t num_kept, int64_t size)
      : directions_(num_kept + 1, size), images_(num_kept + 1, size) {}

  using Row = Eigen::Ref<Eigen::RowVectorXd>;

  void MakeConjugate(Row direction) const {
    for (int64_t j = 0; j < count_; ++j) {
      direction -= images_.row(j).dot(direction) * directions_.row(j);
    }
  }

  // Takes a direction and its product with the matrix.
  void Add(const Row& direction, const Row& image) {
    const double scale = 1.0 / std::sqrt(direction.dot(image));
    if (!std::isfinite(scale)) return;
    count_ = std::min(count_ + 1, directions_.rows());
    directions_.row(count_ - 1) = scale * direction;
    images_.row(count_ - 1) = scale * image;
  }

  // Minimizes along all directions, and returns the gain.
  double Descend(Row x, Row residual) const {
    double gain = 0.0;
    for (int64_t j = count_ - 1; j >= 0; --j) {
      const double step = directions_.row(j).dot(residual);
      x += step * directions_.row(j);
      residual -= step * images_.row(j);
      gain += 0.5 * step * step;
    }
    return gain;
  }

 private:
  Matrix directions_;
  Matrix images_;
  int64_t count_ = 0;
};

class RidgeSolver {
 public:
  RidgeSolver(SquaresProblem* problem, const std::vector<int>& chosen,
              double ridge, double tolerance)
      : problem_(problem),
        design_(problem->design),
        chosen_(chosen),
        count_(static_cast<int64_t>(chosen.size())),
        ridge_(ridge),
        tolerance_(tolerance),
        dual_(IsWide(design_)),
        size_(dual_ ? design_.num_rows() : design_.num_columns()) {
    Restart();
  }

  void Run() {
    // Then the least cost is zero as a rule, and no relative bound holds.
    if (dual_ && ridge_ == 0.0) return;
    const auto size = static_cast<double>(size_);
    const double entries =
        design_.data.EntriesPerRow() * static_cast<double>(design_.num_rows());
    const bool fits = size * size <= std::max(2 * entries, 0x1p21);
    Hessians& hessians = *problem_->hessians;
    const double forming =
        hessians.Has(dual_) ? 0.0 : HessianCycles(design_, dual_);
    const double pass = design_.PassCycles(count_);
    // Single precision saves half of the forming, and costs some passes.
    const bool has_floats = FitsInFloats(design_);
    const bool may_round = has_floats && forming > (dual_ ? 8 : 6) * pass;
    const double price =
        std::max((may_round ? 0.55 : 1.0) * forming - hessians.rent, 0.0) +
        CholeskyCycles(size);
    // CG on a rounded copy has to make it, and takes one more evaluation.
    const bool copies =
        has_floats &&
        (entries < 1e8 ||
         8 * entries < ::ceres_ext::internal::UsableMemoryBytes());
    const double start = copies ? 2 * entries + 2 * pass : 0.0;
    const double iteration =
        copies ? 1e4 + entries * (0.25 + 0.2 * static_cast<double>(count_))
               : 2 * pass;
    const double budget =
        fits ? std::min((price - start) / iteration, kMaxCgIterations)
             : kMaxCgIterations;
    // It takes more than an iteration for each digit of the gap. With too small
    // a ridge, rounding hides the primal's.
    const bool tries_cg =
        ridge_ > 0.0 && budget >= -1.5 * std::log10(tolerance_) &&
        (dual_ || !fits ||
         GradientErrors().squaredNorm() < 0.01 * tolerance_ * ridge_);
    if (tries_cg) {
      if (copies) rounded_.emplace(design_, dual_);
      hessians.rent += start + iteration * RunCg(nullptr, iteration,
                                                 fits ? budget : HUGE_VAL);
      if (may_round && copies && !IsOver()) {
        RunCgWithFactor(
            iteration + 2 * size * size * static_cast<double>(count_), forming);
      }
      if (IsOver()) return;
      rounded_.reset();
    }
    if (!fits) return;
    if (!(may_round && !(tries_cg && copies) &&
          SuitsSinglePrecision(design_, dual_, ridge_, kMaxDoubt) &&
          Refine(true))) {
      Refine(false);
    }
  }

  void Report(SquaresFits* fits) const {
    for (int64_t k = 0; k < count_; ++k) {
      if (weights_.size() > 0) fits->weights.row(chosen_[k]) = weights_.col(k);
      fits->costs[chosen_[k]] = costs_[k];
      fits->gaps[chosen_[k]] = gaps_[k];
    }
  }

 private:
  bool IsWithin(const Vector& gaps) const {
    return (gaps.array() <= tolerance_ * costs_.array()).all();
  }

  bool IsOver() const {
    return IsWithin(gaps_) || design_.workshop->IsCancelled();
  }

  void Restart() {
    x_.setZero(count_, size_);
    costs_.resize(count_);
    residuals_.resize(count_, size_);
    for (int64_t k = 0; k < count_; ++k) {
      costs_[k] = 0.5 * problem_->squares[chosen_[k]];
      if (dual_) {
        residuals_.row(k) = problem_->targets.row(chosen_[k]);
      } else {
        residuals_.row(k) = problem_->Products().col(chosen_[k]);
      }
    }
    gaps_.setConstant(count_, HUGE_VAL);
  }

  // Computes the weights, costs and residuals b - H x from the data.
  void Evaluate() {
    Vector squares;
    if (dual_) {
      weights_ = design_.Accumulate(x_);
      residuals_ = problem_->targets(chosen_, Eigen::seqN(0, size_)) -
                   design_.Multiply(weights_);
      squares = RowDots(residuals_, residuals_);
    } else {
      weights_ = x_.transpose();
      residuals_ =
          design_.Slopes(weights_, problem_->targets, chosen_, &squares)
              .transpose();
    }
    costs_ =
        0.5 * (squares + ridge_ * weights_.colwise().squaredNorm().transpose());
    residuals_ -= ridge_ * x_;
  }

  // The bound that needs no factor.
  Vector GapsOf(const Matrix& residuals) const {
    return RowDots(residuals, residuals) / (dual_ ? 2.0 : 2.0 * ridge_);
  }

  // The errors of Z'r, for a residual of length 1.
  Vector GradientErrors() const {
    return SumError(static_cast<double>(design_.num_rows())) * design_.lengths;
  }

  // The inverse of a diagonal preconditioner.
  Vector Preconditioner() const {
    Vector diagonal(size_);
    if (!dual_) {
      diagonal = (design_.lengths.array().square() -
                  design_.total_weight * design_.means.array().square())
                     .cwiseMax(0.0);
    } else if (design_.is_dense()) {
      // Dense rows differ in length mostly along a few directions, which CG
      // finds in as many iterations.
      diagonal = design_.roots.cwiseAbs2() *
                 (design_.lengths.squaredNorm() / design_.total_weight);
    } else {
      for (int64_t i = 0; i < size_; ++i) {
        diagonal[i] = design_.sample.weights[i] *
                      design_.data.SquaredNorm(design_.sample.rows[i]);
      }
    }
    // Light columns, such as rare words, are best left alone: the ridge is then
    // one cluster of eigenvalues.
    Vector sorted = diagonal;
    const int64_t heavy = dual_ ? 0 : size_ - 1 - size_ / 64;
    std::nth_element(sorted.begin(), sorted.begin() + heavy, sorted.end());
    const double floor = design_.is_dense() ? 0.0 : sorted[heavy];
    return (diagonal.array() + floor + ridge_).inverse();
  }

  Matrix MultiplyByHessian(const Matrix& rows) const {
    if (dual_) return design_.Multiply(design_.Accumulate(rows));
    Vector squares;
    return -design_.Slopes(rows.transpose(), {}, {}, &squares).transpose();
  }

  // Goes on with the factor of a Hessian in single precision, unless that is
  // likely to cost more than the `price` of one in double precision.
  void RunCgWithFactor(double cycles, double price) {
    const double error =
        kFloatGramError * std::sqrt(static_cast<double>(size_));
    // No eigenvalue is below the ridge.
    const double most =
        2 * error * Preconditioner().cwiseInverse().mean() / ridge_;
    if (most > kMaxPreconditionerDoubt &&
        !SuitsSinglePrecision(design_, dual_, ridge_,
                              kMaxPreconditionerDoubt)) {
      return;
    }
    const Hessian& hessian = problem_->hessians->Get(design_, dual_, true);
    for (const double share : {0.2, 1.0}) {
      const RidgeFactor factor(hessian, ridge_, design_.workshop,
                               share * error);
      if (factor.doubt() == HUGE_VAL) continue;
      Restart();
      RunCg(&factor, cycles, price / cycles);
      return;
    }
  }

  // The preconditioner is the factor, if there is one. An iteration takes
  // `cycles`. CG gives up once the iterations that it still needs look like
  // more than `budget`. Returns how many it took.
  int RunCg(const RidgeFactor* factor, double cycles, double budget) {
    const Vector inverses = Preconditioner();
    // The kept directions may add a tenth to the cycles.
    const double affordable = cycles / (30.0 * static_cast<double>(x_.size()));
    std::vector<ConjugateDirections> spaces(
        count_, {std::min<int64_t>(affordable, kMaxKeptDirections), size_});
    // The least costs: the dual's estimates rise to them, and the others fall.
    Vector estimates = dual_ ? Vector::Zero(count_) : costs_;
    Vector proven = GapsOf(residuals_);
    // On the copy, one more digit costs less than an evaluation that fails.
    const double aim = (rounded_ ? 0.01 : 0.75) * tolerance_;
    double first = 0.0;
    int done = 0;
    while (++done < std::min(2 * budget, kMaxCgIterations) &&
           !design_.workshop->IsCancelled()) {
      Matrix directions = residuals_;
      if (factor != nullptr) {
        factor->Solve(&directions);
      } else {
        directions.array().rowwise() *= inverses.transpose().array();
      }
      if (dual_) design_.CenterEach(&directions);
      for (int64_t k = 0; k < count_; ++k) {
        spaces[k].MakeConjugate(directions.row(k));
      }
      Matrix images = rounded_ ? rounded_->MultiplyByHessian(directions)
                               : MultiplyByHessian(directions);
      if (dual_ && rounded_) design_.CenterEach(&images);
      images += ridge_ * directions;
      for (int64_t k = 0; k < count_; ++k) {
        spaces[k].Add(directions.row(k), images.row(k));
        const double gain = spaces[k].Descend(x_.row(k), residuals_.row(k));
        // A difference that has lost its digits must not become negative.
        estimates[k] = dual_ ? estimates[k] + ridge_ * gain
                             : std::max(estimates[k] - gain, 1e-6 * costs_[k]);
      }
      const Vector gaps = GapsOf(residuals_);
      const double left = std::log(WorstShare(gaps, estimates) / aim);
      if (done == 1) first = left;
      if (left > 0.0 &&
          !(rounded_ && WorstShare(gaps, proven) < kRoundedProgress)) {
        if (done >= 0.1 * budget + 4 &&
            (first - left) * budget < left * (done - 1)) {
          return done;
        }
        continue;
      }
      const double before = WorstShare(proven, estimates);
      proven = ProveWithoutFactor();
      if (!dual_) estimates = costs_;
      if (IsWithin(proven) || !(WorstShare(proven, estimates) < 0.1 * before)) {
        return done;
      }
    }
    if (budget == HUGE_VAL) ProveWithoutFactor();
    return done;
  }

  // Sets the gaps, and returns them without what rounding adds.
  Vector ProveWithoutFactor() {
    Evaluate();
    Vector gaps = gaps_ = GapsOf(residuals_);
    if (!dual_) {
      const Vector noise =
          GradientErrors().norm() * (costs_ / ridge_).cwiseSqrt();
      gaps_ = (gaps_.cwiseSqrt() + noise).cwiseAbs2();
    }
    return gaps;
  }

  bool Refine(bool may_round) {
    const Hessian& hessian = problem_->hessians->Get(design_, dual_, may_round);
    const RidgeFactor factor(hessian, ridge_, design_.workshop);
    // The dual's bound does not rest on the factor.
    if (!(factor.doubt() < (dual_ ? HUGE_VAL : kMaxDoubt))) return false;
    Restart();
    x_ = residuals_;
    factor.Solve(&x_);
    const double noise = dual_ ? 0.0 : factor.Amplify(GradientErrors());
    if (!dual_ && IsProvenByHessian(hessian, factor, noise)) return true;
    double last = HUGE_VAL;
    for (int round = 0;; ++round) {
      Evaluate();
      Matrix step = residuals_;
      factor.Solve(&step);
      gaps_ = dual_ ? GapsOf(residuals_) : RowDots(step, residuals_);
      // In the primal, a step leaves a known share of the gap.
      if (const double left = 4 * factor.doubt() * factor.doubt();
          !dual_ && IsWithin(left * gaps_)) {
        weights_ += step.transpose();
        costs_ -= 0.5 * gaps_;
        gaps_ *= left;
      }
      const bool is_done = IsWithin(gaps_);
      const double worst = WorstShare(gaps_, costs_);
      gaps_ =
          (gaps_.cwiseSqrt() + (2 * noise * costs_).cwiseSqrt()).cwiseAbs2();
      if (is_done || design_.workshop->IsCancelled()) return true;
      if (!(worst < (may_round ? 0.01 : 0.5) * last) ||
          round == kMaxRefinements) {
        return false;
      }
      last = worst;
      x_ += step;
    }
  }

  // Whether the errors of H and b are too small to need a pass over the data.
  bool IsProvenByHessian(const Hessian& hessian, const RidgeFactor& factor,
                         double noise) {
    const double error = hessian.error + SumError(static_cast<double>(size_));
    const double spread = error * std::sqrt(factor.Amplify(hessian.sizes));
    for (int64_t k = 0; k < count_; ++k) {
      const double length = std::sqrt(2 * costs_[k]);
      const double size = hessian.sizes.dot(x_.row(k).cwiseAbs());
      const double root = spread * size + std::sqrt(noise) * length;
      gaps_[k] = root * root;
      costs_[k] -= 0.5 * x_.row(k).dot(residuals_.row(k));
      // The cost is a difference, which must have kept some digits.
      if (!(error * (size + length) * (size + length) < 1e-6 * costs_[k])) {
        return false;
      }
    }
    weights_ = x_.transpose();
    return IsWithin(gaps_);
  }

  SquaresProblem* problem_;
  const Design& design_;
  const std::vector<int>& chosen_;
  const int64_t count_;
  const double ridge_;
  const double tolerance_;
  const bool dual_;
  const int64_t size_;

  std::optional<RoundedDesign> rounded_;
  // These have a row for each target, but for the weights, which have a column.
  Matrix x_;
  Matrix residuals_;
  Matrix weights_;
  Vector costs_;
  Vector gaps_;
};

}  // namespace

void SolveRidge(SquaresProblem* problem, const std::vector<int>& chosen,
                double ridge, double tolerance, SquaresFits* fits) {
  RidgeSolver solver(problem, chosen, ridge, tolerance);
  solver.Run();
  solver.Report(fits);
}

}  // namespace ceres_ext::problems::internal
