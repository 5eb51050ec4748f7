#include "ceres_ext/internal/linear/factored_hessian.h"

#include <algorithm>
#include <limits>

#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/terms/term_curvatures.h"

namespace ceres_ext::internal {
namespace {

// The relative error of a column of the Jacobian, as SuiteSparseQR takes it.
constexpr double kColumnError = 20 * std::numeric_limits<double>::epsilon();
// The relative error of the Hessian of convex terms, which is a sum of doubles.
constexpr double kConvexHessianError = 1e-13;
// A block by itself must pass a test by this factor, as it is less well
// determined once the other blocks move too.
constexpr double kBlockMargin = 16;

// Sums H into a factor, and judges its rank.
class RankTest {
 public:
  RankTest(const ceres::Problem& problem, const ProblemIndex& index,
           const ParameterSpace& space, FactoredHessian* result);

  bool Sum(int num_threads, std::string* error);
  // Between Sum and FindUndetermined. Returns whether it found any.
  bool SetFreeBlocksAside();
  // Factors H. Returns a column that it does not determine, or -1.
  int FindUndetermined();

 private:
  // The squared pivots that this relative error of each column could explain.
  Vector Floors(double error) const {
    return error * error * squares_ + kConvexHessianError * convex_;
  }
  Vector Lengths() const { return (squares_ + convex_).cwiseSqrt(); }
  // The columns that are zero but for such an error of the longest, both per
  // unit of their parameter and in proportion to the parameter's size.
  std::vector<int> NegligibleColumns(double error) const;

  const ceres::Problem& problem_;
  const ProblemIndex& index_;
  const ParameterSpace& space_;
  FactoredHessian& result_;
  // That of Ceres's SPARSE_QR.
  double tolerance_;
  // The diagonal of H, from residuals and from convex terms.
  Vector squares_;
  Vector convex_;
  // For each column: whether a convex term has it, and whether its block has a
  // free column.
  std::vector<bool> has_hessian_;
  std::vector<bool> is_aside_;
};

RankTest::RankTest(const ceres::Problem& problem, const ProblemIndex& index,
                   const ParameterSpace& space, FactoredHessian* result)
    : problem_(problem),
      index_(index),
      space_(space),
      result_(*result),
      tolerance_(kColumnError * space.tangent_size()),
      has_hessian_(space.tangent_size()),
      is_aside_(space.tangent_size()) {
  for (const Stratum& stratum : index.strata) {
    tolerance_ += kColumnError * stratum.size * stratum.num_residuals;
  }
  result_.free_columns.assign(space.blocks().size(), -1);
}

bool RankTest::Sum(int num_threads, std::string* error) {
  std::vector<int> sizes;
  for (const ParameterSpace::Block& block : space_.blocks()) {
    sizes.push_back(block.tangent_size);
  }
  std::vector<std::vector<int>> cliques;
  for (const Stratum& stratum : index_.strata) {
    std::vector<int>& clique = cliques.emplace_back();
    for (int k = 0; k < stratum.num_parameters; ++k) {
      const int block = space_.Find(index_.parameters_of(stratum)[k]);
      if (block >= 0) clique.push_back(block);
    }
  }
  PreciseCholesky& factor = result_.cholesky.emplace(sizes, cliques);
  squares_.setZero(space_.tangent_size());
  convex_.setZero(space_.tangent_size());
  const auto add = [&](const TermCurvature& term) {
    if (term.hessian.size() > 0) {
      convex_(term.columns) += term.hessian.diagonal().cwiseAbs();
      for (const int column : term.columns) has_hessian_[column] = true;
      factor.AddSymmetric(term.columns, term.hessian);
    } else {
      squares_(term.columns) += term.root.colwise().squaredNorm().transpose();
      factor.AddRoot(term.columns, term.root);
    }
  };
  return VisitTermCurvatures(problem_, index_, space_, num_threads, add, error);
}

std::vector<int> RankTest::NegligibleColumns(double error) const {
  const Vector x = space_.ReadUserState();
  SparseMatrix plus;
  space_.PlusJacobian(x, &plus);
  const Vector magnitudes = plus.cwiseAbs().transpose() * x.cwiseAbs();
  const Vector lengths = Lengths();
  const Vector effects = lengths.cwiseProduct(magnitudes);
  const double least_length = error * lengths.maxCoeff();
  const double least_effect = error * effects.maxCoeff();
  std::vector<int> columns;
  for (int j = 0; j < space_.tangent_size(); ++j) {
    if (lengths[j] <= least_length && effects[j] <= least_effect) {
      columns.push_back(j);
    }
  }
  return columns;
}

// A column of the Jacobian that is a combination of others in its block adds
// nothing to the range. To hold it therefore changes no other block's
// covariance, and equals eliminating the block by its pseudo-inverse. That is
// done where the rest of the column is rounding error. A rest that is larger,
// like the parallax of a very far point, stays in the factor, so that the other
// blocks are not credited with knowing it.
//
// A term's own Hessian may be indefinite, and a small pivot then proves no such
// thing. So its blocks are never set aside.
bool RankTest::SetFreeBlocksAside() {
  const auto floors_for = [&](double error) {
    Vector floors = Floors(kBlockMargin * error);
    for (const int column : NegligibleColumns(error)) {
      floors[column] = std::numeric_limits<double>::infinity();
    }
    return floors;
  };
  const Vector too_weak = floors_for(tolerance_);
  const Vector mere_rounding = floors_for(kColumnError);
  PreciseCholesky& factor = *result_.cholesky;
  bool has_found = false;
  for (int b = 0; b < static_cast<int>(space_.blocks().size()); ++b) {
    const ParameterSpace::Block& block = space_.blocks()[b];
    if (has_hessian_[block.tangent_offset]) continue;
    const std::vector<int> weak = factor.DependentColumns(b, too_weak);
    if (weak.empty()) continue;
    has_found = true;
    result_.free_columns[b] = weak.front();
    std::fill_n(is_aside_.begin() + block.tangent_offset, block.tangent_size,
                true);
    for (const int column : factor.DependentColumns(b, mere_rounding)) {
      factor.Hold(column);
    }
  }
  return has_found;
}

// Ceres accepts an m x n Jacobian if each pivot of its QR decomposition exceeds
// tolerance = 20 (m + n) epsilon times its longest column. Pivots depend on the
// units and the order of the parameters, so the least singular value s, with
// the columns scaled to length 1, has the last word:
//
// - If the pivots pass, s must only exceed the error of a column. Otherwise the
//   covariance would have no correct digit.
// - If they do not, units alone are to blame where s exceeds the tolerance.
//   But scaling would also blow up a column that is zero but for rounding, so
//   no column may be negligible.
//
// A block that is set aside gets no covariance, so the first test does for it.
int RankTest::FindUndetermined() {
  PreciseCholesky& factor = *result_.cholesky;
  Vector floors = Floors(kColumnError);
  int column = factor.Factorize(floors);
  if (column >= 0) return column;

  const int n = space_.tangent_size();
  if (!(factor.LeastPivot() > tolerance_ * Lengths().maxCoeff())) {
    for (const int j : NegligibleColumns(tolerance_)) {
      if (!is_aside_[j]) return j;
    }
    const Vector strict = Floors(tolerance_);
    for (int j = 0; j < n; ++j) {
      if (!is_aside_[j]) floors[j] = strict[j];
    }
  }

  // Inverse iteration finds the least determined direction. It grows if H is
  // below the floors along it.
  const Vector scales = floors.cwiseSqrt();
  Random random(0);
  Vector direction(n);
  for (double& entry : direction) entry = random.Uniform() - 0.5;
  for (int iteration = 0; iteration < 4; ++iteration) {
    direction = scales.cwiseProduct(
        factor.Solve(scales.cwiseProduct(direction.normalized())));
    if (!(direction.norm() < 1.0)) {
      direction.cwiseAbs().maxCoeff(&column);
      return column;
    }
  }
  return -1;
}

}  // namespace

bool FactorHessian(const ceres::Problem& problem, const ProblemIndex& index,
                   const ParameterSpace& space, int num_threads,
                   FactoredHessian* result, std::string* error) {
  RankTest test(problem, index, space, result);
  if (!test.Sum(num_threads, error)) return false;
  result->singular_column = test.FindUndetermined();
  if (result->singular_column < 0) return true;
  // The factorization has overwritten H.
  if (!test.Sum(num_threads, error)) return false;
  if (test.SetFreeBlocksAside()) {
    result->singular_column = test.FindUndetermined();
  }
  return true;
}

}  // namespace ceres_ext::internal
