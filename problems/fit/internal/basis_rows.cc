#include "problems/fit/internal/basis_rows.h"

#include <algorithm>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "problems/internal/rows.h"

namespace ceres_ext::problems::internal {
namespace {

// A product costs about 36 times as much by itself as in a panel.
bool SuitsPairs(const BasisRow& z, int64_t width) {
  return 6 * static_cast<int64_t>(z.size()) < width;
}

void FillPanel(const Eigen::Ref<const Matrix>& rows,
               ::ceres_ext::internal::Panel<double>* panel) {
  panel->Reshape(kMaxBlockRows, static_cast<int>(rows.cols()));
  for (Eigen::Index i = 0; i < rows.rows(); ++i) {
    std::copy_n(rows.row(i).data(), rows.cols(), panel->AddRow());
  }
}

}  // namespace

void MultiplyBy(const Matrix& matrix, const BasisRow& z, Vector* result) {
  result->resize(matrix.rows());
  for (Eigen::Index k = 0; k < matrix.rows(); ++k) {
    double sum = 0.0;
    for (const auto& [j, value] : z) sum += matrix(k, j) * value;
    (*result)[k] = sum;
  }
}

Matrix CrossProduct(const Eigen::Ref<const Matrix>& left, const Matrix& right) {
  Matrix product = Matrix::Zero(left.cols(), right.cols());
  ::ceres_ext::internal::Panel<double> a;
  ::ceres_ext::internal::Panel<double> b;
  for (Eigen::Index i = 0; i < left.rows(); i += kMaxBlockRows) {
    ::ceres_ext::internal::Interruption::Poll();
    const auto count = std::min<Eigen::Index>(kMaxBlockRows, left.rows() - i);
    FillPanel(left.middleRows(i, count), &a);
    FillPanel(right.middleRows(i, count), &b);
    AddCrossProduct(a, b, product.data(), product.cols());
  }
  return product;
}

Vector QuadraticForms(const std::vector<BasisRow>& rows, const Matrix& matrix) {
  Vector forms = Vector::Zero(static_cast<Eigen::Index>(rows.size()));
  std::vector<int> full;
  for (int i = 0; i < forms.size(); ++i) {
    if (!SuitsPairs(rows[i], matrix.rows())) {
      full.push_back(i);
      continue;
    }
    for (const auto& [j, a] : rows[i]) {
      for (const auto& [k, b] : rows[i]) forms[i] += a * matrix(j, k) * b;
    }
  }
  if (full.empty()) return forms;
  Matrix columns = Matrix::Zero(matrix.rows(), static_cast<int>(full.size()));
  for (int i = 0; i < columns.cols(); ++i) {
    for (const auto& [j, value] : rows[full[i]]) columns(j, i) = value;
  }
  const Matrix products = CrossProduct(columns, matrix);
  for (int i = 0; i < columns.cols(); ++i) {
    forms[full[i]] = products.row(i).dot(columns.col(i));
  }
  return forms;
}

void KroneckerGram::Add(double scale, const double* f, const BasisRow& z) {
  const int size = outputs_ * width_;
  if (!SuitsPairs(z, width_)) {
    if (panel_.width() == 0) panel_.Reshape(kMaxBlockRows, size);
    double* out = panel_.AddRow();
    std::fill_n(out, size, 0.0);
    for (int k = 0; k < outputs_; ++k, out += width_) {
      for (const auto& [j, value] : z) out[j] = scale * f[k] * value;
    }
    if (panel_.full()) Flush();
    return;
  }
  product_.clear();
  for (int k = 0; k < outputs_; ++k) {
    for (const auto& [j, value] : z) {
      product_.push_back({k * width_ + j, scale * f[k] * value});
    }
  }
  for (auto a = product_.begin(); a != product_.end(); ++a) {
    for (auto b = product_.begin(); b <= a; ++b) {
      const auto [j, i] = std::minmax(a->column, b->column);
      matrix_[i * size + j] += a->value * b->value;
    }
  }
}

void KroneckerGram::Flush() {
  if (panel_.num_rows() == 0) return;
  ::ceres_ext::internal::Interruption::Poll();
  AddGram(panel_, 1.0, matrix_, panel_.width());
  panel_.set_num_rows(0);
}

}  // namespace ceres_ext::problems::internal
