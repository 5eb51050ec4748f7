#ifndef CERES_EXT_INTERNAL_BASE_EIGEN_H_
#define CERES_EXT_INTERNAL_BASE_EIGEN_H_

#include "Eigen/Core"
#include "Eigen/SparseCore"

namespace ceres_ext::internal {

using Vector = Eigen::VectorXd;
using Matrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using SparseMatrix = Eigen::SparseMatrix<double>;
using VectorRef = Eigen::Map<Vector>;
using ConstVectorRef = Eigen::Map<const Vector>;

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_EIGEN_H_
