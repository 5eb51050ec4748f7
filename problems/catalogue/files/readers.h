// Readers for the catalogue's inputs. Each returns false, with a message that
// names the file, if that is missing or malformed. It may be compressed.

#ifndef PROBLEMS_CATALOGUE_FILES_READERS_H_
#define PROBLEMS_CATALOGUE_FILES_READERS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "Eigen/Core"

namespace ceres_ext::catalogue {

// Sets the message, and returns false.
inline bool RefuseFile(const std::string& path, const std::string& reason,
                       std::string* error) {
  *error = path + ": " + reason;
  return false;
}

using Points = std::vector<Eigen::Vector3d>;

// A little-endian PLY file whose first element is vertices of floats, starting
// with x, y and z.
bool ReadPly(const std::string& path, Points* points, std::string* error);

// A planar pose is x, y and an angle. A spatial one is x, y, z and a quaternion
// whose real part comes last.
struct PoseGraph {
  struct Edge {
    int from = 0;
    int to = 0;
    std::vector<double> motion;
    // The upper triangle of U by rows, with U'U the information matrix.
    std::vector<double> weights;
  };

  // 3 or 7.
  int pose_size = 0;
  std::vector<double> poses;
  std::vector<Edge> edges;
};

// A g2o file of SE2 or of SE3:QUAT vertices and edges.
bool ReadG2o(const std::string& path, PoseGraph* graph, std::string* error);

struct Bundle {
  // For each: an angle-axis rotation and a translation, from the world to the
  // camera, and in a BAL file f, k1 and k2.
  std::vector<double> cameras;
  std::vector<double> points;
  // Those that all cameras share.
  std::vector<double> intrinsics;
  // For each observation: its camera and point, and its image coordinates.
  std::vector<int32_t> indices;
  std::vector<double> pixels;
};

// The format of "Bundle Adjustment in the Large".
bool ReadBal(const std::string& path, Bundle* bundle, std::string* error);

// As that, but with comments, then fx, fy, cx and cy after the counts, and with
// cameras that are a translation and then a rotation.
bool ReadKeyframes(const std::string& path, Bundle* bundle, std::string* error);

// The little-endian format of Ceres's example libmv_bundle_adjuster, in pixels.
// The intrinsics are f, cx, cy, k1, k2, k3, p1 and p2.
bool ReadLibmv(const std::string& path, Bundle* bundle, std::string* error);

// Lines of a pose's number and its 4 x 4 matrix, from the camera to the world;
// and lines of a pose, a point, the left and right column, the row, and the
// point in the camera's frame.
bool ReadStereo(const std::string& poses_path,
                const std::string& observations_path, Bundle* bundle,
                std::string* error);

}  // namespace ceres_ext::catalogue

#endif  // PROBLEMS_CATALOGUE_FILES_READERS_H_
