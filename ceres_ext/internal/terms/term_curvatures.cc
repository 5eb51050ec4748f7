#include "ceres_ext/internal/terms/term_curvatures.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "ceres/loss_function.h"
#include "ceres/manifold.h"
#include "ceres_ext/internal/arrays/row_square_root.h"
#include "ceres_ext/internal/base/parallel.h"
#include "ceres_ext/internal/base/square_root.h"
#include "ceres_ext/internal/objective/square_root_residual.h"
#include "ceres_ext/internal/objective/whole_sum.h"
#include "ceres_ext/internal/terms/batched_objective.h"
#include "ceres_ext/internal/terms/evaluation_notifier.h"
#include "ceres_ext/internal/terms/plus_curvature.h"
#include "ceres_ext/scalar_term.h"

namespace ceres_ext::internal {
namespace {

// The blocks of one stratum that a thread takes at a time.
constexpr int kBlocksPerShare = 1024;
// Results wait for their visit until they may hold about this many numbers.
constexpr int64_t kMaxWaitingNumbers = 1 << 18;

// Work for one thread: some rows of an array, or some blocks of a stratum.
struct Share {
  const Stratum* stratum = nullptr;
  // Its range of ProblemIndex::blocks. After a failure, `begin` is at fault.
  int begin = 0;
  int end = 0;
  // The variable parameters, in ambient space.
  int width = 0;
  RowPiece rows;
  bool has_failed = false;
  TermCurvature result;
};

class CurvaturePass {
 public:
  CurvaturePass(const ceres::Problem& problem, const ProblemIndex& index,
                const ParameterSpace& space)
      : problem_(problem), index_(index), space_(space) {
    for (const double* values : index.parameters) {
      variables_.push_back(space.Find(values));
    }
  }

  bool ReadManifolds() {
    for (const ParameterSpace::Block& block : space_.blocks()) {
      Matrix& jacobian = plus_jacobians_.emplace_back();
      if (block.manifold == nullptr) continue;
      jacobian.resize(block.size, block.tangent_size);
      if (!block.manifold->PlusJacobian(block.user_state, jacobian.data()) ||
          !jacobian.allFinite()) {
        return false;
      }
    }
    return true;
  }

  // Appends the shares that start at that block of the stratum, and returns the
  // block after them. Returns -1, with a message, if the term is malformed.
  int Cut(const Stratum& stratum, int begin, std::vector<Share>* shares,
          std::string* error) const;
  bool Run(Share* share) const;
  std::string Explain(const Share& failed) const;

 private:
  const int* variables_of(const Stratum& stratum) const {
    return variables_.data() + stratum.first_parameter;
  }
  const ceres::CostFunction& function_at(int block) const {
    return *problem_.GetCostFunctionForResidualBlock(index_.blocks[block]);
  }
  // rho(s) and its first two derivatives.
  std::array<double, 3> LossAt(int block, double s) const {
    std::array<double, 3> rho = {s, 1.0, 0.0};
    if (const ceres::LossFunction* loss =
            problem_.GetLossFunctionForResidualBlock(index_.blocks[block])) {
      loss->Evaluate(s, rho.data());
    }
    return rho;
  }

  bool FactorResidualBlocks(Share* share, Matrix* root) const;
  bool SumConvexTerms(Share* share, Matrix* sum) const;
  bool SumTermRows(const RowPiece& piece, Matrix* sum) const;
  // Multiplies by the Jacobian of Plus, from the right.
  Matrix InTangentSpace(const Share& share, const Matrix& ambient) const;

  const ceres::Problem& problem_;
  const ProblemIndex& index_;
  const ParameterSpace& space_;
  // For each of ProblemIndex::parameters: its block in the space, or -1.
  std::vector<int> variables_;
  // For each block in the space. Empty where there is no manifold.
  std::vector<Matrix> plus_jacobians_;
};

int CurvaturePass::Cut(const Stratum& stratum, int begin,
                       std::vector<Share>* shares, std::string* error) const {
  Share share;
  share.stratum = &stratum;
  share.begin = begin;
  share.end = stratum.begin + stratum.size;
  for (int k = 0; k < stratum.num_parameters; ++k) {
    const int variable = variables_of(stratum)[k];
    if (variable >= 0) share.width += space_.blocks()[variable].size;
  }
  if (share.width == 0 || stratum.kind == TermKind::kL1) return share.end;
  if (stratum.kind == TermKind::kResidual ||
      stratum.kind == TermKind::kScalar) {
    share.end = std::min(share.end, begin + kBlocksPerShare);
    shares->push_back(share);
    return share.end;
  }
  share.end = begin + 1;
  if (stratum.kind != TermKind::kArray) {
    const auto& sum = static_cast<const BatchedSum&>(function_at(begin));
    if (const char* fault = FaultOf(sum.traits())) {
      *error = "In the BatchedSum of " +
               DescribeBlock(problem_, index_.blocks[begin]) +
               ", Traits::" + fault + ".";
      return -1;
    }
    shares->push_back(share);
    return share.end;
  }
  const auto& array = static_cast<const ResidualArray&>(function_at(begin));
  if (!array.IsValid(error)) {
    *error += " It is " + DescribeBlock(problem_, index_.blocks[begin]) + ".";
    return -1;
  }
  share.rows.request.job = {
      &array, index_.parameters_of(stratum), variables_of(stratum), share.width,
      array.holds_terms() ? RowOrder::kGaussNewton : RowOrder::kJacobian};
  share.rows.request.loss = RowLoss(array.loss());
  share.rows.sample = RowSample(array.num_rows());
  std::vector<RowPiece> pieces;
  CutPieces(share.rows, array.num_rows(), &pieces);
  for (const RowPiece& piece : pieces) shares->emplace_back(share).rows = piece;
  return share.end;
}

bool CurvaturePass::Run(Share* share) const {
  const Stratum& stratum = *share->stratum;
  const int width = share->width;
  TermCurvature& result = share->result;
  for (int k = 0; k < stratum.num_parameters; ++k) {
    if (variables_of(stratum)[k] < 0) continue;
    const auto& block = space_.blocks()[variables_of(stratum)[k]];
    for (int j = 0; j < block.tangent_size; ++j) {
      result.columns.push_back(block.tangent_offset + j);
    }
  }
  Matrix ambient;
  const bool is_array = stratum.kind == TermKind::kArray;
  if (is_array && !share->rows.request.job.array->holds_terms()) {
    std::vector<double> root;
    if (!FactorRows(share->rows, &root)) return false;
    ambient = Matrix::Map(root.data(), width + 1, width + 1)
                  .topLeftCorner(width, width);
  } else if (stratum.kind == TermKind::kResidual) {
    if (!FactorResidualBlocks(share, &ambient)) return false;
  } else {
    if (!(is_array ? SumTermRows(share->rows, &ambient)
                   : SumConvexTerms(share, &ambient)))
      return false;
    result.hessian =
        InTangentSpace(*share, InTangentSpace(*share, ambient).transpose());
    return true;
  }
  result.root = InTangentSpace(*share, ambient);
  return std::isfinite(result.root.squaredNorm());
}

// With u = J'r, a block's curvature is rho' J'J + 2 max(rho'', 0) uu'.
bool CurvaturePass::FactorResidualBlocks(Share* share, Matrix* root) const {
  constexpr int kRowsPerReflection = 256;
  const Stratum& stratum = *share->stratum;
  const int height = stratum.num_residuals;
  const int width = share->width;
  const std::vector<int32_t>& sizes =
      function_at(share->begin).parameter_block_sizes();
  // The residuals, and then the Jacobians.
  Vector values(int64_t{height} * (width + 1));
  std::vector<double*> jacobians(sizes.size(), nullptr);
  for (int64_t k = 0, column = 0; k < stratum.num_parameters; ++k) {
    if (variables_of(stratum)[k] < 0) continue;
    jacobians[k] = values.data() + height * (column + 1);
    column += sizes[k];
  }
  const int64_t most_rows = (int64_t{height} + 1) * (share->end - share->begin);
  Matrix rows(std::min<int64_t>(most_rows, kRowsPerReflection + height), width);
  int count = 0;
  const auto reflect = [&] {
    if (root->size() == 0) root->setZero(width, width);
    for (int i = 0; i < count; i += kRowsPerReflection) {
      AddRowsToSquareRoot(&rows(i, 0), std::min(kRowsPerReflection, count - i),
                          width, width, root->data());
    }
    count = 0;
  };
  for (int block = share->begin; block < share->end; ++block) {
    if (count >= kRowsPerReflection) reflect();
    values.setConstant(std::numeric_limits<double>::quiet_NaN());
    const bool is_valid = function_at(block).Evaluate(
        index_.parameters_of(stratum), values.data(), jacobians.data());
    const auto residuals = values.head(height);
    const std::array<double, 3> rho = LossAt(block, residuals.squaredNorm());
    if (!is_valid || !std::isfinite(values.squaredNorm() + rho[1]) ||
        rho[1] < 0.0) {
      share->begin = block;
      return false;
    }
    auto own = rows.middleRows(count, height);
    for (int k = 0, column = 0; k < stratum.num_parameters; ++k) {
      if (jacobians[k] == nullptr) continue;
      own.middleCols(column, sizes[k]) =
          Matrix::Map(jacobians[k], height, sizes[k]);
      column += sizes[k];
    }
    count += height;
    if (rho[2] > 0.0) {
      rows.row(count++) =
          std::sqrt(2.0 * rho[2]) * residuals.transpose().lazyProduct(own);
    }
    if (rho[1] != 1.0) own *= std::sqrt(rho[1]);
  }
  if (root->size() > 0 || count > width) {
    reflect();
  } else {
    *root = rows.topRows(count);
  }
  return true;
}

// The cost of a term f under a loss is rho(2 f) / 2.
bool CurvaturePass::SumConvexTerms(Share* share, Matrix* sum) const {
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  const Stratum& stratum = *share->stratum;
  double* const* parameters = index_.parameters_of(stratum);
  // A term is differentiated by its constant parameters too.
  std::vector<int> variables;
  int size = 0;
  for (int k = 0; k < stratum.num_parameters; ++k) {
    const int end = size + problem_.ParameterBlockSize(parameters[k]);
    for (; size < end; ++size) {
      if (variables_of(stratum)[k] >= 0) variables.push_back(size);
    }
  }
  Vector gradient(size);
  Matrix hessian(size, size);
  sum->setZero(share->width, share->width);
  for (; share->begin < share->end; ++share->begin) {
    const ceres::CostFunction& function = function_at(share->begin);
    gradient.setConstant(kNan);
    hessian.setConstant(kNan);
    double cost = kNan;
    if (stratum.kind == TermKind::kScalar) {
      const auto& term = static_cast<const ScalarTerm&>(function);
      if (!term.EvaluateTerm(parameters, &cost, gradient.data(),
                             hessian.data()) ||
          !CostAboveBound(cost, term.lower_bound(), &cost)) {
        return false;
      }
    } else if (!EvaluateWholeSum(static_cast<const BatchedSum&>(function),
                                 parameters[0], &cost, gradient.data(),
                                 hessian.data())) {
      return false;
    }
    const std::array<double, 3> rho = LossAt(share->begin, 2.0 * cost);
    for (int i = 0; i < share->width; ++i) {
      const double bend = 2.0 * std::max(rho[2], 0.0) * gradient[variables[i]];
      for (int j = 0; j <= i; ++j) {
        (*sum)(i, j) += rho[1] * hessian(variables[i], variables[j]) +
                        bend * gradient[variables[j]];
        if (!std::isfinite((*sum)(i, j))) return false;
      }
    }
  }
  sum->triangularView<Eigen::StrictlyUpper>() = sum->transpose();
  return true;
}

bool CurvaturePass::SumTermRows(const RowPiece& piece, Matrix* sum) const {
  RowSums sums;
  if (!SumRows(piece.request, piece.sample, piece.begin, piece.end, &sums)) {
    return false;
  }
  AddPlusCurvature(space_, piece.request.job, &sums);
  const int width = piece.request.job.width;
  *sum = Matrix::Map(sums.hessian.data(), width + 1, width + 1)
             .topLeftCorner(width, width);
  sum->triangularView<Eigen::StrictlyUpper>() = sum->transpose();
  return true;
}

Matrix CurvaturePass::InTangentSpace(const Share& share,
                                     const Matrix& ambient) const {
  Matrix tangent(ambient.rows(), share.result.columns.size());
  for (int k = 0, from = 0, to = 0; k < share.stratum->num_parameters; ++k) {
    const int variable = variables_of(*share.stratum)[k];
    if (variable < 0) continue;
    const ParameterSpace::Block& block = space_.blocks()[variable];
    auto out = tangent.middleCols(to, block.tangent_size);
    if (block.manifold == nullptr) {
      out = ambient.middleCols(from, block.size);
    } else {
      out.noalias() =
          ambient.middleCols(from, block.size) * plus_jacobians_[variable];
    }
    from += block.size;
    to += block.tangent_size;
  }
  return tangent;
}

std::string CurvaturePass::Explain(const Share& failed) const {
  const ceres::ResidualBlockId block = index_.blocks[failed.begin];
  if (failed.stratum->kind != TermKind::kArray) {
    return DescribeFailure(problem_, block);
  }
  const RowPiece& piece = failed.rows;
  const int32_t row =
      FindFailingRow(piece.request, piece.sample, piece.begin, piece.end);
  const std::string place =
      " of the array in " + DescribeBlock(problem_, block);
  if (row < 0) return "A sum over the rows" + place + " overflows.";
  return "At row " + std::to_string(row) + place + ", " +
         RowRunner::Diagnose(piece.request.job, row) + ".";
}

}  // namespace

bool VisitTermCurvatures(const ceres::Problem& problem,
                         const ProblemIndex& index, const ParameterSpace& space,
                         int num_threads,
                         const std::function<void(const TermCurvature&)>& visit,
                         std::string* error) {
  CurvaturePass pass(problem, index, space);
  if (!pass.ReadManifolds()) {
    *error = "Manifold::PlusJacobian failed.";
    return false;
  }
  EvaluationNotifier(problem, space)
      .Announce(space.ReadUserState(), /*jacobians=*/true);
  std::vector<Share> shares;
  int64_t waiting_numbers = 0;
  const auto run_shares = [&] {
    ParallelFor(num_threads, static_cast<int64_t>(shares.size()),
                [&](int64_t i, int /*thread*/) {
                  shares[i].has_failed = !pass.Run(&shares[i]);
                });
    for (const Share& share : shares) {
      if (share.has_failed) {
        *error = pass.Explain(share);
        return false;
      }
      visit(share.result);
    }
    shares.clear();
    waiting_numbers = 0;
    return true;
  };
  for (const Stratum& stratum : index.strata) {
    for (int block = stratum.begin; block < stratum.begin + stratum.size;) {
      const size_t first = shares.size();
      block = pass.Cut(stratum, block, &shares, error);
      if (block < 0) return false;
      for (size_t i = first; i < shares.size(); ++i) {
        waiting_numbers += int64_t{shares[i].width} * shares[i].width +
                           int64_t{sizeof(Share) / sizeof(double)};
      }
      if (waiting_numbers > kMaxWaitingNumbers &&
          static_cast<int>(shares.size()) >= num_threads && !run_shares()) {
        return false;
      }
    }
  }
  return run_shares();
}

}  // namespace ceres_ext::internal
