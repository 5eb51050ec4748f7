#include "ceres_ext/covariance.h"

#include <algorithm>
#include <utility>

#include "Eigen/SparseCholesky"
#include "ceres_ext/internal/base/format.h"
#include "ceres_ext/internal/base/resources.h"
#include "ceres_ext/internal/terms/problem_objective.h"

namespace ceres_ext {
namespace internal {
namespace {

// With H scaled to a unit diagonal, a pivot is the share of a parameter's
// curvature that the parameters before it do not explain. Below this it is
// mostly the rounding error of the sums.
constexpr double kLeastPivot = 1e-12;

// The Hessian of a problem in tangent space.
class TangentHessian {
 public:
  bool Init(const ceres::Problem& problem,
            const std::vector<const double*>& listed, int num_threads,
            std::string* error) {
    ObjectiveOptions options;
    options.num_threads = std::clamp(num_threads, 1, NumUsableCores());
    options.expect_importance_sampling = false;
    ProblemIndex index;
    index.Init(problem, {}, {}, options.num_threads);
    std::vector<double*> blocks = index.DistinctParameters();
    for (size_t i = 0; i < listed.size(); ++i) {
      if (!problem.HasParameterBlock(listed[i])) {
        *error = Format("blocks[%zu] is not in the problem.", i);
        return false;
      }
      // It may be in no residual block.
      blocks.push_back(const_cast<double*>(listed[i]));
    }
    if (!space_.Init(problem, blocks, error)) return false;
    Select(problem, listed);
    const auto objective = ProblemObjective::Create(problem, std::move(index),
                                                    space_, options, error);
    return objective != nullptr && Form(objective.get(), error);
  }

  const SparseMatrix& matrix() const { return matrix_; }
  // A column of the identity for each listed parameter, or one of zeros.
  const SparseMatrix& selection() const { return selection_; }

 private:
  void Select(const ceres::Problem& problem,
              const std::vector<const double*>& listed) {
    std::vector<Eigen::Triplet<double>> ones;
    int column = 0;
    for (const double* values : listed) {
      const int block = space_.Find(values);
      const int size = problem.ParameterBlockTangentSize(values);
      for (int j = 0; j < size && block >= 0; ++j) {
        ones.emplace_back(space_.blocks()[block].tangent_offset + j, column + j,
                          1.0);
      }
      column += size;
    }
    selection_.resize(space_.tangent_size(), column);
    selection_.setFromTriplets(ones.begin(), ones.end());
  }

  bool Form(Objective* objective, std::string* error) {
    if (space_.size() == 0) return true;
    const Vector x = space_.ReadUserState();
    Evaluation evaluation;
    evaluation.gradient.setZero(x.size());
    if (!objective->Evaluate(x, Want::kGradient, &evaluation)) {
      *error = objective->Error();
      return false;
    }
    objective->SampleCurvature(x, CurvatureRequest());
    SparseMatrix lower(x.size(), x.size());
    if (objective->shape().has_implicit_curvature) {
      Matrix dense = Matrix::Zero(x.size(), x.size());
      objective->AddDenseHessian(-1, &dense, nullptr);
      lower = dense.sparseView();
    } else if (const SparseMatrix* stored = objective->SparseHessian()) {
      lower = *stored;
    }
    SparseMatrix plus;
    if (!space_.PlusJacobian(x, &plus)) {
      *error = "Manifold::PlusJacobian failed.";
      return false;
    }
    const SparseMatrix whole = lower.selfadjointView<Eigen::Lower>();
    matrix_ = SparseMatrix(plus.transpose()) * SparseMatrix(whole * plus);
    return true;
  }

  ParameterSpace space_;
  SparseMatrix matrix_;
  SparseMatrix selection_;
};

// Sets `result` to S'M S, given the product of M with a column of S.
template <typename Multiply>
void WriteSelected(const SparseMatrix& selection, const Multiply& multiply,
                   std::vector<double>* result) {
  const Eigen::Index size = selection.cols();
  result->assign(size * size, 0.0);
  for (Eigen::Index i = 0; i < size && selection.rows() > 0; ++i) {
    const Vector column =
        selection.transpose() * multiply(Vector(selection.col(i)));
    for (Eigen::Index j = 0; j <= i; ++j) {
      (*result)[i * size + j] = (*result)[j * size + i] = column[j];
    }
  }
}

}  // namespace
}  // namespace internal

bool ComputeHessian(const ceres::Problem& problem,
                    const std::vector<const double*>& blocks,
                    std::vector<double>* hessian, std::string* error,
                    int num_threads) {
  using internal::Vector;
  std::string unread;
  internal::TangentHessian h;
  if (!h.Init(problem, blocks, num_threads, error ? error : &unread)) {
    return false;
  }
  internal::WriteSelected(
      h.selection(), [&](const Vector& v) { return Vector(h.matrix() * v); },
      hessian);
  return true;
}

bool ComputeCovariance(const ceres::Problem& problem,
                       const std::vector<const double*>& blocks,
                       std::vector<double>* covariance, std::string* error,
                       int num_threads) {
  using internal::SparseMatrix;
  using internal::Vector;
  std::string unread;
  if (error == nullptr) error = &unread;
  internal::TangentHessian h;
  if (!h.Init(problem, blocks, num_threads, error)) return false;
  const Vector scales =
      Vector(h.matrix().diagonal()).cwiseSqrt().cwiseInverse();
  Eigen::SimplicialLDLT<SparseMatrix> factor;
  if (scales.size() > 0) {
    factor.compute(scales.asDiagonal() * h.matrix() * scales.asDiagonal());
    if (factor.info() != Eigen::Success ||
        !(factor.vectorD().array() > internal::kLeastPivot).all()) {
      *error =
          "The Hessian is singular to working precision: the residuals do not "
          "determine all variable parameters. Hold some constant, or give them "
          "a manifold or a prior.";
      return false;
    }
  }
  internal::WriteSelected(
      h.selection(),
      [&](const Vector& v) {
        return Vector(
            scales.cwiseProduct(factor.solve(Vector(scales.cwiseProduct(v)))));
      },
      covariance);
  return true;
}

}  // namespace ceres_ext
