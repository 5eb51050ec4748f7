#ifndef CERES_EXT_INTERNAL_BASE_PANEL_H_
#define CERES_EXT_INTERNAL_BASE_PANEL_H_

#include <cstddef>
#include <cstdint>
#include <vector>

namespace ceres_ext::internal {

// A few rows of a tall matrix, laid out for the kernels of dense_kernels.h.
template <typename T>
class Panel {
 public:
  // Kernels may reach this many bytes past the end of a row.
  static constexpr int kSlackBytes = 256;

  // Empties the panel.
  void Reshape(int capacity, int width) {
    constexpr int kLine = 64 / sizeof(T);
    // An odd number of cache lines spreads a column over all cache sets.
    stride_ = ((width + kLine - 1) / kLine | 1) * kLine;
    capacity_ = capacity;
    width_ = width;
    num_rows_ = 0;
    const size_t size = capacity * stride_ + kLine + kSlackBytes / sizeof(T);
    if (storage_.size() < size) storage_.assign(size, T{0});
    const auto address = reinterpret_cast<uintptr_t>(storage_.data());
    offset_ = (-address % 64) / sizeof(T);
  }

  // The caller fills the row.
  T* AddRow() { return row(num_rows_++); }
  void set_num_rows(int num_rows) { num_rows_ = num_rows; }

  T* row(int i) { return storage_.data() + offset_ + i * stride_; }
  const T* row(int i) const { return storage_.data() + offset_ + i * stride_; }
  int num_rows() const { return num_rows_; }
  bool full() const { return num_rows_ == capacity_; }
  int width() const { return width_; }
  size_t stride() const { return stride_; }

 private:
  std::vector<T> storage_;
  size_t offset_ = 0;
  size_t stride_ = 0;
  int capacity_ = 0;
  int width_ = 0;
  int num_rows_ = 0;
};

// The operation matrix += scale left' right.
template <typename T>
struct PanelProduct {
  const Panel<T>& left;
  const Panel<T>& right;
  // Whether tiles wholly above the diagonal are skipped.
  bool lower_only;
  double scale;
  double* matrix;
  size_t stride;
};

}  // namespace ceres_ext::internal

#endif  // CERES_EXT_INTERNAL_BASE_PANEL_H_
