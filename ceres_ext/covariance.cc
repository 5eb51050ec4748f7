#include "ceres_ext/covariance.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/random.h"
#include "ceres_ext/internal/base/resources.h"
#include "ceres_ext/internal/linear/precise_cholesky.h"
#include "ceres_ext/internal/terms/manifold_check.h"
#include "ceres_ext/internal/terms/term_curvatures.h"

namespace ceres_ext {
namespace internal {
namespace {

// The relative error of a column of the Jacobian, as SuiteSparseQR takes it.
constexpr double kColumnError = 20 * std::numeric_limits<double>::epsilon();
// The relative error of the Hessian of convex terms, which is a sum of doubles.
constexpr double kConvexHessianError = 1e-13;

// A problem, and the parameter blocks that the user has asked about.
class CurvatureQuery {
 public:
  CurvatureQuery(const ceres::Problem& problem,
                 const std::vector<const double*>& listed, int num_threads,
                 std::string* error)
      : problem_(problem),
        listed_(listed),
        num_threads_(std::clamp(num_threads, 1, NumUsableCores())),
        error_(error != nullptr ? *error : unread_error_) {}

  bool Init();
  bool WriteHessian(std::vector<double>* result) const;
  bool WriteCovariance(std::vector<double>* result) const;

 private:
  PreciseCholesky EmptyFactor() const;
  // Factors H. Returns a column that it does not determine, or -1. The vectors
  // are its diagonal, from residuals and from convex terms.
  int FindUndetermined(const Vector& squares, const Vector& convex,
                       PreciseCholesky* factor) const;
  // For each column, the size of the parameters that it moves.
  Vector Magnitudes() const;
  std::string DescribeColumn(int column) const;

  const ceres::Problem& problem_;
  const std::vector<const double*>& listed_;
  const int num_threads_;
  std::string unread_error_;
  std::string& error_;
  ProblemIndex index_;
  ParameterSpace space_;
  // For each row of the result: its entry of the tangent space, or -1 if its
  // block is constant or is in no residual block.
  std::vector<int> columns_;
};

bool CurvatureQuery::Init() {
  index_.Init(problem_, {}, {}, num_threads_);
  if (!space_.Init(problem_, index_.DistinctParameters(), &error_)) {
    return false;
  }
  for (size_t i = 0; i < listed_.size(); ++i) {
    if (!problem_.HasParameterBlock(listed_[i])) {
      error_ = Format("blocks[%zu] is not in the problem.", i);
      return false;
    }
    const int block = space_.Find(listed_[i]);
    for (int j = 0; j < problem_.ParameterBlockTangentSize(listed_[i]); ++j) {
      columns_.push_back(block < 0 ? -1
                                   : space_.blocks()[block].tangent_offset + j);
    }
  }
  return CheckManifoldsOfArrays(problem_, index_, space_, &error_);
}

bool CurvatureQuery::WriteHessian(std::vector<double>* result) const {
  const auto size = static_cast<int>(columns_.size());
  // A block may be listed twice. The last row and column stay zero.
  std::vector<int> place_of(space_.tangent_size(), -1);
  std::vector<int> places(size, size);
  for (int i = 0; i < size; ++i) {
    if (columns_[i] < 0) continue;
    if (place_of[columns_[i]] < 0) place_of[columns_[i]] = i;
    places[i] = place_of[columns_[i]];
  }
  Matrix sum = Matrix::Zero(size + 1, size + 1);
  const auto add = [&](const TermCurvature& term) {
    std::vector<int> from;
    std::vector<int> to;
    for (int j = 0; j < static_cast<int>(term.columns.size()); ++j) {
      if (place_of[term.columns[j]] < 0) continue;
      from.push_back(j);
      to.push_back(place_of[term.columns[j]]);
    }
    if (term.hessian.size() > 0) {
      sum(to, to) += term.hessian(from, from);
    } else {
      const Matrix root = term.root(Eigen::indexing::all, from);
      sum(to, to) += Matrix(root.transpose() * root);
    }
  };
  if (!VisitTermCurvatures(problem_, index_, space_, num_threads_, add,
                           &error_)) {
    return false;
  }
  sum.triangularView<Eigen::StrictlyUpper>() = sum.transpose();
  result->resize(int64_t{size} * size);
  Matrix::Map(result->data(), size, size) = sum(places, places);
  return true;
}

bool CurvatureQuery::WriteCovariance(std::vector<double>* result) const {
  const auto size = static_cast<int64_t>(columns_.size());
  const int n = space_.tangent_size();
  if (std::count(columns_.begin(), columns_.end(), -1) == size) {
    result->assign(size * size, 0.0);
    return true;
  }
  PreciseCholesky factor = EmptyFactor();
  Vector squares = Vector::Zero(n);
  Vector convex = Vector::Zero(n);
  const auto add = [&](const TermCurvature& term) {
    if (term.hessian.size() > 0) {
      convex(term.columns) += term.hessian.diagonal().cwiseAbs();
      factor.AddSymmetric(term.columns, term.hessian);
    } else {
      squares(term.columns) += term.root.colwise().squaredNorm().transpose();
      factor.AddRoot(term.columns, term.root);
    }
  };
  if (!VisitTermCurvatures(problem_, index_, space_, num_threads_, add,
                           &error_)) {
    return false;
  }
  if (const int free = FindUndetermined(squares, convex, &factor); free >= 0) {
    error_ = Format(
        "The Hessian is singular to working precision: the terms do not "
        "determine %s. Hold some parameters constant, or give them a manifold "
        "or a prior.",
        DescribeColumn(free).c_str());
    return false;
  }
  result->assign(size * size, 0.0);
  ParallelFor(num_threads_, size, [&](int64_t i, int /*thread*/) {
    if (columns_[i] < 0) return;
    const Vector column = factor.Solve(Vector::Unit(n, columns_[i]));
    for (int64_t j = 0; j <= i; ++j) {
      if (columns_[j] < 0) continue;
      (*result)[i * size + j] = (*result)[j * size + i] = column[columns_[j]];
    }
  });
  return true;
}

PreciseCholesky CurvatureQuery::EmptyFactor() const {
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
  return {sizes, cliques};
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
//   each column must be long enough, either per unit of its parameter or in
//   proportion to the parameter's size.
int CurvatureQuery::FindUndetermined(const Vector& squares,
                                     const Vector& convex,
                                     PreciseCholesky* factor) const {
  const auto floors = [&](double error) -> Vector {
    return error * error * squares + kConvexHessianError * convex;
  };
  int column = factor->Factorize(floors(kColumnError));
  if (column >= 0) return column;

  const int n = space_.tangent_size();
  double tolerance = kColumnError * n;
  for (const Stratum& stratum : index_.strata) {
    tolerance += kColumnError * stratum.size * stratum.num_residuals;
  }
  const Vector lengths = (squares + convex).cwiseSqrt();
  const double least_length = tolerance * lengths.maxCoeff();
  const bool pivots_pass = factor->LeastPivot() > least_length;
  if (!pivots_pass) {
    const Vector effects = lengths.cwiseProduct(Magnitudes());
    const double least_effect = tolerance * effects.maxCoeff();
    for (int j = 0; j < n; ++j) {
      if (lengths[j] <= least_length && effects[j] <= least_effect) return j;
    }
  }

  // Inverse iteration finds the least determined direction. It grows if H is
  // below the floors along it.
  const Vector scales =
      floors(pivots_pass ? kColumnError : tolerance).cwiseSqrt();
  Random random(0);
  Vector direction(n);
  for (double& entry : direction) entry = random.Uniform() - 0.5;
  for (int iteration = 0; iteration < 4; ++iteration) {
    direction = scales.cwiseProduct(
        factor->Solve(scales.cwiseProduct(direction.normalized())));
    if (!(direction.norm() < 1.0)) {
      direction.cwiseAbs().maxCoeff(&column);
      return column;
    }
  }
  return -1;
}

Vector CurvatureQuery::Magnitudes() const {
  const Vector x = space_.ReadUserState();
  SparseMatrix plus;
  space_.PlusJacobian(x, &plus);
  return plus.cwiseAbs().transpose() * x.cwiseAbs();
}

std::string CurvatureQuery::DescribeColumn(int column) const {
  const auto block = std::find_if(
      space_.blocks().begin(), space_.blocks().end(), [&](const auto& b) {
        return column < b.tangent_offset + b.tangent_size;
      });
  std::string name;
  const auto listed =
      std::find(listed_.begin(), listed_.end(), block->user_state);
  if (listed != listed_.end()) {
    name = Format("blocks[%td]", listed - listed_.begin());
  }
  for (auto stratum = index_.strata.begin(); name.empty(); ++stratum) {
    for (int k = 0; k < stratum->num_parameters; ++k) {
      if (index_.parameters_of(*stratum)[k] != block->user_state) continue;
      name = Format("parameter block %d of ", k) +
             DescribeBlock(problem_, index_.blocks[stratum->begin]);
    }
  }
  return Format("%sentry %d of %s, which is at %p",
                block->manifold != nullptr ? "tangent " : "",
                column - block->tangent_offset, name.c_str(),
                static_cast<const void*>(block->user_state));
}

}  // namespace
}  // namespace internal

bool ComputeHessian(const ceres::Problem& problem,
                    const std::vector<const double*>& blocks,
                    std::vector<double>* hessian, std::string* error,
                    int num_threads) {
  internal::CurvatureQuery query(problem, blocks, num_threads, error);
  return query.Init() && query.WriteHessian(hessian);
}

bool ComputeCovariance(const ceres::Problem& problem,
                       const std::vector<const double*>& blocks,
                       std::vector<double>* covariance, std::string* error,
                       int num_threads) {
  internal::CurvatureQuery query(problem, blocks, num_threads, error);
  return query.Init() && query.WriteCovariance(covariance);
}

}  // namespace ceres_ext
