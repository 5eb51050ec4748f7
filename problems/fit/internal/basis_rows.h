// Rows of a DesignBasis, and the products that inference takes with them. Those
// cost the square of a row's nonzero entries, or else run on dense panels.

#ifndef PROBLEMS_FIT_INTERNAL_BASIS_ROWS_H_
#define PROBLEMS_FIT_INTERNAL_BASIS_ROWS_H_

#include <vector>

#include "ceres_ext/internal/base/eigen.h"
#include "ceres_ext/internal/base/panel.h"

namespace ceres_ext::problems::internal {

using ::ceres_ext::internal::Matrix;
using ::ceres_ext::internal::Vector;

struct BasisEntry {
  int column;
  double value;
};
// The entries that are not zero, in any order.
using BasisRow = std::vector<BasisEntry>;

// result = matrix z.
void MultiplyBy(const Matrix& matrix, const BasisRow& z, Vector* result);

// left' right. It polls the thread's Interruption.
Matrix CrossProduct(const Eigen::Ref<const Matrix>& left, const Matrix& right);

// z' matrix z, for each row z.
Vector QuadraticForms(const std::vector<BasisRow>& rows, const Matrix& matrix);

// Adds the outer products of Kronecker products f (x) z to a lower triangle.
class KroneckerGram {
 public:
  // f has `outputs` entries, and z has `width` columns.
  KroneckerGram(int outputs, int width, double* matrix)
      : outputs_(outputs), width_(width), matrix_(matrix) {}

  void Add(double scale, const double* f, const BasisRow& z);
  // Must follow the last Add.
  void Flush();

 private:
  const int outputs_;
  const int width_;
  double* matrix_;
  BasisRow product_;
  ::ceres_ext::internal::Panel<double> panel_;
};

}  // namespace ceres_ext::problems::internal

#endif  // PROBLEMS_FIT_INTERNAL_BASIS_ROWS_H_
