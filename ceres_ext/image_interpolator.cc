#include "ceres_ext/image_interpolator.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "ceres_ext/internal/arrays/tape.h"

namespace ceres_ext {
namespace {

// The weights along one axis of the pixels first, ..., first + 3, and their
// derivatives.
struct Taps {
  Taps(double position, int size, ImageInterpolator::Method method) {
    // Beyond these limits all four pixels are the one at the border.
    position = std::clamp(position, -2.0, size + 1.0);
    const double cell = std::floor(position);
    const double t = position - cell;
    first = static_cast<int64_t>(cell) - 1;
    if (method == ImageInterpolator::BILINEAR) {
      begin = 1;
      end = 3;
      weights = {0.0, 1.0 - t, t, 0.0};
      slopes = {0.0, -1.0, 1.0, 0.0};
      return;
    }
    // The Catmull-Rom spline.
    weights = {t * (t * (1.0 - 0.5 * t) - 0.5), 1.0 + t * t * (1.5 * t - 2.5),
               t * (0.5 + t * (2.0 - 1.5 * t)), 0.5 * t * t * (t - 1.0)};
    slopes = {t * (2.0 - 1.5 * t) - 0.5, t * (4.5 * t - 5.0),
              0.5 + t * (4.0 - 4.5 * t), t * (1.5 * t - 1.0)};
  }

  int Index(int tap, int size) const {
    return static_cast<int>(std::clamp<int64_t>(first + tap, 0, size - 1));
  }

  int64_t first;
  // The taps in use.
  int begin = 0;
  int end = 4;
  std::array<double, 4> weights;
  std::array<double, 4> slopes;
};

}  // namespace

ImageInterpolator::ImageInterpolator(const uint8_t* pixels, int num_rows,
                                     int num_columns, Method method, int stride)
    : ImageInterpolator(pixels, PixelType::kByte, num_rows, num_columns, method,
                        stride) {}

ImageInterpolator::ImageInterpolator(const float* pixels, int num_rows,
                                     int num_columns, Method method, int stride)
    : ImageInterpolator(pixels, PixelType::kFloat, num_rows, num_columns,
                        method, stride) {}

ImageInterpolator::ImageInterpolator(const double* pixels, int num_rows,
                                     int num_columns, Method method, int stride)
    : ImageInterpolator(pixels, PixelType::kDouble, num_rows, num_columns,
                        method, stride) {}

ImageInterpolator::ImageInterpolator(const void* pixels, PixelType type,
                                     int num_rows, int num_columns,
                                     Method method, int stride)
    : pixels_(pixels),
      pixel_type_(type),
      num_rows_(num_rows),
      num_columns_(num_columns),
      stride_(stride == 0 ? num_columns : stride),
      method_(method) {
  if (pixels == nullptr || num_rows <= 0 || num_columns <= 0 ||
      stride_ < num_columns ||
      int64_t{num_rows} * stride_ > std::numeric_limits<int32_t>::max()) {
    num_rows_ = num_columns_ = 0;
  }
}

double ImageInterpolator::Pixel(int r, int c) const {
  const int index = r * stride_ + c;
  if (pixel_type_ == PixelType::kByte) {
    return static_cast<const uint8_t*>(pixels_)[index];
  }
  return pixel_type_ == PixelType::kFloat
             ? static_cast<const float*>(pixels_)[index]
             : static_cast<const double*>(pixels_)[index];
}

void ImageInterpolator::Evaluate(double r, double c, double* f, double* dfdr,
                                 double* dfdc) const {
  std::array<double, 3> sums = {};
  if (num_rows_ == 0 || std::isnan(r) || std::isnan(c)) {
    sums.fill(std::numeric_limits<double>::quiet_NaN());
  } else {
    const Taps down(r, num_rows_, method_);
    const Taps across(c, num_columns_, method_);
    for (int i = down.begin; i < down.end; ++i) {
      double value = 0.0;
      double slope = 0.0;
      for (int j = across.begin; j < across.end; ++j) {
        const double pixel =
            Pixel(down.Index(i, num_rows_), across.Index(j, num_columns_));
        value += across.weights[j] * pixel;
        slope += across.slopes[j] * pixel;
      }
      sums[0] += down.weights[i] * value;
      sums[1] += down.slopes[i] * value;
      sums[2] += down.weights[i] * slope;
    }
  }
  *f = sums[0];
  if (dfdr != nullptr) *dfdr = sums[1];
  if (dfdc != nullptr) *dfdc = sums[2];
}

void ImageInterpolator::Evaluate(const tracing::Number& r,
                                 const tracing::Number& c,
                                 tracing::Number* f) const {
  *f = internal::Tape::Sample(*this, r.a, c.a);
}

}  // namespace ceres_ext
