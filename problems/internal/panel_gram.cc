// The Gram matrix by dense products. Rows are centered first, so that single
// precision is spent on how the columns vary, not on their means.

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "ceres_ext/internal/base/dense_kernels.h"
#include "ceres_ext/internal/base/interruption.h"
#include "ceres_ext/internal/base/parallel.h"
#include "problems/internal/gram.h"
#include "problems/internal/packing.h"

namespace ceres_ext::problems::internal {
namespace {

constexpr int kCenterRows = 16;
// A thread packs a slice of a panel, and converts a group of rows at a time.
constexpr int kGroupRows = 8;
constexpr int kSliceRows = 64;
// A deep panel saves passes over a large matrix. For a small one it would only
// be more fresh memory to touch.
int SlicesPerPanel(int width) { return width > 256 ? 4 : 2; }
// A column whose sum of squares is in this range suits single precision.
constexpr double kMinFloatSquares = 1e-26;
constexpr double kMaxFloatSquares = 1e36;

class PanelGram {
 public:
  PanelGram(const Rows& data, const WeightedRows& sample,
            const HessianOutput& output)
      : data_(data),
        sample_(sample),
        output_(output),
        n_(data.num_columns()),
        padded_(n_ + kRowPadding),
        slices_(SlicesPerPanel(n_)),
        max_weight_(
            *std::max_element(sample.weights.begin(), sample.weights.end())),
        center_(EstimateCenter(data, sample)),
        sums_(n_, 0.0),
        moments_(2 * padded_ * slices_) {}

  void Run() {
    center_.resize(padded_, 0.0);
    bool in_float = output_.rounding_error != nullptr;
    for (int64_t first = 0; first < sample_.list().size;
         first += panel_rows()) {
      ::ceres_ext::internal::Interruption::Poll();
      in_float = in_float && AddPanel<float>(first);
      if (!in_float) AddPanel<double>(first);
    }
    center_.resize(n_);
    UndoCentering(
        center_, sums_.data(),
        std::accumulate(sample_.weights.begin(), sample_.weights.end(), 0.0),
        output_);
  }

 private:
  int panel_rows() const { return slices_ * kSliceRows; }

  // Returns false, having added nothing, if T has too narrow a range.
  template <typename T>
  bool AddPanel(int64_t first) {
    thread_local Panel<T> storage;
    Panel<T>* panel = &storage;
    const int size = sample_.list().Slice(first, panel_rows()).size;
    panel->Reshape(size, n_);
    panel->set_num_rows(size);
    std::fill(moments_.begin(), moments_.end(), 0.0);
    ::ceres_ext::internal::ParallelFor(
        size * n_ > 1 << 15 ? output_.num_threads : 1,
        (size + kSliceRows - 1) / kSliceRows,
        [&](int64_t slice, int /*thread*/) { PackSlice(first, slice, panel); });
    for (size_t slice = 1; slice < slices_; ++slice) {
      const double* moments = &moments_[2 * padded_ * slice];
      for (size_t j = 0; j < 2 * padded_; ++j) moments_[j] += moments[j];
    }
    const double* squares = &moments_[padded_];
    constexpr bool kInFloat = std::is_same_v<T, float>;
    if (kInFloat && !std::all_of(squares, squares + n_, [](double sum) {
          return sum == 0.0 ||
                 (sum >= kMinFloatSquares && sum <= kMaxFloatSquares);
        })) {
      return false;
    }
    AddGram(*panel, max_weight_, output_.matrix, output_.size,
            output_.num_threads);
    for (int j = 0; j < n_; ++j) sums_[j] += max_weight_ * moments_[j];
    if (output_.rounding_error != nullptr) {
      const double error =
          max_weight_ * (kInFloat ? kFloatGramError : kDoubleGramError);
      for (int j = 0; j < n_; ++j) {
        output_.rounding_error[j] += error * squares[j];
      }
    }
    return true;
  }

  template <typename T>
  void PackSlice(int64_t first, int slice, Panel<T>* panel) {
    thread_local Panel<double> group;
    const int begin = slice * kSliceRows;
    const int end = std::min(begin + kSliceRows, panel->num_rows());
    // Narrow rows go in larger groups, to spread the cost of the calls.
    const int step = n_ > 64 ? kGroupRows : kSliceRows / 2;
    group.Reshape(step, n_);
    std::array<double, kSliceRows> roots;
    double* moments = &moments_[2 * padded_ * slice];
    for (int i = begin; i < end; i += step) {
      const RowList block = sample_.list().Slice(first + i, step);
      for (int r = 0; r < block.size; ++r) {
        roots[r] = std::sqrt(sample_.weights[first + i + r] / max_weight_);
      }
      group.set_num_rows(block.size);
      data_.Densify(block, sample_.list().Slice(first + i + step, step),
                    group.row(0), group.stride());
      CenterRows(group,
                 {center_.data(), roots.data(), moments, moments + padded_}, i,
                 panel);
    }
  }

  const Rows& data_;
  const WeightedRows& sample_;
  const HessianOutput& output_;
  int n_;
  size_t padded_;
  size_t slices_;
  // Panels hold weights relative to this one.
  double max_weight_;
  std::vector<double> center_;
  std::vector<double> sums_;
  // For each slice of the current panel, its sums and then its squares.
  std::vector<double> moments_;
};

}  // namespace

void AddGramByPanels(const Rows& data, const WeightedRows& sample,
                     const HessianOutput& output) {
  PanelGram(data, sample, output).Run();
}

std::vector<double> EstimateCenter(const Rows& data,
                                   const WeightedRows& sample) {
  // Rows at evenly spaced quantiles of the weight.
  const double step =
      std::accumulate(sample.weights.begin(), sample.weights.end(), 0.0) /
      kCenterRows;
  std::array<int64_t, kCenterRows> picked;
  size_t at = 0;
  double reached = sample.weights[0];
  for (int i = 0; i < kCenterRows; ++i) {
    while (reached < (i + 0.5) * step && at + 1 < sample.rows.size()) {
      reached += sample.weights[++at];
    }
    picked[i] = sample.rows[at];
  }
  const size_t n = data.num_columns();
  thread_local std::vector<double> rows;
  rows.resize(kCenterRows * n);
  data.Densify({picked.data(), kCenterRows}, {}, rows.data(), n);
  std::vector<double> center(n, 0.0);
  for (size_t i = 1; i < kCenterRows; ++i) {
    for (size_t j = 0; j < n; ++j) center[j] += rows[i * n + j] - rows[j];
  }
  for (size_t j = 0; j < n; ++j) center[j] = rows[j] + center[j] / kCenterRows;
  return center;
}

void UndoCentering(const std::vector<double>& center, const double* sums,
                   double total, const HessianOutput& output) {
  // With m the center and s the sums, m s' + s m' + total m m' is missing.
  const size_t n = center.size();
  const size_t stride = output.size;
  for (size_t i = 0; i < stride; ++i) {
    const double m = i < n ? center[i] : 1.0;
    const double s = total * m + (i < n ? sums[i] : 0.0);
    double* row = output.matrix + i * stride;
    for (size_t j = 0; j < std::min(i + 1, n); ++j) {
      row[j] += m * sums[j] + s * center[j];
    }
    if (i == n) row[n] += total;
    if (output.rounding_error != nullptr) {
      output.rounding_error[i] += kDoubleGramError * total * m * m;
    }
  }
}

}  // namespace ceres_ext::problems::internal
