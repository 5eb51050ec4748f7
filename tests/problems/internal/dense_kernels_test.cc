#include "ceres_ext/internal/base/dense_kernels.h"

#include "Eigen/Cholesky"
#include "ceres_ext/internal/base/eigen.h"
#include "tests/problems/fixtures.h"

namespace ceres_ext::internal {
namespace {

using problems::ForEachInstructionSet;

Matrix RandomMatrix(int rows, int columns, int seed) {
  const problems::Numbers numbers =
      problems::RandomNumbers(rows * columns, 1.0, seed);
  return Eigen::Map<const Matrix>(numbers.data(), rows, columns);
}

template <typename T>
Panel<T> PanelOf(const Matrix& matrix) {
  Panel<T> panel;
  panel.Reshape(matrix.rows(), matrix.cols());
  for (int i = 0; i < matrix.rows(); ++i) {
    std::copy_n(matrix.row(i).data(), matrix.cols(), panel.AddRow());
  }
  return panel;
}

Matrix LowerPart(const Matrix& matrix) {
  return matrix.triangularView<Eigen::Lower>();
}

template <typename T>
void CheckProducts(double tolerance) {
  for (const int width : {1, 2, 7, 8, 9, 16, 17, 31, 33, 48, 49, 61, 150}) {
    const Matrix a = RandomMatrix(width == 61 ? 300 : 19, width, 1);
    const Matrix b = RandomMatrix(a.rows(), 160 - width, 2);
    const Matrix expected = a.transpose().lazyProduct(b);
    const Matrix expected_gram = a.transpose().lazyProduct(a);
    ForEachInstructionSet([&] {
      // The last column is not part of the output.
      Matrix gram = Matrix::Ones(width, width + 1);
      AddGram(PanelOf<T>(a), -2.0, gram.data(), width + 1);
      EXPECT_TRUE((gram.col(width).array() == 1.0).all());
      gram = (1.0 - gram.leftCols(width).array()).eval() / 2.0;
      EXPECT_TRUE(LowerPart(gram).isApprox(LowerPart(expected_gram), tolerance))
          << width;
      Matrix product = Matrix::Zero(width, b.cols());
      AddCrossProduct(PanelOf<T>(a), PanelOf<T>(b), product.data(), b.cols());
      EXPECT_TRUE(product.isApprox(expected, tolerance)) << width;
    });
  }
}

TEST(DenseKernels, ProductsMatchEigen) {
  CheckProducts<double>(1e-14);
  CheckProducts<float>(1e-6);
}

TEST(DenseKernels, CholeskyMatchesEigenOnAnyNumberOfThreads) {
  for (const int size : {1, 2, 9, 47, 48, 49, 100, 131, 530}) {
    const Matrix a = RandomMatrix(5, size, 3);
    const Matrix matrix =
        a.transpose().lazyProduct(a) + Matrix::Identity(size, size);
    const Matrix expected = Eigen::LLT<Matrix>(matrix).matrixL();
    const Vector solution = RandomMatrix(size, 1, 4);
    ForEachInstructionSet([&] {
      Matrix factor = LowerPart(matrix);
      ASSERT_TRUE(CholeskyFactor(size, factor.data(), 1));
      EXPECT_TRUE(LowerPart(factor).isApprox(expected, 1e-13)) << size;
      Matrix threaded = matrix;
      ASSERT_TRUE(CholeskyFactor(size, threaded.data(), 3));
      EXPECT_TRUE(LowerPart(threaded) == LowerPart(factor));
      Vector x = matrix.lazyProduct(solution);
      CholeskySolve(size, factor.data(), x.data());
      EXPECT_TRUE(x.isApprox(solution, 1e-12)) << size;
    });
  }
}

TEST(DenseKernels, CholeskyRefusesWhatIsNotPositiveDefinite) {
  for (const double entry : problems::Numbers{0, -1, NAN, INFINITY}) {
    Matrix matrix = Matrix::Identity(70, 70);
    matrix(60, 60) = entry;
    EXPECT_FALSE(CholeskyFactor(70, matrix.data(), 1)) << entry;
  }
}

}  // namespace
}  // namespace ceres_ext::internal
