// Two frames of a camera, prepared for direct (photometric) alignment.

#ifndef TOOLS_GEOMETRY_IMAGES_H_
#define TOOLS_GEOMETRY_IMAGES_H_

#include <string>
#include <vector>

#include "Eigen/Core"
#include "tools/geometry/files.h"

namespace ceres_ext::tools {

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

}  // namespace ceres_ext::tools

#endif  // TOOLS_GEOMETRY_IMAGES_H_
