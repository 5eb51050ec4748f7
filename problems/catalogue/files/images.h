// Two frames of a camera, prepared for direct (photometric) alignment.

#ifndef PROBLEMS_CATALOGUE_FILES_IMAGES_H_
#define PROBLEMS_CATALOGUE_FILES_IMAGES_H_

#include <string>
#include <vector>

#include "Eigen/Core"

namespace ceres_ext::catalogue {

// KITTI's calibration, in pixels.
constexpr double kFocalLength = 718.856;
constexpr double kCenterColumn = 607.1928;
constexpr double kCenterRow = 185.2157;

struct GrayImage {
  double at(int row, int column) const { return pixels[row * width + column]; }

  int width = 0;
  int height = 0;
  // Row by row, from 0 to 255.
  std::vector<float> pixels;
};

// A pixel of the first frame, with its place in space. Four doubles.
struct LitPoint {
  Eigen::Vector3d point;
  double brightness;
};

// One level of an image pyramid. A point (x, y, z) is seen in the column
// focal_length x / z + center_column, and likewise in a row.
struct ImageLevel {
  double focal_length = 0.0;
  double center_column = 0.0;
  double center_row = 0.0;
  // The pixels of the first frame that have a depth and a gradient.
  std::vector<LitPoint> points;
  GrayImage next;
};

// Reads left.png, disparity.png and next.png, taken by KITTI's camera. The
// coarsest level comes first.
bool LoadImagePyramid(const std::string& folder,
                      std::vector<ImageLevel>* levels, std::string* error);

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_FILES_IMAGES_H_
