#ifndef CERES_EXT_IMAGE_INTERPOLATOR_H_
#define CERES_EXT_IMAGE_INTERPOLATOR_H_

#include <cstdint>

#include "ceres/jet.h"
#include "ceres_ext/traced_number.h"

namespace ceres_ext {

// Samples a one-channel image between its pixels, in any autodiff functor. In
// that of an AutoDiffResidualArray it samples for many rows at once.
//
// Pixel (r, c) lies at those whole coordinates, and the pixels at the border
// continue outwards. BICUBIC gives the values of ceres::BiCubicInterpolator.
class ImageInterpolator {
 public:
  enum Method : std::int32_t { BILINEAR, BICUBIC };
  enum class PixelType : std::int32_t { kByte, kFloat, kDouble };

  // Borrows the row-major pixels. `stride` counts the pixels from one row to
  // the next; zero means num_columns. An image that is null, is empty or has
  // 2^31 pixels or more gives NaN everywhere.
  ImageInterpolator(const uint8_t* pixels, int num_rows, int num_columns,
                    Method method = BICUBIC, int stride = 0);
  ImageInterpolator(const float* pixels, int num_rows, int num_columns,
                    Method method = BICUBIC, int stride = 0);
  ImageInterpolator(const double* pixels, int num_rows, int num_columns,
                    Method method = BICUBIC, int stride = 0);

  // The derivatives may be null.
  void Evaluate(double r, double c, double* f, double* dfdr = nullptr,
                double* dfdc = nullptr) const;

  template <int N>
  void Evaluate(const ceres::Jet<double, N>& r, const ceres::Jet<double, N>& c,
                ceres::Jet<double, N>* f) const {
    double value = 0.0;
    double dfdr = 0.0;
    double dfdc = 0.0;
    Evaluate(r.a, c.a, &value, &dfdr, &dfdc);
    *f = ceres::Jet<double, N>(value, dfdr * r.v + dfdc * c.v);
  }

  void Evaluate(const tracing::Number& r, const tracing::Number& c,
                tracing::Number* f) const;

  const void* pixels() const { return pixels_; }
  PixelType pixel_type() const { return pixel_type_; }
  // Both zero for an image that is not valid.
  int num_rows() const { return num_rows_; }
  int num_columns() const { return num_columns_; }
  int stride() const { return stride_; }
  Method method() const { return method_; }

 private:
  ImageInterpolator(const void* pixels, PixelType type, int num_rows,
                    int num_columns, Method method, int stride);

  double Pixel(int r, int c) const;

  const void* pixels_;
  PixelType pixel_type_;
  int num_rows_;
  int num_columns_;
  int stride_;
  Method method_;
};

}  // namespace ceres_ext

#endif  // CERES_EXT_IMAGE_INTERPOLATOR_H_
