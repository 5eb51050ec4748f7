#include "problems/catalogue/files/images.h"

#include <png.h>

#include <cmath>
#include <utility>

#include "problems/catalogue/files/readers.h"

namespace ceres_ext::catalogue {
namespace {

// In metres, as the disparities have it.
constexpr double kBaseline = 0.573;

constexpr int kNumLevels = 4;
// Points nearer the border than this, at full size, may leave the next frame.
constexpr int kBorder = 24;
// In grey levels per pixel.
constexpr double kMinGradient = 10;

bool ReadPng(const std::string& path, GrayImage* image, std::string* error) {
  constexpr double kMaxPixels = 1e8;
  png_image png = {};
  png.version = PNG_IMAGE_VERSION;
  if (png_image_begin_read_from_file(&png, path.c_str()) == 0) {
    return RefuseFile(path, png.message, error);
  }
  if (static_cast<double>(png.width) * png.height > kMaxPixels) {
    png_image_free(&png);
    return RefuseFile(path, "has more than 100 million pixels", error);
  }
  png.format = PNG_FORMAT_GRAY;
  std::vector<uint8_t> bytes(PNG_IMAGE_SIZE(png));
  if (png_image_finish_read(&png, nullptr, bytes.data(), 0, nullptr) == 0) {
    return RefuseFile(path, png.message, error);
  }
  image->width = static_cast<int>(png.width);
  image->height = static_cast<int>(png.height);
  image->pixels.assign(bytes.begin(), bytes.end());
  return true;
}

GrayImage Halve(const GrayImage& image) {
  GrayImage half = {image.width / 2, image.height / 2, {}};
  for (int r = 0; r < 2 * half.height; r += 2) {
    for (int c = 0; c < 2 * half.width; c += 2) {
      half.pixels.push_back(0.25 *
                            (image.at(r, c) + image.at(r, c + 1) +
                             image.at(r + 1, c) + image.at(r + 1, c + 1)));
    }
  }
  return half;
}

// The frames are `scale` times smaller than the disparities.
ImageLevel MakeLevel(const GrayImage& first, const GrayImage& next,
                     const GrayImage& disparities, int scale) {
  ImageLevel level = {kFocalLength / scale,
                      (kCenterColumn + 0.5) / scale - 0.5,
                      (kCenterRow + 0.5) / scale - 0.5,
                      {},
                      next};
  const int border = kBorder / scale;
  for (int r = border; r < first.height - border; ++r) {
    for (int c = border; c < first.width - border; ++c) {
      const double disparity =
          disparities.at(r * scale + scale / 2, c * scale + scale / 2);
      const double gradient =
          0.5 * std::hypot(first.at(r, c + 1) - first.at(r, c - 1),
                           first.at(r + 1, c) - first.at(r - 1, c));
      if (disparity == 0.0 || gradient < kMinGradient) continue;
      const Eigen::Vector3d ray((c - level.center_column) / level.focal_length,
                                (r - level.center_row) / level.focal_length,
                                1.0);
      level.points.push_back(
          {kBaseline * kFocalLength / disparity * ray, first.at(r, c)});
    }
  }
  return level;
}

}  // namespace

bool LoadImagePyramid(const std::string& folder,
                      std::vector<ImageLevel>* levels, std::string* error) {
  GrayImage first;
  GrayImage next;
  GrayImage disparities;
  if (!ReadPng(folder + "/left.png", &first, error) ||
      !ReadPng(folder + "/next.png", &next, error) ||
      !ReadPng(folder + "/disparity.png", &disparities, error)) {
    return false;
  }
  for (const GrayImage* image : {&next, &disparities}) {
    if (image->width != first.width || image->height != first.height) {
      *error = folder + ": the three images differ in size";
      return false;
    }
  }
  levels->resize(kNumLevels);
  for (int i = 0; i < kNumLevels; ++i) {
    ImageLevel& level = (*levels)[kNumLevels - 1 - i];
    level = MakeLevel(first, next, disparities, 1 << i);
    if (level.points.empty()) {
      *error = folder + ": no pixel of left.png has a depth and a gradient";
      return false;
    }
    first = Halve(first);
    next = Halve(next);
  }
  return true;
}

}  // namespace ceres_ext::catalogue
