#include "ceres_ext/covariance.h"

#include <algorithm>
#include <limits>
#include <unordered_set>

#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/resources.h"
#include "ceres_ext/internal/expanded_problem.h"
#include "ceres_ext/internal/linear/factored_hessian.h"
#include "ceres_ext/internal/terms/manifold_check.h"
#include "ceres_ext/internal/terms/term_curvatures.h"

namespace ceres_ext {
namespace internal {
namespace {

using BlockPairs = std::vector<std::pair<const double*, const double*>>;

// A problem, and the parameter blocks that the user has asked about.
class CurvatureQuery {
 public:
  CurvatureQuery(const ceres::Problem& problem,
                 const std::vector<const double*>& listed, int num_threads,
                 std::string* error)
      : error_(error != nullptr ? *error : unread_error_),
        is_valid_(expanded_.Init(problem, &error_)),
        problem_(expanded_.problem ? *expanded_.problem : problem),
        listed_(listed),
        num_threads_(std::clamp(num_threads, 1, NumUsableCores())) {}

  CurvatureQuery(const ceres::Problem& problem, const BlockPairs& pairs,
                 int num_threads, std::string* error)
      : CurvatureQuery(problem, std::vector<const double*>(), num_threads,
                       error) {
    lists_pairs_ = true;
    for (const auto& [a, b] : pairs) listed_.insert(listed_.end(), {a, b});
  }

  bool Init();
  bool WriteHessian(std::vector<double>* result) const;
  bool WriteCovariance(std::vector<double>* result) const;
  bool WriteBlocks(CovarianceBlocks* result) const;

 private:
  // For each row of a result over all listed blocks: its entry of the tangent
  // space, or -1 if its block is constant or is in no residual block.
  std::vector<int> ListedColumns() const;
  bool Factor(FactoredHessian* hessian) const;
  // Sets the message, and returns false.
  bool RefuseFor(int column) const;
  std::string NameListed(size_t i) const;
  std::string DescribeColumn(int column) const;

  std::string unread_error_;
  std::string& error_;
  ExpandedProblem expanded_;
  const bool is_valid_;
  const ceres::Problem& problem_;
  std::vector<const double*> listed_;
  // Whether they are the blocks of pairs, two by two.
  bool lists_pairs_ = false;
  const int num_threads_;
  ProblemIndex index_;
  ParameterSpace space_;
};

bool CurvatureQuery::Init() {
  if (!is_valid_) return false;
  index_.Init(problem_, {}, {}, num_threads_);
  if (!space_.Init(problem_, index_.DistinctParameters(), &error_)) {
    return false;
  }
  for (size_t i = 0; i < listed_.size(); ++i) {
    if (!problem_.HasParameterBlock(listed_[i])) {
      error_ = NameListed(i) + " is not in the problem.";
      return false;
    }
  }
  return CheckManifoldsOfArrays(problem_, index_, space_, &error_);
}

std::vector<int> CurvatureQuery::ListedColumns() const {
  std::vector<int> columns;
  for (const double* values : listed_) {
    const int block = space_.Find(values);
    for (int j = 0; j < problem_.ParameterBlockTangentSize(values); ++j) {
      columns.push_back(block < 0 ? -1
                                  : space_.blocks()[block].tangent_offset + j);
    }
  }
  return columns;
}

bool CurvatureQuery::WriteHessian(std::vector<double>* result) const {
  const std::vector<int> columns = ListedColumns();
  const auto size = static_cast<int>(columns.size());
  // A block may be listed twice. The last row and column stay zero.
  std::vector<int> place_of(space_.tangent_size(), -1);
  std::vector<int> places(size, size);
  for (int i = 0; i < size; ++i) {
    if (columns[i] < 0) continue;
    if (place_of[columns[i]] < 0) place_of[columns[i]] = i;
    places[i] = place_of[columns[i]];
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
  const std::vector<int> columns = ListedColumns();
  const auto size = static_cast<int64_t>(columns.size());
  if (std::count(columns.begin(), columns.end(), -1) == size) {
    result->assign(size * size, 0.0);
    return true;
  }
  FactoredHessian hessian;
  if (!Factor(&hessian)) return false;
  for (const double* values : listed_) {
    const int block = space_.Find(values);
    if (block >= 0 && hessian.free_columns[block] >= 0) {
      return RefuseFor(hessian.free_columns[block]);
    }
  }
  result->assign(size * size, 0.0);
  hessian.cholesky->InvertOver(columns, num_threads_, result->data());
  return true;
}

bool CurvatureQuery::WriteBlocks(CovarianceBlocks* result) const {
  FactoredHessian hessian;
  if (!space_.blocks().empty() && !Factor(&hessian)) return false;
  *result = {};
  std::unordered_set<const double*> undetermined;
  const auto name = [&](const double* values) {
    if (undetermined.insert(values).second) {
      result->undetermined.push_back(values);
    }
  };
  for (size_t block = 0; block < space_.blocks().size(); ++block) {
    if (hessian.free_columns[block] < 0) continue;
    name(space_.blocks()[block].user_state);
  }
  for (const double* values : listed_) {
    if (space_.Find(values) < 0 && !problem_.IsParameterBlockConstant(values)) {
      name(values);
    }
  }

  std::vector<PreciseCholesky::Wanted> wanted;
  result->matrices.resize(listed_.size() / 2);
  for (size_t i = 0; i < result->matrices.size(); ++i) {
    const double* a = listed_[2 * i];
    const double* b = listed_[2 * i + 1];
    std::vector<double>& matrix = result->matrices[i];
    matrix.resize(int64_t{problem_.ParameterBlockTangentSize(a)} *
                  problem_.ParameterBlockTangentSize(b));
    if (problem_.IsParameterBlockConstant(a) ||
        problem_.IsParameterBlockConstant(b)) {
      continue;
    }
    if (undetermined.count(a) > 0 || undetermined.count(b) > 0) {
      matrix.assign(matrix.size(), std::numeric_limits<double>::quiet_NaN());
    } else {
      wanted.push_back({space_.Find(a), space_.Find(b), matrix.data()});
    }
  }
  if (!wanted.empty()) {
    std::move(*hessian.cholesky).InvertBlocks(wanted, num_threads_);
  }
  return true;
}

bool CurvatureQuery::Factor(FactoredHessian* hessian) const {
  return FactorHessian(problem_, index_, space_, num_threads_, hessian,
                       &error_) &&
         (hessian->singular_column < 0 || RefuseFor(hessian->singular_column));
}

bool CurvatureQuery::RefuseFor(int column) const {
  error_ = Format(
      "The Hessian is singular to working precision: the terms do not "
      "determine %s. Hold some parameters constant, or give them a manifold "
      "or a prior.",
      DescribeColumn(column).c_str());
  return false;
}

std::string CurvatureQuery::NameListed(size_t i) const {
  if (!lists_pairs_) return Format("blocks[%zu]", i);
  return Format("pairs[%zu].%s", i / 2, i % 2 == 0 ? "first" : "second");
}

std::string CurvatureQuery::DescribeColumn(int column) const {
  const auto block = std::find_if(
      space_.blocks().begin(), space_.blocks().end(), [&](const auto& b) {
        return column < b.tangent_offset + b.tangent_size;
      });
  std::string name;
  const auto listed =
      std::find(listed_.begin(), listed_.end(), block->user_state);
  if (listed != listed_.end()) name = NameListed(listed - listed_.begin());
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

bool ComputeCovarianceBlocks(const ceres::Problem& problem,
                             const internal::BlockPairs& pairs,
                             CovarianceBlocks* covariance, std::string* error,
                             int num_threads) {
  internal::CurvatureQuery query(problem, pairs, num_threads, error);
  return query.Init() && query.WriteBlocks(covariance);
}

}  // namespace ceres_ext
